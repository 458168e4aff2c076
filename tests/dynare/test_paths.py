"""A file's own deterministic path, and its extended path."""

import pickle

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts

GROWTH = """
var c k; varexo a; parameters alpha beta; alpha = 0.3; beta = 0.95;
model;
[name = 'Euler'] 1/c = beta/c(+1)*alpha*a(+1)*k^(alpha - 1);
c + k = a*k(-1)^alpha;
end;
initval; a = 1; k = 0.2; c = 0.4; end;
steady;
"""
RUN = "perfect_foresight_setup(periods=40); perfect_foresight_solver;"


@pytest.mark.filterwarnings("ignore:.*histval leaves out")
@pytest.mark.parametrize("name", ["building", "slump", "two_limits"])
def test_the_path_is_dynares(name):
    """Between them they have histval, endval, mshocks, long leads and lags, mcp and OccBin."""
    expected = pd.read_csv(REFERENCE / "paths" / f"{name}.csv")
    path = ts.perfect_foresight(REFERENCE / "paths" / f"{name}.mod")
    assert list(path.columns) == list(expected.columns)
    assert list(path.index) == list(range(1, len(expected) + 1))
    np.testing.assert_allclose(path, expected, atol=2e-6)


def test_max_and_mcp_give_the_same_spell_and_mcp_needs_its_option(model_of):
    text = (REFERENCE / "paths" / "slump.mod").read_text()
    tagged = ts.perfect_foresight(model_of(text))
    assert (tagged["R"] < 1 + 1e-9).sum() >= 3
    rule = "target/beta*(pi/target)^2*(y/STEADY_STATE(y))^0.25"
    plain = text.replace("(lmmcp)", "")
    kinked = plain.replace("[mcp = 'R > 1']", "").replace(rule, f"max(1, {rule})")
    np.testing.assert_allclose(ts.perfect_foresight(model_of(kinked)), tagged, atol=1e-8)
    with pytest.warns(ts.TwostarsWarning, match="ignores mcp without the option lmmcp"):
        assert ts.perfect_foresight(model_of(plain))["R"].min() < 0.999


@pytest.mark.parametrize("seed", range(4))
def test_brock_and_mirmans_economy_saves_a_fixed_share_whatever_it_foresees(model_of, seed):
    random = np.random.default_rng(seed)
    start, levels = 10 ** random.uniform(-4, 1), np.exp(random.normal(size=5))
    shocks = f"shocks; var a; periods 1 2 3 4 5; values {' '.join(map(str, levels))}; end;"
    path = ts.perfect_foresight(model_of(f"{GROWTH} histval; k(0) = {start}; end; {shocks} {RUN}"))
    output = np.array(path.attrs["shocks"]["a"]) * path["k"].shift(fill_value=start) ** 0.3
    np.testing.assert_allclose(path["k"], 0.3 * 0.95 * output, rtol=1e-6)
    np.testing.assert_allclose(path.attrs["shocks"]["a"][:6], [*levels, 1])


def test_it_needs_neither_a_stable_solution_nor_a_steady_state(model_of):
    model = model_of(
        "var x t; model; x = 1.1*x(-1); t = t(-1) + 1; end; initval; x = 1; end;" + RUN
    )
    path = ts.perfect_foresight(pickle.loads(pickle.dumps(model)), periods=12)
    np.testing.assert_allclose(path, np.column_stack([1.1**path.index, path.index]))


def test_a_homotopy_gets_where_newtons_method_does_not(model_of):
    """From far away, Newton's steps on the arctangent grow without end."""
    text = "var x; varexo e; model; atan(x - e) = 0; end; shocks; var e; periods 3; values 9; end;"
    assert ts.perfect_foresight(model_of(text + RUN))["x"].tolist() == pytest.approx(
        [0, 0, 9, *[0] * 37], abs=1e-8
    )


@pytest.mark.parametrize(
    ("equation", "said"),
    [
        ("x^2 = 1 - e", r"equation root \(m.mod, line 1\) .* in period 3. .* got (2[45]\.?\d?)%"),
        ("x = sqrt(1 - e)", r"has no real value in period 3. The homotopy got 25%"),
        ("exp(x - 1) = 1 - e", r"period 3. The homotopy got 24\.\d%"),
        ("x = log(x - 2) + e", "at the first guess, equation root .* no real value in period 1"),
    ],
)
def test_a_failure_names_the_equation_the_period_and_how_far_it_got(model_of, equation, said):
    text = f"var x; varexo e; model; [name='root'] {equation}; end; initval; x = 1; end;"
    with pytest.raises(ts.TwostarsError, match=said):
        ts.perfect_foresight(model_of(f"{text} shocks; var e; periods 3; values 4; end; {RUN}"))


def test_equations_that_allow_many_paths_are_refused(model_of):
    text = "var x y; varexo e; model; x + y = e; 2*x + 2*y = 2*e; end;"
    with pytest.raises(ts.TwostarsError, match="singular"):
        ts.perfect_foresight(model_of(text + RUN))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("perfect_foresight_solver;", "no perfect_foresight_setup"),
        ("simul;", "simul needs its periods"),
        ("shocks; var a; periods 41; values 2; end;" + RUN, "period 41, and the run has only 40"),
        ("shocks; var a; periods 1 2; values 2; end;" + RUN, "one entry for each of periods"),
        ("v = [1 2];\nshocks; var a; periods 1:3; values (v); end;" + RUN, "one real number"),
        ("v = f(1);\nshocks; var a; periods 1; values (v); end;" + RUN, "values are not known"),
        ("shocks(learnt_in=2); var a; periods 3; values 2; end;" + RUN, "does not read learnt_in"),
        (RUN.replace("; ", ";\noo_.exo_simul(2) = 2;\n"), "this change to Dynare's oo_"),
        ("simul(periods=5, datafile=d);", "a path's datafile"),
        ("shocks; var c; periods 1; values 2; end;" + RUN, "c is not a shock"),
        ("shocks; var a; periods 5:3; values 2; end;" + RUN, "periods are like 1 or 2:5"),
        ("histval; = 1; end;" + RUN, "histval takes"),
        ("stoch_simul;\nerror('x')\n" + RUN, "stops itself"),
        ("histval_file(datafile=d);" + RUN, "does not read histval_file"),
        ("histval; k(1) = 1; end;" + RUN, r"histval takes x\(0\)"),
        ("histval; k(0) = 1; end; endval; a = 2; end;" + RUN, "histval with endval"),
        ("endval; a = -1; end; steady;" + RUN, "the steady state was not found"),
        ("extended_path(periods=5, order=1);", "no stochastic extended path"),
    ],
)
def test_a_run_that_cannot_be_followed_is_a_note_and_then_an_error(model_of, text, said):
    model = model_of(GROWTH + text)
    with pytest.raises(ts.TwostarsError, match=said) as error:
        ts.perfect_foresight(model)
    assert str(error.value) in model.notes


def test_the_first_path_counts_even_after_another_solver(model_of):
    first = "shocks; var a; periods 1; values 2; end; simul(periods=9);\n"
    model = model_of(f"{GROWTH} stoch_simul(order=1);\n{first} simul(periods=20);")
    assert ts.perfect_foresight(model).attrs["shocks"]["a"] == [2, *[1] * 8]
    assert any("Not carried out: simul (line 11)" in note for note in model.notes)
    with pytest.raises(ts.TwostarsError, match="asks for no deterministic path"):
        ts.perfect_foresight(model_of(GROWTH))


def test_a_parameter_that_the_steady_state_set_keeps_its_value(model_of):
    model = model_of("""
        var y; parameters a b; a = 0.5; model; y = a*y(-1) + b; end;
        steady_state_model; y = 1; b = 1 - a; end;
        perfect_foresight_setup(periods=3); a = 0.8; perfect_foresight_solver;""")
    assert ts.perfect_foresight(model)["y"].tolist() == pytest.approx([1.3, 1.54, 1.732])


def test_an_extended_path_is_surprised_in_every_period(model_of):
    """With foresight, q would move before its dividend does."""
    model = model_of("""
        var q d; varexo e; model; q = d + 0.9*q(+1); d = 0.5*d(-1) + e; end;
        shocks; var e; stderr 2; end; extended_path(periods=60, solver_periods=40);""")
    path = ts.perfect_foresight(model, seed=3)
    shocks = np.array(path.attrs["shocks"]["e"])
    np.testing.assert_allclose(path["d"], 0.5 * path["d"].shift(fill_value=0) + shocks, atol=1e-9)
    np.testing.assert_allclose(path["q"], path["d"] / (1 - 0.45), atol=1e-9)
    assert 1.5 < shocks.std() < 2.5
    assert not path.equals(ts.perfect_foresight(model, seed=4))
