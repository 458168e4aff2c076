"""Checks of what users pass to an inspection."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

from twostars.errors import TwostarsError

MAX_QUARTERS = 1000


def whole(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """The value of the argument `name`, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of {low} or more" if math.isinf(high) else f"from {low} to {high:,}"
        raise TwostarsError(f"{name} is {value!r}. Give a whole number {span}.")
    return int(value)


def quarter_count(value: object) -> int:
    return whole("quarters", value, high=MAX_QUARTERS)


def shock_size(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise TwostarsError(f"size is {value!r}. Give one finite number of standard deviations.")
    return float(value)


def horizon_list(given: object) -> list[float]:
    def allowed(horizon: object) -> bool:
        is_number = isinstance(horizon, Real) and not isinstance(horizon, bool)
        return is_number and (horizon == math.inf or horizon in range(1, MAX_QUARTERS + 1))

    horizons: list = list(given) if isinstance(given, Iterable) else [given]
    if not horizons or not all(map(allowed, horizons)):
        raise TwostarsError(
            f"horizons is {given!r}. Give whole numbers of quarters from 1 to {MAX_QUARTERS:,}, "
            "or math.inf for the unconditional variance."
        )
    return list(dict.fromkeys(map(float, horizons)))
