"""Private. From files and FRED to the four checked observables. Nothing here imports JAX."""
