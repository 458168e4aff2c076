"""Private. Priors, the mode, NUTS and diagnostics, for any model."""
