"""Kranz (2016): the interest rate under discretion when the IS curve keeps its second-order terms.

The period is a quarter, and so is the unit of every rate. Nothing here is annualised.
"""

from twostars.papers.kranz.model import (
    Parameters,
    equilibrium,
    impulse_responses,
    mean_gap,
    surface,
)

__all__ = ["Parameters", "equilibrium", "impulse_responses", "mean_gap", "surface"]
