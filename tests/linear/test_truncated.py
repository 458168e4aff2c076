"""Truncated normals, against SciPy and against simulation."""

import jax
import numpy as np
from scipy import special, stats

from twostars.linear.bound.truncated_normal import all_positive, both_positive, mills_ratio
from twostars.runtime import compiled as _float64  # noqa: F401


def test_mills_ratio_is_accurate_far_into_the_tail():
    x = np.append(0, np.geomspace(1e-3, 1e4, 200))
    exact = special.erfcx(x / np.sqrt(2)) * np.sqrt(np.pi / 2)
    np.testing.assert_allclose(jax.jit(mills_ratio)(x), exact, rtol=1e-12)


def test_a_slab_has_the_mass_and_moments_of_a_truncated_normal():
    low, high = np.array([[-1.0, 0.3, 6.0, -30.0], [2.0, 0.31, 6.05, -29.0]])
    opposed = np.array([[1.0, -1.0], [-1.0, 1.0]])[..., None] * np.ones(4)
    cut = jax.jit(both_positive)(np.stack([-low, high]), opposed, np.ones((2, 4), bool))
    exact, loadings = stats.truncnorm(low, high), np.array([1.0, -1.0])
    log_mass = stats.norm.logpdf(low) - exact.logpdf(low)
    np.testing.assert_allclose(cut.exponent + np.log(cut.factor), log_mass, atol=1e-7)
    np.testing.assert_allclose(loadings @ cut.shift, exact.mean(), atol=1e-7)
    lost = np.einsum("i,ijk,j", loadings, cut.shrink, loadings)
    np.testing.assert_allclose(1 - lost, exact.var(), atol=1e-6)


def test_a_repeated_inequality_counts_once_and_similar_ones_match_simulation():
    cut_all = jax.jit(all_positive)
    _, cut = cut_all(np.full(4, 0.5), np.ones((4, 4)))
    np.testing.assert_allclose(cut.factor, stats.norm.cdf(0.5), atol=1e-5)
    z, correlation = np.array([1.0, 0.6, 0.5, 0.9]), 0.9 ** np.abs(np.arange(4) - np.c_[:4])
    draws = np.random.default_rng(0).multivariate_normal(z, correlation, 200_000)
    weights, cut = cut_all(z, correlation)
    inside = (draws > 0).all(axis=1)
    np.testing.assert_allclose(cut.factor, inside.mean(), atol=0.01)
    mean = z + correlation @ weights * cut.shift
    np.testing.assert_allclose(mean, draws[inside].mean(axis=0), atol=0.03)
