import numpy as np
import pytest
from numpy.testing import assert_allclose

from twostars.linear.equations import System
from twostars.linear.solve.qz import NoUniqueSolution, solve_qz


def system_of(lead, now, lag, shock):
    lead, now, lag, shock = (np.atleast_2d(m).astype(float) for m in (lead, now, lag, shock))
    states, forwards = (tuple(np.flatnonzero(m.any(axis=0))) for m in (lag, lead))
    names = tuple(map(str, range(len(now))))
    return System(lead[:, forwards], now, lag[:, states], shock, names, names, states, forwards)


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_a_planted_solution_whatever_the_units(seed):
    """A z² + B z + C = (A z + I)(z - P) has the stable solution x = P x_ - D ε."""
    rng = np.random.default_rng(seed)
    lead, policy = rng.uniform(-0.15, 0.15, (2, 6, 6)) * (rng.random((2, 1, 6)) < 0.6)
    shock = rng.normal(size=(6, 2))
    weights, units = 10 ** rng.uniform(-4, 4, (6, 1)), 10 ** rng.uniform(-4, 4, 6)
    matrices = (weights * m / units for m in (lead, np.eye(6) - lead @ policy, -policy))
    system = system_of(*matrices, weights * shock)
    found, states = solve_qz(system), list(system.states)
    assert_allclose(found.transition / units[:, None] * units[states], policy[:, states], atol=1e-8)
    assert_allclose(found.impact / units[:, None], -shock, atol=1e-8)


@pytest.mark.parametrize(
    ("lead", "now", "lag", "message"),
    [
        (-2, 1, 0, "indeterminate, with 0 roots outside the unit circle for 1 forward"),
        (0, 1, -1.00001, "no stable solution, with 1 root outside the unit circle for 0 forward"),
        (np.diag([-2, 0]), np.eye(2), np.diag([0, -2]), "rank condition"),
        (np.zeros((2, 2)), np.ones((2, 2)), [[1, 0], [1, 0]], "do not determine"),
    ],
)
def test_failures_say_why(lead, now, lag, message):
    with pytest.raises(NoUniqueSolution, match=message):
        solve_qz(system_of(lead, now, lag, np.ones((len(np.atleast_2d(now)), 1))))


def test_a_unit_root_is_stable():
    assert solve_qz(system_of(0, 1, -1, 1)).transition == 1
