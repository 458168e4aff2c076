import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy import linalg, stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from twostars.linear.filters import kalman
from twostars.linear.solve.doubling import StateSpace

OBSERVED, STATES, SHOCKS, QUARTERS = 3, 4, 5, 12
log_likelihood = jax.jit(kalman.log_likelihood)


def random_case(seed, missing):
    generator = np.random.default_rng(seed)
    transition = generator.standard_normal((OBSERVED + STATES, STATES))
    transition *= 0.95 / abs(np.linalg.eigvals(transition[OBSERVED:])).max()
    impact = generator.standard_normal((OBSERVED + STATES, SHOCKS))
    data = 2 * generator.standard_normal((QUARTERS, OBSERVED))
    data[generator.random(data.shape) < missing] = np.nan
    if missing:
        data[5] = np.nan
    return StateSpace(generator.standard_normal(OBSERVED), transition, impact), data


def stacked(space):
    """As x = T x_ + R ε for x = [series; states], with its stationary covariance."""
    T = np.hstack([np.zeros((OBSERVED + STATES, OBSERVED)), space.transition])
    return T, linalg.solve_discrete_lyapunov(T, space.impact @ space.impact.T)


@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_joint_gaussian_density(seed, missing):
    space, data = random_case(seed, missing)
    T, P = stacked(space)
    lagged = [(np.linalg.matrix_power(T, k) @ P)[:OBSERVED, :OBSERVED] for k in range(QUARTERS)]
    quarters = range(QUARTERS)
    joint = np.block(
        [[lagged[t - s] if t >= s else lagged[s - t].T for s in quarters] for t in quarters]
    )
    gaps = (data - space.constant).ravel()
    seen = ~np.isnan(gaps)
    expected = stats.multivariate_normal(cov=joint[np.ix_(seen, seen)]).logpdf(gaps[seen])
    assert log_likelihood(space, data)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_each_quarter_agrees_with_statsmodels(missing):
    space, data = random_case(7, missing)
    T, P = stacked(space)
    other = KalmanFilter(OBSERVED, len(T), SHOCKS, tolerance=0)
    other.bind(data.copy())
    other["design"], other["obs_intercept"] = np.eye(OBSERVED, len(T)), space.constant
    other["transition"], other["selection"], other["state_cov"] = T, space.impact, np.eye(SHOCKS)
    other.initialize_known(np.zeros(len(T)), P)
    np.testing.assert_allclose(log_likelihood(space, data)[1], other.loglikeobs(), atol=1e-9)


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_the_adjoint_agrees_with_finite_differences(missing):
    space, data = random_case(3, missing)
    check_grads(lambda s: log_likelihood(s, data)[0], (space,), order=1, modes=["rev"], eps=1e-6)


def test_collinear_series_give_no_number():
    space, data = random_case(0, 0.0)
    space.transition[1], space.impact[1] = 3 * space.transition[0], 3 * space.impact[0]
    assert np.isnan(log_likelihood(space, data)[0])
