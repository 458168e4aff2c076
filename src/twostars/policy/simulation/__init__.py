"""Simulators: parameters, a target and shocks go in, and a path or its means come out."""
