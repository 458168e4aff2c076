"""Van der Ploeg and Rezai (2021): optimal carbon pricing in an annual growth model."""

from twostars.papers.vanderploeg_rezai.economy import Equilibrium, carbon_price, simulate
from twostars.papers.vanderploeg_rezai.parameters import Parameters

__all__ = ["Equilibrium", "Parameters", "carbon_price", "simulate"]
