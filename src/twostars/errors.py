"""What twostars raises and warns with, and the wording that its messages share."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral


class TwostarsError(Exception):
    """Bad input, or a request that cannot be met. The message names the cause and the fix."""


class TwostarsWarning(UserWarning):
    """A result that stands, but that should not be read without this."""


def unknown(kind: str, name: str, allowed: list[str]) -> str:
    """The message for a name of some `kind` that is not allowed, with the nearest one that is."""
    close = difflib.get_close_matches(name, allowed, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return f"unknown {kind} {name!r}.{guess} Allowed: {', '.join(allowed)}"


def whole(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """The value of the argument `name`, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of {low} or more" if math.isinf(high) else f"from {low} to {high:,}"
        raise TwostarsError(f"{name} is {value!r}. Give a whole number {span}.")
    return int(value)


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few names for a message, and a count of the rest."""
    found = list(names)
    more = f" and {len(found) - most} more" if len(found) > most else ""
    return ", ".join(found[:most]) + more


def quoted(names: Iterable[str]) -> str:
    return listed(map(repr, names), 12)
