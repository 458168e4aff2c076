"""The kind `target`: π* before and after the fall in r*."""

import pandas as pd

from twostars.policy.curves import response
from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import (
    AT_A_POINT,
    AT_OPTIMUM,
    AT_TARGET,
    FALL,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
)
from twostars.policy.search.grid import Search
from twostars.policy.search.optimum import Estimand
from twostars.policy.settings import AnyEffort

TARGETS = TableSpec(
    "The targets", ("case", "r_star", "value", "cap", "target", *AT_OPTIMUM), True, Estimand.PI_STAR
)
SLOPE = TableSpec("The slope", ("slope", "slope_cap_25", "slope_uncapped"))
LOSSES = TableSpec("The loss at each target", ("case", *AT_TARGET))


class TargetExercise(Exercise):
    kind: str = "target"
    reads = (*AT_A_POINT, *FALL)
    tables = {"targets": TARGETS, "slope": SLOPE, "losses": LOSSES}
    figure = "target"

    def run(self, e: Experiment) -> Search[Tables]:
        return response_tables(e, e.point, e.settings.target)


def response_tables(e: Experiment, economy: Economy, effort: AnyEffort) -> Search[Tables]:
    """The best target before and after the fall, its slope, and the losses behind it."""
    found = yield from response(economy, effort, e.fall, e.driver)
    slopes = pd.DataFrame([found.slopes()])
    return {
        "targets": found.table(),
        "slope": slopes,
        "losses": found.losses(),
        **found.risk_tables(),
    }
