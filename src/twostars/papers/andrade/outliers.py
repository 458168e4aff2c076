"""Single quarters far from the rest of a series, as a new base year or a code leaves them."""

import pandas as pd

from twostars.data.masks import within
from twostars.tables.quarters import in_words

PANDEMIC = ("2020Q2", "2020Q3")
_ALWAYS = 25  # points from the median
_DEVIATIONS = 8
# A calm sample has a tiny median absolute deviation, so a value must also be this many points away.
# Each is a little over what the US and the euro area have seen in such a sample, 2020 apart.
_AT_LEAST = {"output_growth": 4.5, "inflation": 3.5, "wage_inflation": 4.0, "policy_rate": 0.9}
_SD_PER_MAD = 1.4826


def outlier_warnings(name: str, values: pd.Series, kept: pd.PeriodIndex | None) -> list[str]:
    from_median = (values - values.median()).abs()
    if name == "policy_rate":
        distance, deviation = _from_neighbours(values), values.diff().abs().median()
    else:
        distance, deviation = from_median, from_median.median()
    unusual = distance > max(_DEVIATIONS * _SD_PER_MAD * deviation, _AT_LEAST[name])
    # The pandemic has a warning of its own.
    far = (unusual & ~within(values.index, PANDEMIC)) | (from_median >= _ALWAYS)
    quarters = values.index[far] if kept is None else values.index[far].difference(kept)
    if quarters.empty:
        return []
    worst = distance[quarters].idxmax()
    others = f", and far off in {in_words(quarters.drop(worst))} too" if len(quarters) > 1 else ""
    return [
        f"{name} is {values[worst]:.4g}% in {worst}, against a median of {values.median():.2g}%"
        f"{others}. Look for a change of units or base year, or a code for a missing value. In the "
        f'study\'s [data], mask = ["{worst}"] leaves the quarter out and keep = ["{worst}"] '
        "accepts it."
    ]


def _from_neighbours(values: pd.Series) -> pd.Series:
    """Each value's distance from its neighbours, since a rate may wander far but seldom leaps."""
    distance = (values - values.rolling(3, center=True).median()).abs()
    # At either end, half of the leap is out of sight, and a true step looks the same.
    distance.iloc[[0, -1]] = values.diff().abs().to_numpy()[[1, -1]] / 2
    return distance
