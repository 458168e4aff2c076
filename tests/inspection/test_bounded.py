"""Responses and forecasts under the lower bound."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from twostars.errors import TwostarsError
from twostars.papers.andrade.model import Andrade

SHOCKS = list(Andrade().shocks.values())
RISK_PREMIUM = SHOCKS.index("risk premium")


@pytest.fixture(scope="module")
def economy(at_table):
    return next(at_table._bounded_draws())


def test_paths_are_occbins(economy, at_table, dynare):
    theirs = dynare("occbin_us_path").head(128)
    # Nine paths take two calls of the kernel; only the last has the shocks.
    shocks = np.zeros((9, 128, 5))
    shocks[-1] = theirs[SHOCKS]
    paths = economy.from_steady_state(shocks)
    assert paths.at_bound[-1].any() and not paths.at_bound[:-1].any()
    for name in theirs.columns.difference(SHOCKS):
        assert_allclose(
            paths.series[-1, :, list(at_table._spaces.series).index(name)], theirs[name], atol=1e-8
        )


@pytest.mark.parametrize("spell", [1, 4, 8, 16])
def test_a_recession_lasts_as_long_as_asked(economy, spell):
    size, first = economy.recession(RISK_PREMIUM, spell)
    shocks = np.zeros((1, 100, 5))
    shocks[0, 0, RISK_PREMIUM] = size
    at_bound = economy.from_steady_state(shocks).at_bound[0]
    assert np.flatnonzero(at_bound).tolist() == list(range(first, first + spell))


def test_a_small_shock_at_the_bound_meets_a_pegged_rate(at_table):
    table = at_table.impulse_responses_at_bound(size=0.001, spell=6)
    assert set(table.cause) == {"risk premium"} and set(table.failed_share) == {0}
    bound = table.set_index(["series", "shock", "horizon"])["mean"].sort_index()
    away = at_table.impulse_responses(size=0.001).set_index(["series", "shock", "horizon"])["mean"]
    rate = bound["policy_rate"].unstack()
    assert (rate.loc[:, :5] == 0).all(axis=None) and (rate[6] != 0).all()
    assert_allclose(rate.loc[:, 6:], bound["notional_rate"].unstack().loc[:, 6:], atol=1e-12)
    # With no cut in the rate to cushion it, a fall in demand does more harm.
    cell = "output_gap", "risk premium", 0
    assert bound[cell] < 1.3 * away[cell] < 0
    # The flexible-price economy knows no bound.
    natural = bound["natural_rate"]
    assert_allclose(natural, away["natural_rate"][natural.index], atol=1e-12)


def test_draws_with_no_such_recession_are_counted(inspect_at, at_table):
    table = inspect_at({}, {"sigma_q": 0.0}).impulse_responses_at_bound(cause="risk premium")
    assert set(table.failed_share) == {0.5}
    assert_allclose(table["mean"], at_table.impulse_responses_at_bound()["mean"])


def test_far_from_the_bound_a_forecast_is_the_smoother_of_blank_quarters(inspect_at, gappy_data):
    paths = 4000
    ours = inspect_at(data=gappy_data, elb=-100).forecast(quarters=6, paths=paths)
    ours = ours.set_index(["series", "quarter"]).drop("notional_rate", level="series")
    longer = gappy_data.reindex([*gappy_data.index, *ours.index.unique("quarter")])
    linear = inspect_at(data=longer).smoothed_series().set_index(["series", "quarter"])
    linear = linear.loc[ours.index]
    width = linear.q95 - linear.q05
    assert str(ours.index[0][1]) == "2008Q4"
    assert (abs(ours["mean"] - linear["mean"]) < 4 * width / 3.29 / np.sqrt(paths)).all()
    assert_allclose(ours.q95 - ours.q05, width, rtol=0.12)


def test_the_chance_of_the_bound_next_quarter_is_near_the_normal_tail(inspect_at, us_data):
    """The fear of the bound only lowers the notional rate, so the linear tail is a floor."""
    rate = "series == 'policy_rate'"
    free = inspect_at(elb=-100).forecast(quarters=1, paths=4000).query(rate).iloc[0]
    tail = norm.cdf(2.0, free["mean"], (free.q95 - free.q05) / 3.29)
    inspection = inspect_at(elb=2.0)
    chance = inspection.chance_of_bound(quarters=8, paths=4000)
    first = chance.iloc[0]
    assert 0.1 < tail - 3 * first.at_bound_se < first.at_bound < tail + 0.1
    assert_allclose(first.at_bound_se**2, first.at_bound * (1 - first.at_bound) / 3999)
    assert first.reached == first.at_bound
    assert chance.reached.is_monotonic_increasing
    assert (chance.reached[1:] > chance.at_bound[1:]).all()
    assert inspection.forecast(quarters=8, paths=200).query(rate).q05.tolist() == [2.0] * 8


def test_failed_paths_are_reported_and_count_as_at_the_bound(inspect_at):
    # The second draw's steady-state rate is under the bound, so it never leaves.
    inspection = inspect_at({}, {"pi_bar": -1.0})
    forecast = inspection.forecast(quarters=4, paths=10)
    chance = inspection.chance_of_bound(quarters=4, paths=10)
    assert set(forecast.failed_share) == set(chance.failed_share) == {0.5}
    assert np.isfinite(forecast[["mean", "q05", "q95"]]).all(axis=None)
    assert (chance.at_bound >= 0.5).all()


def test_a_path_ends_at_its_first_quarter_with_no_solution(inspect_at):
    shocks = np.zeros((1, 6, 5))
    shocks[0, 2, RISK_PREMIUM] = 30  # its spell takes more than one iteration to find
    path = next(inspect_at(iterations=1)._bounded_draws()).from_steady_state(shocks)
    assert path.failed[0].tolist() == path.at_bound[0].tolist() == [False] * 2 + [True] * 4
    assert np.isfinite(path.series[0, :2]).all() and np.isnan(path.series[0, 2:]).all()


def test_a_bound_above_the_steady_state_is_refused(inspect_at):
    with pytest.raises(TwostarsError, match=r"at most 4\.96%.*Lower the bound"):
        inspect_at(elb=6).forecast()


def test_the_seed_sets_the_forecast_and_a_longer_one_extends_it(inspect_at, at_table):
    short = at_table.forecast(quarters=3)
    assert short.equals(inspect_at().forecast(quarters=3))
    assert not short.equals(inspect_at(seed=1).forecast(quarters=3))
    longer = at_table.forecast(quarters=9)
    assert_allclose(longer[longer.quarter.isin(short.quarter)]["mean"], short["mean"])
