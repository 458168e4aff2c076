import numpy as np
import pytest
from scipy import stats

import twostars as ts
from twostars.papers.andrade.model import Andrade
from twostars.policy.economy import Economy
from twostars.policy.search.grid import TargetGrid, controlled
from twostars.policy.settings import Effort
from twostars.policy.simulation.simulator import Welfare, run_batch

TARGETS = [1.75, 2.75]


def test_each_slope_is_the_regression_on_the_other_replications():
    control, values = np.random.default_rng(0).standard_normal((2, 9))
    slopes = [np.polyfit(np.delete(control, i), np.delete(values, i), 1)[0] for i in range(9)]
    np.testing.assert_allclose(controlled(values, control), values - slopes * control)


def test_it_is_unbiased_where_one_regression_on_all_replications_is_not():
    control = np.random.default_rng(0).standard_normal((10, 200_000))
    values = 3 * control + control**2  # its mean is 1
    assert controlled(values, control).mean() == pytest.approx(1, abs=0.01)
    centred = control - control.mean(axis=0)
    slopes = (centred * values).sum(axis=0) / (centred**2).sum(axis=0)
    assert (values - slopes * control).mean() < 0.9


def test_a_control_that_is_only_rounding_changes_nothing():
    rounding, values = np.random.default_rng(0).standard_normal((2, 20))
    np.testing.assert_allclose(controlled(values, 1e-16 * (1 + rounding)), values)


def simulated(effort):
    """The averages as the search sees them, and as the kernel gave them."""
    grid = TargetGrid(
        Economy(Andrade(), Andrade().complete(ts.paper_table("us")), Welfare(), 0).design(effort)
    )
    parts = [run_batch(batch) for batch in grid.batches(TARGETS, 0, effort.replications)]
    grid.add(TARGETS, parts)
    return grid.averages(TARGETS, effort.replications).loss, np.concatenate([p.loss for p in parts])


def test_the_slope_of_the_loss_keeps_its_mean_and_loses_noise():
    seen, raw = simulated(Effort(replications=200, quarters=2400, sampling="importance"))
    plain, raw_plain = simulated(Effort(replications=150, quarters=30_000))
    np.testing.assert_array_equal(plain, raw_plain)
    np.testing.assert_array_equal(seen[..., -1], raw[..., -1])  # with no cap
    seen, raw, plain = (loss[:, 1, 0] - loss[:, 0, 0] for loss in (seen, raw, plain))
    assert stats.ttest_ind(seen, plain, equal_var=False).pvalue > 1e-3
    assert seen.var() < 0.75 * raw.var()
