"""Conditional forecasts, groups of shocks, and inspection after maximum likelihood."""

import numpy as np
import pandas as pd
import pytest

import twostars as ts

TWO = """
var y x; varexo e u; parameters rho; rho = 0.5;
model(linear); x = rho*x(-1) + u; y = x + e; end; shocks; var e = 4; var u = 1; end;
varobs y x; estimated_params; rho, 0.5, -0.99, 0.99; end;
"""


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """The inspection of an estimate by maximum likelihood, its root, and the data."""
    file = tmp_path_factory.mktemp("two") / "two.mod"
    file.write_text(TWO)
    data = ts.solve(file).simulate(np.random.default_rng(0).standard_normal((40, 2)))
    table = ts.maximum_likelihood(data, file)
    assert len(pd.concat([table, table.copy()])) == 2
    return ts.inspect(table), table["estimate"]["rho"], data


def test_after_maximum_likelihood_the_shocks_and_the_forecast_are_the_closed_forms(known):
    inspection, rho, data = known
    shocks = inspection.smoothed_shocks().query("shock == 'u'")["mean"][1:]
    np.testing.assert_allclose(shocks, (data["x"] - rho * data["x"].shift())[1:], atol=1e-8)
    forecast = inspection.forecast(quarters=1).set_index("series").loc["x"]
    assert forecast["q95"] - rho * data["x"].iloc[-1] == pytest.approx(1.645, abs=0.15)
    with pytest.raises(ts.TwostarsError, match="needs priors"):
        inspection.marginal_likelihood()


def test_a_conditional_forecast_has_the_normal_distributions_conditional_moments(known):
    """Given y, a fifth of its surprise is x's, whose variance falls from 1 to 4/5."""
    inspection, rho, data = known
    expected = rho * data["x"].iloc[-1]
    found = inspection.forecast(quarters=2, conditions={"y": [expected + 5]}).set_index("series")
    np.testing.assert_allclose(found.loc["y"].iloc[0][["q05", "q95"]].astype(float), expected + 5)
    x = found.loc["x"].iloc[0]
    assert x["mean"] - expected == pytest.approx(1, abs=0.07)
    assert x["q95"] - x["q05"] == pytest.approx(2 * 1.645 * 0.8**0.5, abs=0.2)
    only_e = inspection.forecast(quarters=2, conditions={"y": [None, 9]}, shocks=["e"])
    free = inspection.forecast(quarters=2)
    pd.testing.assert_frame_equal(only_e.query("series == 'x'"), free.query("series == 'x'"))


def test_the_policy_rate_can_be_held_over_the_bound_or_on_it(us_fit):
    inspection = ts.inspect(us_fit, draws=8)
    found = inspection.forecast(quarters=6, paths=8, conditions={"policy_rate": [1.0, 1.0, 0.0]})
    rate = found.query("series == 'policy_rate'")
    np.testing.assert_allclose(rate[["q05", "q95"]][:3].T, [[1, 1, 0]] * 2, atol=1e-6)
    assert rate["failed_share"].iloc[0] < 0.2 and rate["q95"].iloc[-1] > 1
    with pytest.raises(ts.TwostarsError, match="under its lower bound"):
        inspection.forecast(conditions={"policy_rate": [-1.0]})


def test_groups_of_shocks_add_up_and_have_bands_of_their_own(us_fit):
    inspection = ts.inspect(us_fit, draws=8)
    grouped = inspection.historical_decomposition(groups={"supply": ["u", "productivity"]})
    each = inspection.historical_decomposition().query("component in ['cost-push', 'productivity']")
    summed = each.groupby(["series", "quarter"], sort=False)[["mean", "q95"]].sum()
    supply = grouped.query("component == 'supply'")
    np.testing.assert_allclose(supply["mean"], summed["mean"], atol=1e-10)
    assert (supply["q95"].to_numpy() < summed["q95"]).mean() > 0.7
    assert set(grouped["component"]) == {"supply", "others", "initial state", "steady state"}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"conditions": {"z": [1]}}, "unknown series 'z'"),
        ({"conditions": {"y": [1] * 21}}, "raise quarters"),
        ({"conditions": {"y": ["high"]}}, "needs a number"),
        ({"conditions": {"x": [1]}, "shocks": ["e"]}, "cannot meet all the conditions"),
        ({"conditions": {"x": [1], "y": [1]}, "shocks": ["u"]}, "cannot meet all the conditions"),
        ({"conditions": {"x": [1]}, "shocks": "u"}, "Give a list of shocks"),
        ({"shocks": ["u"]}, "Give some, or neither"),
    ],
)
def test_conditions_that_cannot_hold_are_refused(known, arguments, said):
    with pytest.raises(ts.TwostarsError, match=said):
        known[0].forecast(**arguments)
