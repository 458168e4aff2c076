"""Expression trees, their derivatives, and the roots of systems of them."""
