"""The paper's Tables 1 to 5, on a user's series."""

import math

import pandas as pd
from scipy import stats

from twostars.errors import TwostarsError
from twostars.papers.muller.annual import green_rate
from twostars.papers.muller.parameters import Parameters
from twostars.runtime.records import Record

_LEPEULE_RISK = 1.14  # per 10 µg/m³, from Lepeule et al. (2012)
_RATES = ["real_rate", "r_star", "green_rate", "spread"]


def by_decade(values: pd.DataFrame) -> pd.DataFrame:
    decades = {f"{start}s": rows for start, rows in values.groupby(values.index // 10 * 10)}
    return _describe({"All years": values} | decades)


def growth(levels: pd.DataFrame) -> pd.DataFrame:
    """In percent a year. There is none from a level of zero."""
    return 100 * (levels / levels.where(levels > 0).shift() - 1).iloc[1:]


def rates_by_decade(rates: pd.DataFrame) -> pd.DataFrame:
    return _with_t_test(by_decade(rates.filter(_RATES)))


def rates_by_cycle(rates: pd.DataFrame, policy_year: int) -> pd.DataFrame:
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


def sensitivity(series: pd.DataFrame, p: Parameters) -> pd.DataFrame:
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
            rows = rates_by_decade(green_rate(*inputs)[["spread"]]).assign(note="")
        except TwostarsError as error:
            rows = pd.DataFrame({"note": [str(error)]})
        found.append(rows.assign(variable=variant))
    return pd.concat(found, ignore_index=True).rename(columns={"variable": "variant"})


def _describe(groups: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each variable over the years in which it is known. One year has no standard deviation."""
    rows: list[Record] = []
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
