"""Periods that the linear likelihood should not see."""

from collections.abc import Iterable

import pandas as pd

from twostars.tables.quarters import in_words, parse_span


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
