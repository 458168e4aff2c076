"""Dynare on Octave: OccBin, and random-walk Metropolis."""

from collections.abc import Mapping

import numpy as np

from benchmarks.peers import andrade
from benchmarks.peers.octave import run_dynare
from benchmarks.peers.results import Simulation

LOOK_AHEAD = 40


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
        },
    )
    path = andrade.path_in_levels(np.atleast_2d(out["path"]), params)
    failed = int(path.isna().any(axis=1).sum())
    return Simulation(path, out["setup_seconds"], out["seconds"], out["version"], failed)
