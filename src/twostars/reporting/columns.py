"""One name for each quantity, in the tables that the first release named in other ways.

A best target is `pi_star` or `pi_double_star`, and `value` is kept for long tables in which another
column says what each row's value is. The 5% and 95% quantiles are `q05` and `q95`. The ends of a
highest-density interval are different numbers, and keep their names `hdi_5` and `hdi_95`.
"""

import pandas as pd

_QUANTILES = {
    "low": "q05",
    "high": "q95",
    "pi_star_low": "pi_star_q05",
    "pi_star_high": "pi_star_q95",
}


def standard_names(table: pd.DataFrame, target: str | None) -> dict[str, str]:
    """The standard name of each column that was released under another.

    Args:
        table: One of a run's tables.
        target: "pi_star" or "pi_double_star", if its column `value` holds that best target.
    """
    # Only beside a median are low and high quantiles. Users may give those names to their series.
    has_band = "median" in table or "pi_star_median" in table
    names = (_QUANTILES if has_band else {}) | ({"value": target} if target else {})
    return {released: name for released, name in names.items() if released in table}
