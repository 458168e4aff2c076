"""Large models with as many shocks as series, whose likelihood needs no covariance recursion."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import linalg
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from twostars.linear.filters import kalman
from twostars.linear.filters.inversion import invert
from twostars.linear.filters.recursions import Belief, Dynamics
from twostars.linear.solve.doubling import StateSpace
from twostars.runtime.compiled import compiled, fused

pytestmark = pytest.mark.usefixtures("quick_compilation")

OBSERVED, STATES, PERIODS, PRESAMPLE = 2, 12, 47, 3
SIZE = OBSERVED + STATES
after_presample = partial(kalman.log_likelihood, presample=PRESAMPLE)
with_gradient = compiled()(fused(jax.value_and_grad(after_presample, has_aux=True)))


def space_with_root(generator, root):
    """An error in the states that are read back from the data is multiplied by at most `root`."""
    while True:
        carry = generator.standard_normal((STATES, STATES))
        carry *= 0.7 / abs(np.linalg.eigvals(carry)).max()
        carry[0], impact = root * np.eye(STATES)[0], generator.standard_normal((SIZE, OBSERVED))
        to_series = 0.2 * generator.standard_normal((OBSERVED, STATES))
        to_states = carry + impact[OBSERVED:] @ np.linalg.solve(impact[:OBSERVED], to_series)
        if abs(np.linalg.eigvals(to_states)).max() < 0.98:
            transition = np.vstack([to_series, to_states])
            return StateSpace(generator.standard_normal(OBSERVED), transition, impact)


def by_statsmodels(space, data):
    T = np.hstack([np.zeros((SIZE, OBSERVED)), space.transition])
    other = KalmanFilter(OBSERVED, SIZE, OBSERVED, tolerance=0)
    other.bind(data.copy())
    other["design"], other["obs_intercept"] = np.eye(OBSERVED, SIZE), space.constant
    other["transition"], other["selection"] = T, space.impact
    other["state_cov"] = np.eye(OBSERVED)
    stationary = linalg.solve_discrete_lyapunov(T, space.impact @ space.impact.T, "direct")
    other.initialize_known(np.zeros(SIZE), stationary)
    return other.loglikeobs()


@pytest.mark.parametrize("gaps", [np.s_[:0], np.s_[1, 0], np.s_[20, 1]], ids=str)
@pytest.mark.parametrize("root", [0.5, 1.0, 1.05, 1.6])
def test_the_likelihood_and_its_gradient_agree_with_statsmodels(root, gaps):
    generator = np.random.default_rng(1)
    space, data = space_with_root(generator, root), generator.standard_normal((PERIODS, OBSERVED))
    data[gaps] = np.nan
    (total, _), gradient = jax.device_get(with_gradient(space, data))

    def expected(space):
        return by_statsmodels(space, data)[PRESAMPLE:].sum()

    assert total == pytest.approx(expected(space), abs=1e-8)
    for name, slopes in gradient._asdict().items():
        here, step = getattr(space, name), 1e-7 * generator.standard_normal(slopes.shape)
        up, down = (expected(space._replace(**{name: here + s})) for s in (step, -step))
        assert (slopes * step).sum() == pytest.approx((up - down) / 2, rel=1e-4), name


@pytest.mark.parametrize("periods", [32, 47])
def test_what_it_calls_precise_is_so(periods):
    """The series grow ever nearer to collinear on impact, and the states' errors ever faster."""
    generator, inverted, trusted = np.random.default_rng(2), jax.jit(invert), []
    for root in np.linspace(0.8, 1.6, 9):
        for apart in (1, 1e-2, 1e-5):
            space = space_with_root(generator, root)
            space.impact[1] = apart * space.impact[1] + (1 - apart) * space.impact[0]
            data = generator.standard_normal((periods, OBSERVED))
            noise = space.impact @ space.impact.T
            stationary = linalg.solve_discrete_lyapunov(
                space.transition[OBSERVED:], noise[OBSERVED:, OBSERVED:], "direct"
            )
            belief = Belief(np.zeros(STATES), stationary)
            found = inverted(Dynamics(space.transition, noise), belief, data - space.constant)
            trusted.append(bool(found.precise))
            if found.precise:
                assert found.total == pytest.approx(by_statsmodels(space, data).sum(), rel=1e-9)
    assert trusted[0]
    assert trusted[6]  # a unit root, as where a stationary variable is observed in differences
    assert not trusted[-3]
