"""What else a file asks for: the second order, filtered moments, a conditional forecast."""

import json

import numpy as np
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.estimation.identification import unidentified
from twostars.pipeline.solutions import solution

FILE = REFERENCE / "requests" / "welfare.mod"
DYNARE = json.loads(FILE.with_suffix(".json").read_text())


def test_the_second_order_is_dynares():
    solved = ts.solve(FILE, order=2)
    moments = solved.moments()
    for column in ("mean", "conditional_mean"):
        np.testing.assert_allclose(moments[column], DYNARE[column], rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(solved.simulate(DYNARE["shocks"]), DYNARE["path"], atol=1e-8)
    np.testing.assert_allclose(moments["sd"], ts.solve(FILE).moments()["sd"])

    calm, struck = np.zeros((2, 5, 2))
    struck[0, 1] = 1
    responses = solved.impulse_responses(5).query("shock == 'e_g' and series == 'c'")["value"]
    np.testing.assert_allclose(responses, (solved.simulate(struck) - solved.simulate(calm))["c"])


def test_a_unit_root_takes_away_only_the_means_that_it_moves(model_of):
    text = """var x y p; varexo e; model; x = 0.5*x(-1) + e; y = exp(x); p = p(-1) + y - 1; end;
        steady_state_model; x = 0; y = 1; p = 0; end; shocks; var e = 0.03; end;"""
    means = ts.solve(model_of(text), order=2).moments()["mean"]
    np.testing.assert_allclose(means, [0, 1 + 0.04 / 2, np.nan], atol=1e-12)


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: ts.solve(FILE, order=3), "order is 3"),
        (lambda: ts.solve(FILE, order=2).impulse_responses(unit=True), "depends on its size"),
        (lambda: ts.solve(FILE).simulate([1, 2]), "a row of finite numbers"),
        (lambda: ts.solve(FILE).moments(hp_filter=-1), "hp_filter is -1"),
    ],
)
def test_bad_arguments_are_refused(call, said):
    with pytest.raises(ts.TwostarsError, match=said):
        call()


def test_a_run_gives_what_the_file_asks_for_and_notes_none_of_it_as_skipped():
    model = ts.load_model(FILE)
    tables = solution(model, {}, [], 0, None).tables
    cycle = tables["hp_filtered_moments"]
    np.testing.assert_allclose(cycle["sd"], DYNARE["cycle_sd"], rtol=1e-6)
    np.testing.assert_allclose(cycle["autocorrelation"], DYNARE["cycle_autocorrelation"], rtol=1e-6)
    np.testing.assert_allclose(tables["second_order_moments"]["mean"], DYNARE["mean"], atol=1e-7)
    assert len(tables["simulation"]) == 30
    forecast = tables["conditional_forecast"].set_index(["series", "period"])
    np.testing.assert_allclose(
        forecast.loc["c"].loc[[1, 2, 4], ["q05", "q95"]].T, [[1.4, 1.4, 1.3]] * 2
    )
    assert not [note for note in model.notes if "carried out" in note or "hp_filter" in note]


def test_a_conditional_forecast_is_dynares_or_says_that_correlated_shocks_part_them(model_of):
    text = FILE.read_text()
    found = solution(model_of(text.replace("corr e_a, e_g = -0.4;", "")), {}, [], 0, None)
    capital = found.tables["conditional_forecast"].query("series == 'k'")["mean"]
    np.testing.assert_allclose(capital, DYNARE["forecast_k"], rtol=1e-8)
    assert not found.summary.notes
    assert "Dynare moves it alone" in solution(model_of(text), {}, [], 0, None).summary.notes[0]


TWINS = """
var y z; varexo e u; parameters a b rho mu nu idle; a = 2; b = 0.3; rho = 0.5; mu = 1; nu = 2;
idle = 1; model(linear); y = mu + nu + a*b*(y(-1) - mu - nu) + e; z = rho*z(-1) + idle*u; end;
shocks; var e = 1; var u = 1; end; varobs y;
"""


def test_parameters_that_the_data_cannot_tell_apart_are_named(model_of):
    model = model_of(TWINS + "identification;")
    found = solution(model, {}, [], 0, None)
    groups = found.tables["identification"].groupby("group")["parameter"].agg(tuple)
    assert set(groups) == {("a", "b"), ("rho",), ("mu", "nu"), ("idle",)}
    weights = found.tables["identification"].set_index("parameter")["weight"]
    assert weights["b"] / weights["a"] == pytest.approx(-0.3 / 2, rel=1e-4)
    assert any("cannot tell a and b apart" in note for note in found.summary.notes)
    assert not any("identification" in note for note in model.notes)


def test_a_special_point_and_a_published_model_raise_no_flag(model_of):
    """Where its two roots cancel, an ARMA is white noise. Anywhere else it is identified."""
    arma = model_of("""var y; varexo e; parameters a b; a = 0.5; b = 0.5;
        model(linear); y = a*y(-1) + e - b*e(-1); end; shocks; var e = 1; end; varobs y;""")
    assert unidentified(arma, ["a", "b"], {"a": 0.5, "b": 0.5}).empty
    large = ts.load_model(REFERENCE.parents[1] / "benchmarks" / "smets_wouters.mod")
    assert unidentified(large, list(large.priors), large.as_estimated.defaults).empty
