"""The bound and the loss that a study adds to a .mod file."""

import json
import pickle
import tomllib

import jax
import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.linear.bound import risk
from twostars.model.bounded import path_plan
from twostars.pipeline.study.models import restore
from twostars.runtime.files import shipped

pytestmark = pytest.mark.slow

EFFORT = {"replications": 8, "quarters": 5000}
NK = tomllib.loads(shipped("pipelines/nk.toml").read_text(encoding="utf-8"))["policy"]


@pytest.fixture(scope="module")
def andrade():
    return ts.load_model("andrade-mod")


def nk(**changes):
    table = {key: value for key, value in (NK | changes).items() if value is not None}
    return ts.load_model(shipped("pipelines/nk.mod"), policy=table)


def test_andrade_mod_gives_the_built_in_models_target(andrade, us_table):
    ours, built_in = (
        ts.optimal_target(us_table, shift=-1, model=m, **EFFORT) for m in (andrade, None)
    )
    for name in ("value", "se", "loss", "at_bound", "inflation"):
        assert getattr(ours, name) == pytest.approx(getattr(built_in, name), rel=1e-7)


def test_andrade_mod_gives_occbins_path(andrade):
    expected = pd.read_csv(REFERENCE / "occbin_us_path.csv")
    path = ts.simulate({}, expected, model=andrade)
    for name in ("inflation", "wage_inflation", "policy_rate"):
        np.testing.assert_allclose(path[name], expected[name], atol=1e-8, rtol=0)
    assert path["loss"].mean() == pytest.approx(0.28931537, abs=1e-8)  # from the same path


@pytest.mark.parametrize("file", ["unconventional", "us_path"])
def test_andrade_mod_has_other_tools_and_attention_as_the_built_in_model_does(andrade, file):
    expected = pd.read_csv(REFERENCE / f"occbin_{file}.csv")
    rule, params = {"unconventional": 0.25}, {}
    if file == "us_path":
        params = {"attention": 0.97, "pi_bar": 0.0}
        expected = ts.simulate(ts.paper_table("us") | params, expected, rule=rule)
    path = ts.simulate(params, expected, rule=rule, model=andrade)
    assert path["at_bound"].sum() > 20
    for name in ("inflation", "wage_inflation", "policy_rate"):
        np.testing.assert_allclose(path[name], expected[name], atol=1e-8, rtol=0)


def test_other_tools_reach_the_equations_that_look_ahead_or_those_named(write):
    assert nk().bound.channels.equations == ("Euler",)
    text = shipped("pipelines/nk.mod").read_text(encoding="utf-8")
    text = text.replace("var y", "var loan y").replace("*R/(c", "*loan/(c")
    text = text.replace("  R = R_n;", "  R = R_n;\n  [name = 'banks']\n  loan = R + b/100;")
    file = write(text.replace("R_n = R;", "R_n = R;  loan = R;"), "banks.mod")
    shocks, rule = 3 * np.random.default_rng(0).standard_normal((60, 4)), {"unconventional": 0.3}
    with pytest.raises(ts.TwostarsError, match=r"would change nothing.*unconventional_equations"):
        ts.simulate({}, shocks, rule=rule, model=ts.load_model(file, policy=NK))
    named = ts.load_model(file, policy=NK | {"unconventional_equations": ["banks"]})
    path = ts.simulate({}, shocks, rule=rule, model=named)
    assert path["at_bound"].any()
    shadow = path["R"] + 0.3 * (path["R_n"] - path["R"])
    np.testing.assert_allclose(path["loan"], shadow + path["b"] / 100, atol=1e-12)


def test_a_files_own_attention_is_not_applied_twice(write):
    text = "var x u; varexo e; parameters {0}; {0} = 0.5; shocks; var e = 1; end;"
    text += "model(linear); x = {0}*x(+1) + u; u = 0.8*u(-1) + e; end;"
    for name, factor in (("attention", 0.9), ("beta", 0.5 * 0.9)):
        solved = ts.solve(write(text.format(name), f"{name}.mod"), {"attention": 0.9})
        assert solved.impulse_responses(1)["value"][0] == pytest.approx(1 / (1 - factor * 0.8))


def test_a_files_own_bound_cannot_be_moved_without_its_units():
    with pytest.raises(ts.TwostarsError, match="sets its bound, in its own units"):
        ts.simulate({}, np.zeros((1, 5)), elb=-1, model=shipped("pipelines/andrade.mod"))


def test_the_floor_and_the_parameters_invert_their_expressions():
    model = nk(rate="100 * (R^4 - 1)", r_star="400 * log(exp(growth / 400) / beta)")
    values = model.complete({})
    assert model.bound.floor(values, -0.5) == pytest.approx(0.995**0.25, abs=1e-14)
    draws = values | {"growth": np.array([1.0, 2.0])}
    moved = model.stars.shift_r_star(model.stars.with_target(draws, 4.0), -1.0, "growth")[0]
    np.testing.assert_allclose([*moved["growth"], moved["pi_bar"]], [0, 1, 4], atol=1e-9)


def test_a_loss_is_its_expression_however_it_is_written():
    model = nk(loss="0.5 + (2 * y(-1) * y(-1) / 4 + 3 * (b - z)^2) * nu - -u^2")
    shocks = np.random.default_rng(0).standard_normal((50, 4))
    path = ts.simulate({}, shocks, model=model)
    expected = 0.5 + path.y.shift() ** 2 / 2 + 3 * (path.b - path.z) ** 2 + path.u**2
    np.testing.assert_allclose(path["loss"][1:], expected[1:])


def drifting(write, **policy):
    """nk.mod with a random walk in the risk premium, whose shock is correlated with the others."""
    text = shipped("pipelines/nk.mod").read_text(encoding="utf-8")
    for old, new in {
        "var y": "var d y",
        "varexo": "varexo e_d",
        "exp(b/100)": "exp((b - d)/100)",
        "  u = rho_u": "  d = d(-1) + e_d;  u = rho_u",
        "  b = 0;": "  d = 0;  b = 0;",
        "shocks;": "shocks; var e_d; stderr 0.1; corr e_d, e_b = 0.6; var e_d, e_u = 0.03;",
    }.items():
        text = text.replace(old, new)
    return ts.load_model(write(text, "drifting.mod"), policy=NK | policy)


def test_a_shock_that_is_held_still_leaves_the_model_without_it(write):
    model = drifting(write, held_still=["e_d"])
    shocks = 4 * np.random.default_rng(1).standard_normal((200, 5))
    with pytest.warns(ts.TwostarsWarning, match="e_d moves nothing"):
        ours = ts.simulate({}, shocks, model=model)
    without = ts.simulate({}, shocks[:, 1:], model=nk())
    assert without["at_bound"].any()
    pd.testing.assert_frame_equal(ours[without.columns], without, atol=1e-9)
    # The risk of the bound needs the rate's stationary variance, which the random walk would deny.
    plans = (
        path_plan(m, m.as_rows(m.complete({})), 0.0, 80)[0] for m in (model.held_still(), nk())
    )
    units = [risk.outlook(plan).unit for plan in plans]
    assert np.isfinite(units[0]) and units[0] == pytest.approx(units[1])


def test_only_the_model_that_is_simulated_is_held_still(write):
    model = drifting(write, held_still=["e_d"])
    still = model.held_still()
    assert still.held_still() is still is model.held_still()
    assert len({model, still, drifting(write)}) == 3
    seen, held = (ts.solve(m).shock_covariance for m in (model, still))
    assert seen.loc["e_d", "e_b"] == pytest.approx(0.6 * 0.1 * 0.15) and not held["e_d"].any()
    np.testing.assert_allclose(held.iloc[1:, 1:], seen.iloc[1:, 1:], atol=1e-15)
    for copy in (
        restore(json.loads(json.dumps(model.record()))),
        pickle.loads(pickle.dumps(model)),
    ):
        assert copy == model and copy.held_still() == still
    rule = {"unconventional": 0.25}
    assert model.with_rule(rule).held_still().rule_values == rule and not still.rule_values


@pytest.mark.parametrize(
    ("loss", "message"),
    [("abs(pi)", "term in pi that is not a square"), ("pi^2 - y^2", "Term 2 .* has the weight -1")],
)
def test_the_linear_model_refuses_a_loss_that_is_no_sum_of_squares(loss, message):
    with pytest.raises(ts.TwostarsError, match=message):
        ts.optimal_target({}, model=nk(loss=loss))


def test_the_model_travels_with_its_policy():
    model = nk()
    assert restore(model.record()) == pickle.loads(pickle.dumps(model)) == model
    assert len({model, nk(loss="pi^2"), ts.load_model(shipped("pipelines/nk.mod"))}) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": None}, "also needs loss"),
        ({"loss": "pi(+1)^2"}, "cannot hold a lead"),
        ({"loss": "pie^2"}, "policy.loss.*pie"),
        ({"rule": None}, "policy.rule is missing"),
        ({"rule": "policy"}, "unknown equation 'policy'"),
        ({"rule": 2}, "does not hold R"),
        ({"unconventional_equations": ["resources"]}, "equation resources does not hold R"),
        ({"unconventional_equations": ["policy rate"]}, "the one that the bound replaces"),
        ({"rate": "R - R_n"}, "must hold one variable"),
        ({"rate": "100 * log(R)"}, r"policy.rate has a steady state of 1.25%, but r\* plus"),
        ({"target": "pi_bar / 4"}, "policy.inflation has a steady state of 2.40%"),
        ({"target": "pi_bar + growth"}, "just the parameter that is the target"),
        ({"drivers": ["phi"]}, r"No value of phi was found that makes r\*"),
        ({"held_still": ["e_bb"]}, "policy.held_still: unknown shock 'e_bb'. Did you mean 'e_b'"),
        ({"held_still": ["b"]}, "policy.held_still: unknown shock 'b'"),
        ({"held_still": ["e_b", "e_u", "e_z", "e_R"]}, "leaves no shock"),
        ({"drivers": ["grwth"]}, "Did you mean 'growth'"),
    ],
)
def test_a_bad_table_names_its_key(changes, message):
    with pytest.raises(ts.TwostarsError, match=message):
        nk(**changes)


def in_logs(rate):
    file = REFERENCE / "estimation" / "floor_out_of_reach.mod"
    return ts.load_model(file, policy={"rate": rate, "rule": "rule"})


@pytest.mark.parametrize(
    ("rate", "elb", "floor"),
    [
        ("4 * exp(log_rate)", 0.001, np.log(0.00025)),  # far from the steady state
        ("4 * log(log_rate + 4)", -1, np.exp(-0.25) - 4),  # a whole step leaves the domain
        # The first-order form that the refusal advises puts the floor one unit under.
        (
            "4 * exp(STEADY_STATE(log_rate)) * (1 + log_rate - STEADY_STATE(log_rate))",
            0,
            np.log(0.75) - 1,
        ),
    ],
)
def test_a_floor_in_reach_is_found(rate, elb, floor):
    model = in_logs(rate)
    assert model.bound.floor(model.complete({}), elb) == pytest.approx(floor, abs=1e-12)


@pytest.mark.parametrize(
    ("rate", "elb"),
    [("4 * exp(log_rate)", 0), ("4 * exp(log_rate)", -0.5), ("1 + (log_rate + 1)^2", 0)],
)
def test_a_floor_out_of_reach_is_refused(rate, elb):
    with pytest.raises(ts.TwostarsError, match=f"policy.rate never reaches {elb}%"):
        ts.simulate({}, np.zeros((1, 1)), elb=elb, model=in_logs(rate))


def test_a_traced_floor_has_its_slope_and_is_never_a_wrong_number():
    model = in_logs("4 * exp(log_rate)")
    floor = jax.jit(jax.value_and_grad(lambda elb: model.bound.floor(model.complete({}), elb)))
    assert floor(0.01) == pytest.approx((np.log(0.0025), 100))
    assert np.isnan(floor(0.0)[0])
