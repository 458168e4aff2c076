"""Private. JAX's set-up, workers, limits, seeds, settings and safe files. No economics."""
