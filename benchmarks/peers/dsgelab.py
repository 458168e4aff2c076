"""dsgelab, reading the same `.mod` text as Dynare: OccBin, and random-walk Metropolis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from benchmarks.peers import andrade
from benchmarks.peers.environments import run_worker
from benchmarks.peers.results import Sample, Simulation
from benchmarks.peers.settings import BURN_IN_SHARE, ITERATIONS, LOOK_AHEAD, PROPOSAL_SCALE


def simulate(params: Mapping[str, float], shocks: np.ndarray) -> Simulation:
    out = run_worker(
        "dsgelab",
        "simulate",
        model=andrade.model_text(params, JOB="simulate"),
        shocks=np.asarray(shocks, float),
        variables=andrade.PATH_VARIABLES,
        look_ahead=LOOK_AHEAD,
        iterations=ITERATIONS,
    )
    path = andrade.path_in_levels(np.array(out["path"]), params)
    failed = int(path.isna().any(axis=1).sum())
    return Simulation(path, out["setup_seconds"], out["seconds"], out["version"], failed)


def sample(
    observables: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame, draws: int
) -> Sample:
    """One chain from the mean. `draws` counts the burn-in."""
    names = list(andrade.US_PRIORS)
    out = run_worker(
        "dsgelab",
        "sample",
        model=andrade.estimation_text(mean),
        data={name: observables[name].to_numpy(float) for name in andrade.OBSERVABLES},
        mean=mean[names].to_numpy(float),
        covariance=covariance.loc[names, names].to_numpy(float),
        draws=draws,
        scale=PROPOSAL_SCALE,
    )
    kept = pd.DataFrame(out["draws"][int(BURN_IN_SHARE * draws) :], columns=names)
    return Sample(kept, out["seconds"], out["version"], out["log_likelihood"])
