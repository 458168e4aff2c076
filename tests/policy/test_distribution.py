import numpy as np
import pandas as pd
import pytest

from twostars.policy.exercises.distribution import influence, summarise_draws


def test_influence_recovers_known_shares_and_effects():
    generator = np.random.default_rng(0)
    draws = pd.DataFrame(generator.standard_normal((4000, 3)), columns=list("abc")).assign(fixed=1)
    targets = draws["a"] - 2 * draws["b"] + generator.standard_normal(4000)
    table = influence(draws, targets, 0)
    assert list(table["parameter"]) == ["b", "a", "c"]
    # The variance of 6 is 4 from b, 1 from a and 1 from the noise.
    assert list(table["share"]) == pytest.approx([4 / 6, 1 / 6, 0], abs=0.03)
    assert list(table["effect"]) == pytest.approx([-2, 1, 0], abs=0.06)
    assert list(table["effect_se"]) == pytest.approx([4000**-0.5] * 3, rel=0.7)
    assert influence(draws[:8], targets[:8], 0).empty


def test_draws_with_no_target_are_counted():
    summary = summarise_draws(pd.Series([1.0, 2.0, 6.0, np.nan]), 0)
    assert (summary["missing"], summary["mean"], summary["median"]) == (0.25, 3.0, 2.0)
