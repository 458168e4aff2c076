"""The lower bound in each period of a sample.

Periods that the linear likelihood should not see.
"""

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.tables.quarters import in_words, parse_limit, parse_span


def within(index: pd.Index, ranges: Iterable[str] | None) -> pd.Series:
    """Whether each period overlaps one of these ranges of quarters."""
    marks = pd.Series(False, index)
    for quarters in map(parse_span, ranges or ()):
        marks |= (index.end_time >= quarters[0].start_time) & (
            index.start_time <= quarters[-1].end_time
        )
    return marks


def bound_warnings(rate: str, at_bound: pd.Series, threshold: float) -> list[str]:
    """Warn if the data reach the bound, and say what a study can do about it."""
    if not at_bound.any():
        return []
    return [
        f"{rate} is at the lower bound ({threshold:g}% a year or less) in "
        f"{in_words(at_bound.index[at_bound])}, where the linear likelihood is wrong. In the "
        'study\'s [data], set at_bound = "model" to estimate with the bound; or set at_bound = '
        '"mask", give a shadow_rate, or accept it with at_bound = "keep". From Python, pass elb= '
        "or make those cells NaN."
    ]


_FORMS = (
    "Give one number in percent a year, one for each period, or the quarters from which it "
    'changes, as in {"2014Q3": -0.1}.'
)


def bound_by_period(
    elb: object, periods: pd.Index, before: float = 0.0
) -> Float[np.ndarray, " period"]:
    """The lower bound in each period, in percent a year.

    Args:
        elb: One number, a number for each period, or a mapping from dates to numbers. A dated value
            holds until the next.
        periods: The sample.
        before: The bound before the first dated value.
    """
    try:
        if isinstance(elb, Mapping | pd.Series) and isinstance(periods, pd.PeriodIndex):
            bound = np.full(len(periods), before, float)
            for start, value in sorted((_start(date), value) for date, value in elb.items()):
                bound[periods.start_time >= start] = value
        elif isinstance(elb, Real) and not isinstance(elb, bool):
            bound = np.full(len(periods), float(elb))
        else:
            bound = np.asarray(elb, float)
    except (TypeError, ValueError) as error:
        raise TwostarsError(f"elb cannot be read ({error}). {_FORMS}") from None
    if bound.shape != (len(periods),) or not (np.abs(bound) <= 1000).all():
        raise TwostarsError(f"elb is not a finite bound for {len(periods)} periods. {_FORMS}")
    return bound


def _start(date: object) -> pd.Timestamp:
    if isinstance(date, pd.Timestamp):
        return date
    return (date if isinstance(date, pd.Period) else parse_limit(date, 1)).start_time
