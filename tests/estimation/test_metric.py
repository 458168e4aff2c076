import numpy as np
import pytest

from twostars.estimation.sampler.metric import Bend, Metric, refit
from twostars.estimation.sampler.nuts import StepGuard
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.transitions import Draws

BEND = Bend(np.array([1.0, -2.0, 0.0]), np.array([2.0, 0.5, 4.0]), np.array([0.5, -0.4, 0.0]))
ROOT = np.array([[1.0, 0, 0], [0.15, 0.2, 0], [-1.0, 0.5, 1.7]])


def test_a_bend_has_the_inverse_and_the_slopes_that_it_claims():
    z, step = 3 * np.random.default_rng(0).standard_normal((50, 3)), 1e-6
    (w, slope, curve), up, down = (BEND(z + k * step) for k in (0, 1, -1))
    np.testing.assert_allclose(BEND.inverse(w), z, atol=1e-12)
    np.testing.assert_allclose(slope, (up[0] - down[0]) / (2 * step), rtol=1e-7)
    np.testing.assert_allclose(curve, np.log(up[1] / down[1]) / (2 * step), atol=1e-7)


def test_a_bent_normal_is_straightened():
    u = np.random.default_rng(1).standard_normal((400, 3))
    z = BEND.inverse(BEND(BEND.centre)[0] + u @ ROOT.T)
    _, slope, curve = BEND(z)
    gradient = curve - slope * (u @ np.linalg.inv(ROOT))

    def divergence(metric):
        w, slope, curve = metric.bend(z)
        misses = w @ np.linalg.inv(metric.root).T + (gradient - curve) / slope @ metric.root
        return misses.var(axis=0).sum()

    straight, bent = (refit(Metric.straight(ROOT), z, gradient, bending=b) for b in (False, True))
    assert divergence(bent) < divergence(straight) / 10
    assert np.sign(bent.bend.skew.round(1)).tolist() == [1, -1, 0]


@pytest.mark.parametrize(
    ("target_accept", "divergences", "retreats"),
    [
        (None, [1, 1, 0, 1], [0, 0, 0, 0]),
        (None, [1, 2, 1, 0], [0, 1, 0, 0]),
        (None, [9, 9, 9, 9], [1, 1, 1, 0]),
        (0.8, [9, 9, 9, 9], [0, 0, 0, 0]),
    ],
)
def test_a_step_shrinks_a_few_times_if_over_one_draw_in_a_thousand_diverges(
    target_accept, divergences, retreats
):
    guard, nothing = StepGuard(Sampler(target_accept=target_accept)), Draws(*[None] * 9)
    segments = [nothing._replace(diverging=np.arange(1000) < count) for count in divergences]
    assert [guard.factor_after(segment) < 1 for segment in segments] == retreats
