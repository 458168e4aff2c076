"""The paper's tables, from its printed means or a user's series, and our scenarios for r*."""

import math
import warnings
from pathlib import Path

import pandas as pd
from scipy import stats

from twostars.errors import TwostarsError, TwostarsWarning
from twostars.papers.companion import RStarShift, scorecard
from twostars.papers.muller import annual, printed
from twostars.papers.muller.theory import Parameters

_LEPEULE_RISK = 1.14  # per 10 µg/m³, from Lepeule et al. (2012)
_RATES = ["real_rate", "r_star", "green_rate", "spread"]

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
    own = {} if data is None else _from_series(annual.annual_series(data), parameters)
    return own | from_paper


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
    books, rates = annual.accounts(series, p), annual.green_rate(series, p)
    levels = annual.per_head(books)
    # In percent a year. There is no growth from a level of zero.
    changes = 100 * (levels / levels.where(levels > 0).shift() - 1).iloc[1:]
    found = {
        "accounts": books.reset_index(),
        "per_head": levels.join(changes.add_suffix("_growth")).reset_index(),
        "green_rate": rates.reset_index(),
        "damage_avoided": annual.damage_avoided(series, p).reset_index(),
        "levels_by_decade": _by_decade(levels),
        "growth_by_decade": _by_decade(changes),
        "rates_by_decade": _rates_by_decade(rates),
        "sensitivity": _sensitivity(series, p),
    }
    if "recession" in rates:
        found["rates_by_cycle"] = _rates_by_cycle(rates, p.policy_year)
    return found


def _by_decade(values: pd.DataFrame) -> pd.DataFrame:
    decades = {f"{start}s": rows for start, rows in values.groupby(values.index // 10 * 10)}
    return _describe({"All years": values} | decades)


def _rates_by_decade(rates: pd.DataFrame) -> pd.DataFrame:
    return _with_t_test(_by_decade(rates.filter(_RATES)))


def _rates_by_cycle(rates: pd.DataFrame, policy_year: int) -> pd.DataFrame:
    eras = {
        "": rates,
        f" before {policy_year}": rates[rates.index < policy_year],
        f" from {policy_year}": rates[rates.index >= policy_year],
    }
    groups = {
        phase + era: rows[rows["recession"] == flag].filter(_RATES)
        for era, rows in eras.items()
        for phase, flag in (("Recession", 1), ("Expansion", 0))
    }
    return _with_t_test(_describe({"All years": rates.filter(_RATES)} | groups))


def _sensitivity(series: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """The spread under each other way of valuing damage that the series allow."""
    if not {"pm25", "co2", "air_damage", "climate_damage"}.isdisjoint(series.columns):
        series = series.drop(columns="damage", errors="ignore")
    variants = {"Default": (series, p)}
    if "pm25" in series:
        steeper = p.changed(dose_response=math.log(_LEPEULE_RISK) / 10)
        variants["Lepeule dose-response"] = (series, steeper)
        if "vsl" not in series:
            variants["Unit-elastic value of life"] = (series, p.changed(vsl_elasticity=1.0))
    for name in {"scc", "climate_damage"} & set(series.columns):
        variants["Cost of carbon tripled"] = (series.assign(**{name: 3 * series[name]}), p)

    found = []
    for variant, inputs in variants.items():
        try:
            rows = _rates_by_decade(annual.green_rate(*inputs)[["spread"]]).assign(note="")
        except TwostarsError as error:
            rows = pd.DataFrame({"note": [str(error)]})
        found.append(rows.assign(variable=variant))
    return pd.concat(found, ignore_index=True).rename(columns={"variable": "variant"})


def _describe(groups: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each variable over the years in which it is known. One year has no standard deviation."""
    rows: list[dict[str, object]] = []
    for variable in groups["All years"].columns:
        for period, group in groups.items():
            if len(known := group[variable].dropna()):
                moments = {"mean": known.mean(), "sd": known.std(), "years": len(known)}
                rows.append({"variable": variable, "period": period, **moments})
    return pd.DataFrame(rows)


def _with_t_test(table: pd.DataFrame) -> pd.DataFrame:
    """The paper's two-sided test that the mean spread is zero; it takes years as independent."""
    tested = table[(table["variable"] == "spread") & (table["sd"] > 1e-10)]
    t = tested["mean"].abs() / tested["sd"] * tested["years"] ** 0.5
    return table.assign(p_value=pd.Series(2 * stats.t.sf(t, tested["years"] - 1), tested.index))
