"""Reads a column of dates as periods, and finds their frequency.

The whole column settles what one cell cannot: whether the day or the month comes first, whether
1985:2 is a quarter or a month, what bare numbers count, and which day a timestamp stands for.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low

import pandas as pd

from twostars.errors import TwostarsError
from twostars.tables.cells import TIME, Cell, Spelling, spell

# The hours from which a time may be the next day's local midnight. No zone has its midnight before
# 10:00 UTC. With no zone given, only a late hour is suspect, since others are working hours.
_EARLIEST_IN_UTC, _EARLIEST_WITH_NO_ZONE = 10, 21

_CODES = {"annual": "Y", "quarterly": "Q", "monthly": "M", "weekly": "D", "daily": "D"}
# The least and the most days from one date to the next.
_USUAL_STEPS = {"daily": (1, 4), "weekly": (5, 10), "monthly": (27, 35), "quarterly": (85, 97)}
_EXCEL_EPOCH = date(1899, 12, 30)
_ABOUT_CHANGES = re.compile(
    r"\b(changed|change date|dates? of change|effective( date| from|$)|with effect)", re.IGNORECASE
)
_NUMERIC_DATE = re.compile(r"\d{4,8}([.,]\d*)?")


@dataclass(frozen=True)
class Dates:
    """A column of dates, with `notes` on what had to be inferred. Weekly dates are held as days."""

    periods: pd.PeriodIndex
    frequency: str
    notes: tuple[str, ...] = ()
    changes: bool = False  # whether each value holds until the next date


def as_number(cell: Cell) -> float | None:
    """The cell's value if it is a number that could stand for a date."""
    if isinstance(cell, float):
        return cell if 1700 <= cell < 22000000 else None
    if isinstance(cell, str) and _NUMERIC_DATE.fullmatch(cell):
        return as_number(float(cell.replace(",", ".")))
    return None


def is_date(cell: Cell) -> bool:
    return spell(cell) is not None or as_number(cell) is not None


def advance_evenly(cells: Sequence[Cell]) -> bool:
    """Whether the cells, read as dates and put in order, mostly advance by one period."""
    try:
        dates = read_dates(cells)
    except TwostarsError:
        return False
    steps = [later - earlier for earlier, later in pairwise(sorted(set(dates.periods.asi8)))]
    spelled_weeks = dates.frequency == "weekly" and spell(cells[0])
    return len(steps) > 1 and steps.count(7 if spelled_weeks else 1) >= 0.75 * len(steps)


def read_dates(
    cells: Sequence[Cell],
    order: str | None = None,
    timestamps: str | None = None,
    dates_are: str | None = "periods",
    heading: str = "",
) -> Dates:
    """Read a column of dates, using the whole column to resolve any cell that is ambiguous.

    Args:
        cells: The text of the cells, each of which passes `is_date`.
        order: Whether the day or the month comes first.
        timestamps: Which day a time of day stands for.
        dates_are: Whether the dates are those of observations or of changes.
        heading: The column's heading.

    Where an option is None, it is detected. `ReadOptions` lists the values that each takes.
    """
    numbers = [as_number(cell) for cell in cells if spell(cell) is None]
    from_numbers, notes = _spell_numbers([number for number in numbers if number is not None])
    pending = iter(from_numbers)
    spellings = _settle_parts([spell(cell) or next(pending) for cell in cells])
    if any(re.search(r"\D\d\d$", str(c)) and not re.search(r"\d{4}", str(c)) for c in cells):
        years = [spelling.year for spelling in spellings]
        notes.append(f"Two-digit years were read as {min(years)} to {max(years)}.")
    if any(spelling.kind == "either_order" for spelling in spellings):
        order = order or _detect_order(cells, spellings)
        notes.append(f"Dates have the {'day' if order == 'dmy' else 'month'} first.")
        spellings = _in_order(cells, spellings, order)
    spellings, about_times = _settle_days(cells, spellings, timestamps)
    if dates_are == "changes" or (dates_are is None and _are_changes(spellings, heading)):
        days = pd.DatetimeIndex(_days(spellings)).to_period("D")
        notes.append(
            f"The dates are taken as those of changes: each value holds until the next, up to "
            f'{days.max()}. Add a row to go further, or set dates_are to "periods" if they are not.'
        )
        return Dates(days, "daily", (*notes, *about_times), changes=True)
    return Dates(*_periods(spellings), (*notes, *about_times))


def _spell_numbers(numbers: list[float]) -> tuple[list[Spelling], list[str]]:
    """Read bare numbers as years, as 19850401, 198504 or 19852, or else as Excel's day numbers."""
    if not numbers:
        return [], []
    if max(numbers) < 2200:
        return _spell_years(numbers)
    whole = [int(number) for number in numbers]
    for width, form in ((8, "{0}-{1}-{2}"), (6, "{0}-{1}"), (5, "{0}Q{1}")):
        if all(len(str(number)) == width for number in whole):
            texts = [form.format(str(n)[:4], str(n)[4:6], str(n)[6:]) for n in whole]
            if len(found := [s for s in map(spell, texts) if s]) == len(whole):
                return found, []
    if (largest := max(whole)) > 110_000:
        raise TwostarsError(f"{largest} is not a date. Write dates like 1985Q2 or 1985-04-01.")
    days = [_EXCEL_EPOCH + timedelta(days=number) for number in whole]
    note = f"Dates are Excel day numbers: {whole[0]} is {days[0]}."
    return [Spelling("day", day.year, day.month, day.day) for day in days], [note]


def _spell_years(numbers: list[float]) -> tuple[list[Spelling], list[str]]:
    """Read years with fractions. The second quarter may be 1985.25, 1985.375 or 1985.2."""
    hundredths = [round(number % 1 * 100, 4) for number in numbers]
    seen = set(hundredths)
    twelfths = [h * 0.12 for h in hundredths]
    if seen == {0}:
        return [Spelling("year", int(number), 1) for number in numbers], []
    if seen <= {0, 25, 50, 75} or seen <= {12.5, 37.5, 62.5, 87.5}:
        kind, parts = "quarter", [h // 25 + 1 for h in hundredths]
    elif seen <= {10, 20, 30, 40}:
        kind, parts = "quarter", [h / 10 for h in hundredths]
    elif seen <= set(range(1, 13)):
        kind, parts = "year_part", hundredths
    elif all(abs(t - round(t)) < 0.05 and t < 11.5 for t in twelfths):
        kind, parts = "month", [round(t) + 1 for t in twelfths]
    else:
        odd = next(n for n, h in zip(numbers, hundredths, strict=True) if h % 25)
        raise TwostarsError(f"{odd} is no quarter or month. Write dates like 1985Q2 or 1985.25.")
    spellings = [Spelling(kind, int(n), int(part)) for n, part in zip(numbers, parts, strict=True)]
    first = _settle_parts(spellings)[0]
    return spellings, [f"The date {numbers[0]} is {first.kind} {first.part} of {first.year}."]


def _settle_parts(spellings: list[Spelling]) -> list[Spelling]:
    """Read 1985:2 as a quarter if the column counts to four and no further, or else as a month."""
    parts = {spelling.part for spelling in spellings if spelling.kind == "year_part"}
    kind = "quarter" if parts <= {1, 2, 3, 4} and len(parts) > 1 else "month"
    return [s._replace(kind=kind) if s.kind == "year_part" else s for s in spellings]


def _detect_order(cells: Sequence[Cell], spellings: list[Spelling]) -> str:
    unsettled = [(c, s) for c, s in zip(cells, spellings, strict=True) if s.kind == "either_order"]
    day_first = next((cell for cell, s in unsettled if s.part > 12), None)
    month_first = next((cell for cell, s in unsettled if s.day > 12), None)
    if day_first and month_first:
        raise TwostarsError(
            f"{day_first!r} has the day first and {month_first!r} the month. "
            "Write all dates one way."
        )
    if day_first or month_first:
        return "dmy" if day_first else "mdy"
    # Read the wrong way round, quarters and months become a few days of each January.
    regular = {}
    for order in ("dmy", "mdy"):
        try:
            periods, frequency = _periods(_in_order(cells, spellings, order))
        except TwostarsError:
            continue
        if _are_changes(_in_order(cells, spellings, order), ""):
            continue
        if _CODES[frequency] != "D" or (periods.max() - periods.min()).n < 2 * len(periods):
            regular[order] = list(periods)
    if len(regular) == 1 or (regular and regular["dmy"] == regular["mdy"]):
        return next(iter(regular))
    example = next((cell for cell, s in unsettled if s.part != s.day), unsettled[0][0])
    raise TwostarsError(
        f"{example!r} may have the day or the month first. "
        'Set date_order to "dmy" or "mdy", or write dates like 1985-04-01.'
    )


def _in_order(cells: Sequence[Cell], spellings: list[Spelling], order: str) -> list[Spelling]:
    settled = []
    for cell, spelling in zip(cells, spellings, strict=True):
        if spelling.kind == "either_order":
            _, year, month, day = spelling
            month, day = (day, month) if order == "dmy" else (month, day)
            if month > 12:
                first = "day" if order == "dmy" else "month"
                raise TwostarsError(f"{cell!r} is not a date with the {first} first.")
            spelling = Spelling("day", year, month, day)
        settled.append(spelling)
    return settled


def _settle_days(
    cells: Sequence[Cell], spellings: list[Spelling], choice: str | None
) -> tuple[list[Spelling], list[str]]:
    """The day that each timestamp stands for, and notes on what was inferred.

    A local midnight stored in UTC can fall on the day before, which would date a value a period
    early. `choice` is the reading option `timestamps`, or None to detect it.
    """
    following = {
        n: date(*spelling[1:]) + timedelta(days=1)
        for n, (cell, spelling) in enumerate(zip(cells, spellings, strict=True))
        if spelling.kind == "day" and _may_be_midnight(cell, choice)
    }
    if not following or choice == "same_day":
        return spellings, []
    first = min(following)
    if choice == "next_day":
        moved = {n: Spelling("day", day.year, day.month, day.day) for n, day in following.items()}
        note = f"Times are local midnights: {cells[first]} is {following[first]}."
        return [moved.get(n, spelling) for n, spelling in enumerate(spellings)], [note]
    if all(day.day == 1 for day in following.values()):
        raise TwostarsError(
            f"{cells[first]!r} may be the local midnight that starts {following[first]}, written "
            'in UTC, which would put every value a period early. Set timestamps to "next_day" '
            'if so, or to "same_day"; or write the dates with no times.'
        )
    return spellings, ['Times were dropped. For local midnights, set timestamps to "next_day".']


def _may_be_midnight(cell: Cell, choice: str | None) -> bool:
    text = str(cell).lower()
    if fraction := re.fullmatch(r"\d{5}[.,](\d+)", text):  # Excel's day number, with its time
        hours, minutes = divmod(int(1440 * float(f"0.{fraction[1]}") + 0.1), 60)
        text = f" {hours}:{minutes:02}"
    time = TIME.search(text)
    if not time or int(time["minute"]) % 15 or float(time["second"] or 0):
        return False
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "pm")
    zone = time["zone"] or ""
    if any(digit in zone for digit in "123456789"):
        return False  # a local time already
    return hour >= (_EARLIEST_IN_UTC if zone or choice else _EARLIEST_WITH_NO_ZONE)


def _are_changes(spellings: list[Spelling], heading: str) -> bool:
    """Whether the dates are those of changes, which come at uneven steps and on any day."""
    days = pd.DatetimeIndex(sorted(set(_days(spellings))))
    if len(days) < 3 or any(spelling.kind != "day" for spelling in spellings):
        return False
    if median_low((days[1:] - days[:-1]).days) <= _USUAL_STEPS["weekly"][1]:
        return False
    months = [later - earlier for earlier, later in pairwise(days.to_period("M").asi8)]
    uneven = 1 - months.count(median_low(months) or 1) / len(months)
    from_start, from_end = days.day - 1, days.days_in_month - days.day
    if _ABOUT_CHANGES.search(heading):
        return uneven > 0 or min(from_start.max(), from_end.max()) > 3
    # A weekend or a holiday moves a series' usual day by up to three days.
    windows = (day.isin(range(n, n + 4)) for day in (from_start, from_end) for n in range(28))
    return uneven > 0.1 and max(window.mean() for window in windows) < 0.9


def _periods(spellings: list[Spelling]) -> tuple[pd.PeriodIndex, str]:
    kinds = {spelling.kind for spelling in spellings}
    days = _days(spellings)
    if "year" in kinds and len(kinds) > 1:
        year = next(spelling.year for spelling in spellings if spelling.kind == "year")
        raise TwostarsError(f"{year} is a year among finer dates. Keep one frequency in a table.")
    if "quarter" in kinds:
        frequency = "quarterly"
    elif "year" in kinds:
        frequency = "annual"
    else:
        frequency = _frequency(days) or ("monthly" if kinds == {"month"} else "daily")
    return pd.DatetimeIndex(days).to_period(_CODES[frequency]), frequency


def _days(spellings: list[Spelling]) -> list[date]:
    return [date(y, 3 * n - 2 if kind == "quarter" else n, day) for kind, y, n, day in spellings]


def _frequency(days: list[date]) -> str | None:
    steps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    if not steps:
        return None
    step = median_low(steps)
    for frequency, (shortest, longest) in _USUAL_STEPS.items():
        if shortest <= step <= longest:
            return frequency
    if step >= 360 and len({day.month for day in days}) == 1:
        return "annual"
    raise TwostarsError(
        f"the dates are typically {step} days apart. "
        "They must be daily, weekly, monthly, quarterly or annual. If each value holds until the "
        'next date, set dates_are to "changes".'
    )
