import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE, backward_induction

from twostars.linear.bound.occbin import spell_lengths
from twostars.model.bounded import path_plan
from twostars.papers.andrade.model import Andrade, Rule
from twostars.policy.simulation.piecewise import Piecewise
from twostars.policy.simulation.simulator import Welfare

MODEL = Andrade()


@pytest.mark.parametrize(
    ("file", "rule"),
    [
        ("us_path", {}),
        ("average_inflation", {"window": 8}),
        ("price_level", {"price_level_weight": 0.25}),
        ("lagged_actual", {"lags": "actual"}),
        ("lagged_actual_failing", {"lags": "actual"}),
        ("unconventional", {"unconventional": 0.25}),
        ("attention", {"window": 5, "unconventional": 0.5}),
    ],
)
def test_paths_agree_with_dynare(us_table, file, rule):
    expected = pd.read_csv(REFERENCE / f"occbin_{file}.csv")
    values = us_table | {"attention": 0.95 if file == "attention" else 1.0}
    path = Piecewise(Andrade(Rule(**rule)), Welfare()).path(values, expected.to_numpy()[:, :5])
    series = expected.columns[5:]
    np.testing.assert_allclose(path[series], expected[series], atol=1e-8, rtol=0)
    assert list(path["failed"]) == list(expected["inflation"].isna())


def compare(values, shocks, **settings):
    """Assert that the path is that of backward induction, and return it with the sets held."""
    path = Piecewise(MODEL, Welfare(**settings)).path(values, shocks)
    expected, held = backward_induction(MODEL, values, shocks, **settings)
    assert list(path["failed"]) == list(np.isnan(expected["x"]))
    pairs = (("output_gap", "x", 0), ("inflation", "pi", values["pi_bar"]))
    for series, variable, steady in pairs:
        np.testing.assert_allclose(path[series] - steady, expected[variable], rtol=1e-7, atol=1e-8)
    return path, held[~path["failed"]]


def pushed(seed, quarters, shock, size, dates):
    shocks = np.random.default_rng(seed).standard_normal((quarters, 5))
    shocks[dates, list(MODEL.shocks).index(shock)] += size
    return shocks


def test_deep_and_long_spells(us_table):
    path, held = compare(
        MODEL.stars.with_target(us_table, 1.0), pushed(0, 150, "g", -0.9, slice(0, 45))
    )
    assert held.sum(axis=1).max() > 48
    assert path["inflation"].min() < -25


def test_late_spells(us_table):
    # A boom holds the rate up for years, while a slump waits underneath.
    values, starts = us_table | {"rho_g": 0.99}, []
    for size in np.linspace(30, 33, 13):
        shocks = np.zeros((4, 5))
        shocks[0] = 0, -size, 0, -2 * size, 0
        _, held = compare(values, shocks)
        starts += [row.argmax() for row in held if row.any()]
    assert max(starts) > 30


def test_spells_in_two_pieces(us_table):
    _, held = compare(MODEL.stars.with_target(us_table, 0.5), 1.2 * pushed(3, 400, "R", 0, []))
    assert max(len(spell_lengths(row)) for row in held) > 1


@pytest.mark.parametrize("seed", range(4))
def test_random_economies(ea_table, seed):
    generator = np.random.default_rng(seed)
    values = ea_table | {
        "rho_i": generator.uniform(0.75, 0.95),
        "eta": generator.uniform(0.5, 0.85),
        "pi_bar": generator.uniform(-0.2, 0.2),
    }
    elb = generator.uniform(-0.5, 0.5)
    path, _ = compare(values, pushed(seed, 120, "q", 1.5, slice(10, 14)), elb=elb)
    solved = path[~path["failed"]]
    assert solved["at_bound"].any()
    np.testing.assert_allclose(
        solved["policy_rate"], np.maximum(solved["notional_rate"], elb / 4), atol=1e-9
    )


def test_a_quarter_fails_if_the_bound_binds_at_the_horizon_or_does_not_settle(us_table):
    shocks = pushed(0, 60, "q", 5.0, [5, 30])
    assert not compare(us_table, shocks)[0]["failed"].any()
    assert compare(us_table, pushed(0, 60, "g", -0.9, slice(0, 40)), iterations=2)[0][
        "failed"
    ].any()
    path, _ = compare(us_table, shocks, horizon=6)
    assert path["failed"].any()
    assert path.loc[path["failed"], "loss"].isna().all()


def test_the_screen_never_clears_a_quarter_that_is_under_the_bound(ea_table):
    plan, _ = path_plan(MODEL, MODEL.as_rows(ea_table), 0.0, 80)
    generator = np.random.default_rng(0)
    causes = generator.standard_normal((5000, 16)) * generator.lognormal(0, 1.5, (5000, 16))
    free, screen = (
        np.asarray(a.steady + causes @ np.vstack(a[1:])) for a in (plan.free, plan.screen)
    )
    floor = screen[:, plan.head :].min(axis=1) - np.abs(screen[:, :11]) @ np.asarray(plan.slack)
    assert (free[:, plan.head :].min(axis=1) >= floor - 1e-9).all()


def test_a_long_path_carries_its_states_between_chunks(us_table):
    shocks = pushed(1, 4300, "q", 0, [])
    whole = Piecewise(MODEL, Welfare()).path(us_table, shocks)
    late_start = Piecewise(MODEL, Welfare()).path(us_table, shocks[1500:])
    np.testing.assert_allclose(whole["loss"][-300:], late_start["loss"][-300:], atol=1e-9)


def test_spell_lengths():
    assert list(spell_lengths(np.array([1, 1, 0, 0, 1, 0, 1, 1, 1], bool))) == [2, 1, 3]
