"""Every kind of model gives its nonlinear residuals, which its linear solution approximates."""

import numpy as np
import pytest
from independent import REFERENCE
from particles import SMALL, Small

import twostars as ts
from twostars.linear.equations import Quarter
from twostars.linear.solve.qz import solve_qz
from twostars.nonlinear import second_order

pytestmark = pytest.mark.usefixtures("quick_compilation")

GROWTH = """
var c k z; varexo e; parameters alpha beta rho;
alpha = 0.3; beta = 0.95; rho = 0.8;
model;
1/c = beta/c(+1)*alpha*exp(z(+1))*k^(alpha - 1);
c + k = exp(z)*k(-1)^alpha;
z = rho*z(-1) + e;
end;
initval; k = 0.2; c = 0.4; end;
shocks; var e; stderr 0.1; end;
"""


def test_an_exact_solution_leaves_no_residual_far_from_the_steady_state(write):
    """Brock and Mirman's economy saves the share alpha beta of output, whatever happens."""
    equations, parameters, _ = ts.load_model(write(GROWTH, "m.mod")).nonlinear({"alpha": 0.4})

    def after(k, z):
        output = np.exp(z) * k**0.4
        return np.array([(1 - 0.38) * output, 0.38 * output, z])

    lag = np.array([np.nan, 0.02, -0.5])
    now = after(lag[1], 0.8 * lag[2] + 0.1 * 12)  # a shock of 12 standard deviations

    def residuals(lead):
        quarters = [Quarter(equations.variables, x) for x in (lag, now, lead)]
        found = equations.residuals(parameters, *quarters, Quarter(["e"], np.array([12.0])))
        return np.array(list(found.values()))

    np.testing.assert_allclose(residuals(after(now[1], 0.8 * now[2])), 0, atol=1e-12)
    assert abs(residuals(1.1 * after(now[1], 0.8 * now[2]))[0]) > 0.1


@pytest.mark.parametrize("name", ["growth", "trend", "union", "functions", "written"])
def test_the_residuals_vanish_at_the_steady_state_and_have_the_linear_models_slopes(name):
    """The files have long leads and lags, lagged and correlated shocks, trends and EXPECTATION."""
    model = Small() if name == "written" else ts.load_model(REFERENCE / "dynare" / f"{name}.mod")
    values = model.complete(
        SMALL if name == "written" else model.as_estimated.defaults, ranged=False
    )
    expansion = second_order.expand(*model.nonlinear(values))
    np.testing.assert_allclose(expansion.value, 0, atol=1e-8)
    found, linear = solve_qz(expansion.system), model.linearised(values).system
    assert expansion.system.variables == linear.variables
    np.testing.assert_allclose(found.impact, solve_qz(linear).impact, atol=1e-7)
