"""The kind `curve`: π* along r*, for each driver, and its response to the fall."""

from twostars.policy.curves import curves
from twostars.policy.exercises.exercise import (
    AT_A_POINT,
    AT_OPTIMUM,
    FALL,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
)
from twostars.policy.exercises.target import SLOPE, TARGETS, response_tables
from twostars.policy.search.grid import Search

CURVE = TableSpec(
    "The curve's points",
    ("driver", "r_star", "pi_star", "pi_double_star", "nominal_rate", *AT_OPTIMUM),
)


class CurveExercise(Exercise):
    kind: str = "curve"
    reads = (*AT_A_POINT, *FALL, "curve")
    tables = {"targets": TARGETS, "slope": SLOPE, "curve": CURVE}
    figure = "curve"

    def run(self, e: Experiment) -> Search[Tables]:
        table = yield from curves(e.point, e.settings.curve, e.curve_points)
        tables = yield from response_tables(e, e.point, e.settings.target)
        return {"curve": table, "targets": tables["targets"], "slope": tables["slope"]}
