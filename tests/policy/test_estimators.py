"""Each way of simulating less, against brute force."""

import math

import numpy as np
import pytest
from scipy import stats

from twostars.papers.andrade.model import Andrade
from twostars.policy.economy import Economy
from twostars.policy.search.design import Design, fitted_scores, select
from twostars.policy.search.feasible import Solvable, feasible_targets
from twostars.policy.search.grid import Runner, filled
from twostars.policy.search.minimum import anchors, minimum, through_anchors
from twostars.policy.search.optimum import difference
from twostars.policy.settings import DrawEffort, Effort
from twostars.policy.simulation.simulator import Welfare

pytestmark = pytest.mark.slow

MODEL = Andrade()


@pytest.mark.parametrize(
    ("given", "length", "importance"),
    [
        ({}, 1600, True),
        ({"replications": 8}, 1600, True),
        ({"quarters": 500}, 500, False),
        ({"sampling": "plain"}, 25_000, False),
        ({"sampling": "importance"}, 25_000, True),
    ],
)
def test_keys_that_are_given_mean_what_they_did_in_the_first_release(given, length, importance):
    effort = Effort(**given)
    assert (effort.length, effort.importance) == (length, importance)
    assert (effort.shorter(4).length, effort.shorter(4).importance) == (length // 4, importance)


@pytest.mark.parametrize("good_scores", [True, False])
def test_the_weights_of_chosen_draws_keep_a_sum_unbiased(good_scores):
    values = np.random.default_rng(0).lognormal(0, 1.2, 600)
    scores = values if good_scores else 0.3 + 1 / values
    chosen = [select(scores, 60, seed) for seed in range(1500)]
    sums = np.array([c.weights @ values[c.places] for c in chosen])
    assert stats.ttest_1samp(sums, values.sum()).pvalue > 1e-3
    assert all(len(set(c.places)) == 60 for c in chosen)
    # The first few stand for them all, since they are the detailed ones.
    first = np.array([6 * c.weights[:10] @ values[c.places[:10]] for c in chosen])
    assert stats.ttest_1samp(first, values.sum()).pvalue > 1e-3
    if good_scores:
        assert sums.std() < 600 * values.std() / math.sqrt(60) / 1.5  # well under even chances'


def test_calibrated_weights_cut_the_noise_and_their_bootstrap_shows_it():
    means, plain, errors = [], [], []
    for seed in range(150):
        risk, noise = np.random.default_rng(seed).standard_normal((2, 1200))
        values = np.exp(0.8 * risk) + 0.3 * noise
        chosen = select(0.3 + np.exp(0.6 * risk), 200, seed)
        own, resampled = values[chosen.places], chosen.resample_counts(200) * chosen.weights
        means.append(np.average(own, weights=chosen.weights))
        plain.append(np.average(own, weights=chosen.inverse_chances))
        errors.append(np.std(resampled @ own / resampled.sum(axis=1)))
    assert stats.ttest_1samp(means, np.exp(0.32)).pvalue > 1e-3
    assert np.std(means) < np.std(plain) / 1.3
    assert np.mean(errors) == pytest.approx(np.std(means), rel=0.2)


def test_scores_follow_the_loss_unless_the_pilot_is_too_small():
    rows = np.random.default_rng(1).standard_normal((1000, 4)) * [1, 1, 1, 0]
    losses, piloted = np.exp(rows[:, 0] - rows[:, 1]), np.arange(100)
    scores = fitted_scores(rows, piloted, np.where(piloted < 5, np.nan, losses[piloted]))
    assert stats.spearmanr(scores, losses).statistic > 0.99
    assert scores.min() >= 0.3 * scores.mean()
    assert (fitted_scores(rows, piloted[:8], losses[:8]) == 1).all()


def test_filled_values_have_the_right_mean_and_show_their_own_noise():
    generator, means, errors = np.random.default_rng(2), [], []
    for _ in range(2000):
        line = generator.standard_normal(140)
        values = filled((line + 3 + 0.5 * generator.standard_normal(140))[:20], line, np.ones(140))
        means.append(values.mean())
        errors.append(values.var(ddof=1) / 140)
    assert stats.ttest_1samp(means, 3).pvalue > 1e-3
    assert np.mean(errors) == pytest.approx(np.var(means), rel=0.12)


@pytest.mark.parametrize("best", np.linspace(2.0, 2.25, 6))
def test_a_parabola_through_the_anchors_finds_a_skewed_minimum(best):
    """The loss is a parabola plus an exponential, about as skewed as the US one."""
    window = np.arange(1.5, 2.8, 0.25)
    losses = 0.03 * window**2 + 0.03 * best * np.exp(-2 * (window - best))
    anchored = np.isin(window, anchors(window, 2.1))
    assert window[anchored].tolist() == [2.0, 2.25]
    found = minimum(window, through_anchors(window, losses[None], anchored))
    assert found.item() == pytest.approx(best, abs=0.02)


def test_ends_found_bit_by_bit_are_those_found_at_once(us_table):
    values = us_table | {"theta_p": np.array([6.0, 9.0, 12.0, 15.0])}
    case = Economy(MODEL, values, Welfare(), 0).design(DrawEffort())
    lazy, whole = Solvable(case), Solvable(case).ends(-12, 22)
    near = lazy.ends(1, 3)
    np.testing.assert_allclose(near[:, 1].clip(max=3), whole[:, 1].clip(max=3), atol=0.008)
    assert (whole[:, 1] < 3).any() and (whole[:, 1] > 3).any()
    np.testing.assert_allclose(lazy.ends(-12, 22), whole, atol=0.008)


@pytest.mark.parametrize("over_draws", [False, True])
def test_the_default_search_agrees_with_brute_force_within_its_error(us_table, over_draws):
    values, quick = us_table, Effort(replications=64)
    brute = Effort(replications=160, quarters=25_000)
    if over_draws:
        spread = np.random.default_rng(3).standard_normal((2, 900))
        values = us_table | {
            "sigma_q": 0.3 * np.exp(0.3 * spread[0]),
            "mu_z": 0.43 + 0.05 * spread[1],
        }
        quick, brute = DrawEffort(draws=200, quarters=2000), DrawEffort(sampling="plain")

    def found(effort, seed):
        return Economy(MODEL, values, Welfare(), seed).optimum(effort, caps=(100.0,))

    truth, *tries = Runner().run([found(brute, 99), *(found(quick, s) for s in range(8))])
    for name, error in {"value": "se", "loss": "loss_se", "at_bound": "at_bound_se"}.items():
        estimates = [getattr(one, name) for one in tries]
        typical = np.sqrt(np.mean([getattr(one, error) ** 2 for one in tries]))
        limit = 3.5 * math.hypot(typical / math.sqrt(8), getattr(truth, error))
        assert np.mean(estimates) == pytest.approx(getattr(truth, name), abs=limit)
        assert 0.3 < np.std(estimates, ddof=1) / typical < 1.9


def test_a_difference_between_two_choices_of_draws_has_a_smaller_error_than_either(us_table):
    spread = np.random.default_rng(4).standard_normal(900)
    economy = Economy(MODEL, us_table | {"sigma_q": 0.3 * np.exp(0.3 * spread)}, Welfare(), 0)
    effort = DrawEffort(draws=200, quarters=2000)
    searches = [e.optimum(effort, caps=(100.0,)) for e in (economy, economy.shifted(-0.1, "mu_z"))]
    before, after = Runner().run(searches)
    assert after.r_star == pytest.approx(before.r_star - 0.1)
    assert 0 < difference(after, before)[1] < math.hypot(before.se, after.se) / 1.5


def test_an_answer_on_the_edge_is_that_of_plain_sampling(us_table):
    """Draws with a high theta_p have no solution at the target that a low r* calls for."""
    values = us_table | {"theta_p": np.random.default_rng(5).uniform(9, 15, 900)}
    economy = Economy(MODEL, values, Welfare(), 0).shifted(-1.5, "mu_z")
    efforts = [DrawEffort(draws=300, quarters=1000, sampling=s) for s in ("plain", "importance")]
    plain, chosen = Runner().run([economy.optimum(e, caps=(100.0,)) for e in efforts])
    assert plain.on_edge and chosen.on_edge
    assert chosen.value == plain.value
    assert chosen.se == pytest.approx(plain.se, rel=0.2) and plain.se > 0.02


def test_the_error_of_an_edge_is_its_spread_over_other_draws(us_table):
    def ceiling(seed):
        values = us_table | {"theta_p": np.random.default_rng(seed).uniform(9, 15, 40)}
        return feasible_targets(
            Design(MODEL, values, Welfare(lowest=0, highest=8), 40, 1, seed)
        ).high

    edges = [ceiling(seed) for seed in range(30)]
    spread = np.std([edge.target for edge in edges], ddof=1)
    assert 0.7 < spread / np.mean([edge.moves.std() for edge in edges]) < 1.3
