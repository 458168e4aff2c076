"""What the heavy tail of the loss does: to a one-path estimate, and to the answer at each cap."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from twostars.linear.bound.occbin import spell_lengths
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Request, Search, TargetGrid
from twostars.policy.settings import DrawEffort, Effort
from twostars.runtime.seeds import stream

CAPS = (100.0, 5.0, 10.0, 25.0, 50.0, 250.0, 1000.0, math.inf)


def one_path_estimates(
    economy: Economy, paths: int, quarters: int, targets: Sequence[float]
) -> Search[pd.DataFrame]:
    """The best target on each path alone, under the cap in force and, as in the paper, none."""
    caps = economy.welfare.caps[0], math.inf
    grid = TargetGrid(economy.design(Effort(replications=paths, quarters=quarters), caps=caps))
    above = [float(t) for t in targets if economy.r_star + t > economy.welfare.elb]
    yield [Request(grid, target, paths) for target in above]
    columns = {"path": np.arange(paths), "value": np.nan, "uncapped": np.nan}
    if above:
        losses = np.nan_to_num(grid.averages(above, paths).loss, nan=np.inf, posinf=np.inf)
        best = np.where(np.isfinite(losses).any(axis=1), np.take(above, losses.argmin(1)), np.nan)
        columns |= {"value": best[:, 0], "uncapped": best[:, 1]}
    return pd.DataFrame(columns)


def against_cap(economy: Economy, effort: Effort | DrawEffort) -> Search[pd.DataFrame]:
    found = yield from economy.optimum(effort, caps=CAPS)
    rows = [
        {"cap": cap, "value": e.value, "se": e.se, "left_out": e.left_out, "note": e.note}
        for cap, e in sorted(found.by_cap.items())
    ]
    return pd.DataFrame(rows)


def spells(economy: Economy, target: float, quarters: int) -> pd.DataFrame:
    """How many spells at the bound last each number of quarters, on one path."""
    values, burn_in = economy.stars.with_target(economy.values, target), economy.welfare.burn_in
    size = burn_in + quarters, len(economy.model.shocks)
    shocks = stream(economy.seed, "spells", 0).standard_normal(size)
    path = economy.simulator.path(values, shocks)
    lengths = spell_lengths(path["at_bound"].to_numpy()[burn_in:])
    length, count = np.unique(lengths, return_counts=True)
    return pd.DataFrame({"quarters": length, "spells": count, "share": count / max(count.sum(), 1)})
