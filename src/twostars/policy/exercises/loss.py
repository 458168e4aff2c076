"""The kind `loss`: the loss, its cost against π* and the bound's frequency, at each target."""

import numpy as np

from twostars.policy.exercises.exercise import AT_A_POINT, Exercise, Experiment, Tables, Targets
from twostars.policy.exercises.target import LOSSES
from twostars.policy.search.grid import Search
from twostars.policy.search.profile import profile


class LossExercise(Exercise):
    kind: str = "loss"
    reads = AT_A_POINT
    tables = {"losses": LOSSES}
    figure = "loss"

    targets: Targets = tuple(np.arange(0.5, 5.01, 0.25).tolist())

    def run(self, e: Experiment) -> Search[Tables]:
        best = yield from e.point.optimum(e.settings.target)
        targets = {*self.targets, *([] if np.isnan(best.value) else [best.value])}
        table = yield from profile(e.point.design(e.settings.target), sorted(targets))
        return {"losses": table.assign(optimal=table["target"] == best.value)}
