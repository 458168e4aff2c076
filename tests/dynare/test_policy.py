"""The bound and the loss that a study adds to a .mod file."""

import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.pipeline.models import restore
from twostars.runtime.files import shipped

EFFORT = {"replications": 8, "quarters": 5000}
NK = tomllib.loads(shipped("pipelines/nk.toml").read_text(encoding="utf-8"))["policy"]


@pytest.fixture(scope="module")
def andrade():
    return ts.load_model("andrade-mod")


def nk(**changes):
    table = {key: value for key, value in (NK | changes).items() if value is not None}
    return ts.load_model("nk.mod", policy=table)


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


def test_a_files_own_bound_cannot_be_moved_without_its_units():
    with pytest.raises(ts.TwostarsError, match="sets its bound, in its own units"):
        ts.simulate({}, np.zeros((1, 5)), elb=-1, model="andrade.mod")


def test_the_floor_and_the_parameters_invert_their_expressions():
    model = nk(rate="100 * (R^4 - 1)", r_star="400 * log(exp(growth / 400) / beta)")
    values = model.complete({})
    assert model.bound.floor(values, -0.5) == pytest.approx(0.995**0.25, abs=1e-14)
    draws = values | {"growth": np.array([1.0, 2.0])}
    moved = model.loss.shift_r_star(model.loss.with_target(draws, 4.0), -1.0, "growth")[0]
    np.testing.assert_allclose([*moved["growth"], moved["pi_bar"]], [0, 1, 4], atol=1e-9)


def test_a_loss_is_its_expression_however_it_is_written():
    model = nk(loss="0.5 + (2 * y(-1) * y(-1) / 4 + 3 * (b - z)^2) * nu - -u^2")
    shocks = np.random.default_rng(0).standard_normal((50, 4))
    path = ts.simulate({}, shocks, model=model)
    expected = 0.5 + path.y.shift() ** 2 / 2 + 3 * (path.b - path.z) ** 2 + path.u**2
    np.testing.assert_allclose(path["loss"][1:], expected[1:])


def test_the_model_travels_with_its_policy():
    model = nk()
    assert restore(model.record()) == pickle.loads(pickle.dumps(model)) == model
    assert len({model, nk(loss="pi^2"), ts.load_model("nk.mod")}) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": None}, "also needs loss"),
        ({"loss": "abs(pi)"}, "term in pi that is not a square"),
        ({"loss": "pi^2 - y^2"}, "Term 2 of policy.loss has the weight -1"),
        ({"loss": "pi(+1)^2"}, "cannot hold a lead"),
        ({"loss": "pie^2"}, "policy.loss.*pie"),
        ({"rule": None}, "policy.rule is missing"),
        ({"rule": "policy"}, "unknown equation 'policy'"),
        ({"rule": 2}, "does not hold R"),
        ({"rate": "R - R_n"}, "must hold one variable"),
        ({"rate": "100 * log(R)"}, r"policy.rate has a steady state of 1.25%, but r\* plus"),
        ({"target": "pi_bar / 4"}, "policy.inflation has a steady state of 2.40%"),
        ({"target": "pi_bar + growth"}, "just the parameter that is the target"),
        ({"drivers": ["phi"]}, r"No value of phi was found that makes r\*"),
        ({"drivers": ["grwth"]}, "Did you mean 'growth'"),
    ],
)
def test_a_bad_table_names_its_key(changes, message):
    with pytest.raises(ts.TwostarsError, match=message):
        nk(**changes)
