"""Muller (2021): the green interest rate, which is r* for output net of pollution damage."""

from twostars.papers.muller.annual import accounts, damage_avoided, green_rate, premature_deaths
from twostars.papers.muller.theory import Parameters, Period, Rates, two_periods

__all__ = [
    "Parameters",
    "Period",
    "Rates",
    "accounts",
    "damage_avoided",
    "green_rate",
    "premature_deaths",
    "two_periods",
]
