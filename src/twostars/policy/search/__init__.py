"""The search for the best target, on any simulator."""
