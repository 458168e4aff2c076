"""π* and π**, beside the first release and beside brute force.

The jobs here use public names alone, so that the first release can run them.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import twostars as ts
from benchmarks.job import timed
from benchmarks.sides import Row, Side, at_once, require

_SEEDS, _RELEASE_SEEDS = 16, 5  # about as long on each side
_ANSWERS = {"π*": "pi_star", "π**": "pi_double_star"}


def answers(file: str, label: str, seeds: int, keywords: dict[str, Any]) -> list[Row]:
    """A job: the time and the answer for each seed. π* is at the mean, as known parameters."""
    warnings.simplefilter("ignore")
    fit = ts.load_fit(file)
    mean = {name: float(v.mean()) for name, v in fit["posterior"].items() if name != "r_star"}
    ts.optimal_target(mean, replications=2, quarters=10)  # Compiling is not timed.
    find = partial(ts.optimal_target, mean) if label == "π*" else partial(ts.bayesian_target, fit)
    runs = [timed(partial(find, **{"seed": seed} | keywords)) for seed in range(seeds)]
    return [{"seconds": seconds, "value": found.value, "se": found.se} for seconds, found in runs]


def _fit_file(side: Side) -> Path:
    """The first release's fit of the paper's peak, which both versions open."""
    folder = side.first_release.scratch / "fit"
    if not folder.exists():
        side.first_release.command("estimate", "us", "--out", str(folder))
    return folder / "posterior.nc"


def efficiency(ours: list[Side]) -> Iterator[Row]:
    """Core-seconds times the squared standard error, at default settings, over several seeds."""
    file = str(_fit_file(ours[0]))
    for side in ours:
        for label in _ANSWERS:
            jobs = (side.first_release, _RELEASE_SEEDS), (side, _SEEDS)
            runs = at_once(
                *(partial(s.job, "targets.answers", file, label, n, {}) for s, n in jobs)
            )
            before, after = map(pd.DataFrame, runs)
            row: Row = {"on": side.name, "answer": label}
            for name, table in (("release", before), ("our", after)):
                row[f"{name} seconds"] = table["seconds"].mean()
                row[f"{name} se"] = np.sqrt((table["se"] ** 2).mean())
            gain = (
                row["release seconds"]
                / row["our seconds"]
                * (row["release se"] / row["our se"]) ** 2
            )
            variances = [table["se"] ** 2 for table in (before, after)]
            yield row | {
                "ratio": gain,
                "its se": gain * np.linalg.norm([v.sem() / v.mean() for v in variances]),
                "our spread over seeds": after["value"].std(),
            }


def bias(ours: list[Side]) -> Iterator[Row]:
    """The default estimators' mean over seeds, beside a long run of plain Monte Carlo."""
    side, file = ours[0], str(_fit_file(ours[0]))
    brute_force = {
        "π*": {"sampling": "plain", "replications": 1200, "seed": _SEEDS},
        "π**": {"sampling": "plain", "draws": 6000, "seed": _SEEDS},
    }
    other = Side(side.python, side.scratch / "plain")
    for label, keywords in brute_force.items():
        (plain,), runs = at_once(
            partial(other.job, "targets.answers", file, label, 1, keywords),
            partial(side.job, "targets.answers", file, label, _SEEDS, {}),
        )
        values = pd.DataFrame(runs)["value"]
        gap = (values.mean() - plain["value"]) / np.hypot(values.sem(), plain["se"])
        require(abs(gap) < 4, f"{label} is biased")
        row = {"answer": label, "plain": plain["value"], "plain se": plain["se"]}
        yield row | {"default": values.mean(), "its se": values.sem(), "gap in se": gap}
