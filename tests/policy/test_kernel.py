import math

import numpy as np
import pytest
from scipy import signal, stats

from twostars.papers.andrade.model import Andrade
from twostars.policy.simulation import shocks
from twostars.policy.simulation.piecewise import Piecewise
from twostars.policy.simulation.simulator import Averages, Batch, Simulator, Welfare, run_batch
from twostars.runtime.seeds import stream

MODEL, CAPS = Andrade(), (100.0, 25.0, math.inf)


def averages(values, targets, quarters, replications=1, tilted=False, **settings):
    points = MODEL.as_rows(MODEL.stars.with_target(values, np.array(targets)))
    tiled, guide = np.tile(points, (replications, 1, 1)), points[0] if tilted else None
    welfare, indices = Welfare(**settings), np.arange(replications)
    return run_batch(Batch(MODEL, welfare, CAPS, 5, quarters, indices, tiled, guide))


@pytest.mark.parametrize("iterations", [60, 3])
def test_the_averages_are_the_mean_over_the_path(us_table, iterations):
    """Over more than one chunk, with capped quarters, and then with failed ones."""
    quarters = shocks.CHUNK + 5000
    found = averages(us_table, [0.5], quarters, iterations=iterations)
    innovations = stream(5, "shocks", 0).standard_normal((200 + quarters, 5))
    values, welfare = MODEL.stars.with_target(us_table, 0.5), Welfare(iterations=iterations)
    path = Piecewise(MODEL, welfare).path(values, innovations)[200:]
    assert path["failed"].any() == (iterations == 3)
    assert (path["loss"] > 25).any()
    losses = [path["loss"].fillna(cap).clip(upper=cap).mean() for cap in CAPS]
    np.testing.assert_allclose(found.loss[0, 0], losses)
    np.testing.assert_allclose(found.capped[0, 0], [(path["loss"] > cap).mean() for cap in CAPS])
    assert found.at_bound.item() == pytest.approx(path["at_bound"].mean())
    assert found.failed.item() == pytest.approx(path["failed"].mean())
    assert found.inflation.item() == pytest.approx((4 * path["inflation"]).fillna(0.5).mean())


def test_a_point_does_not_depend_on_its_company(us_table):
    many = averages(us_table, [*np.linspace(0, 3, 13), 9.0, 2.0], 2000)
    np.testing.assert_array_equal(many.loss[:, -1], averages(us_table, [2.0], 2000).loss[:, 0])
    assert np.isnan(many.loss[:, -2]).all()  # indeterminate


@pytest.mark.parametrize("region", ["us", "ea"])
def test_importance_sampling_has_the_mean_of_plain_sampling(request, region):
    values, targets = request.getfixturevalue(f"{region}_table"), [1.5, 2.5]
    plain = averages(values, targets, 30_000, 150)
    tilted = averages(values, targets, 5000, 100, True)
    for statistic in (
        lambda t: t.loss[:, 0, 0],
        lambda t: t.loss[:, 0, 0] - t.loss[:, 1, 0],
        lambda t: t.loss[:, 1, 1],
        lambda t: t.at_bound[:, 0],
    ):
        assert stats.ttest_ind(statistic(plain), statistic(tilted), equal_var=False).pvalue > 1e-3


def test_tilted_paths_start_from_the_stationary_distribution(us_table):
    """A shock that takes centuries to build up shows in full in a path's first years."""
    slow = (
        us_table | {f"sigma_{shock}": 0.0 for shock in "Rgzu"} | {"rho_q": 0.999, "sigma_q": 0.01}
    )
    long = averages(slow, [2.0], 64, 600, burn_in=4000, elb=-100).loss[:, 0, 0]
    short = averages(slow, [2.0], 64, 600, True, burn_in=0, elb=-100).loss[:, 0, 0]
    unstarted = averages(slow, [2.0], 64, 600, burn_in=0, elb=-100).loss[:, 0, 0]
    assert stats.ttest_ind(long, short, equal_var=False).pvalue > 1e-3
    assert stats.ttest_ind(long, unstarted, equal_var=False).pvalue < 1e-3


@pytest.mark.parametrize("burn_in", [200, 40_000])
def test_the_weights_give_an_exact_tail_probability(burn_in):
    """On an AR(1), simulated here with its branches."""
    rho, generator = 0.9, np.random.default_rng(0)
    tilts = shocks.tilts_towards_bound(rho ** np.arange(80)[:, None])
    threshold, state, shares = -3.2 / np.sqrt(1 - rho**2), 0.0, []
    for chunk in shocks.tilted_chunks(generator, tilts, burn_in, 1_000_000):
        x = np.empty(len(chunk.shocks))
        for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(chunk.branches)) + 1):
            x[run] = signal.lfilter([1], [1, -rho], chunk.shocks[run, 0], zi=[rho * state])[0]
            state = state if chunk.branches[run[0]] else x[run[-1]]
        assert chunk.weights.max() <= 1
        shares.append((chunk.weights @ (x < threshold), chunk.weights.sum()))
    (rare, weight), counted = np.sum(shares, axis=0), shocks.whole_stretches(1_000_000)
    assert weight / counted == pytest.approx(1, abs=0.01)
    assert rare / counted == pytest.approx(stats.norm.cdf(-3.2), rel=0.12)


def test_the_kernel_gives_what_any_simulator_would_from_its_paths(us_table):
    """With capped and failed quarters, and at a target with no solution."""
    points = MODEL.as_rows(MODEL.stars.with_target(us_table, np.array([0.5, 2.0, 9.0])))
    welfare = Welfare(iterations=4)
    batch = Batch(MODEL, welfare, CAPS, 5, 20_000, np.arange(2), np.tile(points, (2, 1, 1)), None)
    found, expected = run_batch(batch), Simulator.averages(Piecewise(MODEL, welfare), batch)
    assert found.failed[:, 0].all() and found.capped[:, 0, 1].any()
    for name in Averages._fields[:-1]:  # The weights' surplus is zero, solution or none.
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), err_msg=name)
