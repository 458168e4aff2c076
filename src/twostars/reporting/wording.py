"""Numbers and names as a reader sees them, in the terminal, in figures and on the page."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

MISSING = "n/a"
BEFORE, AFTER = "baseline", "lower r*"  # the saved tables' `case`
# Each answer's symbol, with its key and its slope's key in results.json.
ANSWERS = {"π*": ("pi_star", "slope"), "π**": ("pi_double_star", "slope_double_star")}


def known(value: Any) -> bool:
    """results.json has null where a table has NaN."""
    return value is not None and math.isfinite(value)


def number(value: Any, digits: int = 2) -> str:
    if not known(value):
        return MISSING
    return f"{value:.2e}" if abs(value) >= 1e5 else f"{value:z,.{digits}f}"


def digits_for(error: Any) -> int:
    """Two decimals, or as many as it takes to show an error in small units."""
    return max(2, -math.floor(math.log10(2 * error))) if known(error) and error > 1e-12 else 2


def with_error(value: Any, error: Any, digits: int = 2, at_least: bool = False) -> str:
    """The standard error is in brackets, with the digits that it needs not to read as zero."""
    if not (known(value) and known(error)):
        return number(value, digits)
    shown = digits + (0 < error < 0.5 * 10.0**-digits)
    return f"{number(value, digits)} ({'≥' * at_least}{number(error, shown)})"


def percent(share: Any) -> str:
    """Without the sign. A rare event keeps two digits, however rare."""
    if not known(share):
        return MISSING
    if share <= 0:
        return "0"
    if share < 1e-7:
        return "<0.00001"
    return number(100 * share, max(1, 1 - math.floor(math.log10(100 * share))))


def points(size: float) -> str:
    return f"{size:g} point{'' if abs(size) == 1 else 's'}"


def cap_name(cap: Any) -> str:
    return f"cap {cap:g}" if known(cap) else "no cap"


def cap_statement(cap: Any) -> str:
    if known(cap):
        return f"Each quarter's loss is capped at {cap:g}% of that quarter's consumption."
    return (
        "The loss is not capped, so a few rare spirals rule these answers, and their standard "
        "errors are only lower bounds."
    )


def scope(results: Mapping[str, Any], symbol: str) -> str:
    """The part of the posterior that "π*" or "π**" is for. Empty for a run with no posterior."""
    over = results["over"]
    return over["point" if symbol == "π*" else "draws"] if over else ""


def scope_statement(results: Mapping[str, Any]) -> str:
    if not results["over"]:
        return ""
    return (
        f"π* takes the parameters at the mean of {scope(results, 'π*')}, and π** is best on "
        f"average over {scope(results, 'π**')}."
    )


def is_partial(results: Mapping[str, Any]) -> bool:
    """Whether π* is for one peak among several."""
    return scope(results, "π*") not in ("", "the whole posterior")


def driver_name(driver: str, meanings: Mapping[str, str]) -> str:
    return f"{meanings[driver]} ({driver})" if meanings.get(driver) else driver


def words(name: Any) -> str:
    spaced = str(name).replace("_", " ")
    return spaced[:1].upper() + spaced[1:] if spaced[:1].isascii() else spaced


def text(cell: Any) -> str:
    """An empty note is read back as NaN."""
    return "" if pd.isna(cell) else str(cell)
