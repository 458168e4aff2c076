"""A file's bound however it is written, its make-up rules, and the draft of its [policy]."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.dynare.draft import as_text, draft_policy
from twostars.runtime.files import shipped

pytestmark = pytest.mark.usefixtures("quick_compilation")

NK = shipped("pipelines/nk.mod").read_text(encoding="utf-8")
POLICY = tomllib.loads(shipped("pipelines/nk.toml").read_text(encoding="utf-8"))["policy"]
UNRULED = {key: value for key, value in POLICY.items() if key != "rule"}
TAG = "[name = 'policy rate']"


@pytest.mark.parametrize(
    ("written", "floor"),
    [
        (f"{TAG} R = max(R_n, 1);", 0),
        (f"{TAG} log(R) = max(-0.5/400, log(R_n));", -0.5),
        (f"{TAG} R - max(1, min(R_n, 1.2));", 0),
        ("[name = 'policy rate', mcp = 'R > 1'] R = R_n;", 0),
        (f"{TAG} R = R_n ⟂ R > exp(1/400);", 1),
    ],
)
def test_max_and_mcp_are_the_lower_bound(write, written, floor):
    file = write(NK.replace(f"{TAG}\n  R = R_n;", written), "m.mod")
    assert ts.load_model(file).bound.equation == "policy rate"
    model = ts.load_model(file, policy=UNRULED)
    assert (model.bound.equation, model.bound.elb) == ("policy rate", floor)
    assert not any("set no bound" in note for note in model.notes)


@pytest.mark.parametrize(
    "written",
    [
        "R = min(R_n, 1.2);",
        "1/R = max(1/R_n, 0.8);",
        "R = R_n + 0.1*max(y - 2, 0);",
        "R = max(R_n, 0.9*R(-1));",
        "[mcp = 'R < 1.2'] R = R_n;",
        "[mcp = 'R > 1'] R_n = R;",
    ],
)
def test_other_kinks_are_no_bound_and_stay_in_the_nonlinear_rule(write, written):
    file = write(NK.replace("R = R_n;\n\n  //", f"{written}\n\n  //"), "m.mod")
    assert ts.load_model(file).bound is None
    equations, parameters, steady = ts.load_model(file, policy=POLICY).nonlinear({})
    residuals = equations.residuals_at(parameters, steady, steady, steady, np.zeros(4))
    np.testing.assert_allclose(residuals, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("rule", "file"),
    [({"window": 8}, "average_inflation"), ({"price_level_weight": 0.25}, "price_level")],
)
def test_a_copy_of_the_built_in_model_has_its_make_up_rules(rule, file):
    """The references are Dynare's OccBin, with the rules written into the equations."""
    expected = pd.read_csv(REFERENCE / f"occbin_{file}.csv")
    model = ts.load_model("andrade-mod")
    path = ts.simulate({}, expected.filter(like="eps_"), model=model, rule=rule)
    shown = ["inflation", "wage_inflation", "policy_rate"]
    np.testing.assert_allclose(path[shown], expected[shown], atol=1e-7)
    assert (
        np.isfinite(path["loss"]).all() and model.with_rule(rule).with_rule({}).rule_values == rule
    )


def test_the_same_rules_in_a_file_of_gross_rates(write):
    policy = POLICY | {"held_still": ["e_R"]}
    given = ts.load_model(write(NK, "m.mod"), policy=policy)
    given = given.with_rule({"window": 3, "price_level_weight": 0.4}).held_still()
    own = NK.replace(
        "(pi/exp(pi_bar/400))^a_pi", "P^0.4*((pi*pi(-1)*pi(-2))^(1/3)/exp(pi_bar/400))^a_pi"
    )
    own = own.replace("var y c", "var P y c").replace(TAG, f"P = P(-1)*pi/STEADY_STATE(pi); {TAG}")
    own = ts.load_model(write(own.replace("  R_n = R;", "  R_n = R; P = 1;"), "own.mod"))
    ours, theirs = (
        ts.solve(m).impulse_responses().query("series == 'pi' and shock == 'e_b'")
        for m in (given, own)
    )
    np.testing.assert_allclose(ours["value"], theirs["value"], atol=1e-12)


@pytest.mark.parametrize(
    ("policy", "rule", "said"),
    [
        (None, {"window": 4}, r"needs a \[policy\] table"),
        (POLICY, {"lags": "actual"}, "lags is for the built-in model"),
        (POLICY, {"window": 0}, "window"),
    ],
)
def test_a_rule_that_cannot_be_made_is_refused(policy, rule, said):
    with pytest.raises(ts.TwostarsError, match=said):
        ts.load_model(shipped("pipelines/nk.mod"), policy=policy).with_rule(rule)


SMALL = """var c pi R Rn debt; varexo e; parameters beta pibar; beta = 0.995; pibar = 1.005;
model; 1/c = beta*exp(e)*R/(c(+1)*pi(+1)); log(pi/pibar) = beta*log(pi(+1)/pibar) + 0.05*log(c);
Rn = pibar/beta*(RESPONSE/pibar)^1.5*c^0.125; [name = 'floor'] R = max(1.0025, Rn);
debt/R = debt(-1)/pi - 0.1*(debt(-1) - 1) - (1 - beta)/pibar; end;
steady_state_model; c = 1; pi = pibar; R = pibar/beta; Rn = R; debt = 1; end;
shocks; var e; stderr 0.002; end;"""


@pytest.mark.parametrize("shift", [0, 1])
def test_a_window_changes_the_rule_and_no_other_equation_in_the_rate(write, shift):
    file = write(SMALL.replace("RESPONSE", f"pi({shift})"), "m.mod")
    draft = draft_policy(ts.load_model(file)) | {"loss": "(pi - 1)^2"}
    model = ts.load_model(file, policy=draft)
    assert "rule" not in draft and model.bound.elb == pytest.approx(400 * np.log(1.0025))
    by_hand = write(SMALL.replace("RESPONSE", f"(pi({shift}) + pi({shift - 1}))/2"), "hand.mod")
    ours, right = (
        ts.solve(each).impulse_responses().query("series in ('R', 'debt')")["value"]
        for each in (model.with_rule({"window": 2}), by_hand)
    )
    np.testing.assert_allclose(ours, right, atol=1e-12)


PUBLISHED = """
var y pi i n W; varexo e; parameters beta trend Pi_bar i_bar phi;
beta = 0.99; trend = 2; phi = 50; Pi_bar = (1 + trend/100)^(1/4);
gross = Pi_bar/beta;
i_bar = gross - 1;
model;
exp(y(+1) - y) = beta*(1 + exp(i))/exp(pi(+1) + e);
phi*pi = 5*(exp(y + n) - 1) + beta*phi*pi(+1);
exp(y) = exp(n)*(1 - phi/2*pi^2);
(1 + exp(i))/(1 + i_bar) = (exp(pi)/Pi_bar)^1.5*exp(y - STEADY_STATE(y))^0.1;
W = y - exp(2*n)/2 + beta*W(+1);
end;
initval; i = -4; W = -50; end; shocks; var e; stderr 0.02; end;
"""


def test_the_draft_serves_a_file_with_logs_a_net_rate_and_parameters_computed_once(write):
    file = write(PUBLISHED, "m.mod")
    draft = draft_policy(ts.load_model(file))
    assert (draft["rule"], draft["drivers"], draft["follow"]) == (4, ["beta"], ["Pi_bar", "i_bar"])
    assert (draft["target"], draft["inflation"]) == ("100 * log(1 + trend / 100)", "400 * pi")
    assert draft["loss"] == "-100 * (y - exp(2 * n) / 2)"
    with pytest.raises(ts.TwostarsError, match=r"policy\.follow, of Pi_bar, i_bar"):
        ts.load_model(file, policy=draft | {"follow": []})

    model = ts.load_model(file, policy=draft)
    path = ts.simulate({}, [[0], [-3]], 1.0, model=model, method="nonlinear", horizon=8)
    assert path["annual inflation"][0] == pytest.approx(1) and list(path["at_bound"]) == [0, 1]
    # With a net rate of zero, the Euler equation has only the shock and the steady state ahead.
    assert path["y"][1] - path["y"][0] == pytest.approx(1 / 400 - 0.06 - np.log(0.99), abs=1e-8)


@pytest.mark.parametrize("name", ["nk", "andrade-mod"])
def test_the_draft_of_a_shipped_model_is_its_studys(name):
    model = ts.load_model(name)
    draft = draft_policy(plain := ts.load_model(shipped(f"pipelines/{model.name}")))
    own = ts.load_model(shipped(f"pipelines/{model.name}"), policy=draft | {"loss": "y^2"})
    assert (own.bound.equation, own.bound.variable) == (model.bound.equation, model.bound.variable)
    values = plain.as_estimated.defaults
    for star in ("target", "r_star"):
        assert getattr(own.stars, star)(values) == pytest.approx(getattr(model.stars, star)(values))


@pytest.mark.parametrize(
    "text", ["-(y - c)^2 / (w * R)", "y - (c - w) - -2 * y(-1)^(-nu)", "(y^c)^w + max(y, c > 1)"]
)
def test_an_expression_is_written_back_as_itself(text):
    model = ts.load_model(shipped("pipelines/nk.mod"))
    assert model.parse(as_text(model.parse(text))) is model.parse(text)
