"""A user's annual series, from a file or a DataFrame, checked."""

import warnings
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError, TwostarsWarning
from twostars.tables.headers import matching
from twostars.tables.read import read_series

Source: TypeAlias = pd.DataFrame | str | Path

_POSITIVE = ("gdp", "population", "vsl")
_NOT_NEGATIVE = ("damage", "air_damage", "climate_damage", "pm25", "deaths", "co2", "scc")
# These only describe the results, so they may have gaps.
CONTEXT = ("r_star", "real_rate", "recession")
_COLUMNS = _POSITIVE + _NOT_NEGATIVE + CONTEXT


def annual_series(source: Source) -> pd.DataFrame:
    """The columns that we know, by whole year, over the years that have every needed value."""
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
    needed = [name for name in series.columns if name not in CONTEXT]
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
