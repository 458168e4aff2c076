import numpy as np
import pytest
from scipy.io import savemat

from twostars.dynare.files import Files
from twostars.dynare.load import load
from twostars.dynare.macros.processor import ExpandedText
from twostars.errors import TwostarsError
from twostars.model.solution import solve

pytestmark = pytest.mark.usefixtures("quick_compilation")


def expanded(text, **defines):
    lines = ExpandedText(Files(None, {"m.mod": text.encode()}), "m.mod", defines).lines
    return " ".join(line for line, _ in lines).strip()


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ("1 + 2*3^2 - 4/8", "18.5"),
        ("1:2:6", "[1, 3, 5]"),
        ('"ab" + "c"', "abc"),
        ('"abcd"[2:3]', "bc"),
        ("[5, 6, 7][2]", "6"),
        ("[1, 2, 3] - [2]", "[1, 3]"),
        ("([1, 2] | [2, 3]) & [3, 4]", "[3]"),
        ("[true == 1, true != 1, 1 in [true], [1] == [true]]", "[false, true, false, false]"),
        ("[1, 1, 2] | [true, 2, 3, 3]", "[1, 1, 2, true, 3]"),
        ("[1, 2] * [3]", "[(1, 3), (2, 3)]"),
        ("[i^2 for i in 1:4 when mod(i, 2) == 0]", "[4, 16]"),
        ("[i in 1:4 when i > 2]", "[3, 4]"),
        ("2 in [1, 2] && !(1 > 2)", "true"),
        ("false && undefined", "false"),
        ('(string) 3 + "x"', "3x"),
        ('(real) "2.5" + round(-0.5)', "1.5"),
        ("length(1:3) + sum([1, 2]) + defined(nothing)", "6"),
    ],
)
def test_macro_expressions(expression, text):
    assert expanded("@{" + expression + "}") == text


def test_macro_branches_and_defines():
    text = "@#ifndef n\n@#define n = \\\\\n 1 // one\n@#endif\n"
    text += "@#if n == 1\na\n@#elseif n == 2\nb\n@#else\nc\n@#endif"
    assert [expanded(text), expanded(text, n=2.0), expanded(text, n=3.0)] == ["a", "b", "c"]


def test_the_file_overrides_defines_and_says_so(ar):
    model = ar("@#define r = 0.2\nrho = @{r};", defines={"r": 0.9})
    assert model.parameters["rho"].calibrated == 0.2
    assert "overrides `defines`" in model.notes[0]


@pytest.mark.parametrize(
    ("text", "rho"),
    [
        ("x = 0.1, z = 2*x\nrho = z;", 0.2),
        ("v = [0.1 0.2 ...\n 0.3]';\nv(5) = 0.4;\nrho = v(5) + v(4) + v(2);", 0.6),
        ("s.a.b = 0.3;\nset_param_value('rho', s.a.b)", 0.3),
        ("M_.params(1) = get_param_by_name('mu')/4;", 0.25),
        ("for n = 1:5\n if n == 3, break, end\n rho = n/10;\nend", 0.2),
        ("kind = 'b';\nswitch kind\ncase 'a'\nrho = 0.1;\ncase 'b'\nrho = 0.7;\nend", 0.7),
        ("steady;\nlevel = oo_.steady_state(1);\nrho = level/10;", 0.2),
        ("for r = [0.8 0.9]\nrho = r;\nstoch_simul;\nend", 0.8),
        ("stoch_simul;\nrho = 0.9;\nsystem('anything');", 0.5),
        ("x = 1; rho = 0.9;", 0.5),  # the whole line is MATLAB's, so the parameter keeps its value
        ("x = fsolve(@(x) x, 1);\ndisp('rho = 0.9; // %')\nif x > 1, plot(x), end", 0.5),
        ("mystery;\nrho = 0.3; mu = 1;", 0.3),
    ],
)
def test_matlab_that_is_followed(ar, text, rho):
    assert ar(text).parameters["rho"].calibrated == pytest.approx(rho)


def test_loaded_files_and_scripts(ar, write, tmp_path):
    savemat(tmp_path / "values.mat", {"rho": 0.3, "mu": 9.0})
    write("# Created by Octave\n# name: half\n# type: scalar\n0.5\n\n", "octave.mat")
    write("level = 8*half;", "settings.m")
    model = ar("load values\nload('octave.mat');\nsettings\nset_param_value('rho', rho);")
    assert solve(model).params == {"rho": 0.3, "mu": 1}
    assert solve(ar("load octave\nsettings;\nmu = level;")).params["mu"] == 4


@pytest.mark.parametrize(
    ("text", "line", "supplied"),
    [
        ("x = fzero(@f, 1);\nrho = x;", 5, {"rho": 0.25}),
        ("\nload absent\nset_param_value('rho', rho);", 6, {"rho": 0.25}),
        ("eval('M_.params(1) = 0.25');", 5, {"rho": 0.25, "mu": 1}),
        ("my_calibration", 5, {"rho": 0.25, "mu": 1}),
        ("if rand > 0.5\nrho = 0.1;\nend", 5, {"rho": 0.25}),
        ("while true\nrho = 0.1;\nend", 5, {"rho": 0.25}),
        ("if exist('x'), return, end\nrho = 0.1;", 5, {"rho": 0.25}),
        ("x = sqrt(-1);\nrho = x;", 6, {"rho": 0.25}),
        ("M_.Sigma_e = 9;", 5, {"stderr_e": 3}),
    ],
)
def test_matlab_that_could_change_the_answer_is_refused_until_supplied(ar, text, line, supplied):
    wanted = rf"m.mod, line {line}: .* supply {', '.join(supplied)} under \[calibration\]"
    with pytest.raises(TwostarsError, match=wanted):
        ar(text)
    solution = solve(ar(text, calibration=supplied))
    assert solution.params["rho"] == supplied.get("rho", 0.5)
    assert solution.shock_covariance.e.e == supplied.get("stderr_e", 2) ** 2


def test_what_follows_from_a_supplied_value_is_computed_again(ar):
    assert solve(ar("mu = 4*rho;", calibration={"rho": 0.25})).params["mu"] == 1
    assert solve(ar("x = f(1);\nmu = 2*x;", calibration={"x": 3})).params["mu"] == 6
    with pytest.raises(TwostarsError, match="Did you mean 'rho'"):
        ar(calibration={"rh": 0.25})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model; y = rhoo; end;", "line 5: rhoo is not declared.*Did you mean rho"),
        ("model; y = 1\ny = 2; end;", "two = signs"),
        ("model; y = rho(y); end;", "To multiply, write"),
        ("model; y = f(y); end;", "MATLAB functions are never run"),
        ("model; y = 2; end;", "2 equations for 1 variables"),
        ("var unused;", "no equation uses unused"),
        ("varexo y;", "y is already a variable"),
        ("model;\ny = 1;", "line 5: this model block is never closed"),
        ("rho = 0.1\nmu = 2;", "line 6: 'mu' stands where"),
        ("/* open", "comment is never closed"),
        ("initval; z = 1; end;", "z is not a variable"),
        ("shocks; var e = -1; end;", "variance is -1"),
        ("ramsey_model;", "optimal policy"),
        ("model_remove('a');", "would change the model"),
        ("error('no')", "stops itself"),
        ("@#if 1", "End it with @#endif"),
        ("@{zlb}", "zlb has no value.*`defines`"),
        ('@#include "other.mod"', "no file other.mod"),
        ('@#include "m.mod"', "includes itself"),
        ("@#define f(x) = f(x)\n@{f(1)}", "nest over 100"),
        ("@#for i in 1:1e9\n@#endfor", "limit of 500,000 steps"),
        ("@#define a = [1]\n@#for i in 1:99\n@#define a = [a, a]\n@#endfor", "limit of 500,000"),
        ("@#define s = [] | (1:100000)", "limit of 500,000 steps"),
        ("@#define a = [1]^(-1e18)\n@#define b = 1:1e6", "limit of 500,000 steps"),
        ("@#define a = [(tuple) (1:1e5)] * (1:1e5)", "limit of 500,000 steps"),
        ("s = 'ab';\nfor i = 1:19\ns = [s s];\nend\nfor i = 1:999\nt = [s];\nend", "500,000"),
        ("@#for i in 1:9999\n" + "x" * 999 + "\n@#endfor", "limit of 2,000,000 characters"),
        ("x = zeros(1e6);\nrho = x;", "limit of 2,000,000 elements"),
        ("for i = 1:1e6\nx = ones(999);\nend", "limit of 500,000 steps"),
        ("rho = " + "(" * 999 + "1" + ")" * 999 + ";", "nested over 100"),
        ("model; y = y(-999); end;", "limit of 200"),
    ],
    ids=lambda value: value[:25],
)
def test_refusals_give_the_line_and_the_cause(ar, text, message):
    with pytest.raises(TwostarsError, match=message) as caught:
        ar(text)
    assert str(caught.value).startswith("m.mod, line ")


def test_skipped_statements_and_notes(ar):
    model = ar("close all\nresid;\nstoch_simul(order=3, one_sided_hp_filter=1600);\nplot(y_e)")
    assert model.skipped == (
        "m.mod, line 5: close all",
        "m.mod, line 6: resid;",
        "m.mod, line 8: plot(y_e)",
    )
    assert "order=3 is read at second order" in model.notes[0]
    assert "hp_filter" in model.notes[1]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_encodings_and_line_ends(write, encoding):
    text = "// Galí\rvar y;\r\nparameters a (long_name='café; 5%');\ra = 1; model; y = a; end;"
    assert load(write(text, "m.mod", encoding)).parameters["a"].meaning == "café; 5%"


def test_a_very_long_sum_is_not_a_deep_one(model_of):
    terms = " + ".join(f"{n}*a*y(-1)" for n in range(1, 3001))
    model = model_of(f"var y; varexo e; parameters a; a = 1e-7; model; y = {terms} + e; end;")
    responses = solve(model).impulse_responses(2, unit=True)
    np.testing.assert_allclose(responses.value, [1, 1e-7 * 3000 * 3001 / 2])


def test_later_shocks_blocks_keep_a_covariance_and_overwrite_forgets(model_of):
    text = "var y; varexo a b; model; y = a + b; end;"
    text += "shocks; var a = 1; var b = 4; corr a, b = 0.5; end;"
    later = solve(model_of(text + "shocks; var a = 9; end;")).shock_covariance
    np.testing.assert_allclose(later, [[9, 1], [1, 4]])
    fresh = solve(model_of(text + "shocks(overwrite); var a = 9; end;")).shock_covariance
    np.testing.assert_allclose(fresh, [[9, 0], [0, 0]])


@pytest.mark.parametrize(("command", "level"), [("simul(periods=9);", 4), ("stoch_simul;", 6)])
def test_endval_counts_only_for_a_stochastic_simulation(ar, command, level):
    model = ar(f"initval; e = 1; end; steady; endval; e = 2; end; steady; {command}")
    assert solve(model).steady_state.y == pytest.approx(level)
