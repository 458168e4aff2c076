"""Puts a user's observables in standard form, and checks them before estimation.

An error stops a run, and a warning does not.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from twostars.data.spec import CODES, Frequency
from twostars.errors import TwostarsError
from twostars.tables.cells import is_missing
from twostars.tables.dates import is_date, read_dates
from twostars.tables.headers import DATE_NAME, matching
from twostars.tables.quarters import in_words, skipped

_HOW_TO_DATE = 'Index the data by date, as pd.period_range("1985Q2", periods=n, freq="Q") does.'
_FREQUENCIES = {code: frequency for frequency, code in CODES.items()}
_LARGEST_FRACTION = 0.25
_LARGEST_VALUE = 1e50  # The filter multiplies several values together, which must not overflow.
_COLLINEAR = 1e-5  # loose enough to catch a copy that was rounded to three decimals


def as_observables(
    frame: pd.DataFrame, names: Sequence[str], frequency: Frequency | None
) -> pd.DataFrame:
    """Put a user's data in standard form: float columns in order, on consecutive periods.

    The frame is dated by its index or by a column, and its cells may be NaN. If the model states no
    `frequency`, the data may have any, or rows that are only numbered.
    """
    if not isinstance(frame, pd.DataFrame):
        raise TwostarsError(
            f"The data must be a pandas DataFrame with the columns {', '.join(names)}, "
            f"not {type(frame).__name__}. load_data reads one from a file."
        )
    if len(frame) == 0:
        raise TwostarsError("The data have no rows. Check the sample's start and end.")
    periods = _periods(frame, frequency)
    columns = {name: _floats(_column(frame, name, names), name, periods) for name in names}
    return pd.DataFrame(columns, index=periods.rename(period_name(periods))).sort_index()


def _periods(frame: pd.DataFrame, frequency: Frequency | None) -> pd.Index:
    """The period of each row, from the index or from a column of dates. None may be skipped."""
    dates = frame.index
    named = [n for n, name in enumerate(frame.columns) if DATE_NAME.fullmatch(str(name))]
    if named and not all(map(_is_date, dates)):
        dates = pd.Index(frame.iloc[:, named[0]])
    if frequency is None and dates.dtype.kind in "iu" and (np.diff(dates) == 1).all():
        return pd.RangeIndex(dates[0], dates[-1] + 1)
    if isinstance(dates, pd.PeriodIndex) and dates.freqstr[0] in _FREQUENCIES and not dates.hasnans:
        found = _FREQUENCIES[dates.freqstr[0]]
        periods = dates.to_timestamp().to_period(dates.freqstr[0])
    else:
        for cell in dates:
            if not _is_date(cell):
                raise TwostarsError(f"The data's row {str(cell)!r} is no date. {_HOW_TO_DATE}")
        try:
            read = read_dates([str(cell).strip() for cell in dates])
        except TwostarsError as error:
            raise TwostarsError(f"In the data's index, {error}") from None
        found, periods = read.frequency, read.periods
    if frequency and len(dates) == 1:
        return periods.asfreq(CODES[frequency])
    if found not in ([frequency] if frequency else CODES):
        wanted = frequency or "annual, quarterly or monthly"
        raise TwostarsError(f"The data are {found}, not {wanted}. {_HOW_TO_DATE}")
    if periods.has_duplicates:
        repeated = in_words(periods[periods.duplicated()].unique())
        raise TwostarsError(f"The data repeat {repeated}. Keep one row for each date.")
    if len(gaps := skipped(periods)):
        raise TwostarsError(
            f"The data skip {in_words(gaps)}. Add each date, with NaN to leave it out."
        )
    return periods


def _is_date(cell: object) -> bool:
    return is_date(str(cell).strip())


def _column(frame: pd.DataFrame, name: str, names: Sequence[str]) -> pd.Series:
    labels = [str(column) for column in frame.columns]
    # A model may have both y and Y, so a looser match comes second.
    found = [name] * labels.count(name) or matching(name, labels)
    if len(found) != 1:
        raise TwostarsError(
            f"The data have {'more than one' if found else 'no'} column {name!r}. They need "
            f"{', '.join(names)}, and have {', '.join(labels) or 'none'}."
        )
    return frame.iloc[:, labels.index(found[0])]


def _floats(column: pd.Series, name: str, periods: pd.Index) -> np.ndarray:
    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.array([_float(cell) for cell in column])
    if len(bad := np.flatnonzero(np.isinf(values))):
        raise TwostarsError(
            f"{name} has {str(column.iloc[bad[0]])!r} in {periods[bad[0]]}, which is not a "
            "finite number. Correct it, or make it NaN to leave it out."
        )
    return values


def _float(cell: object) -> float:
    """The cell's number: NaN if it is missing, and infinite if it is not a number."""
    if pd.isna(cell) is True or is_missing(str(cell).strip()):
        return np.nan
    try:
        return float(str(cell))
    except ValueError:
        return np.inf


def period_name(index: pd.Index) -> str:
    return "quarter" if getattr(index, "freqstr", "").startswith("Q") else "period"


def check_values(observables: pd.DataFrame, fewest: int) -> None:
    """Raise if a series has under `fewest` values, is absurdly large, or never moves."""
    sample, periods = in_words(observables.index), f"{period_name(observables.index)}s"
    if len(observables) < fewest:
        raise TwostarsError(
            f"The sample {sample} has {len(observables)} {periods}, and estimation needs at least "
            f"{fewest}. Widen it with start and end."
        )
    for name, column in observables.items():
        values = column.dropna()
        if len(values) < fewest:
            raise TwostarsError(
                f"{name} has {len(values)} values in {sample}, and estimation needs at least "
                f"{fewest}. Widen the sample, or mask fewer {periods}."
            )
        if values.abs().max() > _LARGEST_VALUE:
            raise TwostarsError(
                f"{name} is {values[values.abs().idxmax()]:g} in {values.abs().idxmax()}, which is "
                "too large to compute with. Correct the value, or the series' scale."
            )
        if values.std() <= 1e-8 * max(1, abs(values.mean())):
            raise TwostarsError(
                f"{name} is constant at {values.mean():.4g} over {sample}, which the model "
                "cannot fit. Check its series, or widen the sample."
            )


def refuse_rates(description: str, growth: pd.Series) -> None:
    """Raise if a log difference swings wildly both ways, as that of a growth rate does."""
    growth = growth.dropna()
    if len(growth) > 8 and growth.abs().median() > 12 and 0.3 < (growth < 0).mean() < 0.7:
        raise TwostarsError(
            f"{description} looks like a growth rate, not a level: its log difference is "
            f"{growth[growth.abs().idxmax()]:.0f}% in {growth.abs().idxmax()}. Give the level, "
            'or set transform to "quarterly_rate" or "annual_rate".'
        )


def refuse_fractions(description: str, rates: pd.Series) -> None:
    """Raise if rates look like fractions. Give a whole series, since a part may stay near zero."""
    if 0 < (largest := rates.abs().max()) < _LARGEST_FRACTION:
        raise TwostarsError(
            f"{description} is never beyond ±{largest:.3g}, so it looks like fractions, and it "
            "must be in percent a year. Beside its file or id, set scale = 100 to convert it, "
            "or scale = 1 if it is in percent already."
        )


def refuse_collinear(observables: pd.DataFrame) -> None:
    """Raise if one series follows from up to three others."""
    for size in (2, 3, 4):
        for names in combinations(observables, size):
            together = observables[list(names)].dropna()
            if len(together) < 3 * size or (together.std() == 0).any():
                continue
            if np.linalg.eigvalsh(together.corr())[0] < _COLLINEAR:
                raise TwostarsError(
                    f"{' and '.join(names)} are collinear over {in_words(together.index)}: one "
                    "follows from the rest. Give each observable a series of its own."
                )


def identity_warnings(observables: pd.DataFrame) -> list[str]:
    """A warning if some series follow from each other. Changes are compared, as levels trend."""
    changes = observables.diff().dropna()
    changes = changes.loc[:, changes.std() > 1e-8 * observables.std()]
    if not 1 < changes.shape[1] < len(changes) / 3:
        return []
    variances, axes = np.linalg.eigh(changes.corr())
    if variances[0] > _COLLINEAR:
        return []
    return [
        f"In the data, {', '.join(changes.columns[np.abs(axes[:, 0]) > 0.01])} are collinear: one "
        "follows from the rest, so the estimates count the same evidence twice, or shrink a shock "
        "to nothing. Check each one's series, or leave one out of varobs."
    ]


def missing_warnings(observables: pd.DataFrame) -> list[str]:
    return [
        f"{name} has no value in {in_words(column.index[column.isna()])}. "
        "The likelihood leaves those cells out."
        for name, column in observables.items()
        if column.isna().any()
    ]
