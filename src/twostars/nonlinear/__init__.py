"""Private. Nonlinear equations and their solvers, with no economics."""
