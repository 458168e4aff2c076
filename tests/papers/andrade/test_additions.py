"""Measurement errors and the drift in r*, against Dynare and against the model as a .mod file."""

import json
import re

import jax
import numpy as np
import pandas as pd
import pytest

import twostars as ts
from twostars.estimation.posterior import Posterior
from twostars.inspection.inspection import Inspection
from twostars.model.bounded import BoundSettings
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.models import restore
from twostars.policy.economy import Economy
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.files import shipped

ERRORS = {"stderr_output_growth": 0.3, "stderr_inflation": 0.1, "stderr_wage_inflation": 0.7}
DRIFT = {"sigma_d": 0.04}
NONE = dict.fromkeys(ERRORS | DRIFT, 0.0)
MODEL = Andrade().having(NONE)

# The log likelihood of the US data by Dynare 5.3's evaluate_likelihood, on `as_mod(sizes)`.
DYNARE = [
    (ERRORS, -82.51047461),
    (DRIFT, -76.85641736),
    (ERRORS | DRIFT, -85.58350276),
    (
        {"stderr_wage_inflation": 0.7, "sigma_d": 0.1, "rho_d": 0.9, "convenience": 0.2},
        -95.50504243,
    ),
]


def as_mod(sizes):
    """andrade.mod with the additions at these sizes, and with no bound and no priors."""
    values = NONE | {"rho_d": 0.995, "convenience": 0.0} | sizes
    errors = (f"var {n.removeprefix('stderr_')}; stderr {values.pop(n)};" for n in ERRORS)
    text = shipped("pipelines/andrade.mod").read_text(encoding="utf-8")
    for old, new in {
        r"\nvar y": "\nvar d y",
        "varexo": "varexo eps_d",
        r"\nparameters": "\nparameters sigma_d rho_d",
        "lam = i ": "d = rho_d*d(-1) + sigma_d*eps_d;  lam = i - d ",
        r"i_n = rho_i\*i_n\(-1\)": "i_n - d = rho_i*(i_n(-1) - d(-1))",
        r", relax = 'elb'": "",
        r"\[name = 'policy rate', bind.*?;": "",
        "occbin_constraints;.*?end;": "",
        "estimated_params;.*": f"shocks; var eps_d; stderr 1; {' '.join(errors)} end;\n",
        "convenience = 0;": " ".join(f"{name} = {value};" for name, value in values.items()),
    }.items():
        text, count = re.subn(old, new, text, flags=re.DOTALL)
        assert count == 1
    return text


@pytest.mark.parametrize(("sizes", "expected"), DYNARE)
def test_the_likelihood_is_dynares(us_table, us_data, sizes, expected):
    found = ts.log_likelihood(us_table | NONE | sizes, us_data)
    assert found == pytest.approx(expected, abs=1e-6)


def test_one_error_alone_is_on_its_own_series(us_table):
    model = Andrade().having(["stderr_wage_inflation"])
    c = model.coefficients(us_table | {"stderr_wage_inflation": 0.7})
    np.testing.assert_array_equal(model.measurement_errors(c), [[0], [0], [0.7], [0]])


def test_sizes_of_zero_give_the_papers_model(us_table, us_data):
    assert ts.log_likelihood(us_table | NONE, us_data) == pytest.approx(-74.63695636, abs=1e-7)


@pytest.mark.parametrize("names", [["stderr_inflation"], ["rho_d"], list(NONE)])
def test_a_record_restores_the_model(names):
    model = Andrade().having(names)
    restored = restore(json.loads(json.dumps(model.record())))
    assert restored == model != Andrade()
    assert list(restored.parameters) == list(model.parameters)


def test_the_smoother_has_dynares_r_star(us_table, us_data):
    values = MODEL.complete(us_table | ERRORS | DRIFT)
    posterior = Posterior(pd.DataFrame([values] * 2), {}, values, values, us_data)
    table = Inspection(MODEL, posterior, settings=BoundSettings()).smoothed_series()
    band = table[table["series"] == "r_star"].iloc[[0, 40, 70, 93]]
    # 4 (rho + mu_z + d), with d from calib_smoother. Our mean is of 2,000 simulated histories.
    assert list(band["mean"]) == pytest.approx([3.249, 2.829, 1.981, 1.504], abs=0.06)
    assert (band["q95"] - band["q05"]).between(1, 4).all()


def test_the_model_that_is_simulated_has_neither(us_table):
    shocks = np.random.default_rng(0).standard_normal((100, 5))
    added = us_table | ERRORS | DRIFT
    pd.testing.assert_frame_equal(ts.simulate(added, shocks), ts.simulate(us_table, shocks))
    assert Economy(MODEL, MODEL.complete(added), Welfare(), 0).model == Andrade()


@pytest.mark.usefixtures("quick_compilation")
def test_the_file_has_the_same_likelihood(us_data, write):
    sizes, expected = DYNARE[-1]
    found = ts.log_likelihood({}, us_data, model=write(as_mod(sizes), "additions.mod"))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.usefixtures("quick_compilation")
def test_the_gradient_agrees_with_differences(us_table, us_data):
    def at(values):
        return ts.log_likelihood(us_table | values, us_data)

    point, step = ERRORS | DRIFT | {"rho_d": 0.995, "rho_i": 0.85}, 1e-6
    for name, slope in jax.jit(jax.grad(at))(point).items():
        below, above = (at(point | {name: point[name] + change}) for change in (-step, step))
        assert slope == pytest.approx((above - below) / (2 * step), rel=1e-5)
