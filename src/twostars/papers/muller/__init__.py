"""Muller (2021): the green interest rate, which is r* for output net of pollution damage."""

from twostars.papers.muller.annual import damage_avoided, green_rate
from twostars.papers.muller.damage import accounts, premature_deaths
from twostars.papers.muller.parameters import Parameters
from twostars.papers.muller.theory import Period, Rates, two_periods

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
