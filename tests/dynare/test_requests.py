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


SUM = """var y a b; varexo ea eb; parameters r; r = 0.5;
model(linear); y = a + b; a = r*a(-1) + ea; b = eb; end; shocks; var ea = 1; var eb = 1; end;"""
FORECAST = """conditional_forecast_paths; var y; periods 1:3; values 1; var b; periods 1; values 0;
end; conditional_forecast(parameter_set=calibration, controlled_varexo=(ea, eb), periods=4);"""


def test_each_controlled_shock_moves_only_while_its_own_series_is_held(model_of):
    found = solution(model_of(f"{SUM} stoch_simul; {FORECAST}"), {}, [], 0, None)
    lasting = found.tables["conditional_forecast"].query("series == 'a'")["mean"]
    np.testing.assert_allclose(lasting, [1, 1, 1, 0.5])


@pytest.mark.parametrize(
    ("rest", "said"),
    [
        (f"stoch_simul; r = 0.9; {FORECAST}", "Not carried out: conditional_forecast"),
        (f"shocks; var ea = 0; end; stoch_simul; {FORECAST}", "no conditional forecast"),
        ("r = 1; varobs y; stoch_simul; identification;", "Identification is not checked"),
    ],
)
def test_a_request_that_cannot_be_met_is_a_note_and_loses_nothing_else(model_of, rest, said):
    found = solution(model := model_of(SUM + rest), {}, [], 0, None)
    assert any(said in note for note in (*model.notes, *found.summary.notes))
    assert found.tables.keys() & {"moments", "conditional_forecast", "identification"} == {
        "moments"
    }


def test_the_groups_and_the_parameters_are_those_that_the_command_names(model_of):
    model = model_of(f"""{SUM} varobs y; estimated_params; r, 0.5; end; estimation(datafile=d);
        shock_groups(name=one); all = ea, eb; end; shock_groups(name=two); slow = ea; end;
        shock_decomposition(use_shock_groups=two); {FORECAST}""")
    assert (model.requests.groups, model.requests.forecast) == ({"slow": ["ea"]}, None)


def test_filtered_shares_are_those_of_each_shocks_own_cycle(model_of):
    solved = ts.solve(model_of(SUM))
    parts = solved.moments(1600).set_index("series")["variance"]
    shares = solved.variance_decomposition(hp_filter=1600).query("series == 'y'")["share"]
    np.testing.assert_allclose(shares, parts[["a", "b"]] / parts["y"])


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


def test_a_special_point_neither_raises_nor_hides_a_flag(model_of):
    """Where its two roots cancel, an ARMA is white noise. Anywhere else it is identified."""
    arma = model_of("""var y; varexo e; parameters a b; a = 0.5; b = 0.5;
        model(linear); y = a*y(-1) + e - b*e(-1); end; shocks; var e = 1; end; varobs y;""")
    assert unidentified(arma, ["a", "b"], {"a": 0.5, "b": 0.5}).empty
    product = model_of("""var y; varexo e; parameters a b; a = 0; b = 0;
        model(linear); y = a*b*y(-1) + e; end; shocks; var e = 1; end; varobs y;""")
    assert list(unidentified(product, ["a", "b"], {"a": 0, "b": 0})["group"]) == [1, 1]
    large = ts.load_model(REFERENCE.parents[1] / "benchmarks" / "smets_wouters.mod")
    assert unidentified(large, list(large.priors), large.as_estimated.defaults).empty


def test_responses_too_many_for_a_spreadsheet_are_saved_for_the_listed_variables(write):
    each = range(165)
    text = (
        f"var {' '.join(f'x{k}' for k in each)}; varexo {' '.join(f'e{k}' for k in each)}; model;"
    )
    text += "".join(f"x{k} = e{k};" for k in each) + "end; shocks; var e99 = 4; end;"
    model = ts.load_model(write(f"{text} stoch_simul(order=1) x99;", "wide.mod"))
    found = solution(model, {}, [], 0, None)
    table = found.tables["impulse_responses"]
    assert set(table["series"]) == {"x99", *(f"x{k}" for k in range(7))}
    assert table.query("series == 'x99'")["value"].sum() == 2
    assert "1,089,000 rows" in found.summary.notes[0]


def test_an_edge_of_the_steady_state_is_named_as_that(write):
    """The formulas hold only up to some target, as in some published files.

    The model also has no states, which leaves an argument of the simulation's kernel idle.
    """
    text = """var p r; varexo e; parameters aim real; aim = 0; real = 1;
    model; r = real + p(+1) + e; [name='rule'] r = real + aim + 2 * (p - aim); end;
    steady_state_model; p = aim + aim * (aim > 0.6); r = real + p; end;
    shocks; var e = 0.01; end;"""
    write(text, "wrong.mod")
    policy = """model = "wrong.mod"\n[policy]\ntarget = "4 * aim"\nr_star = "4 * real"
    drivers = ["real"]\ninflation = "4 * p"\nrate = "4 * r"\nrule = "rule"\nloss = "(p - 1)^2"\n"""
    model = ts.load_model(write(policy, "wrong.toml"))
    with pytest.warns(ts.TwostarsWarning, match="beyond which the model has no steady state"):
        best = ts.optimal_target({}, model=model, replications=2, quarters=200)
    assert best.value == pytest.approx(2.4, abs=0.02)
