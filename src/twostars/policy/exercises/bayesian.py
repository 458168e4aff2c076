"""The kind `bayesian`: π** before and after the fall in r*, and the draws of r* behind each."""

import pandas as pd

from twostars.policy.curves import AFTER, BEFORE, stack
from twostars.policy.exercises.exercise import (
    FALL,
    OVER_DRAWS,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
)
from twostars.policy.exercises.target import LOSSES, SLOPE, TARGETS, response_tables
from twostars.policy.search.grid import Search
from twostars.policy.search.optimum import Estimand


class BayesianExercise(Exercise):
    kind: str = "bayesian"
    reads = (*FALL, *OVER_DRAWS)
    tables = {
        "targets": TARGETS._replace(best=Estimand.PI_DOUBLE_STAR),
        "slope": SLOPE,
        "losses": LOSSES,
        "r_star": TableSpec(),
    }
    figure = "bayesian"
    draws = "needed"

    def run(self, e: Experiment) -> Search[Tables]:
        tables = yield from response_tables(e, e.draws, e.settings.bayesian)
        r_star = e.draws.stars.r_star(e.draws.thinned(e.settings.bayesian.draws).values)
        both = {BEFORE: r_star, AFTER: r_star - e.fall}
        drawn = stack({case: pd.DataFrame({"r_star": v}) for case, v in both.items()}, "case")
        return tables | {"r_star": drawn}
