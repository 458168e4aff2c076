"""Simulators: parameters, a target and shocks go in, and a path or its means come out."""

from twostars.policy.simulation import piecewise

__all__ = ["piecewise"]
