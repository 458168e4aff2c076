"""Numbers and names as a reader sees them, in the terminal, in figures and on the page."""

import math
from collections.abc import Mapping
from typing import TypeGuard

import pandas as pd

MISSING = "n/a"


def known(value: float | None) -> TypeGuard[float]:
    """Whether there is a finite number."""
    return value is not None and math.isfinite(value)


def number(value: float | None, digits: int = 2) -> str:
    if not known(value):
        return MISSING
    return f"{value:.2e}" if abs(value) >= 1e5 else f"{value:z,.{digits}f}"


def digits_for(error: float | None) -> int:
    """Two decimals, or as many as it takes to show an error in small units."""
    return max(2, -math.floor(math.log10(2 * error))) if known(error) and error > 1e-12 else 2


def with_error(
    value: float | None, error: float | None, digits: int = 2, at_least: bool = False
) -> str:
    """A number with its standard error in brackets, as in "1.89 (0.02)".

    Args:
        value: The number.
        error: Its standard error, which gets up to two more decimals if it would read as zero.
        digits: The number's decimals.
        at_least: Whether the error is only a lower bound, which ≥ then marks.
    """
    if not (known(value) and known(error)):
        return number(value, digits)
    shown = digits + sum(0 < error < 0.5 * 10.0**-places for places in (digits, digits + 1))
    return f"{number(value, digits)} ({'≥' * at_least}{number(error, shown)})"


def percent(share: float | None) -> str:
    """A share in percent, without the % sign. A rare event keeps two digits, however rare."""
    if not known(share):
        return MISSING
    if share <= 0:
        return "0"
    if share < 1e-7:
        return "<0.00001"
    return number(100 * share, max(1, 1 - math.floor(math.log10(100 * share))))


def points(size: float) -> str:
    return f"{size:g} point{'' if abs(size) == 1 else 's'}"


def cap_name(cap: float | None) -> str:
    return f"cap {cap:g}" if known(cap) else "no cap"


def cap_statement(cap: float | None) -> str:
    if known(cap):
        return f"Each quarter's welfare loss is capped at {cap:g}% of that quarter's consumption."
    return (
        "The loss is not capped, so a few rare deflationary spirals decide these answers, and the "
        "true standard errors may be larger than those shown."
    )


def driver_name(driver: str, meanings: Mapping[str, str]) -> str:
    return f"{meanings[driver]} ({driver})" if meanings.get(driver) else driver


def words(name: object) -> str:
    spaced = str(name).replace("_", " ")
    return spaced[:1].upper() + spaced[1:] if spaced[:1].isascii() else spaced


def text(cell: object) -> str:
    """A cell's text, which is empty for the NaN that an empty cell is read back as."""
    return "" if pd.isna(cell) else str(cell)
