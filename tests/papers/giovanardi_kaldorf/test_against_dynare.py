"""tests/reference/giovanardi_kaldorf/regenerate.m says how the reference values were made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from twostars.papers.giovanardi_kaldorf import Parameters, welfare_gain
from twostars.papers.giovanardi_kaldorf.equations import solution

pytestmark = pytest.mark.usefixtures("quick_compilation")

REFERENCE = Path(__file__).parents[2] / "reference" / "giovanardi_kaldorf"
RULES = pd.read_csv(REFERENCE / "dynare.csv")
WELFARE = pd.read_csv(REFERENCE / "dynare_welfare.csv")
SETTINGS = ["sigma", "theta", "delta", "carbon_tax", "sigma_tax"]


def parameters(row):
    return Parameters(rho_tax=0.5, **{name: float(row[name]) for name in SETTINGS})


@pytest.mark.parametrize("case", range(len(WELFARE)))
def test_the_second_order_solution(case):
    row = WELFARE.iloc[case]
    dynare = RULES.merge(WELFARE.iloc[[case]])
    p = parameters(row)
    solved = solution(p, row.policy)
    places = [solved.variables.index(name) for name in dynare.variable]
    ours = {
        "steady": solved.steady,
        "e_a": solved.linear[:, -2] / p.sigma_a,
        "e_a_e_a": solved.quadratic[:, -2, -2] / p.sigma_a**2,
        "risk": solved.risk,
        "mean": solved.mean(),
    }
    assert len(places) >= 4
    for column, values in ours.items():
        assert_allclose(values[places], dynare[column], rtol=1e-7, atol=1e-11, err_msg=column)
    variances = np.diag(solved.covariance(np.eye(len(solved.steady))[places]))
    assert_allclose(variances, dynare.sd**2, rtol=1e-7, atol=1e-18)
    assert_allclose(solved.linear[places, -1], p.sigma_tax * dynare.e_tax, atol=1e-11)

    weights = np.zeros(len(solved.steady))
    weights[solved.variables.index("consumption_value")] = 1
    weights[solved.variables.index("labour_cost")] = -1
    assert weights @ solved.mean() == pytest.approx(row.unconditional, abs=1e-8)
    assert weights @ (solved.steady + solved.risk / 2) == pytest.approx(row.conditional, abs=1e-8)


@pytest.mark.parametrize("measure", ["unconditional", "conditional"])
@pytest.mark.parametrize("case", range(0, len(WELFARE), 2))
def test_the_gain_is_the_consumption_that_closes_dynares_gap_in_welfare(case, measure):
    taylor, ramsey = WELFARE.iloc[case], WELFARE.iloc[case + 1]
    p = parameters(taylor)
    scale = 1 + welfare_gain(p, conditional=measure == "conditional") / 100
    if p.sigma == 1:
        bought = np.log(scale) / (1 - p.beta)
    else:  # at σ = 2 utility is 1 − 1/c
        solved = solution(p, "taylor")
        values = solved.steady + solved.risk / 2 if measure == "conditional" else solved.mean()
        inverse_consumption = 1 / (1 - p.beta) - values[solved.variables.index("consumption_value")]
        bought = inverse_consumption * (1 - 1 / scale)
    assert bought == pytest.approx(ramsey[measure] - taylor[measure], rel=1e-6)
