"""The history of a fit whose likelihood had the lower bound, and the spells at it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from twostars.inspection.bands import summary
from twostars.inspection.smoother import History
from twostars.linear.spell_lengths import spell_lengths
from twostars.model import bounded_likelihood
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.runtime.workers import Threads

# A path that is this far from a cell of the data, in the series' own units, does not explain them.
_MISSED = 1e-6


@dataclass(frozen=True)
class BoundHistories:
    """One smoothed path of the piecewise-linear model for each draw, along the first axis."""

    periods: pd.Index  # those of the data, less any that a wide or diffuse start uses up
    causes: History  # with one path for each draw
    series: Float[np.ndarray, "draw 1 period series"]  # in levels
    end: Float[np.ndarray, "draw 1 state"]
    notional: Float[np.ndarray, "draw period"]  # in the units of the bound's series
    expected_spell: Float[np.ndarray, "draw period"]
    missed_share: float  # of draws whose path does not give the data


def smooth_with_bound(
    model: Model,
    rows: Float[np.ndarray, "draw parameter"],
    data: pd.DataFrame,
    elb: Float[np.ndarray, " period"],
    settings: BoundSettings,
) -> BoundHistories:
    """Find, for each draw, a path of the piecewise-linear model that goes through the data.

    Args:
        model: The model that was estimated.
        rows: The posterior draws.
        data: The observations.
        elb: The lower bound in percent a year.
        settings: The horizon and the iterations of the search for each period's spell.
    """
    table = data[list(model.observed)].to_numpy(float)

    def one(row: np.ndarray) -> bounded_likelihood.History:
        return bounded_likelihood.history(model, model.as_values(row), table, elb, settings)

    found = [one(rows[0]), *Threads().map(one, list(rows[1:]))]  # the first call compiles

    def gathered(field: str) -> np.ndarray:
        return np.array([getattr(history, field) for history in found])

    return BoundHistories(
        data.index[found[0].first_period :],
        History(gathered("start")[:, None], gathered("shocks")[:, None]),
        gathered("series")[:, None],
        gathered("end")[:, None],
        gathered("notional"),
        gathered("mean_spell"),
        float(np.mean(~(gathered("miss") <= _MISSED))),
    )


def spell_check(
    actual: Bool[np.ndarray, " period"], made_up: Bool[np.ndarray, "sample period"]
) -> pd.DataFrame:
    """The data's time at the bound, beside that in the model's own samples.

    Args:
        actual: Whether the rate was at the bound in the data.
        made_up: The same in each simulated sample.
    """
    statistics: dict[str, Callable[[np.ndarray], int]] = {
        "longest spell": lambda at_bound: spell_lengths(at_bound).max(initial=0),
        "periods at the bound": np.count_nonzero,
    }
    rows = []
    for name, statistic in statistics.items():
        values, own = np.array([statistic(sample) for sample in made_up], float), statistic(actual)
        band = {key: column.item() for key, column in summary(values).items()}
        rows.append({"statistic": name, "data": own, **band, "p_value": np.mean(values >= own)})
    return pd.DataFrame(rows)
