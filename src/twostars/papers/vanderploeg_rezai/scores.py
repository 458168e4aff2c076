"""The paper's printed numbers beside ours, at the paper's calibration."""

import math
from dataclasses import replace

from twostars.papers.companion import Score
from twostars.papers.vanderploeg_rezai import cases
from twostars.papers.vanderploeg_rezai.economy import carbon_price, simulate
from twostars.papers.vanderploeg_rezai.parameters import Parameters
from twostars.papers.vanderploeg_rezai.pricing import DOLLARS_PER_TON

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
    rows = zip(cases.TABLE_2 + cases.TABLE_3[1:], _TABLE_2 + _TABLE_3_AFTER_BASELINE, strict=True)
    found = [score for case, printed in rows for score in _table_row(case, printed.split())]
    found += _prices_in_text() + _growth_in_text() + _reserves_in_text()
    return [score if score.differs else replace(score, note="") for score in found]


def _table_row(case: cases.Case, printed: list[str]) -> list[Score]:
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


def _price_note(case: cases.Case, p: Parameters) -> str:
    if p.carbon_budget is not None:
        return "Cause not known; the paper does not say how it moves a capped price to 2019."
    if case.policy == "second_best":
        return f"{carbon_price(cases.ANDERSON_BROCK.apply(p), case.policy):.1f} with κ = 0.05."
    return _with_decadal_retention(p)


def _with_decadal_retention(p: Parameters) -> str:
    phi_0 = cases.DECADAL.changes["phi_0"]
    return f"{carbon_price(p.changed(phi_0=phi_0)):.1f} with the decadal φ0."


def _prices_in_text() -> list[Score]:
    paper = Parameters()
    decadal = cases.DECADAL.apply(paper)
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
    p = cases.ANDERSON_BROCK.apply(Parameters())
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
    capped = simulate(cases.CAP_2.apply(paper)).path.iloc[0]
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
        Score(
            "Stranded by the 1.5 °C cap, GtC", "128", simulate(cases.CAP_1_5.apply(paper)).stranded
        ),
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
