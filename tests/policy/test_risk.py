"""Agents who expect the bound to bind again, beside the exact solution of a small model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import time_iteration

import twostars as ts
from twostars.linear.bound import equilibria
from twostars.policy.economy import Economy
from twostars.policy.exercises import keep_target
from twostars.policy.exercises.keep_target import what_it_takes
from twostars.policy.search import existence
from twostars.policy.search.grid import Runner
from twostars.policy.settings import DrawEffort, Effort
from twostars.policy.simulation import risk
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime import jobs

NO_LAG = {"size": 0.25, "rho": 0.0, "a_pi": 1.5, "a_x": 0.125}
LAGGED = {"size": 0.3, "rho": 0.7, "a_pi": 2.0, "a_x": 0.25}
SHOCKS = np.random.default_rng(0).standard_normal((60_000, 1))
SHORT = Welfare(method="risk", solving_quarters=10_000)
EFFORT = Effort(replications=8, quarters=2000)


@pytest.fixture(scope="module")
def small():
    return ts.load_model(Path(__file__).parents[1] / "toys" / "small.toml")


def least_target(simulator, values):
    """r* is 1%, and the room is the same at every target."""
    row = simulator.model.as_rows(simulator.model.complete(values | {"aim": 0.25}))
    slack, error = simulator.slack(row)
    return 1 - slack, error


@pytest.mark.parametrize(
    ("rule", "room"),
    [(NO_LAG, 0.625), (NO_LAG, 0.45), (LAGGED, 0.5), (LAGGED, 0.4), (LAGGED, 0.36)],
)
def test_the_shortfall_of_inflation_is_the_exact_one(small, rule, room):
    exact, at_bound = time_iteration.solve(room, **rule)
    target = 4 * room - 1
    # The linear model's inflation has a mean of zero, and takes most of the noise with it.
    path, linear = (
        ts.simulate(rule, SHOCKS, target, elb, model=small, method="risk") for elb in (0, -50)
    )
    assert 4 * (path["p"] - linear["p"]).mean() == pytest.approx(exact, rel=0.15, abs=0.01)
    assert path["at_bound"].mean() == pytest.approx(at_bound, rel=0.1, abs=0.003)
    assert path["i"].min() == 0 and not path["failed"].any()


@pytest.mark.parametrize("rule", [NO_LAG, LAGGED])
def test_the_edge_of_existence_is_the_exact_one(small, rule):
    edge, _ = least_target(Welfare(method="risk").simulator(small), rule)
    assert time_iteration.solve((1 + edge + 0.1) / 4, **rule) is not None
    assert time_iteration.solve((1 + edge - 0.1) / 4, **rule) is None
    with pytest.raises(ts.TwostarsError, match=r"no equilibrium.*needs 0.05 more"):
        ts.simulate(rule, SHOCKS[:9], edge - 0.05, model=small, method="risk")


def test_the_edges_error_is_its_spread_over_seeds(small):
    welfare = SHORT.changed(solving_quarters=6000)
    edges, errors = np.transpose(
        [least_target(welfare.simulator(small, s), NO_LAG) for s in range(12)]
    )
    assert edges.std(ddof=1) == pytest.approx(errors.mean(), rel=0.6)


def test_far_from_the_bound_it_is_the_linear_model(us_table):
    shocks = np.random.default_rng(1).standard_normal((300, 5))
    risky, linear = (ts.simulate(us_table, shocks, elb=-40, method=m) for m in ("risk", None))
    pd.testing.assert_frame_equal(risky, linear, atol=1e-9, rtol=0)


def test_agents_forecasts_are_checked_on_fresh_shocks(small):
    path = ts.simulate(LAGGED, SHOCKS[:9], 0.6, model=small, method="risk")
    table = pd.DataFrame(path.attrs["forecasts"]).set_index(["quarters", "horizon"])
    assert list(table.loc["all"].index) == ["1", "4", "12", "long run"]
    misses = abs(table["expected"] / table["occurred"] - 1)
    assert 0 < misses["all"].max() < 0.03 and misses["at the bound"].max() < 0.2
    assert table["occurred"]["at the bound"].is_monotonic_decreasing


def test_wrong_beliefs_bring_a_warning(small, monkeypatch):
    simulator, values = SHORT.simulator(small), small.complete(LAGGED | {"aim": 0.15})
    assert simulator.forecasts(values)[1] == ""
    found = simulator.equilibrium(small.as_rows(values))
    linear = found.beliefs._replace(width=0.8, stretch=np.ones(len(found.beliefs.stretch)))
    monkeypatch.setattr(risk.Risk, "equilibrium", lambda *_: found._replace(beliefs=linear))
    assert "far off" in simulator.forecasts(values)[1]


def test_the_search_returns_the_edge_and_says_so(small):
    with pytest.warns(ts.TwostarsWarning, match="edge.*no equilibrium"):
        best = ts.optimal_target(NO_LAG, shift=-0.5, model=small, method="risk", replications=16)
    edge, error = least_target(Welfare(method="risk").simulator(small), NO_LAG)
    assert best.on_edge and best.value == pytest.approx(edge + 0.5, abs=1e-4)
    assert best.se == pytest.approx(error, rel=0.2)
    assert 0.2 < best.value - best.inflation < 0.8 and len(best.forecasts) == 8


def test_a_solver_that_gives_up_is_not_called_no_equilibrium(small):
    with pytest.raises(ts.TwostarsError, match="did not converge"):
        ts.simulate(NO_LAG, SHOCKS[:9], 1.0, model=small, method="risk", iterations=1)


def test_it_is_not_trusted_where_spirals_dominate(us_table):
    simulator = SHORT.changed(solving_quarters=20_000).simulator(ts.load_model("andrade"))
    row = simulator.model.as_rows(simulator.model.complete(us_table | {"pi_bar": 0.5}))
    assert simulator.obstacles(row[None])[0] == equilibria.Verdict.SPIRALS.meaning


def test_one_branch_serves_every_r_star_and_bound(small):
    simulator = SHORT.simulator(small, seed=77)
    rows = [small.as_rows(small.complete({"real": real})) for real in (0.1, 0.2, 0.3)]
    lower = SHORT.changed(elb=-0.2).simulator(small, seed=77)
    needed = simulator.prerequisites(np.array(rows)) + lower.prerequisites(np.array(rows))
    assert len(needed) >= 6 and len(jobs.undone(needed)) == 1


def test_draws_with_no_equilibrium_are_counted_and_charged(small):
    """The edge is in proportion to the shocks' size, so each draw's is known from one."""
    sizes = np.linspace(0.16, 0.34, 10)
    values = small.complete(NO_LAG) | {"size": sizes}
    welfare = SHORT.changed(solving_quarters=25_000, lowest=0.0, highest=1.0)
    economy = Economy(small, values, welfare, 0)
    (found,) = Runner().run([economy.optimum(DrawEffort(draws=10, quarters=300))])
    least_room = 1 + least_target(welfare.for_a_draw().simulator(small), NO_LAG)[0]
    edges, table = least_room * sizes / 0.25 - 1, found.safety.set_index("target")
    expected = (edges <= table.index.to_numpy()[:, None]).mean(axis=1)
    np.testing.assert_allclose(table["safe"], expected)
    np.testing.assert_allclose(table["safe"] + table["no_equilibrium"], 1)
    assert (found.value, found.left_out) == (1.0, 0) and np.isnan(found.safe_target)
    assert found.loss == pytest.approx(100 * (1 - expected[-1]), abs=0.5)
    assert "charged the cap" in found.note

    higher = Economy(small, values, welfare.changed(highest=1.5), 0)
    (found,) = Runner().run([higher.optimum(DrawEffort(draws=10, quarters=300))])
    assert found.safe_target == pytest.approx(np.ceil(10 * edges[8]) / 10)
    assert found.value == pytest.approx(np.ceil(10 * edges[-1]) / 10)


def test_each_tool_can_make_a_target_safe(small):
    economy = Economy(small, small.complete(NO_LAG), SHORT, 0)
    tools = {"elb": (0.0, -2.0), "unconventional": (0.0, 0.8)}
    (table,) = Runner().run([what_it_takes(economy, 0.3, tools, EFFORT)])
    amounts = table.set_index("tool")["amount"]
    assert amounts["elb"] == pytest.approx(
        0.3 - least_target(economy.simulator, NO_LAG)[0], abs=1e-6
    )
    with_tool = NO_LAG | {"unconventional": amounts["unconventional"]}
    assert least_target(economy.simulator, with_tool)[0] == pytest.approx(0.3, abs=0.01)
    assert table["loss"].notna().all()


@pytest.mark.parametrize("rule", [{"window": 4}, {"price_level_weight": 0.25}])
def test_a_make_up_rule_lowers_the_edge(us_table, rule):
    calm = us_table | {"sigma_q": us_table["sigma_q"] / 3, "sigma_R": us_table["sigma_R"] / 3}
    model, welfare = ts.load_model("andrade"), SHORT.changed(solving_quarters=6000)
    slacks = [
        welfare.simulator(m).slack(m.as_rows(m.complete(calm)))[0]
        for m in (model, model.with_rule(rule))
    ]
    assert slacks[1] > slacks[0] + 0.2


def test_a_draws_interpolated_means_are_those_simulated(small, monkeypatch):
    economy = Economy(small, small.complete(LAGGED) | {"size": np.array([0.25, 0.3])}, SHORT, 0)

    def safety():
        monkeypatch.setattr(jobs, "_results", type(jobs._results)())
        return Runner().run([economy.optimum(DrawEffort(draws=2, quarters=2000))])[0].safety

    found = safety()
    monkeypatch.setattr(existence, "_STRIDE", 1)
    exact = safety()
    assert found["safe"].equals(exact["safe"]) and 0 < exact["safe"].mean() < 1
    np.testing.assert_allclose(found["loss"], exact["loss"], rtol=0.02)
    np.testing.assert_allclose(found["inflation"], exact["inflation"], atol=0.01)


@pytest.mark.parametrize("taken", [slice(None, 2), slice(2, 4)])
def test_a_tools_amount_does_not_rest_on_which_draws_seem_riskiest(small, monkeypatch, taken):
    sizes = np.linspace(0.3, 0.2, 10)
    economy = Economy(small, small.complete(NO_LAG) | {"size": sizes}, SHORT, 0)

    def guess(design, target):
        yield []
        return np.arange(10)[taken]

    monkeypatch.setattr(keep_target, "riskiest", guess)
    search = what_it_takes(economy, 0.3, {"elb": (0.0, -2.0)}, DrawEffort(draws=10, quarters=100))
    ninth = least_target(SHORT.for_a_draw().simulator(small), NO_LAG | {"size": sizes[1]})[0]
    assert Runner().run([search])[0]["amount"][0] == pytest.approx(0.3 - ninth, abs=1e-6)
