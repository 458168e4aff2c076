"""What a study's model means in percent a year, to be looked at before any long search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError
from twostars.estimation.identification import in_words, starting_values, unidentified
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.model.solution import Solution, solve
from twostars.pipeline.estimates import unestimated
from twostars.pipeline.solutions import noting
from twostars.pipeline.study.study import Study
from twostars.policy.economy import Economy
from twostars.policy.settings import USUAL_TARGET

_HIGHER = 2.0  # points, from the present target to the second one
_HORIZONS = 40
_RARELY, _OFTEN = 1e-3, 0.4  # shares of quarters at the bound
_MOST_MOVED = 10  # variables shown


class Check(NamedTuple):
    tables: dict[str, pd.DataFrame]  # by title
    notes: list[str]
    warnings: list[str]


def check_study(study: Study) -> Check:
    """At the calibration, or else where estimation starts, and to first order."""
    model, source = study.model, unestimated(study)
    values = source.point() if source.table is not None else starting_values(model) | study.fixed
    notes, warnings = list(study.notes), []
    if isinstance(model, DynareModel):
        model = model.at_estimation()
        if model.observed and (free := list(study.estimated())):
            with noting(notes):
                start = starting_values(model) | study.fixed
                warnings += in_words(unidentified(model, free, start))
    if lack := model.lacks("loss", "bound"):
        steady = solve(model, values).steady_state.to_frame("steady state")
        return Check({"The steady state": steady}, [*notes, lack], warnings)

    economy = Economy(model, values, study.welfare, study.seed).as_stated(study.target)
    present = USUAL_TARGET if study.target.present is None else study.target.present
    solved = {}
    for target in (present, present + _HIGHER):
        try:
            solved[target] = solve(economy.model, economy.stars.with_target(economy.values, target))
        except TwostarsError as error:
            if not solved:
                raise TwostarsError(f"At a target of {target:g}%: {error}") from None
            warnings.append(f"At a target of {target:g}%: {error}")
    rates = pd.DataFrame({f"{t:g}%": _rates(economy, own) for t, own in solved.items()})
    levels = pd.DataFrame({f"{t:g}%": own.steady_state for t, own in solved.items()})
    moves = np.ptp(levels.to_numpy(), axis=1) / np.maximum(levels.abs().max(axis=1), 1e-6)
    tables = {
        "At each target, in percent a year": rates,
        "The steady states that move most, in their own units": levels.loc[
            moves.nlargest(_MOST_MOVED).index
        ],
        "The largest response to each shock, in points a year": _shocks(economy, solved[present]),
    }
    return Check(tables, notes, [*warnings, *_doubts(rates.iloc[-1, 0] / 100, present)])


def _scales(model: Model, values: Values) -> dict[str, float]:
    """The points a year in a unit of the series of inflation, and in one of the rate's."""
    stars, bound = model.require_stars(), model.require_bound()
    steady = stars.r_star(values) + stars.target(values)
    low, high = (float(bound.floor(values, steady + step)) for step in (-0.01, 0.01))
    prices = stars.inflation_series
    return {prices: model.series[prices].scale, bound.series: 0.02 / (high - low)}


def _rates(economy: Economy, solved: Solution) -> dict[str, float]:
    model, values, elb = economy.model, solved.params, economy.welfare.elb
    (prices, to_annual), (rate, slope) = _scales(model, values).items()
    sds, floor = (
        solved.moments().set_index("series")["sd"],
        model.require_bound().floor(values, elb),
    )
    room, r_star = solved.steady_state[rate] - floor, economy.stars.r_star(values)
    return {
        "Inflation": to_annual * solved.steady_state[prices],
        "r*": r_star,
        "The policy rate": r_star + economy.stars.target(values),
        "Its lower bound": elb,
        f"  which is {rate} at": floor,
        "Inflation's standard deviation": to_annual * sds[prices],
        "The rate's": slope * sds[rate],
        "% of quarters under it, were it absent": 100 * ndtr(-room / sds[rate])
        if sds[rate]
        else 0.0,
    }


def _shocks(economy: Economy, solved: Solution) -> pd.DataFrame:
    responses = solved.impulse_responses(_HORIZONS).groupby(["series", "shock"], sort=False)[
        "value"
    ]
    peaks = responses.agg(lambda path: max(path, key=abs))
    scales = _scales(economy.model, solved.params).items()
    columns = (scale * peaks[name] for name, scale in scales if name in peaks.index)
    sizes = pd.Series(np.sqrt(np.diag(solved.shock_covariance)), list(economy.model.shocks))
    return pd.DataFrame(
        dict(zip(("Its size", "Inflation", "The rate"), (sizes, *columns), strict=False))
    )


def _doubts(share: float, target: float) -> Iterator[str]:
    if np.isnan(share):
        yield "A unit root moves the policy rate. List its shock in policy.held_still."
    elif share < _RARELY:
        yield (
            f"At {target:g}% the rate almost never meets the bound, so the bound may not move "
            "π*. Check the shocks' sizes, and that one of them moves demand."
        )
    elif share > _OFTEN:
        yield (
            f"At {target:g}% the rate is under the bound {share:.0%} of the time. Check the "
            "shocks' units: a standard deviation of 1 in a logarithm is 100%."
        )
