"""The loss and the linear model against the nonlinear model, with which they share no formula."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE, qz_solution, square_matrices
from utility import quadratic_cost, solve_nonlinear, utility_cost

from twostars.errors import TwostarsError
from twostars.papers.andrade.model import Andrade
from twostars.papers.andrade.parameters import coefficients, loss_weights

MODEL = Andrade()


def drawn(table, seed):
    generator = np.random.default_rng(seed)
    kept = ("rho_g", "rho_q", "a_pi", "attention")  # The nonlinear model has full attention.
    return {k: v if k in kept else v * generator.uniform(0.85, 1.1) for k, v in table.items()}


@pytest.mark.parametrize("seed", range(5))
def test_with_no_drift_the_loss_is_the_second_order_utility(us_table, seed):
    values = drawn(us_table, seed) | {"pi_bar": 0.0, "gamma_z": 1.0, "rho": 0.2 + seed}
    loss, utility = quadratic_cost(values), utility_cost(values)
    assert loss.discounted == pytest.approx(utility.discounted, rel=1e-9)
    assert (loss.steady, utility.steady) == pytest.approx((0, 0), abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_steady_state_loss_errs_only_at_third_order_in_the_drift(us_table, seed):
    # With discounting, the loss weighs a lasting drift a little less than one quarter's utility.
    values = drawn(us_table, seed) | {"rho": 1e-3}

    def error(size):
        drifting = values | {"pi_bar": size, "mu_z": size}
        return utility_cost(drifting).steady - quadratic_cost(drifting).steady

    assert error(0.02) / error(0.01) == pytest.approx(2**3, rel=0.02)


@pytest.mark.parametrize("region", ["us", "ea"])
@pytest.mark.parametrize("target", [-1.0, 4.0])
def test_the_linear_model_is_the_nonlinear_one_to_first_order(request, region, target):
    values = MODEL.stars.with_target(request.getfixturevalue(f"{region}_table"), target)
    nonlinear = solve_nonlinear(values)
    A, B, C, D, system = square_matrices(MODEL, values)
    impact = -np.linalg.solve(A @ qz_solution(A, B, C)[1] + B, D)
    for name in ("y", "y_n", "pi", "pi_w", "i", "n"):
        found = nonlinear.linear[nonlinear.variables.index(name), -len(MODEL.shocks) :]
        np.testing.assert_allclose(impact[system.variables.index(name)], found, atol=1e-9)
    gap = nonlinear.steady[nonlinear.variables.index("y")]
    assert float(loss_weights(coefficients(values)).x_bar) == pytest.approx(gap)


def test_trend_inflation_makes_the_loss_understate_both_costs(us_table):
    targets = [MODEL.stars.with_target(us_table, target) for target in (1, 2, 3, 4)]
    shares = np.array([np.divide(quadratic_cost(v), utility_cost(v)) for v in targets])
    assert (shares < 1).all()
    assert (np.diff(shares, axis=0) < 0).all()


@pytest.mark.parametrize("cost", [utility_cost, quadratic_cost])
def test_a_target_with_no_steady_state_is_refused(us_table, cost):
    with pytest.raises(TwostarsError, match=r"no steady state.*Give a lower target"):
        cost(MODEL.stars.with_target(us_table, 40.0))


def test_the_mean_loss_that_test_api_expects_follows_from_dynares_path(us_table):
    path, c = pd.read_csv(REFERENCE / "occbin_us_path.csv"), coefficients(us_table)
    w = SimpleNamespace(**{name: float(value) for name, value in vars(loss_weights(c)).items()})
    gap = path["output_gap"]
    indexed = path["inflation"].shift(fill_value=c.pi_bar)
    terms = (
        w.lambda_y * (gap - w.delta * gap.shift(fill_value=0) + (1 - w.delta) * w.x_bar) ** 2,
        w.lambda_p * (path["inflation"] - c.gamma_p * indexed) ** 2,
        w.lambda_w * (path["wage_inflation"] - c.gamma_w * indexed - c.gamma_z * c.mu_z) ** 2,
    )
    assert w.scale * sum(terms).mean() == pytest.approx(0.28931537, abs=1e-8)
