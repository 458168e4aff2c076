import numpy as np
import pandas as pd
import pytest

from twostars.papers.andrade.model import Andrade
from twostars.policy.economy import Economy
from twostars.policy.exercises import one_path, one_path_bayesian, tail
from twostars.policy.exercises.one_path_bayesian import TARGETS, Pool, Seeds
from twostars.policy.search.grid import Request, Runner, TargetGrid
from twostars.policy.simulation.piecewise import Piecewise
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.seeds import stream

MODEL = Andrade()


def run(search):
    return Runner().run([search])[0]


def over_seeds(values, paths=6, quarters=3000, targets=(), **welfare):
    economy = Economy(MODEL, values, Welfare(**welfare), 0)
    lower = economy.shifted(-1, "mu_z")
    return economy, lower, run(one_path.over_seeds(economy, lower, paths, quarters, targets))


@pytest.mark.parametrize("change", [{}, {"rho_i": 0.95}, {"rho_i": 0.75}, {"theta_p": 12}])
def test_the_walk_finds_the_best_of_the_whole_grid(us_table, change):
    economy, lower, seeds = over_seeds(us_table | change)
    for each, column in ((economy, "pi_star"), (lower, "pi_star_lower")):
        whole = run(tail.one_path_estimates(each, 6, 3000, one_path.TARGETS))
        np.testing.assert_array_equal(seeds[column], whole["uncapped"])
    np.testing.assert_allclose(seeds["slope"], seeds["pi_star"] - seeds["pi_star_lower"])
    inside = seeds["pi_star"].between(0.55, 4.95)
    assert ((seeds["refined_pi_star"] - seeds["pi_star"])[inside].abs() < 0.09).all()
    if change == {"rho_i": 0.95}:
        assert seeds["refined_pi_star"].min() < 0.4


def test_a_seeds_results_are_those_of_its_own_path(us_table):
    economy, lower, seeds = over_seeds(us_table, paths=2, targets=(4.0, -3.0))
    row, shocks = seeds.iloc[1], stream(0, "shocks", 1).standard_normal((3200, 5))

    def means(each, target):
        values = MODEL.stars.with_target(each.values, target)
        return Piecewise(MODEL, Welfare()).path(values, shocks)[200:].mean()

    best = means(economy, row["pi_star"])
    assert (row["at_bound"], row["inflation"]) == pytest.approx((best.at_bound, 4 * best.inflation))
    assert row["at_bound_old_target"] == pytest.approx(means(lower, row["pi_star"]).at_bound)
    assert row["cost_at_4"] == pytest.approx(means(economy, 4.0).loss - best.loss)
    assert np.isnan(row["cost_at_-3"])  # The steady-state rate would be under the bound.


def test_an_economy_with_no_feasible_target_has_no_range(us_table):
    seeds = over_seeds(us_table, paths=2, elb=30.0)[2]
    found = one_path.ranges(seeds)
    assert found["lowest"].isna().all()
    assert (found["seeds"] == 0).all()


@pytest.mark.parametrize("count", [39, 399])
def test_a_range_holds_a_new_seed_95_times_in_100(count):
    seeds = np.random.default_rng(0).lognormal(size=(count + 1, 2000))
    found = one_path.ranges(pd.DataFrame(seeds[1:]))
    held = (found["lowest"] <= seeds[0]) & (seeds[0] <= found["highest"])
    assert held.mean() == pytest.approx(0.95, abs=0.015)


def test_the_minimum_is_interpolated_around_targets_that_fail():
    losses = np.exp((TARGETS - [[2.2], [2.2], [0.0], [2.2]]) ** 2)
    losses[1, TARGETS < 1.5], losses[1, TARGETS > 2.5], losses[3] = np.inf, np.nan, np.inf
    found = one_path.interpolated_minimum(TARGETS, losses)
    np.testing.assert_allclose(found, [2.2, 2.2, 0.5, np.nan], atol=0.003)


def test_a_draw_is_left_out_only_if_it_fails_near_the_answer_on_that_path():
    losses = np.repeat(1 + (TARGETS - np.array([2.0, 2.0, 3.0])[:, None, None]) ** 2, 2, axis=1)
    losses[1, :, 0] = np.inf  # far from the answer
    losses[2, 1, TARGETS <= 1.5] = np.inf  # near it, in the second block alone
    seeds = Seeds(np.array([[1, 1, 2]] * 2), np.array([[5, 0], [4, 1]]))
    found = one_path_bayesian.estimates(Pool(losses, 0, 4.0), seeds)
    np.testing.assert_allclose(found["pi_double_star"], [2.5, 2.0], atol=0.003)
    np.testing.assert_allclose(found["left_out"], [0, 0.5])
    np.testing.assert_allclose(found["mean_pi_star"], 2.5, atol=0.03)


def test_imitated_seeds_allow_for_the_pools_own_error():
    """A new mean of n members differs from the mean of a pool of m by σ √(1/n + 1/m)."""
    seeds = one_path_bayesian.imitated_seeds(0, 100, 40)
    for counts, taken in zip(seeds, (500, 5), strict=True):
        members = np.linspace(0, 1, counts.shape[1])
        expected = members.std() * np.sqrt(1 / taken + 1 / len(members))
        assert (counts @ members / taken).std() == pytest.approx(expected, rel=0.1)


def test_the_low_targets_that_are_skipped_do_not_matter(us_table):
    changes = {"rho_i": 0.92}, {}, {"sigma_q": 0.5}, {"theta_p": 12}, {"sigma_g": 0.3}
    draws = [Economy(MODEL, us_table | c, Welfare(), 0).shifted(-1, "mu_z") for c in changes]
    seeds = Seeds(*(counts[:30] for counts in one_path_bayesian.imitated_seeds(0, len(draws), 6)))
    pool = run(one_path_bayesian.simulate(draws, seeds, 600))

    def everywhere(draw):
        grid = TargetGrid(one_path.uncapped_design(draw, 6, 600))
        yield [Request(grid, target, 6) for target in TARGETS.tolist()]
        return grid.averages(TARGETS.tolist(), 6).loss[..., 0]

    whole = np.nan_to_num(Runner().run(list(map(everywhere, draws))), nan=np.inf, posinf=np.inf)
    assert np.isfinite(whole).sum() > np.isfinite(pool.losses).sum()
    found, expected = (
        one_path_bayesian.estimates(each, seeds) for each in (pool, Pool(whole, 0, pool.start))
    )
    # A draw's own minimum may be interpolated from one target fewer.
    pd.testing.assert_frame_equal(found, expected, atol=(TARGETS[1] - TARGETS[0]) / 10)
