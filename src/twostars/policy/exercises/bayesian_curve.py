"""The kind `bayesian_curve`: π** along r*, with the posterior band of π*."""

import pandas as pd

from twostars.policy.curves import curve
from twostars.policy.exercises.curve import CURVE
from twostars.policy.exercises.distribution import by_draw, summarise_draws
from twostars.policy.exercises.exercise import OVER_DRAWS, SPAN, Exercise, Experiment, Tables
from twostars.policy.search.grid import Search, together

_BAND = ("pi_star_low", "pi_star_median", "pi_star_high")


class BayesianCurveExercise(Exercise):
    kind: str = "bayesian_curve"
    reads = (*SPAN, "curve.drivers", *OVER_DRAWS, "spread")
    tables = {"curve": CURVE._replace(columns=(*CURVE.columns, *_BAND))}
    figure = "bayesian_curve"
    draws = "needed"

    def run(self, e: Experiment) -> Search[Tables]:
        spread, own_cap = e.settings.spread, e.draws.welfare.caps[:1]
        tables, sample = [], e.draws.thinned(spread.draws)
        for driver, r_stars in e.curve_points.items():
            table = yield from curve(e.draws, e.settings.bayesian, driver, r_stars)
            shifted = [sample.shifted(r - e.draws.r_star, driver) for r in r_stars]
            by_point = yield from together([by_draw(s, spread, caps=own_cap) for s in shifted])
            band = pd.DataFrame([summarise_draws(s["pi_star"], sample.seed) for s in by_point])
            table = table.rename(columns={"pi_star": "pi_double_star"})
            tables.append(table.join(band.add_prefix("pi_star_")))
        return {"curve": pd.concat(tables, ignore_index=True)}
