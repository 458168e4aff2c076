"""When the natural rate r* falls, how far should the inflation target π* rise?

    import twostars as ts

    fit = ts.estimate(ts.load_data("us"), priors="us", peak="all")
    ts.optimal_target(fit), ts.bayesian_target(fit), ts.curve(fit)

The names in `__all__` are public, and stay. Every other name and module is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from twostars.errors import TwostarsError, TwostarsWarning
from twostars.runtime.versions import VERSION as __version__

if TYPE_CHECKING:
    from twostars.api.fits import estimate, inspect, load_fit, log_likelihood, maximum_likelihood
    from twostars.api.models import load_data, load_model, paper_table, perfect_foresight, solve
    from twostars.api.plots import plot_curve, plot_loss
    from twostars.api.welfare import bayesian_target, curve, optimal_target, simulate
    from twostars.papers import giovanardi_kaldorf, kranz, muller, vanderploeg_rezai
    from twostars.policy.search.optimum import Optimum

__all__ = [
    "Optimum",
    "TwostarsError",
    "TwostarsWarning",
    "__version__",
    "bayesian_target",
    "curve",
    "estimate",
    "giovanardi_kaldorf",
    "inspect",
    "kranz",
    "load_data",
    "load_fit",
    "load_model",
    "log_likelihood",
    "maximum_likelihood",
    "muller",
    "optimal_target",
    "paper_table",
    "perfect_foresight",
    "plot_curve",
    "plot_loss",
    "simulate",
    "solve",
    "vanderploeg_rezai",
]

_API = ("welfare", "fits", "models", "plots")
_COMPANIONS = ("giovanardi_kaldorf", "kranz", "muller", "vanderploeg_rezai")


def __getattr__(name: str) -> Any:
    # On first use, so that `twostars --help` and `twostars data FILE` do not wait for JAX.
    if name in _COMPANIONS:
        return _import_module(f"twostars.papers.{name}")
    if name in __all__:
        files = (_import_module(f"twostars.api.{file}") for file in _API)
        return next(getattr(file, name) for file in files if hasattr(file, name))
    raise AttributeError(f"module 'twostars' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
