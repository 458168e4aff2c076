"""The model on annual series: the green rate (eq. 14) and the damage that it avoids."""

import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.calibration import Given, as_parameters
from twostars.papers.muller import theory
from twostars.papers.muller.damage import accounts, per_head
from twostars.papers.muller.parameters import Parameters
from twostars.papers.muller.series import CONTEXT, Source


def green_rate(data: Source, parameters: Given[Parameters] | None = None) -> pd.DataFrame:
    """The green interest rate in each year, from the second year on.

    Args:
        data: Annual series, in a file or a DataFrame. `accounts` lists the columns.
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.

    Returns:
        A row for each year. `spread` is the green rate less r*, in percentage points, over the year
        just ended. `green_rate` is `r_star` plus the spread, in percent, if `data` has `r_star`.
        `abatement_last_year` and `abatement_this_year` are points of the green rate per percent of
        output spent on abatement, at a responsiveness of 1 (eqs. 9a and 9b).
    """
    p = as_parameters(Parameters, parameters)
    books = accounts(data, p)
    money = per_head(books)
    growth = money / money.shift()
    last_year, this_year = theory.abatement_effects(
        p, theory.euler_rate(p, growth["eva"]), books["intensity"].shift(), books["intensity"]
    )
    rates = books.filter(CONTEXT).assign(
        spread=100 * theory.spread(p, growth["gdp"], growth["eva"])
    )
    if "r_star" in rates:
        rates["green_rate"] = rates["r_star"] + rates["spread"]
    return rates.assign(abatement_last_year=last_year, abatement_this_year=this_year).iloc[1:]


def damage_avoided(data: Source, parameters: Given[Parameters] | None = None) -> pd.DataFrame:
    """The damage avoided by facing the green rate and not r*: the sum of eqs. 12 and 13.

    Args:
        data: Annual series, in a file or a DataFrame. `accounts` lists the columns.
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.

    Returns:
        A table indexed by `horizon` and by the `year` that it starts from. `avoided` is in the unit
        of `gdp`, for that year's population, and is negative if damage rises. `percent` is its
        share of that year's damage, and is missing where there is none. `cumulative` sums `avoided`
        over the years so far.
    """
    p = as_parameters(Parameters, parameters)
    books = accounts(data, p)
    if max(p.horizons) >= len(books):
        raise TwostarsError(
            f"A horizon of {max(p.horizons)} years needs more than the {len(books)} years of "
            f"data. Set horizons to at most {len(books) - 1}."
        )
    output, intensity = per_head(books)["gdp"], books["intensity"]
    by_horizon = {}
    for horizon in sorted(set(p.horizons)):
        now, later = theory.avoided(
            output, output.shift(-horizon), intensity, intensity.shift(-horizon)
        )
        avoided = (now + later) * books.get("population", 1.0)
        percent = 100 * avoided / books["damage"].where(books["damage"] > 0)
        table = pd.DataFrame(
            {"avoided": avoided, "percent": percent, "cumulative": avoided.cumsum()}
        )
        by_horizon[horizon] = table.iloc[:-horizon]
    return pd.concat(by_horizon, names=["horizon"])
