"""What each candidate target would cost under each of several specifications.

A target's regret under one is its loss there, less that of the best target there. It is infinite
where the target has no solution, so no choice that rests on regrets can fall on such a target.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from twostars.policy.curves import stack
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Search, together
from twostars.policy.search.optimum import as_row
from twostars.policy.search.profile import profile
from twostars.policy.settings import Effort

CANDIDATES = tuple(np.arange(0, 5.01, 0.25).tolist())


def regrets(
    economies: Mapping[str, tuple[Economy, Effort]], candidates: Sequence[float]
) -> Search[dict[str, pd.DataFrame]]:
    """Each specification's best target, its regrets, and each candidate's worst and mean regret."""
    found = yield from together([_regrets(*each, candidates) for each in economies.values()])
    best, costs = (dict(zip(economies, part, strict=True)) for part in zip(*found, strict=True))
    table = stack(costs, "specification")
    # A specification with no best target has no regrets, and cannot tell candidates apart.
    by_target = table.dropna(subset="regret").groupby("target")["regret"]
    summary = pd.DataFrame({"worst_regret": by_target.max(), "mean_regret": by_target.mean()})
    return {
        "specifications": stack(best, "specification"),
        "regrets": table,
        "candidates": summary.reset_index(),
    }


def least(candidates: pd.DataFrame, column: str) -> tuple[float, float]:
    """The target with the least regret of one kind, and that regret. NaN if none is finite."""
    finite = candidates[np.isfinite(candidates[column].astype(float))]
    if finite.empty:
        return np.nan, np.nan
    row = finite.loc[finite[column].idxmin()]
    return float(row["target"]), float(row[column])


def _regrets(
    economy: Economy, effort: Effort, candidates: Sequence[float]
) -> Search[tuple[pd.DataFrame, pd.DataFrame]]:
    caps = economy.welfare.caps[:1]
    best = yield from economy.optimum(effort, caps)
    row = pd.DataFrame([{"method": economy.simulator.method, **as_row(best)}])
    if np.isnan(best.value):
        return row, pd.DataFrame({"target": candidates, "regret": np.nan, "note": best.note})
    design = economy.design(effort, caps)
    if economy.welfare.kind.quarter_cost > 1:  # So many targets would take far longer than π*.
        design = replace(design, paths=design.detailed)
    tried = yield from profile(design, sorted({*candidates, best.value}))
    tried = tried[tried["target"].isin(candidates)]
    regret = {"regret": tried["cost"].fillna(np.inf), "regret_se": tried["cost_se"]}
    return row, pd.DataFrame({"target": tried["target"], **regret, "note": tried["note"]})
