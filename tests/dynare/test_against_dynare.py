"""Our own small models, against the answers that tests/reference/dynare/regenerate.py saves."""

from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from twostars.dynare.load import load
from twostars.model.likelihood import compiled_log_likelihood, log_likelihood
from twostars.model.solution import solve
from twostars.runtime.compiled import compiled, fused

pytestmark = pytest.mark.usefixtures("quick_compilation")

MODELS = ["functions", "growth", "trend", "union"]
close = partial(assert_allclose, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_steady_state_and_responses(name, reference, answers):
    solution, answer = solve(load(reference / f"{name}.mod")), answers[name]
    assert list(solution.steady_state.index) == answer["variables"]
    assert solution.unit_roots == answer["unit_roots"]
    close(solution.steady_state, answer["steady_state"])
    close(solution.shock_covariance, answer["shock_covariance"])
    unit = solution.impulse_responses(12, unit=True).query("horizon in (0, 1, 11)")
    for shock, expected in answer["unit_responses"].items():
        close(unit[unit.shock == shock].value, np.ravel(expected))
    orthogonal = solution.impulse_responses(12)
    paths = orthogonal.groupby(orthogonal.series + "_" + orthogonal.shock).value
    for key, expected in answer["orthogonal_responses"].items():
        close(paths.get_group(key), expected, atol=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_moments_and_variance_decomposition(name, reference, answers):
    solution, answer = solve(load(reference / f"{name}.mod")), answers[name]
    moments, variance = solution.moments(), np.array(answer["variance"], float)
    assert list(moments.stationary) == list(np.isfinite(variance))
    close(moments.variance, variance)
    close(moments.autocorrelation, np.array(answer["autocorrelation"], float), atol=1e-7)
    expected = np.array(answer["variance_decomposition"], float)[moments.stationary]
    close(100 * solution.variance_decomposition().share, expected.ravel(), atol=1e-6)


def _start(model):
    return model.complete({name: model.parameters[name].initial for name in model.priors})


@pytest.mark.parametrize("name", ["trend", "union"])
def test_likelihood(name, reference, answers):
    model = load(reference / f"{name}.mod")
    ours = compiled_log_likelihood(model, _start(model), model.load_data().to_numpy())
    close(ours, answers[name]["estimation"]["log_likelihood"])


@pytest.mark.parametrize("name", ["growth", "trend"])
def test_log_prior(name, reference, answers):
    model = load(reference / f"{name}.mod")
    ours = sum(prior.log_density(_start(model)[key]) for key, prior in model.priors.items())
    close(ours, answers[name]["estimation"]["log_prior"], rtol=1e-7)


def test_likelihood_and_gradient_through_a_numerical_steady_state(reference, answers):
    model = load(reference / "growth.mod")
    data, start = model.load_data().to_numpy(), _start(model)
    kernel = compiled()(fused(jax.value_and_grad(lambda v: log_likelihood(model, v, data))))
    close(kernel(start)[0], answers["growth"]["estimation"]["log_likelihood"])

    moved = start | {"alpha": 0.42, "delta": 0.04}  # far enough to need several Newton steps
    moved |= {"attention": 0.99, "unconventional": 0.1}  # off the ends of their ranges
    value, gradient = kernel(moved)
    assert np.isfinite(value)
    for name in model.parameters:
        up, down = (float(kernel(moved | {name: moved[name] + h})[0]) for h in (1e-6, -1e-6))
        assert gradient[name] == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-4), name
    assert kernel(start | {"beta": 1.1})[0] == -np.inf  # capital's return would be negative
    assert kernel(start | {"corr_e_z_e_g": 0.999})[0] == -np.inf  # no such covariance
