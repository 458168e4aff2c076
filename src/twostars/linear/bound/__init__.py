"""A linear model under a lower bound: its paths, its likelihood and its history."""
