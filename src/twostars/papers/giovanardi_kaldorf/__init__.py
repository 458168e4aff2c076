"""Giovanardi and Kaldorf (2025): monetary policy when emissions are pro-cyclical and do damage.

`delta=1` is the paper's three-equation model, and any lower value its four-equation model.
"""

from twostars.papers.giovanardi_kaldorf.analytic import (
    ClosedForms,
    Parameters,
    closed_forms,
    efficient_tax,
)
from twostars.papers.giovanardi_kaldorf.results import impulse_responses, volatilities, welfare_gain

__all__ = [
    "ClosedForms",
    "Parameters",
    "closed_forms",
    "efficient_tax",
    "impulse_responses",
    "volatilities",
    "welfare_gain",
]
