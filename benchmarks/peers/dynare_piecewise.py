"""Dynare's piecewise Kalman filter and smoother (OccBin estimation), with the bound at zero."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.peers import andrade
from benchmarks.peers.octave import run_dynare
from benchmarks.peers.settings import ITERATIONS, LOOK_AHEAD

PARAMETERS = [*andrade.US_PRIORS, *andrade.CALIBRATED]
_ROUNDING = 1e-10  # a simulated rate this close to zero is at the bound


class Setup(NamedTuple):
    relaxation: bool = False  # Dynare's filter_use_relaxation
    policy_scale: float = 1.0  # of the policy shock's standard deviation, in quarters at the bound


# The policy shock moves the notional rate at the bound too, so the first two are the true model.
SETUPS = {
    "plain": Setup(),
    "relaxation": Setup(relaxation=True),
    "no policy shock": Setup(policy_scale=0.0),
}


def log_likelihoods(
    draws: Sequence[Mapping[str, float]], data: np.ndarray, setup: Setup
) -> pd.DataFrame:
    """By draw: `log_likelihood` (-inf on failure), CPU `seconds` and Dynare's `message`.

    `data` is (quarter, observable), with the rate at zero in the quarters at the bound.
    """
    out = _run("piecewise_likelihoods", draws, data, setup)
    columns = ("log_likelihood", "seconds", "message")
    return pd.DataFrame({name: np.atleast_1d(out[name]) for name in columns})


def notional_rates(
    params: Mapping[str, float], samples: np.ndarray, setup: Setup
) -> tuple[np.ndarray, list[str]]:
    """The smoothed notional rate by (sample, quarter), NaN on failure, and each sample's message.

    `samples` is (sample, quarter, observable), and the rates are in quarterly percent.
    """
    out = _run("piecewise_histories", [params], samples, setup)
    steady_rate = params["rho"] + params["mu_z"] - params["convenience"] + params["pi_bar"]
    return steady_rate + np.atleast_2d(out["notional"]), np.atleast_1d(out["message"]).tolist()


def _run(script: str, draws: Sequence[Mapping[str, float]], data: np.ndarray, setup: Setup) -> dict:
    # At the bound the rate has no variance, and the filter gives NaN unless its cell is missing.
    at_bound, masked = data[..., -1] <= _ROUNDING, data.copy()
    masked[at_bound, -1] = np.nan
    starts = [f"{name}, {float(draws[0][name])!r};" for name in PARAMETERS]
    text = andrade.model_text(draws[0], JOB="filter")
    text += "\n".join(["estimated_params;", *starts, "end;", ""])
    inputs = {
        "points": np.array([[draw[name] for name in PARAMETERS] for draw in draws], float),
        "samples": masked,
        "policy_scale": np.where(at_bound, setup.policy_scale, 1.0),
        "relaxation": setup.relaxation,
        "look_ahead": LOOK_AHEAD,
        "iterations": ITERATIONS,
    }
    first = masked if masked.ndim == 2 else masked[0]
    return run_dynare(text, script, inputs, pd.DataFrame(first, columns=andrade.OBSERVABLES))
