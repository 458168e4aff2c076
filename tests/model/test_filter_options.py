"""The filter's starts, presample and measurement errors, on reference/filters/trends.mod."""

from functools import cache, partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

from twostars.linear.filters.kalman import FilterOptions
from twostars.linear.solve.doubling import Status
from twostars.model import likelihood
from twostars.model.parts import Parameter
from twostars.model.written import WrittenModel
from twostars.runtime.compiled import compiled, fused

pytestmark = pytest.mark.usefixtures("quick_compilation")

CASES = pd.read_csv(REFERENCE / "filters" / "likelihoods.csv").to_dict("records")
TABLE = pd.read_csv(REFERENCE / "filters" / "data.csv").fillna("")
CALIBRATION = {"kappa": 0.2, "rho_g": 0.8, "spill": 0.3, "drift": 0.4}
SWITCHES = ("rho_a", "rho_p", "rho_u", "d_y", "d_p", "error")


class Trends(WrittenModel):
    name = "trends"
    parameters = dict.fromkeys([*CALIBRATION, *SWITCHES], Parameter(""))
    shocks = dict.fromkeys("guai", "")
    observed = ("output", "prices", "i")
    variables = ("pi", "x", "i", "g", "u", "a", "y", "p", "output", "prices")

    def __init__(self, start, presample):
        self.filter = FilterOptions(start, presample)

    @property
    def hash(self):
        return f"trends {self.filter}"

    def coefficients(self, values):
        return SimpleNamespace(**values)

    def equations(self, c, lag, now, lead, e):
        right_sides = {
            "pi": 0.99 * lead.pi + c.kappa * now.x + now.u,
            "x": lead.x - (now.i - lead.pi) + now.g,
            "i": 0.6 * lag.i + 0.8 * now.pi + 0.2 * e.i,
            "g": c.rho_g * lag.g + 0.5 * e.g,
            "u": c.rho_u * lag.u + 0.3 * e.u,
            "a": c.rho_a * lag.a + c.spill * lag.g + 0.7 * e.a,
            "y": (1 + c.kappa) * now.a + now.x,
            "p": c.rho_p * lag.p + now.pi,
            "output": now.y - c.d_y * lag.y,
            "prices": now.p - c.d_p * lag.p,
        }
        return {name: getattr(now, name) - right for name, right in right_sides.items()}

    def formulas(self, c, lag, now):
        return {"output": now.output + c.drift, "prices": now.prices, "i": now.i}

    def measurement_errors(self, c):
        return c.error * jnp.array([[1, 0], [0, 0], [0, 0.5]])


@compiled("model")
def with_gradient(model, values, data):
    function = jax.value_and_grad(partial(likelihood.evaluate, model), has_aux=True)
    return fused(function)(values, data)


@cache
def data(missing):
    gaps = [[name in gap.split() for name in Trends.observed] for gap in TABLE["gaps"]]
    return np.where(np.array(gaps) & bool(missing), np.nan, TABLE[list(Trends.observed)])


def run(case, **changes):
    values = CALIBRATION | {name: float(case[name]) for name in SWITCHES} | changes
    model = Trends(case["start"], case["presample"])
    found = with_gradient(model, values, data(case["missing"]))
    (total, (terms, status)), gradient = jax.device_get(found)
    return SimpleNamespace(total=total, terms=terms, status=status, slopes=gradient, at=values)


def check_slopes(case):
    here = run(case)
    # A step in the other parameters would make or unmake a unit root, or hide one from the data.
    for name in [*CALIBRATION, "error", *["rho_u"] * bool(case["rho_u"])]:
        up, down = (run(case, **{name: here.at[name] + h}).total for h in (1e-5, -1e-5))
        assert here.slopes[name] == pytest.approx((up - down) / 2e-5, rel=1e-6, abs=1e-6), name


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(map(str, case.values())))
def test_it_agrees_with_dynare_and_its_gradient_with_finite_differences(case):
    found = run(case)
    assert found.total == pytest.approx(case["log_likelihood"], abs=1e-7)
    assert found.terms.sum() == pytest.approx(found.total, abs=1e-9)
    assert not found.terms[: case["presample"]].any()
    check_slopes(case)


@pytest.mark.parametrize("missing", [0, 1])
def test_unit_roots_that_no_series_depends_on_leave_the_likelihood_stationary(missing):
    case = CASES[0] | {"rho_a": 1, "rho_p": 1, "d_y": 1, "d_p": 1, "missing": missing}
    found = run(case)
    assert found.status == Status.SOLVED
    # Dynare gives this likelihood only under diffuse_filter, to which the test above holds ours.
    diffuse = run(case | {"start": "diffuse", "presample": 0})
    np.testing.assert_allclose(found.terms[2:], diffuse.terms[2:], atol=1e-9)
    check_slopes(case)


@pytest.mark.parametrize("change", [{"d_y": 0.0}, {"d_p": 0.0}, {"d_p": 0.9999}])
def test_a_stationary_start_refuses_an_observed_unit_root_and_says_why(change):
    found = run(CASES[0] | {"rho_a": 1, "rho_p": 1, "d_y": 1, "d_p": 1} | change)
    assert (found.total, found.status) == (-np.inf, Status.UNIT_ROOT_OBSERVED)
    assert "diffuse_filter" in Status.UNIT_ROOT_OBSERVED.meaning


class Noise(WrittenModel):
    """Independent normal data: a model with no states."""

    name = hash = "noise"
    parameters = dict.fromkeys(["mean", "sd"], Parameter(""))
    shocks = dict.fromkeys("e", "")
    observed = variables = ("x",)

    def coefficients(self, values):
        return SimpleNamespace(**values)

    def equations(self, c, lag, now, lead, shock):
        return {"x": now.x - c.sd * shock.e}

    def formulas(self, c, lag, now):
        return {"x": now.x + c.mean}


def test_it_computes_in_float64_when_the_caller_has_switched_that_off():
    # In float32 these data would all round to the mean.
    gaps = np.array([[1.0], [-2.0], [3.0]])

    @jax.jit
    def function(sd):
        return likelihood.log_likelihood(Noise(), {"mean": 1e9 + 1, "sd": sd}, 1e9 + 1 + gaps)

    with jax.enable_x64(False):
        value, slope = function(2.0), jax.grad(function)(2.0)
    assert value.dtype == slope.dtype == np.float32
    np.testing.assert_allclose([value, slope], [-1.5 * np.log(8 * np.pi) - 14 / 8, 0.25], rtol=1e-6)
