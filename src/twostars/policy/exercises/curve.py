"""The kind `curve`: π* along r*, for each driver, and its response to the fall."""

import pandas as pd

from twostars.policy.curves import curve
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
from twostars.policy.search.grid import Search, together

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
        lines = [curve(e.point, e.settings.curve, d, e.r_stars(d)) for d in e.curve_drivers]
        table = pd.concat((yield from together(lines)), ignore_index=True)
        tables = yield from response_tables(e, e.point, e.settings.target)
        return {"curve": table, "targets": tables["targets"], "slope": tables["slope"]}
