"""Models large enough to be filtered in blocks of periods, with their products taken in panels."""

import jax
import numpy as np
import pytest
from scipy import linalg
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from twostars.linear.algebra import product
from twostars.linear.filters import blocks, initialisation, kalman
from twostars.linear.filters.recursions import Belief, Dynamics
from twostars.linear.loops import row_at
from twostars.linear.solve.doubling import StateSpace
from twostars.runtime.compiled import compiled, fused

pytestmark = pytest.mark.usefixtures("quick_compilation")

OBSERVED, STATES, PERIODS = 2, 19, 61
SIZE = OBSERVED + STATES
with_gradient = compiled()(fused(jax.value_and_grad(kalman.log_likelihood, has_aux=True)))


def random_space(generator, radius=0.95):
    transition = generator.standard_normal((SIZE, STATES))
    transition *= radius / abs(np.linalg.eigvals(transition[OBSERVED:])).max()
    impact = generator.standard_normal((SIZE, 3))
    # The first series is the growth of the first state.
    transition[0], impact[0] = transition[OBSERVED] - np.eye(STATES)[0], impact[OBSERVED]
    return StateSpace(generator.standard_normal(OBSERVED), transition, impact)


def by_statsmodels(space, data):
    T = np.hstack([np.zeros((SIZE, OBSERVED)), space.transition])
    other = KalmanFilter(OBSERVED, SIZE, 3, tolerance=0)
    other.bind(data.copy())
    other["design"], other["obs_intercept"] = np.eye(OBSERVED, SIZE), space.constant
    other["transition"], other["selection"], other["state_cov"] = T, space.impact, np.eye(3)
    stationary = linalg.solve_discrete_lyapunov(T, space.impact @ space.impact.T, "direct")
    other.initialize_known(np.zeros(SIZE), stationary)
    return other.loglikeobs()


GAPS = {
    "none": np.s_[:0],
    "a ragged edge": np.s_[-2:, 0],
    "a series that starts late": np.s_[:40, 1],
    "whole periods": np.s_[20:33],
    "every third period": np.s_[::3, 0],
    "scattered": np.random.default_rng(0).random((PERIODS, OBSERVED)) < 0.2,
}


@pytest.mark.parametrize("radius", [0.8, 0.999])
@pytest.mark.parametrize("gaps", GAPS)
def test_the_likelihood_and_its_gradient_agree_with_statsmodels(gaps, radius):
    generator = np.random.default_rng(1)
    space, data = random_space(generator, radius), generator.standard_normal((PERIODS, OBSERVED))
    data[GAPS[gaps]] = np.nan
    (total, terms), gradient = jax.device_get(with_gradient(space, data))
    expected = by_statsmodels(space, data)
    np.testing.assert_allclose(terms, expected, atol=1e-8)
    assert total == pytest.approx(expected.sum(), abs=1e-8)
    for name, slopes in gradient._asdict().items():
        here, step = getattr(space, name), 1e-7 * generator.standard_normal(slopes.shape)
        up, down = (by_statsmodels(space._replace(**{name: here + s}), data) for s in (step, -step))
        assert (slopes * step).sum() == pytest.approx((up - down).sum() / 2, rel=1e-4), name


def test_collinear_series_give_no_number():
    generator = np.random.default_rng(2)
    space = random_space(generator)
    space.transition[1], space.impact[1] = 3 * space.transition[0], 3 * space.impact[0]
    assert np.isnan(with_gradient(space, generator.standard_normal((PERIODS, OBSERVED)))[0][0])


def test_a_block_is_jumped_unless_that_would_lose_digits():
    # A random walk, observed with a period's delay and almost no error.
    dynamics = Dynamics(np.ones((2, 1)), np.diag([1e-9, 1.0]))

    @jax.jit
    def precise(variance):
        shared, own = blocks.summarise(dynamics, np.eye(1), np.ones((1, 4, 1)), np.ones((4, 1)))
        belief = Belief(np.zeros(1), variance * np.eye(1))
        return blocks.jump(shared, row_at(own, 0), belief)[1].precise

    assert precise(0.5)
    assert not precise(1e-9)


def test_panels_multiply_under_vmap_and_differentiation():
    left, right = np.random.default_rng(3).standard_normal((2, 2, 35, 35))
    found = jax.jit(lambda a, b: jax.jvp(jax.vmap(product), (a, b), (b, a)))(left, right)
    np.testing.assert_allclose(found, [left @ right, right @ right + left @ left], atol=1e-12)


def test_a_twice_integrated_trend_agrees_with_the_density_of_its_second_differences():
    # y = 2 y_ - y__ + e. Its first two values carry no information, and their term is a constant.
    space = StateSpace(np.zeros(1), np.array([[2.0, -1], [2, -1], [1, 0]]), np.c_[[0.5, 0.5, 0]])
    data = np.random.default_rng(4).standard_normal((9, 1))
    total, _ = jax.jit(lambda s: kalman.log_likelihood(s, data, initialisation.diffuse_start(s)))(
        space
    )
    expected = -4.5 * np.log(2 * np.pi) - 7 * np.log(0.5) - 2 * (np.diff(data, 2, 0) ** 2).sum()
    assert float(total) == pytest.approx(expected, abs=1e-8)
