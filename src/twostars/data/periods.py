"""Spreads a study's dated settings, its masks and its lower bound, over the periods of a sample."""

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.tables.quarters import parse_limit, parse_span

_FORMS = (
    "Give one number in percent a year, one for each period, or the quarters from which it "
    'changes, as in {"2014Q3": -0.1}.'
)


def within(index: pd.Index, ranges: Iterable[str] | None) -> pd.Series:
    """Whether each period overlaps one of these ranges of quarters."""
    marks = pd.Series(False, index)
    for quarters in map(parse_span, ranges or ()):
        marks |= (index.end_time >= quarters[0].start_time) & (
            index.start_time <= quarters[-1].end_time
        )
    return marks


def bound_by_period(elb: object, periods: pd.Index) -> Float[np.ndarray, " period"]:
    """The lower bound in each period, in percent a year.

    `elb` is one number, a number for each period, or a mapping from dates to numbers. A dated value
    holds until the next, and before the first the bound is zero.
    """
    try:
        if isinstance(elb, Mapping | pd.Series) and isinstance(periods, pd.PeriodIndex):
            bound = np.zeros(len(periods))
            for start, value in sorted((_start(date), value) for date, value in elb.items()):
                bound[periods.start_time >= start] = value
        elif isinstance(elb, Real) and not isinstance(elb, bool):
            bound = np.full(len(periods), float(elb))
        else:
            bound = np.asarray(elb, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise TwostarsError(f"elb cannot be read ({error}). {_FORMS}") from None
    if bound.shape != (len(periods),) or not (np.abs(bound) <= 1000).all():
        raise TwostarsError(f"elb is not a finite bound for {len(periods)} periods. {_FORMS}")
    return bound


def _start(date: object) -> pd.Timestamp:
    if isinstance(date, pd.Timestamp):
        return date
    return (date if isinstance(date, pd.Period) else parse_limit(date, 1)).start_time
