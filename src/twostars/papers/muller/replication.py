"""The paper's tables, the numbers behind its figures, and the r* scenarios that we draw from it."""

import warnings
from pathlib import Path

import pandas as pd

from twostars.errors import TwostarsWarning
from twostars.papers.companion import RStarShift, scorecard
from twostars.papers.muller import printed, summaries
from twostars.papers.muller.annual import damage_avoided, green_rate
from twostars.papers.muller.damage import accounts, per_head
from twostars.papers.muller.parameters import Parameters
from twostars.papers.muller.series import annual_series

_SCENARIOS = {
    printed.WHOLE_SAMPLE: "Green rate, 1957-2016",
    "1960s": "Green rate, pollution rising (1960s)",
    "1970s": "Green rate, fast clean-up (1970s)",
    "2010s": "Green rate, slow clean-up (2010s)",
}
# The only parameters that act on the printed means.
_PREFERENCES = {"rho", "sigma"}


def tables(parameters: Parameters, data: Path | None = None) -> dict[str, pd.DataFrame]:
    """What the printed decade means allow; with `data`, also Tables 1 to 5 on those series."""
    if data is None and (idle := sorted(_changed_keys(parameters) - _PREFERENCES)):
        warnings.warn(
            f"Setting {', '.join(idle)} does nothing without your own series. Add --data FILE.",
            TwostarsWarning,
            stacklevel=2,
        )
    from_paper = {
        "paper_decades": printed.decades(parameters),
        "choice": printed.choice(parameters),
        "scorecard": scorecard(printed.scores()),
    }
    return (
        from_paper if data is None else _from_series(annual_series(data), parameters) | from_paper
    )


def fixed_tables(parameters: Parameters) -> set[str]:
    """The tables that hold none of the user's numbers."""
    if _changed_keys(parameters) & _PREFERENCES:
        return {"scorecard"}
    return {"scorecard", "paper_decades", "choice"}


def r_star_shifts() -> list[RStarShift]:
    """r* moved by the green spread, in percentage points a year. The link is ours.

    The spread moves the rate in the Euler equation and leaves measured growth alone, so it acts
    through rho.
    """
    spreads = printed.decades(Parameters()).set_index("period")["spread"]
    source = "Muller (2021): eq. 14 on Table 2's US growth rates, {}; the link to r* is ours"
    return [
        RStarShift(name, float(spreads[period]), "rho", source.format(period))
        for period, name in _SCENARIOS.items()
    ]


def _changed_keys(p: Parameters) -> set[str]:
    return set(p.model_dump(exclude_defaults=True))


def _from_series(series: pd.DataFrame, p: Parameters) -> dict[str, pd.DataFrame]:
    books, rates = accounts(series, p), green_rate(series, p)
    levels = per_head(books)
    growth = summaries.growth(levels)
    found = {
        "accounts": books.reset_index(),
        "per_head": levels.join(growth.add_suffix("_growth")).reset_index(),
        "green_rate": rates.reset_index(),
        "damage_avoided": damage_avoided(series, p).reset_index(),
        "levels_by_decade": summaries.by_decade(levels),
        "growth_by_decade": summaries.by_decade(growth),
        "rates_by_decade": summaries.rates_by_decade(rates),
        "sensitivity": summaries.sensitivity(series, p),
    }
    if "recession" in rates:
        found["rates_by_cycle"] = summaries.rates_by_cycle(rates, p.policy_year)
    return found
