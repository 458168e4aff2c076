"""The paper's tables, the numbers behind its figures, and the r* scenarios that we draw from it."""

import math
from collections.abc import Callable, Iterable

import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.companion import RStarShift, scorecard
from twostars.papers.vanderploeg_rezai import cases
from twostars.papers.vanderploeg_rezai.cases import Case
from twostars.papers.vanderploeg_rezai.economy import simulate
from twostars.papers.vanderploeg_rezai.parameters import Parameters
from twostars.papers.vanderploeg_rezai.pricing import DOLLARS_PER_TON, Policy
from twostars.papers.vanderploeg_rezai.scores import scores
from twostars.runtime.records import Record

_END_OF_CENTURY = 2100
_BUDGETS = (75, 100, 125, 150, 200, 250, 275, 290, 300, 310, 325, 355, 400, 450, 500, 600, 800,
            1000, 1250, 1500, 1750, 2000)  # fmt: skip
_NO_CAP = Case("No cap", {"carbon_budget": None, "temperature_cap": None})

# None subsidises saving: that would move the interest rate by itself, apart from growth.
_SCENARIOS = {
    "Optimal carbon price": cases.BASELINE,
    "Carbon price, damage to growth": cases.GROWTH_DAMAGE,
    "Carbon price, patient planner": cases.PATIENT_SECOND_BEST,
    "Carbon price, Burke damage": cases.BURKE,
    "2 °C cap": cases.CAP_2,
    "1.5 °C cap": cases.CAP_1_5,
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
        "table_2": _by_case(parameters, cases.TABLE_2, _outcome),
        "table_3": _by_case(parameters, cases.TABLE_3, _outcome),
        "anderson_brock_paths": _paths(cases.ANDERSON_BROCK.apply(parameters), policies),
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
    rows: list[Record] = []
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
    p = cases.DECADAL.apply(Parameters())
    paths = _paths(p, ["business_as_usual", "first_best"]).drop(columns="productivity")
    paths["year"] = p.first_year + 10 * (paths["year"] - p.first_year)
    paths[["oil", "coal", "renewables", "output", "consumption"]] /= 10
    return paths


def _cap_paths(base: Parameters) -> pd.DataFrame:
    caps = (_NO_CAP, cases.CAP_2, cases.CAP_1_5)
    return _stack({case.name: simulate(case.apply(base)).path for case in caps}, "case")


def _budget_row(base: Parameters, budget: float) -> dict[str, float]:
    """The first year under a carbon budget, and what the budget strands."""
    result = simulate(cases.cap("Carbon budget", budget).apply(base))
    first = result.path.iloc[0]
    return {
        "carbon_budget": budget,
        **first[["carbon_price", "scarcity_rent", "oil", "coal", "renewables"]],
        "reserves_value": first["scarcity_rent"] * base.reserves / DOLLARS_PER_TON,
        "stranded": result.stranded,
    }
