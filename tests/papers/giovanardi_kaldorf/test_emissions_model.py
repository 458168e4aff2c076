import numpy as np
import pytest
from numpy.testing import assert_allclose

from twostars.errors import TwostarsError
from twostars.papers import giovanardi_kaldorf as gk
from twostars.papers.giovanardi_kaldorf.analytic import efficient_share
from twostars.papers.giovanardi_kaldorf.replication import checks, tables

pytestmark = pytest.mark.usefixtures("quick_compilation")

FOUR, THREE = gk.Parameters(), gk.Parameters(delta=1)


def drawn(seed):
    uniform = np.random.default_rng(seed).uniform
    return gk.Parameters(
        beta=uniform(0.97, 0.999),
        sigma=uniform(0.5, 4),
        varphi=uniform(0.3, 3),
        theta=uniform(0.3, 0.9),
        epsilon=uniform(3, 11),
        gamma=uniform(0.05, 0.8),
        delta=10 ** uniform(-3, 0),
        rho_a=uniform(0, 0.97),
        phi=uniform(1.1, 3),
        carbon_tax=uniform(0, 0.3),
    )


def test_the_baseline_loss():
    forms = gk.closed_forms(FOUR)
    # The paper's eqs. 12, 22 and 23 at its Table 1; the next test checks them against the
    # nonlinear model. The volatility of 1.67 is printed in its Table 2.
    assert forms.zeta == pytest.approx(3.19667, abs=5e-6)
    assert forms.omega_x == pytest.approx(0.040370, abs=5e-7)
    assert forms.target_gap == pytest.approx(-0.056864, abs=5e-7)
    assert gk.volatilities(THREE).natural_output_pct == pytest.approx(1.67, abs=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_every_closed_form_agrees_with_the_nonlinear_model(seed):
    table = checks(drawn(seed))
    assert {"omega_x", "target_gap"} <= set(table.quantity)
    assert_allclose(table.solver, table.closed_form, rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_the_closed_forms_are_the_printed_ones(seed):
    p = drawn(seed).changed(delta=1)
    p = p.changed(carbon_tax=p.gamma / (1 + p.gamma))
    f, rho = gk.closed_forms(p), p.rho_a
    below = p.sigma * (1 - p.beta * rho) * (1 - rho) + f.zeta * f.kappa * (p.phi - rho)
    eq_16 = p.sigma / f.zeta * (1 + p.varphi) * (1 - p.beta * rho) / below * (rho - 1)
    eq_17 = p.carbon_tax * (1 + p.varphi) / (f.zeta * (f.zeta + p.carbon_tax)) + eq_16
    eq_18 = p.sigma * f.kappa * (1 + p.varphi) / below * (rho - 1)
    assert_allclose(
        [f.taylor_gap, f.taylor_efficient_gap, f.taylor_inflation], [eq_16, eq_17, eq_18]
    )

    f = gk.closed_forms(p.changed(rho_a=0))
    eq_25 = f.omega_x / (f.kappa**2 * f.zeta**2 + f.omega_x) * f.target_gap
    ours = [f.discretion_inflation, f.discretion_gap, f.discretion_wedge]
    assert_allclose(ours, [f.kappa * f.zeta * eq_25, eq_25, -p.sigma * eq_25])


@pytest.mark.parametrize("seed", range(3))
def test_without_damage_ramsey_tracks_the_natural_rate(seed):
    p = drawn(seed).changed(gamma=0, carbon_tax=0)
    path = gk.impulse_responses(p)
    assert_allclose(path[["efficient_gap_pct", "inflation_pct", "wedge_bp"]], 0, atol=1e-7)


@pytest.mark.parametrize("theta", [0.6, 0.8])
def test_without_damage_the_gain_is_the_textbook_loss_of_the_taylor_rule(theta):
    p = THREE.changed(gamma=0, theta=theta)
    f = gk.closed_forms(p)
    loss = p.epsilon / f.kappa * f.taylor_inflation**2 + f.zeta * f.taylor_gap**2
    expected = loss / 2 * p.sigma_a**2 / (1 - p.rho_a**2)
    # The loss discounts price dispersion, and a stationary mean does not.
    undiscounted = p.epsilon * theta / (1 - theta) ** 2 - p.epsilon / f.kappa
    expected += undiscounted * f.taylor_inflation**2 / 2 * p.sigma_a**2 / (1 - p.rho_a**2)
    assert gk.welfare_gain(p) == pytest.approx(100 * np.expm1(expected), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_efficient_tax_gives_the_market_the_planners_output(seed):
    p = drawn(seed)
    assert efficient_share(p.changed(carbon_tax=gk.efficient_tax(p))) == pytest.approx(1)
    assert gk.efficient_tax(p.changed(delta=1)) == pytest.approx(p.gamma / (1 + p.gamma))


def test_commitment_beats_discretion_at_an_efficient_steady_state():
    p = THREE.changed(carbon_tax=gk.efficient_tax(THREE))
    gains = [gk.welfare_gain(p, policy, conditional=True) for policy in ("ramsey", "discretion")]
    assert gains[0] > gains[1] > gk.welfare_gain(p, "taylor") == 0


def test_a_carbon_tax_shock_obeys_proposition_2():
    p = THREE.changed(carbon_tax=0.2, sigma_tax=1e-5, rho_tax=0.5)
    f, path = gk.closed_forms(p), gk.impulse_responses(p, "taylor", "carbon_tax", quarters=2)
    cost = 0.2 / 0.8 * 1e-5 * np.array([1, 0.5])
    gap, inflation = path.natural_gap_pct / 100, path.inflation_pct / 400
    push = p.beta * (1 - p.theta) * (cost[0] - cost[1])
    assert_allclose(path.natural_output_pct / 100, -cost / f.zeta, rtol=1e-4)  # 10
    phillips = f.zeta * f.kappa * gap[0] + p.beta * inflation[1] + push
    assert inflation[0] == pytest.approx(phillips, rel=1e-4)  # 14
    assert gap[0] == pytest.approx(gap[1] - path.real_wedge_bp[0] / 40_000, rel=1e-4)  # 13


@pytest.fixture(scope="module")
def paper():
    return tables(FOUR)


def test_table_2_has_no_tax_and_table_b1_the_efficient_one(paper):
    assert (paper["table_2"].carbon_tax == 0).all()
    # The taxes are ours, from `twostars replicate giovanardi_kaldorf`; a test above shows that
    # `efficient_tax` makes the steady state efficient. The gaps are printed in Table 2.
    assert_allclose(paper["table_b1"].carbon_tax[::2], [0, 0.2701, 0.1324], atol=5e-5)
    assert_allclose(
        paper["table_2"].sd_efficient_gap_pct, [0, 0, 0.08, 0.07, 0.13, 0.11], atol=5e-3
    )


def test_the_scorecard_has_every_printed_cell_and_explains_each_difference(paper):
    card = paper["scorecard"].set_index("quantity")
    assert card.index.is_unique
    # The paper's Tables 2 and B.1 each have six rows of six cells.
    assert card.index.str.startswith("Table").sum() == 72
    assert (card.note[card.differs] != "").all()
    wedge = card.loc["Fig. 8, δ = 0.0035: wedge on impact (bp a year)"]
    # The paper says "around 6". The digits are ours, from `twostars replicate giovanardi_kaldorf`.
    assert wedge.ours == pytest.approx(6.04, abs=0.005)
    assert not card.differs["Table 2, δ = 1, θ = 0.6: welfare gain (%)"]


def test_settings_move_the_results_and_leave_the_scorecard(paper):
    own = tables(FOUR.changed(sigma_a=0.02))
    assert own["scorecard"].equals(paper["scorecard"])
    assert_allclose(own["table_2"].sd_output_pct, 2 * paper["table_2"].sd_output_pct)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FOUR.changed(phi=0.9), "phi: .* set it above 1"),
        (lambda: FOUR.changed(delta=0), "delta: .* greater than 0"),
        (lambda: gk.volatilities(FOUR, "Ramsey"), "Did you mean 'ramsey'"),
        (lambda: gk.volatilities(FOUR, "discretion"), "Set delta=1"),
        (lambda: gk.impulse_responses(FOUR, shock="tfp"), "unknown shock"),
        (lambda: gk.impulse_responses(FOUR, shock="carbon_tax"), "carbon_tax and sigma_tax"),
        (lambda: gk.impulse_responses(FOUR, quarters=2.5), "whole number"),
        (lambda: gk.welfare_gain(FOUR.changed(sigma_a=1)), "shocks are too large"),
        (lambda: gk.volatilities(FOUR.changed(rho_a=1 - 1e-13)), "cannot be solved"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(TwostarsError, match=message):
        call()
