"""A kind of exercise in one file: the loss at π*, and at a target some points above it."""

from typing import ClassVar

from pydantic import Field

from twostars.policy.exercises.exercise import AT_A_POINT, Exercise, TableSpec
from twostars.policy.search.profile import profile
from twostars.reporting.figures.drawing import Chart, new_figure
from twostars.reporting.figures.exercises import exercise_figure


class Cushion(Exercise):
    kind: str = "cushion"
    reads = AT_A_POINT
    tables: ClassVar = {"cushion": TableSpec("What a cushion costs", ("target", "cost"), True)}
    figure = "cushion"

    points: float = Field(gt=0, examples=["1.0"])

    def run(self, e):
        best = yield from e.point.optimum(e.settings.target)
        targets = [best.value, best.value + self.points]
        table = yield from profile(e.point.design(e.settings.target), targets)
        # It does not list the second table, whose name is that of another kind's.
        return {"cushion": table, "options": table[["target", "at_bound"]]}


@exercise_figure
def cushion(tables, results):
    figure, axes = new_figure()
    axes.bar(["π*", "With a cushion"], tables["cushion"]["loss"])
    return Chart(figure, f"The loss with and without a cushion, in {results.name}.")
