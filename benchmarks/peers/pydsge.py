"""pydsge, on a translation of the `.mod` text: its table of spells, and its Kalman filter."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from benchmarks.peers import andrade
from benchmarks.peers.environments import run_worker
from benchmarks.peers.results import CannotRun, Sample, Simulation
from benchmarks.peers.settings import BURN_IN_SHARE, PROPOSAL_SCALE

# pydsge tabulates single spells at the bound, by the wait before them and by their length.
LONGEST_WAIT = 16
LONGEST_SPELL = 48


def simulate(params: Mapping[str, float], shocks: np.ndarray) -> Simulation:
    """Approximate: where pydsge flags a quarter as failed, it goes on from a guess."""
    out = run_worker(
        "pydsge",
        "simulate",
        model=_translated(params, "simulate"),
        shocks=np.asarray(shocks, float),
        variables=andrade.PATH_VARIABLES,
        longest_wait=LONGEST_WAIT,
        longest_spell=LONGEST_SPELL,
    )
    path = andrade.path_in_levels(np.array(out["path"]), params)
    return Simulation(path, out["setup_seconds"], out["seconds"], out["version"], out["failed"])


def sample(
    observables: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame, draws: int
) -> Sample:
    """One chain from the mean. `draws` counts the burn-in."""
    if observables[andrade.OBSERVABLES].isna().any(axis=None):
        raise CannotRun("pydsge does not accept data with missing cells.")
    names = list(andrade.US_PRIORS)
    out = run_worker(
        "pydsge",
        "sample",
        model=_translated(mean.to_dict(), "estimate"),
        data={name: observables[name].to_numpy(float) for name in andrade.OBSERVABLES},
        mean=mean[names].to_numpy(float),
        covariance=covariance.loc[names, names].to_numpy(float),
        draws=draws,
        scale=PROPOSAL_SCALE,
    )
    kept = pd.DataFrame(out["draws"][int(BURN_IN_SHARE * draws) :], columns=names)
    return Sample(kept, out["seconds"], out["version"], out["log_likelihood"])


def _translated(params: Mapping[str, float], job: str) -> dict:
    """The model in the layout of pydsge's YAML files."""
    text = re.sub(r"//.*", "", andrade.model_text(params, JOB=job))
    statements = _block(text, r"model\(linear\)")
    coefficients = _assignments([line[1:] for line in statements if line.startswith("#")])
    constraint = "rate = notional"
    equations = [line for line in statements if line[0] not in "#[" and line != constraint]
    declarations = re.findall(r"^\s*var\s([\w\s]+);", text, re.MULTILINE)
    # pydsge drops the constants of equations, and takes them from the observables.
    levels = _assignments(_block(text, "steady_state_model")) if job == "estimate" else {}
    values = andrade.CALIBRATED | dict(params)
    return {
        "declarations": {"name": "andrade", "variables": " ".join(declarations).split()},
        "equations": {
            "model": equations,
            "constraint": [constraint],
            "observables": {name: f"{name} + {level}" for name, level in levels.items()},
        },
        "calibration": {
            "parameters": {
                name: float(values[name]) for name in [*andrade.US_PRIORS, *andrade.CALIBRATED]
            },
            "parafunc": coefficients | {"x_bar": "-(rho + mu_z + pi_bar)"},
            "covariances": dict.fromkeys(andrade.SHOCKS, 1),
        },
        "estimation": {
            "prior": {
                name: [family.replace("inv_gamma", "inv_gamma_dynare"), mean, sd]
                for name, (family, mean, sd) in andrade.US_PRIORS.items()
            }
        },
    }


def _block(text: str, opening: str) -> list[str]:
    (body,) = re.findall(rf"\b{opening};(.*?);\s*end;", text, re.DOTALL)
    return [" ".join(statement.split()) for statement in body.split(";")]


def _assignments(statements: list[str]) -> dict[str, str]:
    return dict(statement.strip().split(" = ") for statement in statements)
