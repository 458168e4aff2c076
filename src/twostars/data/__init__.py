"""Private. From files and FRED to a model's checked observables."""
