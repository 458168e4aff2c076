"""What must hold of the observables before sampling. Errors stop a run; warnings do not."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from twostars.data.masks import unhandled_quarters
from twostars.data.scales import refuse_levels, scale_warnings
from twostars.data.spec import BOUND_THRESHOLD, OBSERVABLES
from twostars.errors import TwostarsError
from twostars.tables import numbers
from twostars.tables.dates import as_number, read_dates
from twostars.tables.headers import DATE_NAME, matching
from twostars.tables.quarters import in_words, skipped
from twostars.tables.spellings import spell

MIN_QUARTERS = 20
_HOW_TO_DATE = 'Index the data by quarter, as pd.period_range("1985Q2", periods=n, freq="Q") does.'


def check_observables(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The observables in standard form, and the warnings about them."""
    observables = as_observables(frame)
    warnings = check_values(observables) + missing_warnings(observables)
    return observables, warnings + unhandled_quarters(observables, BOUND_THRESHOLD)


def as_observables(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with the four float columns, in order, on consecutive quarters. NaN is allowed."""
    if not isinstance(frame, pd.DataFrame):
        raise TwostarsError(
            f"The data must be a pandas DataFrame with the columns {', '.join(OBSERVABLES)}, "
            f"not {type(frame).__name__}. load_data reads one from a file."
        )
    if len(frame) == 0:
        raise TwostarsError("The data have no rows. Check the sample's start and end.")
    quarters = _quarters(frame)
    columns = {name: _floats(_column(frame, name), name, quarters) for name in OBSERVABLES}
    return pd.DataFrame(columns, index=quarters.rename("quarter")).sort_index()


def check_values(observables: pd.DataFrame, kept: pd.PeriodIndex | None = None) -> list[str]:
    """Raise if the sample cannot be estimated on; return the warnings about its units.

    No value in the `kept` quarters counts as an outlier.
    """
    sample = in_words(observables.index)
    if len(observables) < MIN_QUARTERS:
        raise TwostarsError(
            f"The sample {sample} has {len(observables)} quarters, and estimation needs at least "
            f"{MIN_QUARTERS}. Widen it with start and end."
        )
    for name in OBSERVABLES:
        values = observables[name].dropna()
        if len(values) < MIN_QUARTERS:
            raise TwostarsError(
                f"{name} has {len(values)} values in {sample}, and estimation needs at least "
                f"{MIN_QUARTERS}. Widen the sample, or mask fewer quarters."
            )
        if values.std() <= 1e-8 * max(1, abs(values.mean())):
            raise TwostarsError(
                f"{name} is constant at {values.mean():.4g} over {sample}, which the model "
                "cannot fit. Check its series, or widen the sample."
            )
        refuse_levels(name, values)
    _refuse_collinear(observables)
    return scale_warnings(observables, kept)


def missing_warnings(observables: pd.DataFrame) -> list[str]:
    return [
        f"{name} has no value in {in_words(column.index[column.isna()])}. "
        "The likelihood leaves those cells out."
        for name, column in observables.items()
        if column.isna().any()
    ]


def _refuse_collinear(observables: pd.DataFrame) -> None:
    for size in (2, 3, 4):
        for names in combinations(OBSERVABLES, size):
            together = observables[list(names)].dropna()
            if len(together) < 3 * size or (together.std() == 0).any():
                continue
            # Loose enough to catch a copy that was rounded to three decimals.
            if np.linalg.eigvalsh(together.corr())[0] < 1e-5:
                raise TwostarsError(
                    f"{' and '.join(names)} are collinear over {in_words(together.index)}: one "
                    "follows from the rest. Give each observable a series of its own."
                )


def _column(frame: pd.DataFrame, name: str) -> pd.Series:
    labels = [str(column) for column in frame.columns]
    found = matching(name, labels)
    if len(found) != 1:
        raise TwostarsError(
            f"The data have {'more than one' if found else 'no'} column {name!r}. They need "
            f"{', '.join(OBSERVABLES)}, and have {', '.join(labels) or 'none'}."
        )
    return frame.iloc[:, labels.index(found[0])]


def _floats(column: pd.Series, name: str, quarters: pd.PeriodIndex) -> np.ndarray:
    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.array([_float(cell) for cell in column])
    if len(bad := np.flatnonzero(np.isinf(values))):
        raise TwostarsError(
            f"{name} has {str(column.iloc[bad[0]])!r} in {quarters[bad[0]]}, which is not a "
            "finite number. Correct it, or make it NaN to leave it out."
        )
    return values


def _float(cell: Any) -> float:
    """Infinite for what is not a number."""
    if pd.isna(cell) is True or numbers.is_missing(str(cell).strip()):
        return np.nan
    try:
        return float(str(cell))
    except ValueError:
        return np.inf


def _quarters(frame: pd.DataFrame) -> pd.PeriodIndex:
    dates = frame.index
    named = [n for n, name in enumerate(frame.columns) if DATE_NAME.fullmatch(str(name))]
    if named and not all(map(_is_date, dates)):
        dates = pd.Index(frame.iloc[:, named[0]])
    if isinstance(dates, pd.PeriodIndex) and dates.freqstr.startswith("Q") and not dates.hasnans:
        quarters = dates if dates.freqstr == "Q-DEC" else dates.to_timestamp().to_period("Q")
    else:
        for cell in dates:
            if not _is_date(cell):
                raise TwostarsError(f"The data's row {str(cell)!r} is no date. {_HOW_TO_DATE}")
        try:
            read = read_dates([str(cell).strip() for cell in dates])
        except TwostarsError as error:
            raise TwostarsError(f"In the data's index, {error}") from None
        if read.frequency != "quarterly" and len(dates) > 1:
            raise TwostarsError(f"The data are {read.frequency}, not quarterly. {_HOW_TO_DATE}")
        quarters = read.periods.asfreq("Q")
    if quarters.has_duplicates:
        repeated = in_words(quarters[quarters.duplicated()].unique())
        raise TwostarsError(f"The data repeat {repeated}. Keep one row for each quarter.")
    if len(gaps := skipped(quarters)):
        raise TwostarsError(
            f"The data skip {in_words(gaps)}. Add each quarter, with NaN to leave it out."
        )
    return quarters


def _is_date(cell: Any) -> bool:
    text = str(cell).strip()
    return spell(text) is not None or as_number(text) is not None
