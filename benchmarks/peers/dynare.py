"""Dynare on Octave: OccBin, and random-walk Metropolis."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from benchmarks.peers import andrade
from benchmarks.peers.octave import run_dynare
from benchmarks.peers.results import Sample, Simulation
from benchmarks.peers.settings import BURN_IN_SHARE, ITERATIONS, LOOK_AHEAD, PROPOSAL_SCALE

# The quickest options that leave the likelihood as it is.
FAST_LIKELIHOOD = "fast_kalman_filter, lyapunov=doubling"


def simulate(params: Mapping[str, float], shocks: np.ndarray) -> Simulation:
    return occbin(params, shocks, LOOK_AHEAD)


def occbin(
    params: Mapping[str, float], shocks: np.ndarray, look_ahead: int, **rule: str | float
) -> Simulation:
    """OccBin under any rule of `andrade.mod`."""
    out = run_dynare(
        andrade.model_text(params, JOB="simulate", **rule),
        "simulate_at_bound",
        {
            "shocks": np.asarray(shocks, float),
            "variables": np.array(andrade.PATH_VARIABLES, object),
            "look_ahead": look_ahead,
            "iterations": ITERATIONS,
        },
    )
    path = andrade.path_in_levels(np.atleast_2d(out["path"]), params)
    failed = int(path.isna().any(axis=1).sum())
    return Simulation(path, out["setup_seconds"], out["seconds"], out["version"], failed)


def sample(
    observables: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame, draws: int
) -> Sample:
    """One chain from the mean. `draws` counts the burn-in."""
    names = list(andrade.US_PRIORS)
    text = andrade.estimation_text(mean)
    return sample_file(text, observables[andrade.OBSERVABLES], mean[names], covariance, draws)


def in_dynares_order(names: Iterable[str]) -> list[str]:
    """Sizes of shocks and errors come first, then correlations, and then the rest."""
    return sorted(names, key=lambda n: [*map(n.startswith, ("stderr_", "corr_", ""))].index(True))


def sample_file(
    text: str, observables: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame, draws: int
) -> Sample:
    """`sample` for any model with estimated_params, in whose order `mean` must be."""
    names = in_dynares_order(mean.index)
    text += (
        "steady(nocheck);\noptions_.qz_criterium = 0.999999;\n"
        "estimation(datafile=observed, mode_compute=0, mh_replic=0, plot_priors=0,"
        f" prior_trunc=0, {FAST_LIKELIHOOD});\n"
    )
    inputs = {
        "mean": mean[names].to_numpy(float),
        "covariance": covariance.loc[names, names].to_numpy(float),
        "scale": PROPOSAL_SCALE,
        "draws": draws,
    }
    out = run_dynare(text, "run_metropolis", inputs, observables)
    kept = pd.DataFrame(out["draws"][int(BURN_IN_SHARE * draws) :], columns=names)
    return Sample(kept, out["cpu_seconds"], out["version"], out["log_likelihood"])
