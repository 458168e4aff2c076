"""Private. The arguments of each command; `twostars.cli` gathers them."""
