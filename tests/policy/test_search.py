import math

import numpy as np
import pytest
from scipy import optimize

import twostars as ts
from twostars.estimation.posterior import as_posterior
from twostars.papers.andrade.model import Andrade
from twostars.papers.andrade.parameters import coefficients, loss_weights
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.search.minimum import minimum
from twostars.policy.search.profile import profile
from twostars.policy.settings import DrawEffort, Effort
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.workers import Threads

MODEL = Andrade()
QUICK = {"replications": 8, "quarters": 3000}
NO_SHOCKS = {f"sigma_{shock}": 0.0 for shock in MODEL.shocks}


@pytest.mark.parametrize(
    ("region", "shift", "at_cap_100", "at_cap_25"),
    [("us", 0, 2.24, 1.92), ("us", -1, 3.17, 2.75), ("ea", 0, 1.38, 1.31), ("ea", -1, 2.17, 2.07)],
)
def test_pi_star_at_the_papers_table(region, shift, at_cap_100, at_cap_25):
    """Against 1.6 million quarters of an independent simulation."""
    # That simulation is not kept. Its standard errors are 0.02 to 0.03. To estimate the values
    # afresh, add replications=16 and quarters=100_000 to this call.
    found = ts.optimal_target(ts.paper_table(region), shift=shift)
    assert found.value == pytest.approx(at_cap_100, abs=0.1)
    assert found.by_cap[25].value == pytest.approx(at_cap_25, abs=0.1)
    assert 0 < found.se <= 0.03
    assert found.by_cap[25].value < found.value < found.by_cap[math.inf].value + 0.05


@pytest.mark.parametrize(("region", "expected"), [("us", 2.22), ("ea", 2.71)])
def test_pi_double_star_on_our_posterior(request, region, expected):
    # Rough values (standard error 0.08) from the same independent simulation.
    # To estimate them afresh: ts.bayesian_target(fit, draws=400, quarters=30_000).
    found = ts.bayesian_target(request.getfixturevalue(f"{region}_fit"))
    assert found.value == pytest.approx(expected, abs=0.25)
    assert 0 < found.se <= 0.08


def steady_state_loss(values, target):
    c = coefficients(MODEL.stars.with_target(values, target))
    w = loss_weights(c)
    terms = w.lambda_y * ((1 - w.delta) * w.x_bar) ** 2, w.lambda_p * c.price_drift**2
    return float(w.scale * (sum(terms) + w.lambda_w * c.wage_drift**2))


@pytest.mark.parametrize("mu_z", [-0.1, 0.43, 2.5])
def test_with_no_shocks_it_minimises_the_steady_state_loss(us_table, mu_z):
    values = us_table | NO_SHOCKS | {"mu_z": mu_z}
    expected = optimize.minimize_scalar(lambda t: steady_state_loss(values, t), bounds=(-2, 2))
    found = ts.optimal_target(values, replications=2, quarters=10)
    assert (found.value, found.se) == pytest.approx((expected.x, 0), abs=0.003)
    assert found.loss == pytest.approx(expected.fun, rel=1e-3, abs=1e-6)


def test_a_kink_is_found_by_refining_the_grid(us_table):
    """With tiny shocks the loss falls until the bound is in reach, and then climbs like a wall."""
    values = us_table | {name: 0.02 * us_table[name] for name in NO_SHOCKS} | {"mu_z": -0.69}
    economy, effort = Economy(MODEL, values, Welfare(), 0), Effort(replications=4, quarters=2000)
    fine = np.arange(2.02, 2.4, 0.005)
    found, losses = Runner().run([economy.optimum(effort), profile(economy.design(effort), fine)])
    assert found.value == pytest.approx(fine[losses["loss"].argmin()], abs=0.02)


@pytest.mark.parametrize(
    ("change", "settings", "value", "reason"),
    [
        ({}, {"highest": 1.0}, 1.0, "welfare.highest"),
        ({}, {"lowest": 3.3}, 3.3, "welfare.lowest"),
        (NO_SHOCKS, {"elb": 4.0}, 1.53, "steady-state rate meets the bound"),
    ],
)
def test_a_minimum_on_an_edge_says_so(us_table, change, settings, value, reason):
    with pytest.warns(ts.TwostarsWarning, match=reason):
        found = ts.optimal_target(us_table | change, **QUICK, **settings)
    assert found.on_edge
    assert found.value == pytest.approx(value)


def test_determinacy_can_set_the_answer(us_table):
    # Wages would drift down, so steady-state welfare wants more inflation than can be solved.
    values = us_table | NO_SHOCKS | {"a_pi": 1.05, "mu_z": -4.0, "rho": 5.0, "theta_w": 8.0}
    values |= {"gamma_z": 0.0, "gamma_w": 0.0, "alpha_w": 0.7}
    with pytest.warns(ts.TwostarsWarning, match="no unique stable solution"):
        found = ts.optimal_target(values, replications=2, quarters=10)
    ts.simulate(values, np.zeros((1, 5)), target=found.value)
    with pytest.raises(ts.TwostarsError, match="indeterminate"):
        ts.simulate(values, np.zeros((1, 5)), target=found.value + 0.01)


def test_no_feasible_target_is_an_error_or_a_marked_row(us_table):
    with pytest.raises(ts.TwostarsError, match=r"must be over 3\.5.* and under 3\.0"):
        ts.optimal_target(us_table | {"theta_p": 10}, shift=-6)
    with pytest.warns(ts.TwostarsWarning, match="rules out π"):
        table = ts.curve(us_table | {"theta_p": 10}, r_star=[-4, 6], **QUICK)
    assert list(table["pi_star"].isna()) == [True, False]
    assert "No target is feasible" in table["note"][0]


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_the_standard_error_is_the_spread_over_seeds(ea_table, sampling):
    quarters = 10_000 if sampling == "plain" else 1500
    effort = Effort(replications=16, quarters=quarters, sampling=sampling)
    economies = [Economy(MODEL, ea_table, Welfare(), seed) for seed in range(30)]
    found = Runner().run([economy.optimum(effort, caps=(100.0,)) for economy in economies])
    typical = np.sqrt(np.mean([optimum.se**2 for optimum in found]))
    # The sd of 30 values is within 35% of the truth 99 times in 100.
    assert np.std([optimum.value for optimum in found], ddof=1) == pytest.approx(typical, rel=0.35)


def test_a_coarse_grid_is_refined(us_table):
    fine, coarse = (ts.optimal_target(us_table, replications=30, step=step) for step in (0.25, 1))
    assert coarse.value == pytest.approx(fine.value, abs=0.02)


def test_an_answer_that_the_cap_sets_says_so(us_table):
    with pytest.warns(ts.TwostarsWarning, match="so the cap sets this answer"):
        ts.optimal_target(us_table, cap=1, **QUICK)


def test_the_number_of_threads_changes_nothing(us_table):
    economy, effort = Economy(MODEL, us_table, Welfare(), 3), Effort(replications=40, quarters=9000)
    one, three = (Runner(Threads(n)).run([economy.optimum(effort)])[0] for n in (1, 3))
    assert one == three


def test_draws_without_a_solution_nearby_are_left_out_and_counted(us_table):
    theta_p = np.where(np.arange(40) % 4 == 0, 12.0, 6.0)  # indeterminate from about 2.2%
    economy = Economy(MODEL, us_table | {"theta_p": theta_p}, Welfare(), 0)
    (found,) = Runner().run([economy.optimum(DrawEffort(draws=40, quarters=20_000))])
    assert found.left_out == 0.25
    # The draws that remain are the US table, whose π* is in this file's first test.
    assert found.value == pytest.approx(2.24, abs=3 * found.se + 0.05)


def test_with_no_cap_replications_that_fail_are_left_out(us_table):
    settings = {"replications": 40, "quarters": 2000, "iterations": 4}
    capped = ts.optimal_target(us_table, **settings)
    assert (capped.left_out, capped.failed > 0) == (0, True)
    assert 0 < capped.by_cap[math.inf].left_out < 1


def test_the_curve_falls_and_flattens(us_table):
    ends = {}
    for driver in ("mu_z", "rho"):
        table = ts.curve(us_table, driver, replications=4)
        assert len(table) == 12
        assert (np.diff(table["pi_star"][:7]) < 0).all()
        ends[driver] = np.interp(10, table["r_star"], table["pi_star"])
    assert ends == pytest.approx({"mu_z": -0.45, "rho": -0.1}, abs=0.08)


def test_a_fit_stands_for_its_posterior_mean(us_fit):
    mean = as_posterior(us_fit).draws.mean()
    assert (
        ts.optimal_target(us_fit, replications=32).value
        == ts.optimal_target(mean, replications=32).value
    )


def test_the_minimum_of_a_cubic_is_exact():
    window = np.array([1.0, 1.25, 1.5, 1.75, 1.9])
    assert minimum(window, (window - 1.6) ** 2 * (4 - window)) == pytest.approx(1.6, abs=1e-3)
