"""Dates with a time of day, which may be the next day's local midnight written in UTC."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from twostars.errors import TwostarsError
from twostars.tables.spellings import TIME, Cell, Spelling

# Midnight is 10:00 UTC at the earliest. With no zone, only a late hour is unlike a working day's.
_EARLIEST_IN_UTC, _EARLIEST_WITH_NO_ZONE = 10, 21


def settle_days(
    cells: Sequence[Cell], spellings: list[Spelling], choice: str | None
) -> tuple[list[Spelling], list[str]]:
    """Find the day that each timestamp stands for, since a local midnight may be stored in UTC.

    Args:
        cells: The timestamps.
        spellings: The date that each spells.
        choice: The reading option `timestamps`, or None to detect it.

    Returns:
        The days, and notes on what was inferred.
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
