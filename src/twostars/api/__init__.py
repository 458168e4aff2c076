"""The functions that `twostars` exports."""

from twostars.api.fits import estimate, inspect, load_fit, log_likelihood, maximum_likelihood
from twostars.api.models import load_data, load_model, paper_table, solve
from twostars.api.plots import plot_curve, plot_loss
from twostars.api.welfare import bayesian_target, curve, optimal_target, simulate
from twostars.policy.search.optimum import Optimum

__all__ = [
    "Optimum",
    "bayesian_target",
    "curve",
    "estimate",
    "inspect",
    "load_data",
    "load_fit",
    "load_model",
    "log_likelihood",
    "maximum_likelihood",
    "optimal_target",
    "paper_table",
    "plot_curve",
    "plot_loss",
    "simulate",
    "solve",
]
