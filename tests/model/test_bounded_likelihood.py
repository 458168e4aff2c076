"""The likelihood with the bound. benchmarks/bound_filter.py makes the same checks at full size."""

import jax
import numpy as np
import pytest
from particles import SMALL, Small, particle_terms, samples, value_and_gradient

from twostars.errors import TwostarsError
from twostars.linear.filters.kalman import FilterOptions
from twostars.model import bounded_likelihood, likelihood
from twostars.policy.simulation.piecewise import Piecewise
from twostars.policy.simulation.simulator import Welfare

MODEL, PERIODS = Small(), 40
ROW, ZERO = MODEL.as_rows(SMALL), np.zeros(PERIODS)


pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compilation")]


@pytest.fixture(scope="module")
def simulated():
    return list(samples(MODEL, SMALL, 60, PERIODS, np.random.default_rng(0)))


@pytest.fixture(scope="module")
def data(simulated):
    """The first sample that spends a quarter of its time at the bound."""
    return next(data for data, path in simulated if path["at_bound"].mean() >= 0.25)


def with_holes(data):
    data = data.copy()
    data[3, 0] = data[np.argmin(data[:, 2]), 2] = data[20] = np.nan
    return data


def run(data, elb=ZERO, row=ROW):
    return jax.device_get(value_and_gradient(MODEL, row, data, elb))


def test_away_from_the_bound_it_is_the_kalman_filter_with_any_start(data):
    model, data = Small(FilterOptions("wide", presample=3)), with_holes(data)

    @jax.jit
    def both(values):
        linear = likelihood.evaluate(model, values, data)
        return bounded_likelihood.evaluate(model, values, data, -100.0), linear

    (total, (terms, _)), (expected, (expected_terms, _)) = both(SMALL)
    np.testing.assert_allclose(terms, expected_terms, atol=1e-9)
    assert total == pytest.approx(float(expected), abs=1e-9)


def test_it_is_near_a_particle_filter(data):
    exact = particle_terms(SMALL, data, 4000, np.random.default_rng(1))
    # The particles' own error is about 0.05 a period, and the linear filter is far further off.
    assert np.abs(run(data)[2] - exact).mean() < 0.08
    assert run(data)[0] == pytest.approx(exact.sum(), abs=1.0)
    assert abs(run(data, ZERO - 100)[0] - exact.sum()) > 5


def test_the_pooled_score_is_zero_at_the_true_parameters(simulated):
    def z_scores(elb):
        scores = np.array([run(data, elb)[1] for data, _ in simulated])
        scores = scores[:, scores.any(axis=0)]  # Away from the bound, other tools do nothing.
        return np.abs(scores.mean(axis=0)) / scores.std(axis=0) * np.sqrt(len(scores))

    assert z_scores(ZERO).max() < 3 < z_scores(ZERO - 100).max()


def test_the_data_tell_how_much_other_tools_deliver(simulated):
    def pooled(share):
        row = MODEL.as_rows(SMALL | {"unconventional": share})
        return sum(run(data, ZERO, row)[0] for data, _ in simulated)

    assert pooled(SMALL["unconventional"]) > 2 + max(pooled(0.0), pooled(0.4))


def test_the_gradient_is_right_with_holes_and_a_bound_that_moves(data):
    data, elb = with_holes(data), np.where(np.arange(PERIODS) < 25, 0.0, 0.4)
    steps = 1e-6 * np.eye(len(ROW))
    slopes = [(run(data, elb, ROW + h)[0] - run(data, elb, ROW - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(run(data, elb)[1], slopes, rtol=1e-5, atol=1e-5)
    terms, unmoved = run(data, elb)[2], run(data)[2]
    assert (terms[:25] == unmoved[:25]).all()
    assert np.abs(terms - unmoved).max() > 0.01


def test_it_does_not_jump_as_spells_fade_in(data):
    """With rates just above the bound, the slope in a parameter accounts for each change."""
    data = data.copy()
    data[:, 2] += 0.01
    rows = ROW + np.linspace(0, 0.04, 41)[:, None] * np.eye(len(ROW))[3]
    totals, gradients, _ = map(np.array, zip(*(run(data, ZERO, row) for row in rows), strict=True))
    expected = (gradients[1:, 3] + gradients[:-1, 3]) / 2 * 0.001
    np.testing.assert_allclose(np.diff(totals), expected, atol=1e-4)


def test_a_steady_state_under_the_bound_is_rejected(data):
    total, gradient, _ = run(data, ZERO + 2.5)
    assert total == -np.inf
    assert not gradient.any()
    with pytest.raises(TwostarsError, match="steady state is at or under the bound"):
        bounded_likelihood.history(MODEL, SMALL, data, ZERO + 2.5)
    with pytest.raises(TwostarsError, match="elb has 3 values for 40 periods"):
        bounded_likelihood.evaluate(MODEL, SMALL, data, np.zeros(3))


def test_the_history_gives_the_data_when_simulated(data):
    data = with_holes(data)
    history = bounded_likelihood.history(MODEL, SMALL, data, ZERO)
    path = Piecewise(MODEL, Welfare()).path(SMALL, history.shocks, history.start)
    seen = ~np.isnan(data)
    fitted = path[list(MODEL.observed)].to_numpy() + history.errors
    np.testing.assert_allclose(fitted[seen], data[seen], atol=1e-8)
    np.testing.assert_allclose(history.notional, SMALL["steady"] + path["stance"], atol=1e-9)
    assert history.miss < 1e-8
    assert ((history.spell > 0) & (history.wait == 0)).tolist() == path["at_bound"].tolist()
    assert history.mean_spell[data[:, 2] == 0].min() > 0.99
