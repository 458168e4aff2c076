"""Quarters that the linear likelihood should not see: the lower bound, and the pandemic."""

from collections.abc import Iterable

import pandas as pd

from twostars.tables.quarters import in_words, parse_span

PANDEMIC = ("2020Q2", "2020Q3")


def within(index: pd.PeriodIndex, ranges: Iterable[str] | None) -> pd.Series:
    quarters = [quarter for span in ranges or () for quarter in parse_span(span)]
    return pd.Series(index.isin(quarters), index)


def at_bound(policy_rate: pd.Series, threshold: float) -> pd.Series:
    """`policy_rate` is in quarterly percent and `threshold` in annual percent."""
    return 4 * policy_rate <= threshold + 1e-9


def unhandled_quarters(observables: pd.DataFrame, threshold: float | None) -> list[str]:
    """Warnings about those quarters. `threshold` is None if the study deals with the bound."""
    warnings = []
    if threshold is not None and (low := at_bound(observables["policy_rate"], threshold)).any():
        warnings.append(
            f"policy_rate is at the lower bound ({threshold:g}% a year or less) in "
            f"{in_words(low.index[low])}, where the linear likelihood is wrong. In the study's "
            '[data], set at_bound = "mask", give a shadow_rate, or accept it with at_bound = '
            '"keep". In a DataFrame, make those cells NaN.'
        )
    seen = within(observables.index, PANDEMIC) & observables["output_growth"].notna()
    if seen.any():
        warnings.append(
            f"The sample holds {in_words(seen.index[seen])}, when the pandemic moved "
            "output_growth enough to swamp the estimates. In the study's [data], set "
            'mask = ["2020"], or accept it with keep = ["2020"]. In a DataFrame, make those '
            "rows NaN."
        )
    return warnings
