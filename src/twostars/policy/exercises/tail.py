"""The kind `tail`: what rare spirals do to one path's answer, and to the answer at each cap."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from twostars.policy.curves import stack
from twostars.policy.economy import Economy
from twostars.policy.exercises import one_path
from twostars.policy.exercises.exercise import (
    AT_A_POINT,
    OVER_DRAWS,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
)
from twostars.policy.search.grid import Search, TargetGrid, together
from twostars.policy.search.optimum import Estimand
from twostars.policy.settings import AnyEffort, Effort

CAPS = (100.0, 5.0, 10.0, 25.0, 50.0, 250.0, 1000.0, math.inf)


class TailExercise(Exercise):
    kind: str = "tail"
    reads = (*AT_A_POINT, *OVER_DRAWS)
    tables = {
        "caps": TableSpec("The answer at each cap", ("estimate", "cap", "value", "left_out")),
        "seeds": TableSpec(best=Estimand.PI_STAR),
    }
    figure = "tail"
    draws = "optional"

    paths: one_path.PathCount = 40

    def run(self, e: Experiment) -> Search[Tables]:
        searches = {Estimand.PI_STAR: against_cap(e.point, e.settings.target)}
        if e.posterior:
            searches[Estimand.PI_DOUBLE_STAR] = against_cap(e.posterior, e.settings.bayesian)
        paths = one_path_estimates(e.point, self.paths, one_path.QUARTERS, one_path.TARGETS)
        seeds, *by_cap = yield from together([paths, *searches.values()])
        caps = {estimand.symbol: table for estimand, table in zip(searches, by_cap, strict=True)}
        return {"seeds": seeds, "caps": stack(caps, "estimate")}


def one_path_estimates(
    economy: Economy, paths: int, quarters: int, targets: Sequence[float]
) -> Search[pd.DataFrame]:
    """The best target on each path alone, under the cap in force and, as in the paper, none."""
    caps = economy.welfare.caps[0], math.inf
    grid = TargetGrid(economy.design(Effort(replications=paths, quarters=quarters), caps=caps))
    above = [float(t) for t in targets if grid.design.has_room(t)]
    columns = {"path": np.arange(paths), "value": np.nan, "uncapped": np.nan}
    if above:
        losses = np.nan_to_num((yield from grid.simulate(above)).loss, nan=np.inf, posinf=np.inf)
        best = np.where(np.isfinite(losses).any(axis=1), np.take(above, losses.argmin(1)), np.nan)
        columns |= {"value": best[:, 0], "uncapped": best[:, 1]}
    return pd.DataFrame(columns)


def against_cap(economy: Economy, effort: AnyEffort) -> Search[pd.DataFrame]:
    found = yield from economy.optimum(effort, caps=CAPS)
    rows = [
        {"cap": cap, "value": e.value, "se": e.se, "left_out": e.left_out, "note": e.note}
        for cap, e in sorted(found.by_cap.items())
    ]
    return pd.DataFrame(rows)
