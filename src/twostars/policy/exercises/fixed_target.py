"""The kind `fixed_target`: how often the bound binds along r*, if the target does not follow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from twostars.policy.curves import AFTER, BEFORE, r_stars_along, response, stack
from twostars.policy.exercises.exercise import (
    AT_A_POINT,
    AT_TARGET,
    FALL,
    SPAN,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
)
from twostars.policy.exercises.target import TARGETS
from twostars.policy.search.grid import Search, together
from twostars.policy.search.profile import profile
from twostars.policy.settings import Effort


class FixedTargetExercise(Exercise):
    """The target is held at the π* from before the fall, and at that from after it."""

    kind: str = "fixed_target"
    reads = (*AT_A_POINT, *FALL, *SPAN, *(f"curve.{key}" for key in Effort.model_fields))
    tables = {
        "targets": TARGETS,
        "crossed": TableSpec("The lower r* with the old target", ("r_star", *AT_TARGET), True),
        "bound": TableSpec("The bound along r*", ("case", "r_star", *AT_TARGET)),
    }
    figure = "fixed_target"

    def run(self, e: Experiment) -> Search[Tables]:
        found = yield from response(e.point, e.settings.target, e.fall, e.driver)
        along = r_stars_along(e.point, e.settings.curve, e.driver)
        r_stars = sorted({*along, found.before.r_star, found.after.r_star})
        best = {BEFORE: found.before.value, AFTER: found.after.value}
        held = {case: _along_curve(e, r_stars, t) for case, t in best.items() if np.isfinite(t)}
        tables = dict(zip(held, (yield from together(list(held.values()))), strict=True))
        if BEFORE not in tables:
            return {"targets": found.table()}
        crossed = tables[BEFORE][tables[BEFORE]["r_star"] == found.after.r_star]
        return {"targets": found.table(), "bound": stack(tables, "case"), "crossed": crossed}


def _along_curve(e: Experiment, r_stars: Sequence[float], target: float) -> Search[pd.DataFrame]:
    designs = [e.point.at_r_star(r, e.driver).design(e.settings.curve) for r in r_stars]
    rows = yield from together([profile(design, [target]) for design in designs])
    table = pd.concat(rows, ignore_index=True).drop(columns=["cost", "cost_se"])
    table.insert(0, "r_star", list(r_stars))
    return table
