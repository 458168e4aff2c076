"""The paper's tables, the numbers behind its figures, and the r* scenarios that we draw from it.

The paper's printed numbers beside ours, at the paper's calibration.

The paper's experiments, each as a change to the parameters that it is given.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.companion import RStarShift, Score, scorecard
from twostars.papers.vanderploeg_rezai.economy import (
    DOLLARS_PER_TON,
    Policy,
    carbon_price,
    simulate,
)
from twostars.papers.vanderploeg_rezai.parameters import Parameters


@dataclass(frozen=True)
class Case:
    name: str
    changes: Mapping[str, object]
    policy: Policy = "first_best"

    def apply(self, base: Parameters) -> Parameters:
        # A more patient planner leaves households as they were.
        households = {"private_beta": base.private_beta or base.beta}
        return base.changed({**households, **self.changes}, f"The case {self.name!r}")


def cap(name: str, budget: float) -> Case:
    return Case(name, {"carbon_budget": budget, "temperature_cap": None})


_POPULATION = {"gamma": 1.01}
_PROGRESS = {"omega": 1.01}
_UTILITY = {"chi": 1.806e-5, "psi": 7.376e-6}
_GROWTH = {"delta": 0.367}

BASELINE = Case("Baseline", {})
GROWTH_DAMAGE = Case("(4) Damage to growth", _GROWTH)
PATIENT_SECOND_BEST = Case("Planner discounts 0.1%, no subsidy", {"beta": 0.999}, "second_best")
BURKE = Case("Cumulative emissions, Burke damage", {"climate": "cumulative", "chi": 2.66e-4})
CAP_2 = cap("2 °C cap (355 GtC)", 355.0)
CAP_1_5 = cap("1.5 °C cap (150 GtC)", 150.0)

TABLE_2 = (
    BASELINE,
    Case("(1) Population grows 1%", _POPULATION),
    Case("(2) Labour efficiency grows 1%", _PROGRESS),
    Case("(3) Damage to utility", _UTILITY),
    GROWTH_DAMAGE,
    Case("(1) and (4)", _POPULATION | _GROWTH),
    Case("(2) and (4)", _PROGRESS | _GROWTH),
    Case("(1) and (3)", _POPULATION | _UTILITY),
    Case("(2) and (3)", _PROGRESS | _UTILITY),
    Case("(3) and (4)", _UTILITY | _GROWTH),
    Case("(1) to (4)", _POPULATION | _PROGRESS | _UTILITY | _GROWTH),
)
TABLE_3 = (
    BASELINE,
    Case("Planner discounts 0.1%, first best", {"beta": 0.999}),
    PATIENT_SECOND_BEST,
    Case("Planner discounts 1%, first best", {"beta": 0.99}),
    Case("Planner discounts 1%, no subsidy", {"beta": 0.99}, "second_best"),
    Case("Cumulative emissions", {"climate": "cumulative"}),
    BURKE,
    CAP_2,
    CAP_1_5,
)

ANDERSON_BROCK = Case("Anderson-Brock depreciation", {"iota": 1.17, "kappa": 0.05})

# Golosov et al. (2014), as in the top of Table 1. A "year" of this calibration is a decade.
DECADAL = Case(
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


# The price, the temperature in 2100 and at its peak, and then the last two again by eq. 4'.
_TABLE_2 = (
    "64 2.4 3.7",
    "164 1.9 2.7",
    "64 2.5 3.8",
    "63 2.4 3.8",
    "100 2.2 3.1",
    "259 1.8 2.4",
    "100 2.2 3.2",
    "162 1.9 2.8",
    "63 2.4 3.8",
    "90 2.2 3.2",
    "232 1.8 2.5",
)
_TABLE_3_AFTER_BASELINE = (
    "601 1.6 2.0",
    "650 1.8 2.0",
    "93 2.2 3.3",
    "95 2.2 3.2",
    "135 2.9 4.6 2.0 3.1",
    "1507 2.0 2.8 1.6 2.0",
    "281 1.8 1.9",
    "1152 1.5 1.5",
)
_CO2_PER_CARBON = 44 / 12


def scores() -> list[Score]:
    rows = zip(TABLE_2 + TABLE_3[1:], _TABLE_2 + _TABLE_3_AFTER_BASELINE, strict=True)
    found = [score for case, printed in rows for score in _table_row(case, printed.split())]
    found += _prices_in_text() + _growth_in_text() + _reserves_in_text()
    return [score if score.differs else replace(score, note="") for score in found]


def _table_row(case: Case, printed: list[str]) -> list[Score]:
    p = case.apply(Parameters())
    result = simulate(p, case.policy)
    forcing, own = result.path["forcing_temperature"], result.path["temperature"]
    temperatures = {"in 2100": forcing[2100], "at peak": forcing.max()}
    if p.climate == "cumulative":
        temperatures |= {"in 2100 by eq. 4'": own[2100], "at peak by eq. 4'": own.max()}
    price = Score(f"{case.name}: price in 2019, $/tC", printed[0], result.carbon_price)
    return [replace(price, note=_price_note(case, p))] + [
        Score(f"{case.name}: °C {when}", digits, ours, "Cause not known.")
        for (when, ours), digits in zip(temperatures.items(), printed[1:], strict=True)
    ]


def _price_note(case: Case, p: Parameters) -> str:
    if p.carbon_budget is not None:
        return "Cause not known; the paper does not say how it moves a capped price to 2019."
    if case.policy == "second_best":
        return f"{carbon_price(ANDERSON_BROCK.apply(p), case.policy):.1f} with κ = 0.05."
    return _with_decadal_retention(p)


def _with_decadal_retention(p: Parameters) -> str:
    phi_0 = DECADAL.changes["phi_0"]
    return f"{carbon_price(p.changed(phi_0=phi_0)):.1f} with the decadal φ0."


def _prices_in_text() -> list[Score]:
    paper = Parameters()
    decadal = DECADAL.apply(paper)
    first_year = Parameters(price_year=paper.first_year, price_year_output=paper.output)
    permanent = carbon_price(Parameters(delta=1.0))
    per_decade = carbon_price(paper) / (1 - decadal.beta)
    subsidies = [
        100 * simulate(Parameters(beta=b, private_beta=0.985)).subsidy for b in (0.999, 0.99)
    ]
    return [
        Score("Decadal model: price in 2010, $/tC", "56.5", carbon_price(decadal)),
        Score(
            "Decadal model: price in 2010, $/tCO₂", "15.4", carbon_price(decadal) / _CO2_PER_CARBON
        ),
        _decadal_productivity(decadal),
        Score(
            "Price in 2010, $/tC",
            "52.5",
            carbon_price(first_year),
            _with_decadal_retention(first_year),
        ),
        Score(
            "Mean price, 2010 to 2019, $/tC",
            "56.3",
            simulate(paper).path.loc[:2019, "carbon_price"].mean(),
            "Cause not known.",
        ),
        Score(
            "Permanent damage to growth: price in 2019, $/tC",
            "456",
            permanent,
            f"{per_decade:.0f} if the damage compounds once a decade.",
        ),
        Score(
            "Permanent damage to growth, population grows 1%: price in 2019, $/tC",
            "2039",
            carbon_price(Parameters(delta=1.0, gamma=1.01)),
            "Cause not known.",
        ),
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
    p = ANDERSON_BROCK.apply(Parameters())
    priced = 100 * simulate(p).path["output"].pct_change().dropna()
    unpriced = 100 * simulate(p, "business_as_usual").path["output"].pct_change().dropna()
    return [
        Score("Anderson-Brock: first year's growth, %", "1.6", priced.iloc[0]),
        Score("Anderson-Brock: year when growth falls below 1%", "2025", (priced < 1).idxmax()),
        Score(
            "Anderson-Brock: year when business as usual shrinks",
            "2115",
            (unpriced < 0).idxmax(),
            "The text gives the year loosely.",
        ),
    ]


def _reserves_in_text() -> list[Score]:
    paper = Parameters()

    def value(rent: float) -> float:
        return rent * paper.reserves / DOLLARS_PER_TON

    unpriced = simulate(paper, "business_as_usual").path.iloc[0]
    priced = simulate(paper).path
    capped = simulate(CAP_2.apply(paper)).path.iloc[0]
    note = "The paper says billions, which its units rule out. Ours is 2010 rent times reserves."
    return [
        Score("Coal in 2010, business as usual, GtC", "4", unpriced["coal"]),
        Score("Coal in 2010, optimal price, GtC", "2", priced["coal"].iloc[0]),
        Score(
            "All emissions, optimal price, GtC",
            "2000",
            (priced["oil"] + priced["coal"]).sum(),
            "A rough figure in the text; it grows with the horizon, which is not printed.",
        ),
        Score("Coal in 2010, 2 °C cap, GtC", "1", capped["coal"]),
        Score("Stranded by the 1.5 °C cap, GtC", "128", simulate(CAP_1_5.apply(paper)).stranded),
        Score(
            "Value of reserves, business as usual, $ trillion",
            "105",
            value(unpriced["scarcity_rent"]),
            note,
        ),
        Score(
            "Value of reserves, 2 °C cap, $ trillion", "62", value(capped["scarcity_rent"]), note
        ),
    ]


_END_OF_CENTURY = 2100
_BUDGETS = (75, 100, 125, 150, 200, 250, 275, 290, 300, 310, 325, 355, 400, 450, 500, 600, 800,
            1000, 1250, 1500, 1750, 2000)  # fmt: skip
_NO_CAP = Case("No cap", {"carbon_budget": None, "temperature_cap": None})

# None subsidises saving: that would move the interest rate by itself, apart from growth.
_SCENARIOS = {
    "Optimal carbon price": BASELINE,
    "Carbon price, damage to growth": GROWTH_DAMAGE,
    "Carbon price, patient planner": PATIENT_SECOND_BEST,
    "Carbon price, Burke damage": BURKE,
    "2 °C cap": CAP_2,
    "1.5 °C cap": CAP_1_5,
}


def tables(parameters: Parameters) -> dict[str, pd.DataFrame]:
    """Each experiment starts from `parameters`, except the decadal model and the scorecard."""
    if not parameters.first_year < _END_OF_CENTURY <= parameters.first_year + parameters.horizon:
        raise TwostarsError(
            f"The tables report the year {_END_OF_CENTURY}. Set first_year before it, and a "
            "horizon that reaches it."
        )
    policies: list[Policy] = ["business_as_usual", "first_best"]
    if parameters.subsidy or parameters.private_beta not in (None, parameters.beta):
        policies.append("second_best")
    scenarios = [Case(name, case.changes, case.policy) for name, case in _SCENARIOS.items()]
    return {
        "paths": _paths(parameters, policies),
        "table_2": _by_case(parameters, TABLE_2, _outcome),
        "table_3": _by_case(parameters, TABLE_3, _outcome),
        "anderson_brock_paths": _paths(ANDERSON_BROCK.apply(parameters), policies),
        "decadal_paths": _decadal_paths(),
        "cap_paths": _cap_paths(parameters),
        "budgets": pd.DataFrame(_budget_row(parameters, budget) for budget in _BUDGETS),
        "r_star_shifts": _by_case(parameters, scenarios, _growth_effect),
        "scorecard": scorecard(scores()),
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
    return [
        RStarShift(
            name, _growth_effect(case.apply(Parameters()), case.policy)["shift"], "mu_z", source
        )
        for name, case in _SCENARIOS.items()
    ]


def _by_case(
    base: Parameters,
    experiments: Iterable[Case],
    measure: Callable[[Parameters, Policy], dict[str, float]],
) -> pd.DataFrame:
    """A row a case. One that the user's parameters rule out keeps its row, which says why."""
    rows: list[dict[str, object]] = []
    for case in experiments:
        try:
            rows.append({"case": case.name, **measure(case.apply(base), case.policy), "note": ""})
        except TwostarsError as error:
            rows.append({"case": case.name, "note": " ".join(str(error).split())})
    return pd.DataFrame(rows)


def _outcome(p: Parameters, policy: Policy) -> dict[str, float]:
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


def _growth_effect(p: Parameters, policy: Policy) -> dict[str, float]:
    with_policy, without = _mean_growth(p, policy), _mean_growth(p, "business_as_usual")
    return {"growth": with_policy, "growth_without_policy": without, "shift": with_policy - without}


def _mean_growth(p: Parameters, policy: Policy) -> float:
    """Of output per head up to 2100, in percent a year."""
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


def _paths(p: Parameters, policies: Iterable[Policy]) -> pd.DataFrame:
    return _stack({policy: simulate(p, policy).path for policy in policies}, "policy")


def _decadal_paths() -> pd.DataFrame:
    """Each decade under its first year, with its flows per year."""
    p = DECADAL.apply(Parameters())
    paths = _paths(p, ["business_as_usual", "first_best"]).drop(columns="productivity")
    paths["year"] = p.first_year + 10 * (paths["year"] - p.first_year)
    paths[["oil", "coal", "renewables", "output", "consumption"]] /= 10
    return paths


def _cap_paths(base: Parameters) -> pd.DataFrame:
    caps = (_NO_CAP, CAP_2, CAP_1_5)
    return _stack({case.name: simulate(case.apply(base)).path for case in caps}, "case")


def _budget_row(base: Parameters, budget: float) -> dict[str, float]:
    """The first year under a carbon budget, and what the budget strands."""
    result = simulate(cap("Carbon budget", budget).apply(base))
    first = result.path.iloc[0]
    return {
        "carbon_budget": budget,
        **first[["carbon_price", "scarcity_rent", "oil", "coal", "renewables"]],
        "reserves_value": first["scarcity_rent"] * base.reserves / DOLLARS_PER_TON,
        "stranded": result.stranded,
    }
