"""The model on a user's annual series, and the reading and checking of those series.

Pollution damage is valued in money (eqs. 10 and 11) and netted from output. That gives the green
rate (eq. 14), and the damage that facing it would avoid (eqs. 12 and 13).
"""

import warnings
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError, TwostarsWarning
from twostars.papers.companion import Given, as_parameters
from twostars.papers.muller import theory
from twostars.papers.muller.theory import Amounts, Parameters
from twostars.tables.headers import matching
from twostars.tables.read import read_series

Source: TypeAlias = pd.DataFrame | str | Path

_POSITIVE = ("gdp", "population", "vsl")
_NOT_NEGATIVE = ("damage", "air_damage", "climate_damage", "pm25", "deaths", "co2", "scc")
# These only describe the results, so they may have gaps.
_CONTEXT = ("r_star", "real_rate", "recession")
_COLUMNS = _POSITIVE + _NOT_NEGATIVE + _CONTEXT

_MILLIONS_PER_BILLION = 1000
# A total and its parts, each rounded, need not add up exactly.
_ROUNDING = 0.005


def premature_deaths(
    deaths: Amounts, pm25: Amounts, parameters: Given[Parameters] | None = None
) -> Amounts:
    """The deaths that fine particles cause: deaths × (1 - exp(-dose_response × PM2.5)), eq. 10.

    Pass arrays by age group and place, and sum the result, for the paper's national total.

    Args:
        deaths: Deaths from all causes, which is population times its mortality rate.
        pm25: The concentration of PM2.5, in µg/m³.
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.

    Returns:
        Premature deaths, in the shape to which `deaths` and `pm25` broadcast.
    """
    _check_amounts(deaths, "deaths")
    _check_amounts(pm25, "pm25")
    p = as_parameters(Parameters, parameters)
    share = -np.expm1(np.multiply(-p.dose_response, pm25))
    try:
        premature = np.multiply(deaths, share)
    except (ValueError, NotImplementedError):  # the second is pandas's, for a frame and a series
        raise TwostarsError(
            f"deaths has shape {np.shape(deaths)} and pm25 has shape {np.shape(pm25)}. Give both "
            "in one shape, one as a single number, or NumPy arrays that broadcast."
        ) from None
    # pandas pairs values by label, and leaves a gap for each label that only one side has.
    if np.isnan(np.asarray(premature, dtype=float)).any():
        raise TwostarsError("deaths and pm25 have different labels. Give both the same ones.")
    return premature


def accounts(data: Source, parameters: Given[Parameters] | None = None) -> pd.DataFrame:
    """Value pollution damage in money, and net it from output.

    Money is real, and in one unit throughout. Beside `gdp`, give damage in one of three ways:

    - `damage`;
    - `air_damage` and `climate_damage`;
    - what those are made of, in which case `gdp` is in billions: `pm25` (µg/m³), `deaths`
      (persons, from all causes) and optionally `vsl` (millions); `co2` (millions of tons) and
      `scc` (the cost of a ton).

    Without `population`, money is taken to be per head already. `r_star` and `real_rate` (percent a
    year) and `recession` (1 or 0) are optional, and may have gaps.

    Args:
        data: Annual series with those columns, in a file or a DataFrame.
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.

    Returns:
        For each year, `gdp`, `damage` and its parts, net output `eva`, and `intensity`, which is
        damage over output.
    """
    series, p = annual_series(data), as_parameters(Parameters, parameters)
    books = series.filter(["gdp", "population", "air_damage", "climate_damage"]).copy()
    if "pm25" in series:
        books["premature_deaths"] = premature_deaths(series["deaths"], series["pm25"], p)
        books["vsl"] = series["vsl"] if "vsl" in series else _value_of_life(series, p)
        books["air_damage"] = books["premature_deaths"] * books["vsl"] / _MILLIONS_PER_BILLION
    if "co2" in series:
        books["climate_damage"] = series["co2"] * series["scc"] / _MILLIONS_PER_BILLION
    books["damage"] = _total(books.filter(["air_damage", "climate_damage"]), series.get("damage"))
    books["eva"] = books["gdp"] - books["damage"]
    books["intensity"] = books["damage"] / books["gdp"]
    if len(ruined := books.loc[books["eva"] <= 0, "intensity"]):
        raise TwostarsError(
            f"Damage is {ruined.iloc[0]:.3g} times gdp in {ruined.index[0]}, which leaves no net "
            "output. Check that both are in one unit: billions, if damage is computed."
        )
    return books.join(series.filter(_CONTEXT))


def per_head(books: pd.DataFrame) -> pd.DataFrame:
    """The columns of `accounts` that are money, over the population."""
    money = books.filter(["gdp", "eva", "damage", "air_damage", "climate_damage"])
    return money.div(books.get("population", 1.0), axis=0)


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
    rates = books.filter(_CONTEXT).assign(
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


def _check_amounts(values: Amounts, name: str) -> None:
    problem = TwostarsError(f"{name} is not a number or an array of numbers. Convert it.")
    try:
        numbers = np.asarray(values)
    except ValueError:
        raise problem from None
    if numbers.dtype.kind not in "iuf":
        raise problem
    if not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise TwostarsError(f"{name} has a missing, infinite or negative value. Correct it.")


def _value_of_life(series: pd.DataFrame, p: Parameters) -> pd.Series:
    if p.vsl_year not in series.index:
        raise TwostarsError(
            f"vsl_year is {p.vsl_year}, but the series run from {series.index[0]} to "
            f"{series.index[-1]}. Set vsl and vsl_year within them, or give a column 'vsl'."
        )
    income = series["gdp"] / series["population"]
    return p.vsl * (income / income[p.vsl_year]) ** p.vsl_elasticity


def _total(parts: pd.DataFrame, given: pd.Series | None) -> pd.Series:
    summed = parts.sum(axis=1)
    if given is None:
        return summed
    if not parts.empty and len(off := given[(summed - given).abs() > _ROUNDING * given]):
        raise TwostarsError(
            f"'damage' is {off.iloc[0]:g} in {off.index[0]}, but its parts add up to "
            f"{summed[off.index[0]]:g}. Drop the total or the parts."
        )
    return given


def annual_series(source: Source) -> pd.DataFrame:
    """A user's series, checked, under our names, for the years that have every needed value."""
    if isinstance(source, pd.DataFrame):
        origin, series = "The DataFrame", _from_frame(source)
    elif isinstance(source, str | Path):
        origin, series = str(source), _from_file(source)
    else:
        raise TwostarsError(
            f"data is of type {type(source).__name__}. Give a DataFrame with a row a year, or the "
            "path of a CSV or Excel file."
        )
    try:
        _check_columns(set(series.columns))
        series = _complete_years(series)
        _check_values(series)
    except TwostarsError as error:
        raise TwostarsError(f"{origin}: {error}") from None
    return series.rename_axis("year")


def _from_file(path: str | Path) -> pd.DataFrame:
    table = read_series(path)
    if table.frequency != "annual":
        raise TwostarsError(f"{path} is {table.frequency}. Give one row a year.")
    headings = _recognised([*table.frame.columns, *table.unreadable], str(path))
    found = {name: table.column(heading) for heading, name in headings.items()}
    return pd.DataFrame(found, index=table.frame.index).set_axis(table.frame.index.year)


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.set_axis([str(heading).strip() for heading in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        raise TwostarsError("The DataFrame has two columns of the same name. Keep one.")
    if dated := [heading for heading in frame.columns if heading.casefold() == "year"]:
        frame = frame.set_index(dated[0])
    years = frame.index.year if hasattr(frame.index, "year") else frame.index
    if not pd.api.types.is_integer_dtype(years) or years.has_duplicates or (years < 1).any():
        raise TwostarsError(
            "The DataFrame needs one row a year, with the year as its index or as a column 'year'."
        )
    headings = _recognised(list(frame.columns), "The DataFrame")
    known = frame[[heading for heading in frame.columns if heading in headings]]
    for name, column in known.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise TwostarsError(f"The DataFrame's column {name!r} is not numbers. Convert it.")
    return known.rename(columns=headings).astype(float).set_axis(years.astype(int)).sort_index()


def _recognised(headings: list[str], origin: str) -> dict[str, str]:
    """Our name for each heading that has one, such as gdp for "GDP (billions)"."""
    names: dict[str, str] = {}
    for name in _COLUMNS:
        fits = matching(name, headings)
        if len(fits) > 1:
            raise TwostarsError(
                f"{origin}: columns {fits[0]!r} and {fits[1]!r} both fit {name!r}. Rename one."
            )
        if fits and fits[0] in names:
            raise TwostarsError(
                f"{origin}: column {fits[0]!r} fits two of our names. Shorten its name."
            )
        names |= dict.fromkeys(fits, name)
    if unused := [heading for heading in headings if heading not in names]:
        _warn(f"Columns not used: {', '.join(map(repr, unused))}. We know {', '.join(_COLUMNS)}.")
    return names


def _warn(message: str) -> None:
    warnings.warn(message, TwostarsWarning, stacklevel=2)


def _check_columns(given: set[str]) -> None:
    if "gdp" not in given:
        raise TwostarsError("there is no column 'gdp'. Give real output under that name.")
    for total, parts in (("air_damage", {"pm25", "deaths"}), ("climate_damage", {"co2", "scc"})):
        both = " and ".join(map(repr, sorted(parts)))
        if given & parts and total in given:
            raise TwostarsError(f"{total!r} is computed from {both}. Give it or them, not both.")
        if given & parts and parts - given:
            raise TwostarsError(f"{both} are needed together. Add {min(parts - given)!r}.")
    if "vsl" in given and "pm25" not in given:
        raise TwostarsError("'vsl' values deaths from 'pm25'. Add 'pm25' and 'deaths', or drop it.")
    if "pm25" in given and not given & {"vsl", "population"}:
        raise TwostarsError(
            "the value of a life follows output per head. Add 'population' or 'vsl'."
        )
    if not given & set(_NOT_NEGATIVE):
        raise TwostarsError(
            "there is no damage. Give 'damage'; or 'air_damage' and 'climate_damage'; or "
            "'pm25' with 'deaths', and 'co2' with 'scc'."
        )


def _complete_years(series: pd.DataFrame) -> pd.DataFrame:
    needed = [name for name in series.columns if name not in _CONTEXT]
    complete = series[needed].dropna().index
    if len(complete) < 2:
        raise TwostarsError(f"fewer than two years have all of {', '.join(needed)}. Add years.")
    first, last = complete[0], complete[-1]
    span = series.reindex(range(first, last + 1))
    for name in needed:
        if len(missing := span.index[span[name].isna()]):
            raise TwostarsError(
                f"{name!r} has no value in {missing[0]}. Fill it, or keep the years on one side."
            )
    if len(span) < len(series):
        _warn(f"Only {first} to {last} have all of {', '.join(needed)}; other years are left out.")
    return span


def _check_values(series: pd.DataFrame) -> None:
    for name, column in series.items():
        values = column.dropna()
        if name in _POSITIVE:
            valid, rule = values > 0, "finite and above zero"
        elif name in _NOT_NEGATIVE:
            valid, rule = values >= 0, "finite and zero or more"
        elif name == "recession":
            valid, rule = values.isin([0, 1]), "1 in a recession year and 0 otherwise"
        else:
            valid, rule = values > -100, "in percent a year"
        if len(bad := values[~(valid & np.isfinite(values))]):
            raise TwostarsError(
                f"{name!r} is {bad.iloc[0]:g} in {bad.index[0]}. It must be {rule}."
            )
