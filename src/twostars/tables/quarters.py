"""Quarters as users name them, and series of other frequencies turned into quarters."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from twostars.errors import listed
from twostars.tables.cells import spell

# The longest run of days between two values of a complete quarter: a week's holiday and its
# weekends, or a week with its day moved by a holiday.
_LONGEST_GAP = {"daily": 11, "weekly": 10}


def parse_quarter(given: object) -> pd.Period:
    """Read one quarter from any spelling that leaves no doubt, or raise ValueError."""
    if isinstance(given, date) or (isinstance(given, pd.Period) and given.freqstr == "Q-DEC"):
        return pd.Period(given, "Q")
    match spell(str(given)):
        case ("quarter", year, quarter, _):
            return pd.Period(year=year, quarter=quarter, freq="Q")
        case ("year_part", year, quarter, _) if quarter <= 4 and ":" in str(given):
            return pd.Period(year=year, quarter=quarter, freq="Q")
        case ("day", year, month, _):
            return pd.Period(year=year, month=month, freq="Q")
    raise ValueError(f'{given!r} is not a quarter; write it like "1985Q2"')


def parse_limit(given: object, quarter: int) -> pd.Period:
    """Read a sample's start or end, where a year alone means its `quarter`, or raise ValueError."""
    text = str(given).strip()
    return parse_quarter(f"{text}Q{quarter}" if re.fullmatch(r"\d{4}", text) else given)


def parse_span(given: object) -> pd.PeriodIndex:
    """The quarters of "2020Q2", "2020Q1-2021Q2", "2020" or "2009-2015". Raises ValueError."""
    text = str(given).strip()
    cuts = re.finditer(r"\s*(?:-|–|:|/|\.\.|\bto\b)\s*", text)
    for first, last in [(text, text), *((text[: c.start()], text[c.end() :]) for c in cuts)]:
        try:
            start, end = parse_limit(first, 1), parse_limit(last, 4)
        except ValueError:
            continue
        if start > end:
            raise ValueError(f"{text!r} ends before it starts")
        return pd.period_range(start, end, freq="Q")
    raise ValueError(f'{given!r} is not a range of quarters; write it like "2020Q1-2020Q4"')


def spans(periods: Iterable[pd.Period]) -> list[str]:
    """Runs of consecutive periods, as in ["2009Q1-2015Q4", "2020Q2"]."""
    runs: list[list[pd.Period]] = []
    for period in sorted(periods):
        if runs and period == runs[-1][1] + 1:
            runs[-1][1] = period
        else:
            runs.append([period, period])
    joint = "-" if runs and "Q" in str(runs[0][0]) else " to "
    return [str(first) if first == last else f"{first}{joint}{last}" for first, last in runs]


def in_words(periods: Iterable[pd.Period]) -> str:
    return listed(spans(periods), 6)


def skipped(index: pd.PeriodIndex) -> pd.PeriodIndex:
    return pd.period_range(index.min(), index.max()).difference(index)


def quarterly_means(series: pd.Series, frequency: str) -> pd.Series:
    """The mean over each quarter that has a row; NaN unless the quarter is complete."""
    if frequency == "quarterly":
        return series
    groups = series.groupby(series.index.asfreq("Q"))
    means = groups.mean()
    if frequency == "monthly":
        return means.where(groups.count() == 3)
    days = series.dropna().index.to_timestamp().to_numpy().astype("datetime64[D]")
    return means.where([_is_covered(quarter, days, frequency) for quarter in means.index])


def _is_covered(quarter: pd.Period, days: np.ndarray, frequency: str) -> bool:
    """Whether daily or weekly values reach both ends of the quarter, with no long gap."""
    first, last = (np.datetime64(end.date()) for end in (quarter.start_time, quarter.end_time))
    if frequency == "weekly":
        opens, closes = first + np.timedelta64(6, "D"), last - np.timedelta64(6, "D")
    else:
        # Markets open on the second working day at the latest: the first may be New Year's Day.
        opens = np.busday_offset(first, 1, roll="forward")
        closes = np.busday_offset(last, 0, roll="backward")
    if len(days) == 0 or days[0] > opens or days[-1] < closes:
        return False
    around = days[max(days.searchsorted(opens, "right") - 1, 0) : days.searchsorted(closes) + 1]
    return bool(np.diff(around).astype(int).max() <= _LONGEST_GAP[frequency])


def interpolate_years(series: pd.Series) -> pd.Series:
    """Interpolate positive annual levels to quarters, linearly in logs between mid-years."""
    known = series.dropna()
    years = known.index.year.to_numpy()
    quarters = pd.period_range(f"{years[0]}Q3", f"{years[-1]}Q2", freq="Q")
    middles = quarters.year + (quarters.quarter - 0.5) / 4
    return pd.Series(np.exp(np.interp(middles, years + 0.5, np.log(known.to_numpy()))), quarters)
