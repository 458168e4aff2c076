"""NUTS on a surrogate of the likelihood with the bound, against quadrature of the exact density."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from particles import SMALL, Small, samples

from twostars.estimation.density import build_density
from twostars.estimation.diagnostics import diagnose, summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.peaks.maxima import partition_into_peaks
from twostars.estimation.posterior import about
from twostars.estimation.sampler import nuts, sampling
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.surrogate import correction_at, fit_correction, without_bound
from twostars.model.priors import Prior
from twostars.runtime.workers import Threads, silent

MODEL, ZERO = Small(), np.zeros(40)
PRIORS = {
    "steady": Prior(family="gamma", mean=0.3, sd=0.15),
    "demand": Prior(family="gamma", mean=0.4, sd=0.15),
}
FIXED = {name: value for name, value in SMALL.items() if name not in PRIORS}

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compilation")]


@pytest.fixture(scope="module")
def density():
    drawn = samples(MODEL, SMALL, 60, len(ZERO), np.random.default_rng(0))
    data = next(data for data, path in drawn if path["at_bound"].mean() >= 0.4)
    return build_density(MODEL, data, PRIORS, FIXED, elb=ZERO)


def moments(density):
    axes = np.linspace(0.02, 1.1, 22), np.linspace(0.15, 0.85, 22)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    logs = density.at(density.coordinates.from_parameters(grid), gradient=False).log_posterior
    weights = np.exp(logs - logs.max())
    covariance = np.cov(grid.T, aweights=weights, ddof=0)
    return np.average(grid, 0, weights), np.sqrt(np.diag(covariance))


def fit_of(density, draws):
    data, sampler = pd.DataFrame(density.data, columns=MODEL.observed), Sampler(chains=2, starts=1)
    sampler = sampler.changed(draws=draws, warmup=80)
    return fit_model(MODEL, data, PRIORS, FIXED, sampler, 0, Threads(), silent, elb=ZERO)


def test_the_gradient_in_several_kernels_is_that_of_finite_differences(density):
    z = density.coordinates.from_parameters(np.array([SMALL[name] for name in PRIORS]))
    found, steps = density.at(z, by_quarter=True), 1e-5 * np.eye(2)
    slopes = (density.log_density(z + steps) - density.log_density(z - steps)) / 2e-5
    np.testing.assert_allclose(found.gradient, slopes, rtol=1e-5)
    log_prior = sum(prior.log_density(SMALL[name]) for name, prior in PRIORS.items())
    assert found.by_quarter.sum() + log_prior == pytest.approx(found.log_posterior)


def test_the_correction_takes_out_most_of_what_the_bound_adds(density):
    (mean, sd), generator = moments(density), np.random.default_rng(0)
    z = density.coordinates.from_parameters(np.abs(generator.normal(mean, sd, (60, 2))))
    correction = fit_correction(density, z[:20], np.diag(z.std(axis=0)), generator)
    added = density.log_density(z[20:]) - without_bound(density).log_density(z[20:])
    assert np.std(added - correction_at(correction, z[20:])[0]) < 0.1 * np.std(added)


@pytest.mark.parametrize("share", [1.0, 0.7])
def test_the_posterior_is_exact_even_if_part_of_the_correction_is_lost(density, monkeypatch, share):
    monkeypatch.setattr(nuts, "fit_correction", lambda *a: fit_correction(*a) * [1, 1, 1, share])
    (mean, sd), summary = moments(density), summarise(fit := fit_of(density, 300))
    assert about(fit)["on_surrogate"]
    errors = sd / np.sqrt(summary["ess_bulk"])
    assert (np.abs(summary["mean"] - mean) < 3.5 * errors).all()
    np.testing.assert_allclose(summary["sd"], sd, rtol=0.2)
    # The test can fail: that part of what the bound moves the means by is many errors.
    assert (np.abs(moments(without_bound(density))[0] - mean) * 0.3 > 4 * errors).any()


def test_a_lesser_maximum_that_one_climb_reached_is_no_missed_peak(density, monkeypatch):
    def with_cliff(*arguments):
        found = partition_into_peaks(*arguments)
        return found._replace(lesser=[replace(found.maxima[0], lone=True)])

    monkeypatch.setattr(sampling, "partition_into_peaks", with_cliff)
    fit = fit_of(density, 20)
    assert "missed one" not in " ".join(diagnose(fit, summarise(fit)).warnings)


def test_a_surrogate_that_holds_the_chains_gives_way_to_plain_nuts(density, monkeypatch):
    monkeypatch.setattr(nuts, "fit_correction", lambda *a: fit_correction(*a) * [1, 1, 1, -6])
    (mean, sd), summary = moments(density), summarise(fit := fit_of(density, 60))
    assert "used plain NUTS" in diagnose(fit, summary).notes[0]
    assert (np.abs(summary["mean"] - mean) < sd / 2).all()
