import jax
import numpy as np
import pytest
from jax.numpy import exp, sqrt
from numpy.testing import assert_allclose

from twostars.errors import TwostarsError
from twostars.nonlinear.equations import NonlinearEquations
from twostars.nonlinear.second_order import expand, solve

pytestmark = pytest.mark.usefixtures("quick_compilation")


def growth_residuals(p, lag, now, lead, shock):
    """Brock and Mirman's economy in levels, where k = αβ exp(a) k_^α exactly."""
    alpha, beta, rho, sd = p
    return {
        "Euler": 1 - beta * now.c / lead.c * alpha * exp(lead.a) * now.k ** (alpha - 1),
        "resources": now.c + now.k - exp(now.a) * lag.k**alpha,
        "productivity": now.a - rho * lag.a - sd * shock.e,
    }


def price_residuals(p, lag, now, lead, shock):
    """The present value of exp(u), where (u, v) is a VAR with complex roots and two shocks."""
    beta, A, B = p
    return {
        "price": now.q - exp(now.u) - beta * lead.q,
        "u": now.u - A[0, 0] * lag.u - A[0, 1] * lag.v - B[0, 0] * shock.e - B[0, 1] * shock.f,
        "v": now.v - A[1, 0] * lag.u - A[1, 1] * lag.v - B[1, 0] * shock.e - B[1, 1] * shock.f,
    }


GROWTH = NonlinearEquations(("c", "k", "a"), ("e",), growth_residuals)
PRICE = NonlinearEquations(("q", "u", "v"), ("e", "f"), price_residuals)


def growth(alpha=0.33, beta=0.96, rho=0.8, sd=0.02, error=0.0):
    k = (alpha * beta) ** (1 / (1 - alpha))
    return solve(expand(GROWTH, (alpha, beta, rho, sd), np.array([k**alpha - k + error, k, 0])))


def price(beta, A, B):
    return solve(expand(PRICE, (beta, A, B), np.array([1 / (1 - beta), 0, 0])))


def drawn_var(seed):
    rng = np.random.default_rng(seed)
    turn, skew = rng.uniform(0.3, 2), np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2))
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    A = rng.uniform(0.5, 0.9) * skew @ rotation @ np.linalg.inv(skew)
    return rng.uniform(0.8, 0.95), A, rng.normal(0, 0.1, (2, 2))


@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_taylor_series_of_an_exact_policy(seed):
    alpha, beta, rho, sd = np.random.default_rng(seed).uniform(0.2, 0.9, 4)
    solved = growth(alpha, beta, rho, sd)
    k = solved.steady[1]
    logarithmic = np.array([alpha / k, rho, sd])  # the gradient of log k in (k_, a_, e)
    assert_allclose(solved.linear[1], k * logarithmic)
    hessian = k * (np.outer(logarithmic, logarithmic) - np.diag([alpha / k**2, 0, 0]))
    assert_allclose(solved.quadratic[1], hessian)
    assert_allclose(solved.risk, 0, atol=1e-10)


def test_a_path_misses_the_exact_one_by_the_cube_of_the_shocks():
    shocks = np.random.default_rng(0).normal(size=(60, 1))

    def miss(sd):
        solved = growth(sd=sd)
        k, a, exact = solved.steady[1], 0.0, []
        for (shock,) in shocks:
            a = 0.8 * a + sd * shock
            k = 0.33 * 0.96 * np.exp(a) * k**0.33
            exact.append(k)
        return np.abs(solved.simulate(shocks)[:, 1] - exact).max()

    assert miss(0.01) / miss(0.001) == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_curvature_risk_and_moments_match_a_sum_over_horizons(seed):
    beta, A, B = drawn_var(seed)
    solved = price(beta, A, B)
    powers = [np.linalg.matrix_power(A, j) for j in range(700)]
    loadings = np.array([(power @ np.hstack([A, B]))[0] for power in powers])
    discounts = beta ** np.arange(700)
    variances = np.r_[0, np.cumsum((loadings[:, 2:] ** 2).sum(1))]

    assert_allclose(solved.linear[0], discounts @ loadings)
    assert_allclose(solved.quadratic[0], loadings.T * discounts @ loadings)
    assert solved.risk[0] == pytest.approx(discounts @ variances[:-1])
    assert solved.covariance(np.eye(3))[1, 1] == pytest.approx(variances[-1])
    assert solved.mean()[0] == pytest.approx((1 + variances[-1] / 2) / (1 - beta))


def test_the_mean_of_a_state_is_that_of_the_lognormal():
    solved, (alpha, rho, sd) = growth(), (0.33, 0.8, 0.02)
    variance = sd**2 * (1 + alpha * rho) / ((1 - alpha * rho) * (1 - alpha**2) * (1 - rho**2))
    assert solved.mean()[1] / solved.steady[1] - 1 == pytest.approx(variance / 2)


def test_an_impulse_response_keeps_the_curvature_and_drops_the_risk():
    beta, rho, sd = 0.9, 0.5, 0.2
    response = price(beta, rho * np.eye(2), sd * np.eye(2)).impulse_response("e", 5)
    u = sd * rho ** np.arange(5)
    assert_allclose(response[:, 0], u / (1 - beta * rho) + u**2 / 2 / (1 - beta * rho**2))


def test_a_model_needs_no_state():
    def residuals(sd, lag, now, lead, shock):
        return {"x": now.x - exp(sd * shock.e) - lead.x / 2}

    solved = solve(expand(NonlinearEquations(("x",), ("e",), residuals), 0.2, np.array([2.0])))
    assert solved.mean() == pytest.approx([2 * (1 + 0.2**2 / 2)])


def test_it_keeps_double_precision_when_the_caller_has_switched_it_off():
    with jax.enable_x64(False):
        single = growth()
    assert_allclose(single.quadratic, growth().quadratic, rtol=1e-13)


def test_failures_are_named():
    with pytest.raises(TwostarsError, match=r"'resources' is off by 0\.01 "):
        growth(error=0.01)
    with pytest.raises(TwostarsError, match="no stable solution"):
        growth(rho=1.1)
    with pytest.raises(TwostarsError, match="indeterminate"):
        price(1.25, 0.5 * np.eye(2), np.eye(2))
    kinked = NonlinearEquations(
        ("x",), ("e",), lambda p, lag, now, lead, shock: {"x": now.x - sqrt(shock.e)}
    )
    with pytest.raises(TwostarsError, match="'x' has no finite derivatives"):
        solve(expand(kinked, (), np.zeros(1)))
