import inspect
import subprocess
import sys
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
import typer
from independent import REFERENCE

import twostars as ts
from twostars.cli import _build_app
from twostars.estimation.sampler.settings import Sampler
from twostars.inspection.inspection import Inspection
from twostars.model.solution import Solution
from twostars.policy.settings import CurveEffort, DrawEffort, Effort, Span
from twostars.policy.simulation.simulator import Welfare

# Released names. These lists may grow, and must never lose or reorder anything.
NAMES = ("Optimum", "TwostarsError", "TwostarsWarning", "__version__")
COMPANIONS = {
    "muller": "Parameters Period Rates accounts damage_avoided green_rate premature_deaths"
    " two_periods",
    "vanderploeg_rezai": "Equilibrium Parameters carbon_price simulate",
    "kranz": "Parameters equilibrium impulse_responses mean_gap surface",
    "giovanardi_kaldorf": "ClosedForms Parameters closed_forms efficient_tax impulse_responses"
    " volatilities welfare_gain",
}
WELFARE = "elb cap horizon iterations burn_in step lowest highest"
ARGUMENTS = {
    "load_model": "source defines calibration steady_state policy",
    "solve": "model params order",
    "perfect_foresight": "model periods seed",
    "maximum_likelihood": "data model fixed",
    "load_data": "source start end",
    "paper_table": "region",
    "plot_curve": "curve ax label",
    "plot_loss": "optimum ax label",
    "log_likelihood": "params data model elb",
    "estimate": "data priors fixed seed progress model elb chains draws warmup target_accept"
    " max_tree_depth starts peak",
    "load_fit": "path",
    "simulate": "params shocks target elb rule horizon iterations model method",
    "optimal_target": f"params shift driver rule seed model {WELFARE} replications quarters"
    " sampling method",
    "bayesian_target": f"fit shift driver rule seed model {WELFARE} draws quarters sampling method",
    "curve": f"params driver r_star rule seed model {WELFARE} replications quarters sampling low"
    " high points method",
    "inspect": "fit draws elb seed",
    "muller.accounts": "data parameters",
    "muller.damage_avoided": "data parameters",
    "muller.green_rate": "data parameters",
    "muller.premature_deaths": "deaths pm25 parameters",
    "muller.two_periods": "now later parameters labour_share",
    "vanderploeg_rezai.carbon_price": "parameters policy",
    "vanderploeg_rezai.simulate": "parameters policy",
    "kranz.equilibrium": "parameters cost_shock demand_shock",
    "kranz.impulse_responses": "parameters cost_shock quarters",
    "kranz.mean_gap": "parameters",
    "kranz.surface": "parameters mu cost_shock",
    "giovanardi_kaldorf.closed_forms": "parameters",
    "giovanardi_kaldorf.efficient_tax": "parameters",
    "giovanardi_kaldorf.impulse_responses": "parameters policy shock quarters",
    "giovanardi_kaldorf.volatilities": "parameters policy",
    "giovanardi_kaldorf.welfare_gain": "parameters policy conditional",
}
FLAGS = {
    **dict.fromkeys(("run", "estimate"), "out overwrite scheduler"),
    **dict.fromkeys(("target", "curve", "scenarios"), "out posterior table overwrite scheduler"),
    "report": "out",
    "replicate": "out table set data overwrite scheduler",
    "data": "refresh out sheet encoding separator decimal date-order date-column first-quarter"
    " timestamps range header-rows",
    "init": "data priors start end centre-priors output population prices wage rate model sheet"
    " range",
}


def test_released_names_stay():
    for name in (*NAMES, *(name.partition(".")[0] for name in ARGUMENTS)):
        assert name in ts.__all__ and getattr(ts, name) is not None
    for paper, names in COMPANIONS.items():
        assert set(names.split()) <= set(getattr(ts, paper).__all__)
    for name, arguments in ARGUMENTS.items():
        found = list(inspect.signature(attrgetter(name)(ts)).parameters)
        assert found[: len(arguments.split())] == arguments.split()
    commands = typer.main.get_command(_build_app()).commands
    for name, flags in FLAGS.items():
        found = {flag for option in commands[name].params for flag in option.opts}
        assert {f"--{flag}" for flag in flags.split()} <= found


@pytest.mark.parametrize(
    ("function", "tables"),
    [
        (ts.estimate, [Sampler]),
        (ts.optimal_target, [Welfare, Effort]),
        (ts.bayesian_target, [Welfare, DrawEffort]),
        (ts.curve, [Welfare, CurveEffort, Span]),
    ],
)
def test_each_key_of_a_study_is_a_keyword_with_the_same_default(function, tables):
    keywords = inspect.signature(function).parameters
    for table in tables:
        for name, field in table.model_fields.items():
            assert keywords[name].default in (field.default, None), name


def test_every_public_parameter_is_typed_and_documented():
    functions = [attrgetter(name)(ts) for name in ARGUMENTS]
    for kind in (Inspection, Solution):
        methods = inspect.getmembers(kind, inspect.isfunction)
        functions += [method for name, method in methods if not name.startswith("_")]
    for function in functions:
        signature = inspect.signature(function)
        assert "Any" not in str(signature.return_annotation), function
        for name, parameter in signature.parameters.items():
            assert parameter.kind != parameter.VAR_KEYWORD, function
            assert name == "self" or f"    {name}: " in function.__doc__, (function, name)


def test_simulate_gives_dynares_path_and_its_loss():
    expected = pd.read_csv(REFERENCE / "occbin_us_path.csv")
    path = ts.simulate(ts.paper_table("us"), expected.to_numpy()[:, :5], target=2.48, elb=0.0)
    assert list(path.columns) == [*expected.columns, "at_bound", "failed", "loss"]
    np.testing.assert_allclose(path[expected.columns], expected, atol=1e-8, rtol=0)
    assert (path["at_bound"].sum(), path["failed"].sum()) == (74, 0)
    assert path["loss"].mean() == pytest.approx(0.28931537, abs=1e-8)
    by_name = ts.simulate(ts.paper_table("us"), expected[expected.columns[::-1]])
    pd.testing.assert_frame_equal(by_name, path)


def test_failed_quarters_warn(us_table):
    with pytest.warns(ts.TwostarsWarning, match="1 quarters have no solution") as caught:
        ts.simulate(us_table, [[0, 0, 0, 10, 0]], horizon=6)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: ts.simulate(p, np.zeros((5, 4))), r"shape \(5, 4\)"),
        (lambda p: ts.simulate(p, [[0, np.nan, 0, 0, 0]]), "eps_g is not finite in row 0"),
        (lambda p: ts.simulate(p, np.zeros((1, 5)), target=-3), "at or under the bound"),
        (lambda p: ts.simulate(p, np.zeros((1, 5)), target=10), "indeterminate"),
        (lambda p: ts.simulate(p, np.zeros((1, 5)), target=40), "no steady state"),
        (lambda p: ts.simulate(p, np.zeros((1, 5)), target="2"), "target is '2'"),
        (lambda p: ts.optimal_target({"rho": 0.2}), "No value for mu_z, pi_bar"),
        (lambda p: ts.optimal_target([1, 2]), "params is a list"),
        (lambda p: ts.optimal_target(p, caps=5), "Did you mean 'cap'"),
        (lambda p: ts.optimal_target(p, rule={"windows": 5}), "Did you mean 'window'"),
        (lambda p: ts.optimal_target(p | {"rho_i": 0.0, "a_y": 0.0, "a_pi": 0.0}), "No target is"),
        (lambda p: ts.bayesian_target(p), "not a whole twostars fit"),
        (lambda p: ts.curve(p, driver="beta"), "Allowed: mu_z, rho"),
        (lambda p: ts.simulate(p, pd.DataFrame(0, [0], list("zqugr"))), "Name the columns"),
        (lambda p: ts.optimal_target(p, shift=np.ones(2)), "shift is array"),
        (lambda p: ts.curve(p, r_star=[1, 2], points=7), "points has no use"),
        (lambda p: ts.curve(p, r_star=[1, [2, 3]]), r"r_star is \[2, 3\]"),
        (lambda p: ts.estimate(ts.load_data(), "us", chain=2), "Did you mean 'chains'"),
        (lambda p: ts.curve(p, replications=1), "replications: Input should be greater"),
        (lambda p: ts.load_data(p), "not a dict"),
        (lambda p: ts.paper_table("uk"), "Allowed: us, ea"),
        (lambda p: ts.paper_table(["us"]), "Allowed: us, ea"),
        (lambda p: ts.log_likelihood(p | {1: 2}, ts.load_data()), "unknown parameter '1'"),
        (lambda p: ts.solve("andrade", p | {"a_pi": 10**400}), "one finite number"),
        (lambda p: ts.optimal_target(p, driver=["rho"]), "unknown driver"),
        (lambda p: ts.load_data("us", start=pd.NaT), "not a quarter"),
        (lambda p: ts.estimate(ts.load_data() * 1e200, "us"), "too large"),
        (lambda p: ts.load_model("a" * 5000 + ".mod"), "cannot be opened"),
    ],
)
def test_bad_calls_are_explained(us_table, call, message):
    with pytest.raises(ts.TwostarsError, match=message):
        call(us_table)


def test_answers_are_right_where_jax_has_run_in_float32():
    notebook = """
import jax, jax.numpy as jnp
assert jnp.ones(3).sum().dtype == "float32"
import twostars as ts
params, data = ts.paper_table("us"), ts.load_data("us")
assert not jax.live_arrays()
jax.config.update("jax_enable_x64", False)
print(ts.log_likelihood(params, data), ts.simulate(params, [[1, 0, 0, 0, 0]])["inflation"][0])
"""
    done = subprocess.run([sys.executable, "-c", notebook], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    expected = -74.63695636, 0.62 - 0.06497876
    assert [float(word) for word in done.stdout.split()] == pytest.approx(expected, abs=1e-8)


def test_a_shipped_study_names_its_data():
    assert ts.load_data("paper-ea").equals(ts.load_data("ea"))


def test_a_studys_data_need_no_priors(tmp_path):
    ts.load_data("us").to_csv(tmp_path / "mine.csv")
    (tmp_path / "mine.toml").write_text('[data]\nsource = "mine.csv"')
    pd.testing.assert_frame_equal(ts.load_data(tmp_path / "mine.toml"), ts.load_data("us"))
