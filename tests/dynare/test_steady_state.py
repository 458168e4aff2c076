import numpy as np
import pytest

from twostars.errors import TwostarsError
from twostars.model.solution import solve

pytestmark = pytest.mark.usefixtures("quick_compilation")

SOLOW = """var k y; varexo e; parameters s alpha; s = 0.2; alpha = 0.5;
model; y = exp(e)*k(-1)^alpha; k = 0.9*k(-1) + s*y; end;
"""
IN_LOGS = """var k y; varexo e;
model; exp(y) = exp(e + k(-1)/2); exp(k) = 0.9*exp(k(-1)) + 0.2*exp(y); end;
"""


@pytest.mark.parametrize("start", ["", "initval; k = -9; y = 5; end;", "initval; k = 30; end;"])
def test_a_poor_start_does_not_end_where_every_term_vanishes(model_of, start):
    steady = solve(model_of(IN_LOGS + start)).steady_state
    np.testing.assert_allclose(np.exp(steady), [4, 2])


def test_initval_chooses_between_steady_states(model_of):
    text = "var x; varexo e; model; x^2 = 4 + e; end; initval; x = %s; end;"
    assert [solve(model_of(text % x)).steady_state.x for x in (-1, 1)] == pytest.approx([-2, 2])


def test_a_level_that_the_equations_leave_free_stays_at_initval(model_of):
    model = model_of(
        """var a y; varexo e; parameters rho; rho = 0.9;
        model; a = (1 - rho)*STEADY_STATE(a) + rho*a(-1) + e; y^3 = a; end;
        initval; a = 1.01; y = 3; end; steady;"""
    )
    np.testing.assert_allclose(solve(model).steady_state, [1.01, 1.01 ** (1 / 3)])
    assert "many steady states" in model.notes[0]


def test_homotopy_ends_at_its_last_values(model_of):
    text = SOLOW + "initval; k = 4; y = 2; end; homotopy_setup; s, 0.5; end; steady;"
    assert solve(model_of(text)).steady_state.k == pytest.approx(25)


@pytest.mark.parametrize("equation", ["x^2 + 1 = e", "exp(x) = e", "x = x(-1) + 1 + e"])
def test_no_steady_state_names_the_equation(model_of, equation):
    model = model_of(f"var x; varexo e; model;\n[name='odd'] {equation}; end;")
    with pytest.raises(TwostarsError, match=r"no steady state.*odd \(m.mod, line 2"):
        solve(model)


def test_steady_state_model_is_checked_unless_the_file_says_not_to(model_of):
    text = SOLOW + "steady_state_model; k = 9; y = 3; end;"
    with pytest.raises(TwostarsError, match="steady_state_model does not solve equation 2"):
        solve(model_of(text))
    assert solve(model_of(text + "steady(nocheck);")).steady_state.k == 9


def test_a_parameter_that_steady_state_model_sets_follows_the_others(model_of):
    model = model_of(SOLOW + "steady_state_model; k = 9; y = k^alpha; s = 0.1*k/y; end;")
    assert model.evaluate(model.parse("s"), {"alpha": np.array([0.5, 1])}) == pytest.approx(
        [0.3, 0.1]
    )
    with pytest.raises(TwostarsError, match="s is set by steady_state_model"):
        solve(model, {"s": 0.3})


def test_an_external_steady_state_is_refused_until_it_is_supplied(model_of, write):
    write("function ys = m_steadystate\nalpha = M_.params(2);\ns = 0.3;", "m_steadystate.m")
    wanted = r"supply k, y under \[steady_state\]"
    with pytest.raises(TwostarsError, match=f"m_steadystate.m, line 1: .*{wanted}"):
        model_of(SOLOW)
    with pytest.raises(TwostarsError, match=r"supply y under \[steady_state\]"):
        model_of(SOLOW, calibration={"s": 0.3}, steady_state={"k": 9})
    with pytest.raises(TwostarsError, match=r"do not solve equation 2.* k is 9 and not 4"):
        model_of(SOLOW, calibration={"s": 0.3}, steady_state={"k": 4, "y": 2})
    with pytest.raises(TwostarsError, match="in a circle"):
        model_of(SOLOW, calibration={"s": 0.3}, steady_state={"k": "y^2", "y": "k/3"})
    for supplied in ({"k": 9.00001, "y": 3}, {"y": "k^alpha", "k": "(10*s)^(1/(1 - alpha))"}):
        model = model_of(SOLOW, calibration={"s": 0.3}, steady_state=supplied)
        np.testing.assert_allclose(solve(model).steady_state, [9, 3], rtol=1e-12)
        np.testing.assert_allclose(solve(model, {"s": 0.4}).steady_state, [16, 4])


def test_a_matlab_function_in_steady_state_model_is_supplied_too(model_of):
    text = SOLOW + "steady_state_model; k = helper(s); y = k^alpha; end;"
    with pytest.raises(TwostarsError, match=r"line 3: helper .* k, y under \[steady_state\]"):
        model_of(text)
    assert solve(model_of(text, steady_state={"k": 4, "y": 2})).steady_state.k == pytest.approx(4)
