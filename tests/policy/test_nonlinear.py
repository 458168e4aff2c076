"""The extended path, π* from any loss, and the move to a new target."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.policy.economy import Economy
from twostars.policy.exercises.transition import Move
from twostars.policy.simulation import nonlinear
from twostars.policy.simulation.simulator import Batch, Welfare, run_batch
from twostars.runtime.files import shipped
from twostars.runtime.seeds import stream

pytestmark = pytest.mark.slow

NK = shipped("pipelines/nk.mod")
POLICY = tomllib.loads(shipped("pipelines/nk.toml").read_text(encoding="utf-8"))["policy"]
UTILITY = "-100 * (log(c) - y^(1 + nu) / (1 + nu))"
UNREAL = POLICY | {"loss": "log(-y)"}
QUICK = {"method": "nonlinear", "replications": 4, "quarters": 1000, "horizon": 40}


@pytest.fixture(scope="module")
def nk():
    """Its loss is minus utility, moved far under zero."""
    return ts.load_model(NK, policy=POLICY | {"loss": f"{UTILITY} - 500"})


def test_the_built_in_model_gives_the_reference_path(us_table):
    expected = pd.read_csv(REFERENCE / "nonlinear_us_path.csv").rename(columns={"cost": "loss"})
    path = ts.simulate(us_table, expected.filter(like="eps_"), 1.5, method="nonlinear")
    np.testing.assert_allclose(path[expected.columns[6:]], expected.iloc[:, 6:], atol=2e-6)
    assert (path["at_bound"].sum(), path["failed"].sum()) == (38, 0)
    assert list(path) == list(ts.simulate(us_table, np.zeros((1, 5))))


def test_under_tiny_shocks_and_as_little_room_it_is_the_piecewise_linear_model(us_table):
    rule = {"window": 4, "price_level_weight": 0.2, "lags": "actual", "unconventional": 0.3}
    size, shocks = 1e-5, stream(0, "test").standard_normal((300, 5))
    steady = sum(4 * us_table[name] for name in ("rho", "mu_z", "pi_bar"))

    def gaps(method):
        given = {"elb": steady - 2.5 * size, "rule": rule, "method": method}
        path, rest = (ts.simulate(us_table, s * shocks, **given) for s in (size, 0))
        return (path - rest.astype(float)).iloc[:, 5:-1].astype(float)

    exact, linear = gaps("nonlinear"), gaps("piecewise")
    assert linear["at_bound"].sum() > 5
    np.testing.assert_allclose(exact, linear, atol=2e-3 * size)


def test_a_files_quarters_are_those_of_newtons_method_on_the_stacked_equations(write, nk):
    """The file's own extended_path shares no solver with the search's."""
    text = NK.read_text().replace("R = R_n;", "R = max(R_n, 1);").replace("= 2.4;", "= -2;")
    text = text[: text.index("stoch_simul")] + "extended_path(periods=40, solver_periods=120);"
    own = ts.perfect_foresight(write(text, "m.mod"), seed=1)
    shocks = pd.DataFrame(own.attrs["shocks"]) / [0.15, 1.5, 0.5, 0.15]
    path = ts.simulate({}, shocks, -2.0, model=nk, method="nonlinear", horizon=40)
    assert path["at_bound"].sum() >= 3
    np.testing.assert_allclose(path[own.columns], own, atol=2e-5)
    utility = np.log(own["c"]) - own["y"] ** 2 / 2
    np.testing.assert_allclose(path["loss"], -100 * utility - 500, atol=1e-4)


def test_a_quarter_with_no_path_is_counted_charged_the_cap_and_restarted_from(nk, monkeypatch):
    # Slumps this deep have several paths, so the two runs below need the same tolerance.
    monkeypatch.setattr(nonlinear, "_FOR_A_MEAN", nonlinear._FOR_A_PATH)
    values = nk.complete({"pi_bar": 0.0, "rho_b": 0.97, "stderr_e_b": 0.3})
    welfare = Welfare(method="nonlinear", horizon=40, burn_in=0)
    shocks = stream(0, "shocks", 0).standard_normal((400, 4))
    with pytest.warns(ts.TwostarsWarning, match="no solution"):
        path = ts.simulate(values, shocks, model=nk, method="nonlinear", horizon=40)
    first = path["failed"].idxmax()
    again = welfare.simulator(nk).path(values, shocks[first + 1 : first + 2])
    assert path.loc[first, ["y", "loss"]].isna().all()
    assert again["y"][0] == pytest.approx(path["y"][first + 1])

    points = nk.as_rows(values)[None, None]
    found = run_batch(Batch(nk, welfare, (3.0,), 0, 400, np.arange(1), points, None))
    charge = -450 + 3  # The cap counts from the steady state's loss.
    assert found.failed.item() == pytest.approx(path["failed"].mean())
    assert found.loss.item() == pytest.approx(path["loss"].fillna(charge).mean(), abs=2e-3)
    assert path["loss"].max() > charge and not found.capped.any()


def test_a_quarter_whose_loss_is_not_real_fails_unless_many_are():
    model = ts.load_model(NK, policy=POLICY | {"loss": "sqrt(log(y / STEADY_STATE(y)) + 0.001)"})
    shocks = np.zeros((8, len(model.shocks)))
    shocks[-1, 0] = 1
    with pytest.warns(ts.TwostarsWarning, match="no solution"):
        paths = [ts.simulate({}, s * shocks, 4.0, model=model, method="nonlinear") for s in (1, -1)]
    assert sorted(path["failed"].sum() for path in paths) == [0, 1]
    with pytest.raises(ts.TwostarsError, match="no real value in 100% of quarters"):
        ts.simulate(
            {}, [shocks[-1]], 4.0, model=ts.load_model(NK, policy=UNREAL), method="nonlinear"
        )


def test_a_move_leaves_out_a_fits_measurement_errors(us_table):
    fitted = us_table | {"stderr_inflation": 0.1}
    model = ts.load_model("andrade").having(fitted)
    paths = [
        Move(Economy(model, values, Welfare(), 0), 2, 3, 1).path(1)["inflation"]
        for values in (model.complete(fitted), model.held_still().complete(us_table))
    ]
    np.testing.assert_array_equal(*paths)


def test_minus_utility_gives_the_target_that_brute_force_does(nk):
    best = ts.optimal_target({}, model=nk, shift=-2, **QUICK)
    values, targets = {"growth": -0.2}, best.value + np.array([-0.25, 0, 0.25])

    def mean(target):
        paths = (stream(0, "shocks", k).standard_normal((1200, 4)) for k in range(4))
        given = {"model": nk, "method": "nonlinear", "horizon": 40}
        return np.mean([ts.simulate(values, e, target, **given)["loss"][200:] for e in paths])

    curvature, slope, _ = np.polyfit(targets, losses := list(map(mean, targets)), 2)
    assert -slope / (2 * curvature) == pytest.approx(best.value, abs=0.05)
    assert best.loss == pytest.approx(losses[1], abs=1e-3) and best.loss < -400
    assert abs(best.risk_shift) < 0.1
    assert best.second_order_loss == pytest.approx(best.loss, abs=0.02)


def test_the_effect_of_risk_on_means_is_measured_and_warned_of(write):
    """Here z = exp(s² / 2) under risk, and 1 without. s grows with the target, so z's mean does."""
    text = """
        var i p e z; varexo u; parameters target r; target = 2; r = 50;
        model; [name='rule'] i = r + target + 2*(p - target); i = r + p(+1) + e; e = u;
        z = exp(target*e(+1)); end;
        steady_state_model; p = target; i = r + p; z = 1; end; shocks; var u; stderr 0.5; end;"""
    policy = {"target": "target", "r_star": "r", "drivers": ["r"], "inflation": "p", "rate": "i"}
    policy |= {"rule": "rule", "loss": "(STEADY_STATE(p) - 2)^2 + z"}
    model = ts.load_model(write(text, "m.mod"), policy=policy)
    with pytest.warns(
        ts.TwostarsWarning, match=r"leaves out what risk does .* about -0.[23] points"
    ):
        best = ts.optimal_target({}, model=model, **QUICK | {"quarters": 10})
    assert (best.value, best.loss) == pytest.approx((2, 1), abs=1e-3)
    assert (best.second_order_loss, best.risk_shift) == pytest.approx((1.5, -0.25), abs=1e-3)


def test_what_only_one_method_can_do_is_refused_by_the_other(nk, us_table):
    with pytest.raises(ts.TwostarsError, match=r'not a square.*method = "nonlinear"'):
        ts.optimal_target({}, model=nk)
    with pytest.raises(ts.TwostarsError, match=r"attention .* has no nonlinear form"):
        ts.simulate(us_table | {"attention": 0.9}, np.zeros((1, 5)), method="nonlinear")


def move(model, values, old, new, quarters=1):
    return Move(
        Economy(model, model.complete(values), Welfare(method="nonlinear"), 0), old, new, quarters
    )


def test_a_believed_move_is_the_path_of_a_file_whose_target_is_a_shock(write, us_table):
    """Inflation falls ahead of its target, and so the rule takes the rate to the bound."""
    text = (Path(__file__).parents[2] / "benchmarks/peers/nonlinear.mod").read_text()
    text = text.replace("varexo e_R", "varexo pi_bar e_R").replace("mu_z pi_bar", "mu_z")
    text = (
        text.replace("pi_bar = 0.375;", "")
        .replace("steady;", "")
        .replace("a_y = 0.5;", "a_y = 0;")
        .replace("rho_i = 0.85", "rho_i = 0.5")
    )
    ends = "initval; pi_bar = 0.1; end; steady; endval; pi_bar = -0.61; end; steady;"
    ramp = "\nv = 0.1 - 0.71*(1:20)'/20;\nshocks; var pi_bar; periods 1:20; values (v); end;"
    own = ts.perfect_foresight(write(f"{text}{ends}{ramp} simul(periods=200);", "m.mod"))
    path = move(ts.load_model(), us_table | {"a_y": 0, "rho_i": 0.5}, 0.4, -2.44, 20).path(1.0)
    assert (own["i_n"] < 0).any()
    ours = [path[name][1:41] for name in ("inflation", "policy_rate", "the loss")]
    np.testing.assert_allclose(
        np.transpose(ours), own[["pi", "i", "cost"]][:40] * [100, 100, 1], atol=1e-6
    )


def test_with_flexible_prices_learning_has_a_closed_form(write):
    """Then p is the believed target, plus half of what the true one exceeds that by."""
    text = """
        var i p; varexo u; parameters target r; target = 2; r = 3;
        model; [name='rule'] i = r + target + 2*(p - target); i = r + p(+1) + u; end;
        shocks; var u = 1; end;"""
    policy = {"target": "target", "r_star": "r", "drivers": ["r"], "inflation": "p", "rate": "i"}
    model = ts.load_model(write(text, "m.mod"), policy=policy | {"rule": "rule", "loss": "p^2"})
    path = move(model, {}, 2, 4).path(0.25)
    believed = 4 - 2 * 0.75 ** np.arange(1, 21)
    np.testing.assert_allclose(path["p"][1:21], (believed + 4) / 2, atol=1e-7)

    gaps = ts.load_model(
        write(
            text.replace("(p - target)", "p").replace("r + p(+1)", "r + target + p(+1)"), "g.mod"
        ),
        policy=policy | {"rule": "rule", "loss": "p^2", "inflation": "target + p"},
    )
    with pytest.raises(ts.TwostarsError, match="inflation is a gap from the target"):
        move(gaps, {}, 2, 4).path(1.0)
