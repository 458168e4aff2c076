"""The exercises that choose a policy, on a .mod file whose best rule has a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import twostars as ts
from twostars.policy.economy import Economy
from twostars.policy.exercises.best_rule import Limits, best_rule, choose
from twostars.policy.exercises.keep_target import what_it_takes
from twostars.policy.exercises.options import KEEP, RAISE, Option, compare
from twostars.policy.instruments import rate_sd, with_instruments
from twostars.policy.search.grid import Runner, together
from twostars.policy.search.profile import profile
from twostars.policy.search.response_surface import minimise
from twostars.policy.settings import DrawEffort, Effort
from twostars.policy.simulation.simulator import Welfare

TEXT = """
var x p i u d; varexo e_u e_d; parameters real aim phi weight demand;
real = 50; aim = 2; phi = 1.5; weight = 0.04; demand = 0;
model;
  x = x(+1) - (i - real/4 - p(+1)) + d;
  p - aim/4 = 0.99*(p(+1) - aim/4) + 0.1*x + u;
  [name = 'rule'] i = (real + aim)/4 + phi*(p - aim/4);
  u = 0.5*u(-1) + 0.1*e_u;
  d = 0.5*d(-1) + demand*e_d;
end;
steady_state_model; x = 0; p = aim/4; i = (real + aim)/4; u = 0; d = 0; end;
shocks; var e_u = 1; var e_d = 1; end;
"""
POLICY = {"target": "aim", "r_star": "real", "drivers": ["real"], "rule": "rule"}
POLICY |= {"inflation": "4 * p", "rate": "4 * i", "loss": "p^2 + weight * x^2"}
EFFORT = Effort(replications=8, quarters=10_000)
NEAR_THE_BOUND = {"real": 0.0, "demand": 0.6, "weight": 0.2}


@pytest.fixture(scope="module")
def economy(tmp_path_factory):
    file = tmp_path_factory.mktemp("model") / "textbook.mod"
    file.write_text(TEXT)
    model = ts.load_model(file, policy=POLICY)
    return lambda **values: Economy(model, model.complete({}) | values, Welfare(horizon=20), 0)


def run(search):
    return Runner().run([search])[0]


def exact(phi, weight=0.04):
    """The loss and the rate's standard deviation, at a target of zero and away from the bound."""
    ratio = (phi - 0.5) / (1 - 0.5)  # of the fall in x to the rise in p
    sd = 0.1 / np.sqrt(1 - 0.5**2) / (1 - 0.99 * 0.5 + 0.1 * ratio)
    return (1 + weight * ratio**2) * sd**2, 4 * phi * sd


def best_phi(weight):
    return 0.5 + (1 - 0.5) * 0.1 / (weight * (1 - 0.99 * 0.5))


def found(economy, bounds, effort=EFFORT, **limits):
    tables = run(best_rule(economy, bounds, Limits(**limits), effort))
    return tables["coefficients"].set_index("name"), tables["rules"].iloc[1]


def test_away_from_the_bound_the_best_rule_is_the_closed_forms(economy):
    chosen, rule = found(economy(), {"phi": (0.5, 6), "target": (-1, 3)})
    assert chosen["best"]["phi"] == pytest.approx(best_phi(0.04), abs=0.01)
    assert chosen["best"]["target"] == pytest.approx(0, abs=0.02)
    loss, sd = exact(best_phi(0.04))
    assert rule["gain"] == pytest.approx(exact(1.5)[0] - loss, abs=3 * rule["gain_se"])
    assert rule["gain"] > 20 * rule["gain_se"]
    assert rule["rate_sd"] == pytest.approx(sd, abs=3 * rule["rate_sd_se"])
    assert rule["note"] == ""


def test_it_says_when_a_bound_a_limit_or_determinacy_sets_the_answer(economy):
    bounds = {"phi": (0.5, 6), "target": (0, 0)}
    chosen, rule = found(economy(), bounds | {"phi": (1.1, 2)})
    assert (chosen["best"]["phi"], rule["note"]) == (2, "phi sits on its upper bound.")

    chosen, rule = found(economy(), bounds, rate_sd=1.2)
    assert chosen["best"]["phi"] == pytest.approx(
        brentq(lambda p: exact(p)[1] - 1.2, 1, 3), rel=0.03
    )
    assert rule["note"] == "The limit on rate_sd binds."
    assert "No rule was found that keeps" in found(economy(), bounds, rate_sd=0.1)[1]["note"]

    assert best_phi(1.0) < 1  # which the Taylor principle rules out
    chosen, rule = found(economy(weight=1.0), bounds)
    assert 1 <= chosen["best"]["phi"] < 1.03
    assert "no unique stable solution" in rule["note"]
    assert "None of" in found(economy(), bounds | {"phi": (0.1, 0.9)})[1]["note"]


def test_over_draws_it_is_best_on_average(economy):
    weights = np.tile([0.02, 0.1], 10)
    effort = DrawEffort(draws=20, quarters=10_000)
    chosen, _ = found(economy(weight=weights), {"phi": (1.1, 6), "target": (0, 0)}, effort)
    assert chosen["best"]["phi"] == pytest.approx(best_phi(weights.mean()), rel=0.02)


@pytest.mark.parametrize("most", [None, 0.1])
def test_with_the_bound_no_point_of_a_grid_does_better(economy, most):
    near = economy(**NEAR_THE_BOUND)
    chosen, rule = found(near, {"phi": (1.2, 8), "target": (0, 8)}, at_bound=most)
    searched = EFFORT.changed(quarters=2000)  # the shocks that the search saw

    def losses(phi, targets):
        return profile(economy(**NEAR_THE_BOUND, phi=phi).design(searched), targets)

    lines = [losses(phi, np.linspace(0.25, 6, 24)) for phi in np.linspace(1.2, 8, 12)]
    grid = pd.concat(run(together(lines)))
    assert grid["at_bound"].iloc[grid["loss"].argmin()] > 0.1
    ours = run(losses(chosen["best"]["phi"], [chosen["best"]["target"]])).iloc[0]
    assert ours["at_bound"] <= (most or 1)
    assert ours["loss"] <= 1.002 * grid.loc[grid["at_bound"] <= (most or 1), "loss"].min()
    assert rule["loss"] == pytest.approx(ours["loss"], rel=0.1)


def test_the_rates_volatility_is_that_of_a_path(economy):
    near, shocks = economy(**NEAR_THE_BOUND), np.random.default_rng(1).standard_normal((40_000, 2))
    path = ts.simulate(near.values, shocks, target=1.0, horizon=20, model=near.model)
    assert run(rate_sd(near, {"target": 1.0}, EFFORT))[0] == pytest.approx(
        4 * path["i"].std(), rel=0.03
    )
    assert np.isnan(run(rate_sd(near, {"target": -50.0}, EFFORT))).all()  # under the bound


def test_the_amount_of_a_tool_matches_the_best_target(economy):
    near = economy(**NEAR_THE_BOUND)
    tools = {"unconventional": (0, 0.9), "elb": (0, -5), "demand": (0.6, 0), "phi": (1.5, 1.51)}
    table = run(what_it_takes(near, 0.5, tools, EFFORT)).set_index("tool")
    best = run(near.optimum(EFFORT))
    for tool, row in table[:3].iterrows():

        def loss(amount, tool=tool):
            return run(profile(with_instruments(near, {tool: amount}).design(EFFORT), [0.5]))[
                "loss"
            ][0]

        assert loss(row["amount"]) == pytest.approx(best.loss, rel=0.002)
        assert loss((row["amount"] + tools[tool][0]) / 2) > 1.005 * best.loss
        assert 0 < row["amount_se"] < 0.1 * abs(row["amount"])
    assert np.isnan(table["amount"]["phi"])
    assert table["note"]["phi"].startswith("No amount from 1.5 to 1.51 is enough")


def test_options_with_failed_quarters_are_not_ranked(economy):
    near = economy(**NEAR_THE_BOUND)
    options = [
        Option(label="tools", use={"unconventional": 0.5}),
        Option(label="cramped", use={"target": 0.00001}),  # Its spells outlast the horizon.
        Option(label="passive", use={"phi": 0.5}),
    ]
    worlds = {"attention 0.8": with_instruments(near, {"attention": 0.8})}
    table = run(compare(near, worlds, 0.5, options, Limits(), EFFORT)).set_index(
        ["world", "option"]
    )
    own, dull = table.loc["as estimated"], table.loc["attention 0.8"]
    assert own["failed"]["cramped"] > 0
    assert own["note"]["passive"] == "The model has no unique stable solution."
    assert list(own["rank"].dropna().sort_values().index) == ["tools", RAISE, KEEP]
    gain = dull["loss"][KEEP] - dull["loss"]["tools"]
    assert dull["gain_left"]["tools"] == pytest.approx(gain / own["gain"]["tools"])
    assert dull["loss"][KEEP] < own["loss"][KEEP]


def test_the_search_takes_whole_numbers_and_follows_a_curved_constraint():
    def score(x):
        yield []
        return np.array([x[0] + x[1] + (x[2] - 6.7) ** 2 / 50, x[0] ** 2 + x[1] ** 2 - 1])

    low, high = np.array([-2.0, -2, 1]), np.array([2.0, 2, 40])
    least = run(minimise(score, low, high, np.array([False, False, True]), high))
    np.testing.assert_allclose(least.point, [-(0.5**0.5), -(0.5**0.5), 7], atol=0.02)


def test_the_search_slides_along_a_limit_to_the_corner(us_table):
    """The loss falls steeply across this limit and gently along it, where a search can stall."""
    lower = Economy(ts.load_model(), us_table, Welfare(), 0).shifted(-1, "mu_z")
    bounds = {"a_pi": (1.5, 4), "a_y": (0, 1), "rho_i": (0.5, 0.95), "target": (0, 4)}
    effort = Effort(replications=2, quarters=20_000)
    choice = run(choose(lower, {"target": 3.0}, bounds, Limits(at_bound=0.1), effort))
    assert choice.on_bound == {"a_pi": "upper", "a_y": "upper"}
