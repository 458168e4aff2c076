"""The paper's experiments, tables and scorecard, and the r* scenarios that we draw from it.

Each experiment is a change to the parameters that it is given. The scorecard runs them at the
paper's calibration.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.companion import RStarShift, Score, noted_if_different, scorecard
from twostars.papers.vanderploeg_rezai.economy import (
    DOLLARS_PER_TON,
    ClimatePolicy,
    carbon_price,
    simulate,
)
from twostars.papers.vanderploeg_rezai.parameters import Parameters


@dataclass(frozen=True)
class Case:
    """An experiment: changes to the parameters, and a policy.

    `printed` is its row in the paper's table: the price, then the temperature in 2100 and at its
    peak. With cumulative emissions, those two follow again by eq. 4'.
    """

    name: str
    changes: Mapping[str, object]
    printed: str = ""
    policy: ClimatePolicy = "first_best"

    def apply(self, base: Parameters) -> Parameters:
        # A more patient planner leaves households as they were.
        households = {"private_beta": base.private_beta or base.beta}
        return base.changed({**households, **self.changes}, f"The case {self.name!r}")


_POPULATION = {"gamma": 1.01}
_PROGRESS = {"omega": 1.01}
_UTILITY = {"chi": 1.806e-5, "psi": 7.376e-6}
_GROWTH = {"delta": 0.367}
_PATIENCE = {"beta": 0.999}
_BURKE_DAMAGE = {"climate": "cumulative", "chi": 2.66e-4}
_UNCAPPED = {"carbon_budget": None, "temperature_cap": None}

_BASELINE = Case("Baseline", {}, "64 2.4 3.7")
_GROWTH_DAMAGE = Case("(4) Damage to growth", _GROWTH, "100 2.2 3.1")
_PATIENT = Case("Planner discounts 0.1%, no subsidy", _PATIENCE, "650 1.8 2.0", "second_best")
_BURKE = Case("Cumulative emissions, Burke damage", _BURKE_DAMAGE, "1507 2.0 2.8 1.6 2.0")
_CAP_2 = Case("2 °C cap (355 GtC)", _UNCAPPED | {"carbon_budget": 355.0}, "281 1.8 1.9")
_CAP_1_5 = Case("1.5 °C cap (150 GtC)", _UNCAPPED | {"carbon_budget": 150.0}, "1152 1.5 1.5")

_TABLE_2 = (
    _BASELINE,
    Case("(1) Population grows 1%", _POPULATION, "164 1.9 2.7"),
    Case("(2) Labour efficiency grows 1%", _PROGRESS, "64 2.5 3.8"),
    Case("(3) Damage to utility", _UTILITY, "63 2.4 3.8"),
    _GROWTH_DAMAGE,
    Case("(1) and (4)", _POPULATION | _GROWTH, "259 1.8 2.4"),
    Case("(2) and (4)", _PROGRESS | _GROWTH, "100 2.2 3.2"),
    Case("(1) and (3)", _POPULATION | _UTILITY, "162 1.9 2.8"),
    Case("(2) and (3)", _PROGRESS | _UTILITY, "63 2.4 3.8"),
    Case("(3) and (4)", _UTILITY | _GROWTH, "90 2.2 3.2"),
    Case("(1) to (4)", _POPULATION | _PROGRESS | _UTILITY | _GROWTH, "232 1.8 2.5"),
)
_TABLE_3 = (
    _BASELINE,
    Case("Planner discounts 0.1%, first best", _PATIENCE, "601 1.6 2.0"),
    _PATIENT,
    Case("Planner discounts 1%, first best", {"beta": 0.99}, "93 2.2 3.3"),
    Case("Planner discounts 1%, no subsidy", {"beta": 0.99}, "95 2.2 3.2", "second_best"),
    Case("Cumulative emissions", {"climate": "cumulative"}, "135 2.9 4.6 2.0 3.1"),
    _BURKE,
    _CAP_2,
    _CAP_1_5,
)

_ANDERSON_BROCK = Case("Anderson-Brock depreciation", {"iota": 1.17, "kappa": 0.05})

# Golosov et al. (2014), as in the top of Table 1. A "year" of this calibration is a decade.
_DECADAL = Case(
    "Decadal model",
    {
        "beta": 0.985**10,
        "private_beta": None,
        "iota": 1.0,
        "kappa": 1.0,
        "output": 700.0,
        "coal_productivity": 7683.0,
        "renewable_productivity": 1311.0,
        "coal_progress": 1.02**10,
        "renewable_progress": 1.02**10,
        "phi_0": 0.393,
        "epsilon": 1 - 0.0228,
        "horizon": 30,
        "price_year": 2010,
        "price_year_output": 700.0,
    },
)

_CO2_PER_CARBON = 44 / 12
_UNEXPLAINED = "Cause not known."

_END_OF_CENTURY = 2100
_BUDGETS = (75, 100, 125, 150, 200, 250, 275, 290, 300, 310, 325, 355, 400, 450, 500, 600, 800,
            1000, 1250, 1500, 1750, 2000)  # fmt: skip

# No scenario subsidises saving, since that would move the interest rate apart from growth.
_SCENARIOS = {
    "Optimal carbon price": _BASELINE,
    "Carbon price, damage to growth": _GROWTH_DAMAGE,
    "Carbon price, patient planner": _PATIENT,
    "Carbon price, Burke damage": _BURKE,
    "2 °C cap": _CAP_2,
    "1.5 °C cap": _CAP_1_5,
}


def tables(parameters: Parameters) -> dict[str, pd.DataFrame]:
    """Each experiment starts from `parameters`, except the decadal model and the scorecard."""
    if not parameters.first_year < _END_OF_CENTURY <= parameters.first_year + parameters.horizon:
        raise TwostarsError(
            f"The tables report the year {_END_OF_CENTURY}. Set first_year before it, and a "
            "horizon that reaches it."
        )
    policies: list[ClimatePolicy] = ["business_as_usual", "first_best"]
    if parameters.subsidy or parameters.private_beta not in (None, parameters.beta):
        policies.append("second_best")
    scenarios = [replace(case, name=name) for name, case in _SCENARIOS.items()]
    return {
        "paths": _paths(parameters, policies),
        "table_2": _by_case(parameters, _TABLE_2, _outcome),
        "table_3": _by_case(parameters, _TABLE_3, _outcome),
        "anderson_brock_paths": _paths(_ANDERSON_BROCK.apply(parameters), policies),
        "decadal_paths": _decadal_paths(),
        "cap_paths": _cap_paths(parameters),
        "budgets": pd.DataFrame(_budget_row(parameters, budget) for budget in _BUDGETS),
        "r_star_shifts": _by_case(parameters, scenarios, _growth_effect),
        "scorecard": scorecard(_scores()),
    }


def fixed_tables(parameters: Parameters) -> set[str]:
    """The tables that hold none of the user's numbers."""
    return {"scorecard", "decadal_paths"}


def r_star_shifts() -> list[RStarShift]:
    """Each policy's effect on mean growth per head from 2010 to 2100, as a move in r*.

    With log utility r* moves one for one with growth per head. The link is ours, not the authors'.
    """
    source = (
        "van der Ploeg and Rezai (2021): growth per head from 2010 to 2100, less that under "
        "business as usual; the link to r* is ours"
    )
    effects = {n: _growth_effect(c.apply(Parameters()), c.policy) for n, c in _SCENARIOS.items()}
    return [RStarShift(name, effect["shift"], "mu_z", source) for name, effect in effects.items()]


def _by_case(
    base: Parameters,
    experiments: Iterable[Case],
    measure: Callable[[Parameters, ClimatePolicy], dict[str, float]],
) -> pd.DataFrame:
    """A row for each case. One that the user's parameters rule out has a note that says why."""
    rows: list[dict[str, object]] = []
    for case in experiments:
        try:
            rows.append({"case": case.name, **measure(case.apply(base), case.policy), "note": ""})
        except TwostarsError as error:
            rows.append({"case": case.name, "note": " ".join(str(error).split())})
    return pd.DataFrame(rows)


def _outcome(p: Parameters, policy: ClimatePolicy) -> dict[str, float]:
    result = simulate(p, policy)
    path = result.path
    return {
        "carbon_price": result.carbon_price,
        "subsidy_percent": 100 * result.subsidy,
        "temperature_2100": path.loc[_END_OF_CENTURY, "temperature"],
        "temperature_max": path["temperature"].max(),
        "forcing_temperature_2100": path.loc[_END_OF_CENTURY, "forcing_temperature"],
        "forcing_temperature_max": path["forcing_temperature"].max(),
        "stranded": result.stranded,
    }


def _growth_effect(p: Parameters, policy: ClimatePolicy) -> dict[str, float]:
    with_policy, without = _mean_growth(p, policy), _mean_growth(p, "business_as_usual")
    return {"growth": with_policy, "growth_without_policy": without, "shift": with_policy - without}


def _mean_growth(p: Parameters, policy: ClimatePolicy) -> float:
    """The growth of output per head up to 2100, in percent a year."""
    path = simulate(p, policy).path
    per_head = path["output"] / path["population"]
    first, last = per_head[p.first_year], per_head[_END_OF_CENTURY]
    if first == 0 or last == 0:
        raise TwostarsError(
            f"Damage wipes out output by {_END_OF_CENTURY}. Lower chi, delta or reserves."
        )
    return 100 * math.log(last / first) / (_END_OF_CENTURY - p.first_year)


def _stack(paths: dict[str, pd.DataFrame], label: str) -> pd.DataFrame:
    return pd.concat(paths, names=[label]).reset_index()


def _paths(p: Parameters, policies: Iterable[ClimatePolicy]) -> pd.DataFrame:
    return _stack({policy: simulate(p, policy).path for policy in policies}, "policy")


def _decadal_paths() -> pd.DataFrame:
    """Each decade under its first year, with its flows per year."""
    p = _DECADAL.apply(Parameters())
    paths = _paths(p, ["business_as_usual", "first_best"]).drop(columns="productivity")
    paths["year"] = p.first_year + 10 * (paths["year"] - p.first_year)
    paths[["oil", "coal", "renewables", "output", "consumption"]] /= 10
    return paths


def _cap_paths(base: Parameters) -> pd.DataFrame:
    caps = (Case("No cap", _UNCAPPED), _CAP_2, _CAP_1_5)
    return _stack({case.name: simulate(case.apply(base)).path for case in caps}, "case")


def _budget_row(base: Parameters, budget: float) -> dict[str, float]:
    """The first year under a carbon budget, and what the budget strands."""
    result = simulate(Case("Carbon budget", _UNCAPPED | {"carbon_budget": budget}).apply(base))
    first = result.path.iloc[0]
    return {
        "carbon_budget": budget,
        **first[["carbon_price", "scarcity_rent", "oil", "coal", "renewables"]],
        "reserves_value": _reserves_value(base, first),
        "stranded": result.stranded,
    }


def _reserves_value(p: Parameters, first_year: pd.Series) -> float:
    """In trillions of dollars."""
    return first_year["scarcity_rent"] * p.reserves / DOLLARS_PER_TON


def _scores() -> list[Score]:
    found = [score for case in _TABLE_2 + _TABLE_3[1:] for score in _table_row(case)]
    return noted_if_different(found + _prices_in_text() + _growth_in_text() + _reserves_in_text())


def _table_row(case: Case) -> list[Score]:
    p, (price, *printed) = case.apply(Parameters()), case.printed.split()
    result = simulate(p, case.policy)
    forcing, own = result.path["forcing_temperature"], result.path["temperature"]
    temperatures = {"in 2100": forcing[2100], "at peak": forcing.max()}
    if p.climate == "cumulative":
        temperatures |= {"in 2100 by eq. 4'": own[2100], "at peak by eq. 4'": own.max()}
    quantity = f"{case.name}: price in 2019, $/tC"
    return [Score(quantity, price, result.carbon_price, _price_note(case, p))] + [
        Score(f"{case.name}: °C {when}", digits, ours, _UNEXPLAINED)
        for (when, ours), digits in zip(temperatures.items(), printed, strict=True)
    ]


def _price_note(case: Case, p: Parameters) -> str:
    if p.carbon_budget is not None:
        return "Cause not known; the paper does not say how it moves a capped price to 2019."
    if case.policy == "second_best":
        return f"{carbon_price(_ANDERSON_BROCK.apply(p), case.policy):.1f} with κ = 0.05."
    return _retention_note(p)


def _retention_note(p: Parameters) -> str:
    phi_0 = _DECADAL.changes["phi_0"]
    return f"{carbon_price(p.changed(phi_0=phi_0)):.1f} with the decadal φ0."


def _prices_in_text() -> list[Score]:
    paper = Parameters()
    decadal = _DECADAL.apply(paper)
    decadal_price = carbon_price(decadal)
    in_2010 = Parameters(price_year=paper.first_year, price_year_output=paper.output)
    mean = simulate(paper).path.loc[:2019, "carbon_price"].mean()
    permanent, price = "Permanent damage to growth", "price in 2019, $/tC"
    lasting, growing = (carbon_price({"delta": 1.0, "gamma": gamma}) for gamma in (1.0, 1.01))
    per_decade = carbon_price(paper) / (1 - decadal.beta)
    compounded = f"{per_decade:.0f} if the damage compounds once a decade."
    subsidies = [100 * simulate({"beta": b, "private_beta": 0.985}).subsidy for b in (0.999, 0.99)]
    return [
        Score("Decadal model: price in 2010, $/tC", "56.5", decadal_price),
        Score("Decadal model: price in 2010, $/tCO₂", "15.4", decadal_price / _CO2_PER_CARBON),
        _decadal_productivity(decadal),
        Score("Price in 2010, $/tC", "52.5", carbon_price(in_2010), _retention_note(in_2010)),
        Score("Mean price, 2010 to 2019, $/tC", "56.3", mean, _UNEXPLAINED),
        Score(f"{permanent}: {price}", "456", lasting, compounded),
        Score(f"{permanent}, population grows 1%: {price}", "2039", growing, _UNEXPLAINED),
        Score("Planner discounts 0.1%: capital subsidy, %", "1.4", subsidies[0]),
        Score("Planner discounts 1%: capital subsidy, %", "0.5", subsidies[1]),
    ]


def _decadal_productivity(p: Parameters) -> Score:
    first = simulate(p).path.iloc[0]
    undamaged = first["productivity"] * math.exp(p.chi * (first["carbon"] - p.preindustrial_carbon))
    in_billions = undamaged * 1000 ** (1 - p.alpha)
    note = "Within 0.1%; our first stock of carbon includes the first decade's emissions."
    return Score("Decadal model: productivity before damage", "18298", in_billions, note)


def _growth_in_text() -> list[Score]:
    p = _ANDERSON_BROCK.apply(Parameters())
    priced = 100 * simulate(p).path["output"].pct_change().dropna()
    unpriced = 100 * simulate(p, "business_as_usual").path["output"].pct_change().dropna()
    shrinks, loosely = (unpriced < 0).idxmax(), "The text gives the year loosely."
    return [
        Score("Anderson-Brock: first year's growth, %", "1.6", priced.iloc[0]),
        Score("Anderson-Brock: year when growth falls below 1%", "2025", (priced < 1).idxmax()),
        Score("Anderson-Brock: year when business as usual shrinks", "2115", shrinks, loosely),
    ]


def _reserves_in_text() -> list[Score]:
    paper = Parameters()
    unpriced = simulate(paper, "business_as_usual").path.iloc[0]
    priced = simulate(paper).path
    capped = simulate(_CAP_2.apply(paper)).path.iloc[0]
    emitted = (priced["oil"] + priced["coal"]).sum()
    unpriced_value, capped_value = _reserves_value(paper, unpriced), _reserves_value(paper, capped)
    rough = "A rough figure in the text; it grows with the horizon, which is not printed."
    units = "The paper says billions, which its units rule out. Ours is 2010 rent times reserves."
    return [
        Score("Coal in 2010, business as usual, GtC", "4", unpriced["coal"]),
        Score("Coal in 2010, optimal price, GtC", "2", priced["coal"].iloc[0]),
        Score("All emissions, optimal price, GtC", "2000", emitted, rough),
        Score("Coal in 2010, 2 °C cap, GtC", "1", capped["coal"]),
        Score("Stranded by the 1.5 °C cap, GtC", "128", simulate(_CAP_1_5.apply(paper)).stranded),
        Score("Value of reserves, business as usual, $ trillion", "105", unpriced_value, units),
        Score("Value of reserves, 2 °C cap, $ trillion", "62", capped_value, units),
    ]
