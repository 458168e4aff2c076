"""The paper's four observables: its series, its sample, and checks that they are in its units.

The checks look for series that are not in quarterly percent, and for single quarters far from the
rest, as a new base year or a code for a missing value leaves them. They are rules of thumb, so most
only warn.
"""

import numpy as np
import pandas as pd

from twostars.data.checks import check_values, refuse_collinear
from twostars.data.means import demeaned, demeaned_warnings
from twostars.data.measurement import Measurement
from twostars.data.periods import within
from twostars.data.spec import FRED, SHIPPED, DataSpec, Recipe
from twostars.errors import TwostarsError
from twostars.papers.andrade.model import Andrade
from twostars.tables.quarters import in_words

OBSERVABLES = Andrade.observed
PAPER_SAMPLE = ("1985Q2", "2008Q3")
ROLES = ("output", "population", "prices", "wage", "rate")
PAPER_SERIES = {
    "us": dict(zip(ROLES, ("GDPC1", "CNP16OV", "GDPDEF", "COMPNFB", "FEDFUNDS"), strict=True)),
    "ea": dict(zip(ROLES, ("YER", "POP", "YED", "WRN", "STN"), strict=True)),
}

_PANDEMIC = ("2020Q2", "2020Q3")
_ALWAYS = 25  # A value this many points from the median is an outlier, even in the pandemic.
_DEVIATIONS = 8  # Any other outlier is at least this many robust standard deviations away.
# A calm sample has a tiny median absolute deviation, so a value must also be this many points away.
# Each is a little over what the US and the euro area have seen in such a sample, 2020 apart.
_AT_LEAST = {"output_growth": 4.5, "inflation": 3.5, "wage_inflation": 4.0, "policy_rate": 0.9}
_SD_PER_MAD = 1.4826  # a normal's standard deviation, over its median absolute deviation

# Median absolute value in quarterly percent: (low, usual, high) for an advanced economy.
_SIZES = {
    "output_growth": (0.17, 0.55, 1.6),
    "inflation": (0.2, 0.6, 2.0),
    "wage_inflation": (0.12, 1.0, 3.0),
    "policy_rate": (0.06, 1.2, 3.5),
}
_YEAR_ON_YEAR = (
    "a year-on-year rate, the change since the same quarter a year before, no transform gives the "
    'quarter\'s own: give the level, with transform = "log_difference"'
)
# For each factor by which a series may be off: how it looks, and what to do.
_MISTAKES = {
    4: ("4 times too large", 'a rate per year, use transform = "annual_rate"'),
    100: ("100 times too large", "in basis points, set scale = 0.01"),
    400: ("400 times too large", 'in basis points a year, use "annual_rate" and scale = 0.01'),
    1 / 4: ("4 times too small", 'a rate per quarter already, use transform = "quarterly_rate"'),
    1 / 25: ("25 times too small", 'a fraction per year, use "annual_rate" and scale = 100'),
    1 / 100: ("100 times too small", "a fraction, set scale = 100"),
    1 / 400: ("400 times too small", 'a fraction per quarter, use "quarterly_rate", scale = 100'),
}


class AndradeData(Measurement):
    fewest_periods = 20

    def __init__(self) -> None:
        super().__init__(Andrade())

    def default_recipe(self, source: str | None, name: str) -> Recipe | None:
        """The paper's series for "us", "ea" and "fred"; for a file, its ready-made column."""
        if source not in (*SHIPPED, FRED):
            return super().default_recipe(source, name)
        output, population, *others = PAPER_SERIES[SHIPPED.get(str(source), "us")].values()
        return Recipe.model_validate(
            {
                "series": [output, *others][OBSERVABLES.index(name)],
                "transform": "annual_rate" if name == self.rate else "log_difference",
                "per": population if name == "output_growth" else None,
            }
        )

    def default_sample(self, source: str | None) -> tuple[str, str] | None:
        if source == "us-2025":
            return PAPER_SAMPLE[0], "2025Q3"
        return PAPER_SAMPLE if source in SHIPPED else None

    def with_defaults(self, spec: DataSpec) -> DataSpec:
        # Never the US by default for a study that names series of its own.
        return spec if spec.source or spec.recipes else spec.model_copy(update={"source": "us"})

    def complete(self, spec: DataSpec) -> DataSpec:
        rate = spec.recipes.get("policy_rate")
        if rate and (rate.per or rate.times or rate.transform.endswith(("difference", "log"))):
            raise TwostarsError(
                'policy_rate is no growth rate: its transform is "annual_rate" or '
                '"quarterly_rate", with no per or times'
            )
        return super().complete(spec)

    def check(
        self, observables: pd.DataFrame, kept: pd.Series, threshold: float | None
    ) -> list[str]:
        check_values(observables, self.fewest_periods)
        for name, column in observables.items():
            _refuse_levels(name, column.dropna())
        refuse_collinear(observables)
        # The rules of thumb below read a series' level, and would name the wrong cause.
        if names := demeaned(observables):
            return demeaned_warnings(names)
        return (
            _scale_warnings(observables, observables.index[kept])
            + super().check(observables, kept, threshold)
            + _pandemic_warnings(observables[~kept])
        )


def _refuse_levels(name: str, values: pd.Series) -> None:
    """Raise if a series looks like a level, which nearly always rises, or is large and steady."""
    if name == "policy_rate" or (values <= 0).any():
        return
    changes = values.diff().dropna()
    rises = (changes > 0).mean()
    trends = rises >= 0.85 or (rises >= 0.7 and changes.std() < values.std() / 6)
    if trends or (values.median() > 5 and changes.std() < values.mean() / 20):
        raise TwostarsError(
            f"{name} looks like a level, not a growth rate: it goes from {values.iloc[0]:.6g} in "
            f"{values.index[0]} to {values.iloc[-1]:.6g} in {values.index[-1]}. Give 100 times "
            'its log difference, or set transform = "log_difference" in the study.'
        )


def _scale_warnings(observables: pd.DataFrame, kept: pd.PeriodIndex | None) -> list[str]:
    warnings = []
    for name, column in observables.items():
        values = column.dropna()
        warnings += (
            _year_on_year(name, values)
            or _size(name, values)
            or _outlier_warnings(name, values, kept)
            or _seasons(name, values)
        )
    return warnings or _balance(observables)


def _year_on_year(name: str, values: pd.Series) -> list[str]:
    """Detect a year-on-year rate, in which a quarter's news stays for just four quarters."""
    changes = values.diff().dropna()
    if name == "policy_rate" or len(changes) < 40 or changes.std() == 0:
        return []
    # In true quarterly growth, for the US and the euro area, lag 1 is 0.15 to 0.8 under lag 4.
    after_one, after_four = changes.autocorr(1), changes.autocorr(4)
    if after_four > -0.1 or after_one < after_four + 0.35:
        return []
    return [f"{name} tends to undo each move four quarters later. If it is {_YEAR_ON_YEAR}."]


def _size(name: str, values: pd.Series) -> list[str]:
    low, usual, high = _SIZES[name]
    size = values.abs().median()
    sample = f"{values.index[0]}-{values.index[-1]}"
    if (values - 1).abs().max() < 0.15 and values.std() < 0.03:
        return [
            f"{name} stays near 1 over {sample}, like a gross rate. If it is one, give 100 "
            "times its log."
        ]
    # A series that is small only for a time, such as a rate at the bound, is in the right units.
    if size <= high and (size >= low or values.abs().quantile(0.9) >= 2 * low):
        return []
    factor = min(
        (factor for factor in _MISTAKES if (factor > 1) == (size > high)),
        key=lambda factor: abs(np.log(max(size, 1e-12) / usual / factor)),
    )
    looks, advice = _MISTAKES[factor]
    if factor == 4 and name != "policy_rate":
        advice += f". If it is {_YEAR_ON_YEAR}"
    return [
        f"{name} looks {looks} for quarterly percent: over {sample} it is typically "
        f"{size:.3g}, or {4 * size:.3g}% a year. If its series is {advice}."
    ]


def _outlier_warnings(name: str, values: pd.Series, kept: pd.PeriodIndex | None) -> list[str]:
    from_median = (values - values.median()).abs()
    if name == "policy_rate":
        distance, deviation = _from_neighbours(values), values.diff().abs().median()
    else:
        distance, deviation = from_median, from_median.median()
    unusual = distance > max(_DEVIATIONS * _SD_PER_MAD * deviation, _AT_LEAST[name])
    # The pandemic has a warning of its own.
    far = (unusual & ~within(values.index, _PANDEMIC)) | (from_median >= _ALWAYS)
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


def _seasons(name: str, values: pd.Series) -> list[str]:
    seasonal = values.groupby(values.index.quarter).transform("mean")
    if (share := seasonal.var() / values.var()) < 0.6:
        return []
    return [
        f"{name} looks seasonal: the quarter of the year explains {share:.0%} of its variance "
        f"over {values.index[0]}-{values.index[-1]}. Use a seasonally adjusted series."
    ]


def _balance(observables: pd.DataFrame) -> list[str]:
    """Warn unless real wages grow with output and the real rate is moderate, as in the model."""
    growth, inflation, wages, rate = (column for _, column in observables.items())
    sample = f"{observables.index[0]}-{observables.index[-1]}"
    warnings = []
    if abs(gap := 4 * (wages - inflation - growth).mean()) > 1.8:
        warnings.append(
            f"Over {sample}, wage_inflation is {abs(gap):.1f}% a year "
            f"{'above' if gap > 0 else 'below'} inflation plus output_growth, and the model has "
            "them equal on average. Check that none is off by 4, that output and wages are per "
            "head, and that the wage is nominal (a real one needs add_inflation = true)."
        )
    if not -1 < (real := 4 * (rate - inflation).mean()) < 7:
        warnings.append(
            f"Over {sample}, policy_rate less inflation is {real:.1f}% a year. Check that both "
            "are in percent a quarter: one may be off by 4."
        )
    return warnings


def _pandemic_warnings(observables: pd.DataFrame) -> list[str]:
    seen = within(observables.index, _PANDEMIC) & observables["output_growth"].notna()
    if not seen.any():
        return []
    return [
        f"The sample holds {in_words(seen.index[seen])}, when the pandemic moved output_growth "
        'enough to swamp the estimates. In the study\'s [data], set mask = ["2020"], or accept it '
        'with keep = ["2020"]. In a DataFrame, make those rows NaN.'
    ]
