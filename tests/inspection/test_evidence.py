"""The marginal likelihood, where the answer is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special, stats
from scipy.integrate import cumulative_trapezoid

from twostars.errors import TwostarsError
from twostars.estimation.density import build_density
from twostars.estimation.peaks.bridge import bridge_sampling
from twostars.estimation.posterior import Posterior
from twostars.inspection import evidence
from twostars.model.priors import Prior
from twostars.papers.andrade.model import Andrade

pytestmark = pytest.mark.slow

SHAPES = np.array([2.0, 5.0, 9.0])
ONE_PEAK = np.zeros(2500, int)


def log_of_gammas(z):
    """A skewed density whose integral is the product of Γ(shape)."""
    return (SHAPES * z - np.exp(z)).sum(axis=1)


def sticky_chain(generator, count=2500, persistence=0.7):
    noise = generator.normal(size=(count + 50, 3)) * np.sqrt(1 - persistence**2)
    normals = signal.lfilter([1], [1, -persistence], noise, axis=0)[50:]
    return np.log(special.gammaincinv(SHAPES, special.ndtr(normals)))


def test_both_methods_find_a_known_integral_and_know_their_error():
    generator, found = np.random.default_rng(0), []
    for _ in range(60):
        z = sticky_chain(generator)
        normal, rest = evidence.fit_mixture(z[:1250], ONE_PEAK[:1250]), z[1250:]
        bridge = bridge_sampling(rest, log_of_gammas(rest), log_of_gammas, normal, 2500, generator)
        found.append([bridge, evidence.modified_harmonic_mean(z, log_of_gammas(z), ONE_PEAK)])
    values, errors = np.moveaxis(found, -1, 0)
    bias = values.mean(axis=0) - special.gammaln(SHAPES).sum()
    assert abs(bias[0]) < 3 * errors[:, 0].mean() / np.sqrt(60)
    # Geweke's normal is fitted to the same draws, which biases it by less than its error.
    assert abs(bias[1]) < errors[:, 1].mean()
    assert_allclose(values.std(axis=0, ddof=1), errors.mean(axis=0), rtol=0.3)


def test_the_models_marginal_likelihood_is_the_integral_over_a_cut_prior(us_table, gappy_data):
    priors = {"gamma_p": Prior(family="normal", mean=0.5, sd=0.5)}  # a third lies outside [0, 1]
    fixed = {name: value for name, value in us_table.items() if name not in priors}
    density = build_density(Andrade(), gappy_data.to_numpy(), priors, fixed)
    grid = np.linspace(1e-6, 1 - 1e-6, 300)
    points = density.at(density.coordinates.from_parameters(grid[:, None]), by_quarter=True)
    heights = np.exp(points.by_quarter.sum(axis=1)) * stats.truncnorm.pdf(grid, -1, 1, 0.5, 0.5)
    mass = cumulative_trapezoid(heights, grid, initial=0)
    generator = np.random.default_rng(0)
    draws = pd.DataFrame({"gamma_p": np.interp(generator.random(600), mass / mass[-1], grid)})
    posterior = Posterior(draws.assign(**fixed), priors, fixed, us_table, gappy_data)

    table = evidence.marginal_likelihood(Andrade(), posterior, generator)
    assert (abs(table.log_marginal_likelihood - np.log(mass[-1])) < 3 * table.se).all()
    assert (table.se < 0.06).all()


def test_a_stuck_chain_is_refused():
    z = sticky_chain(np.random.default_rng(0))
    z[:, 1] = 0.3
    with pytest.raises(TwostarsError, match="hardly moved"):
        evidence.modified_harmonic_mean(z, log_of_gammas(z), ONE_PEAK)
