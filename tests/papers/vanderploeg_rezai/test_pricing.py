import numpy as np
import pytest

from twostars.errors import TwostarsError
from twostars.papers.vanderploeg_rezai import Parameters, carbon_price, simulate


@pytest.mark.parametrize(
    ("changes", "dollars"),
    [
        ({}, 64.5),
        ({"gamma": 1.01}, 165.7),
        ({"delta": 0.367}, 101.0),
        ({"beta": 0.999}, 600.7),
        ({"climate": "cumulative"}, 134.8),
        ({"climate": "cumulative", "chi": 2.66e-4}, 1507.3),
    ],
)
def test_rule_at_the_papers_calibration(changes, dollars):
    # Eq. 9 at the paper's calibration, from `twostars replicate vanderploeg_rezai`. The paper
    # prints 64, 164, 100, 601, 135 and 1507. The next test checks the formula by summing damages.
    assert carbon_price(Parameters(**changes)) == pytest.approx(dollars, abs=0.05)


def test_price_is_the_discounted_damage_of_one_more_ton():
    p = Parameters(beta=0.95, gamma=1.01, delta=0.6, psi=1e-5, epsilon=0.9)
    years = np.arange(1500)
    aloft = p.phi_l + p.phi_0 * (1 - p.phi_l) * p.epsilon**years
    lost_output = p.chi * np.convolve(aloft, p.delta**years)[: years.size]
    first = simulate(p).path.iloc[0]
    lost_utility = p.psi * aloft * first["consumption"] / first["output"]
    share = ((p.beta * p.gamma) ** years * (lost_output + lost_utility)).sum()
    assert carbon_price(p) == pytest.approx(share * 85_000)


def test_second_best_with_full_depreciation_has_the_papers_closed_form():
    p = Parameters(beta=0.99, private_beta=0.95, subsidy=-0.01, gamma=1.005, kappa=1.0, iota=1.0)
    ratio = (1 - 0.3 * 0.95 * 1.005 * 0.99) / (1 - 0.3 * 0.99 * 1.005)
    assert carbon_price(p, "second_best") / carbon_price(p) == pytest.approx(ratio)


def test_second_best_with_the_right_subsidy_is_the_first_best():
    p = Parameters(beta=0.999, private_beta=0.985, subsidy=0.014 / 0.985)
    first, second = simulate(p), simulate(p, "second_best")
    assert first.subsidy == pytest.approx(p.subsidy)
    np.testing.assert_allclose(second.path, first.path, rtol=1e-8, atol=1e-8)


def test_business_as_usual_ignores_caps_and_the_planner():
    p = Parameters(beta=0.999, private_beta=0.985, carbon_budget=100.0)
    assert carbon_price(p, "business_as_usual") == 0
    ours, plain = simulate(p, "business_as_usual"), simulate(policy="business_as_usual")
    np.testing.assert_allclose(ours.path[["oil", "coal"]], plain.path[["oil", "coal"]])


def test_capped_price_is_quoted_in_the_price_year():
    p = Parameters(carbon_budget=355.0)
    then = simulate(p).path.loc[2019]
    assert carbon_price(p) == pytest.approx(then["carbon_price"] / then["output"] * 85)


def test_unknown_policy_gets_a_suggestion():
    with pytest.raises(TwostarsError, match="Did you mean 'first_best'"):
        simulate(policy="first-best")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": 1.02}, "beta × gamma is 1.0047"),
        ({"subsidy": 0.02}, "subsidy"),
        ({"alpha": 0.97}, "leaves labour no share"),
        ({"oil_weight": 0.95}, "leaves renewables no weight"),
        ({"temperature_cap": 1.2}, "no carbon to burn"),
        ({"temperature_cap": 2, "carbon_budget": 300}, "give only one"),
        ({"horizon": 5}, "from 2010 to 2015"),
        ({"rho": 1}, "rho"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(TwostarsError, match=message):
        Parameters.parse(changes, "--set")
