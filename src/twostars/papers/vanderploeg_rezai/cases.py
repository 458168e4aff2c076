"""The paper's experiments, each as a change to the parameters that it is given."""

from dataclasses import dataclass

from twostars.papers.vanderploeg_rezai.parameters import Parameters
from twostars.papers.vanderploeg_rezai.pricing import Policy
from twostars.runtime.records import Record


@dataclass(frozen=True)
class Case:
    name: str
    changes: Record
    policy: Policy = "first_best"

    def apply(self, base: Parameters) -> Parameters:
        # A more patient planner leaves households as they were.
        households = {"private_beta": base.private_beta or base.beta}
        return base.changed(households | self.changes, f"The case {self.name!r}")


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
