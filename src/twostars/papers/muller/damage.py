"""Pollution damage in money (eqs. 10 and 11), and output net of it."""

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.calibration import Given, as_parameters
from twostars.papers.muller.parameters import Parameters
from twostars.papers.muller.series import CONTEXT, Source, annual_series
from twostars.papers.muller.theory import Values

_MILLIONS_PER_BILLION = 1000
# A total and its parts, each rounded, need not add up exactly.
_ROUNDING = 0.005


def premature_deaths(
    deaths: Values, pm25: Values, parameters: Given[Parameters] | None = None
) -> Values:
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
    return books.join(series.filter(CONTEXT))


def per_head(books: pd.DataFrame) -> pd.DataFrame:
    money = books.filter(["gdp", "eva", "damage", "air_damage", "climate_damage"])
    return money.div(books.get("population", 1.0), axis=0)


def _check_amounts(values: Values, name: str) -> None:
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
