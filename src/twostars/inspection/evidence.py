"""The log marginal likelihood, from posterior draws, with its Monte Carlo error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.optimize import brentq
from scipy.special import expit, gammaincinv, logsumexp

from twostars.errors import TwostarsError
from twostars.estimation.coordinates import kept_probabilities
from twostars.estimation.density import build_density
from twostars.estimation.posterior import Posterior
from twostars.model.model import Model

_DRAWS_PER_PARAMETER = 10
_TRUNCATIONS = np.arange(1, 10) / 10


class Estimate(NamedTuple):
    log_marginal_likelihood: float
    se: float


def marginal_likelihood(
    model: Model, posterior: Posterior, generator: np.random.Generator
) -> pd.DataFrame:
    priors = posterior.priors
    draws = posterior.draws[list(priors)].to_numpy()
    if len(draws) < (needed := _DRAWS_PER_PARAMETER * max(len(priors), 10)):
        raise TwostarsError(
            f"The marginal likelihood needs at least {needed} draws, and the fit has {len(draws)}. "
            "Raise sampler.draws."
        )
    data = posterior.data[list(model.observed)].to_numpy(float)
    density = build_density(model, data, priors, posterior.fixed)
    z = density.coordinates.from_parameters(draws)
    points = density.at(z)
    if not np.isfinite(points.log_density).all():
        raise TwostarsError(
            "The model gives no likelihood at some of the posterior's draws. "
            "Inspect a fit with the model that it was estimated with."
        )
    estimates = {
        "bridge sampling": bridge_sampling(
            z, points.log_density, lambda z: density.at(z).log_density, generator
        ),
        "modified harmonic mean": modified_harmonic_mean(draws, points.log_posterior),
    }
    table = pd.DataFrame([{"method": k, **found._asdict()} for k, found in estimates.items()])
    # A prior that is cut to its parameter's range must still integrate to one.
    kept = np.array([kept_probabilities(model, *named) for named in priors.items()])
    table["log_marginal_likelihood"] -= np.log(np.diff(kept)).sum()
    return table.assign(draws=len(draws))


def bridge_sampling(
    draws: np.ndarray,
    log_densities: np.ndarray,
    log_density: Callable[[np.ndarray], np.ndarray],
    generator: np.random.Generator,
) -> Estimate:
    """Meng and Wong's (1996) optimal bridge to a normal, with Frühwirth-Schnatter's (2004) error.

    The normal is fitted to the first half of the draws, and the bridge uses only the second:
    using the same draws for both would bias the estimate down.
    """
    half = len(draws) // 2
    normal = _Normal.fitted(draws[:half])
    proposals = normal.draw(len(draws) - half, generator)
    at_draws = log_densities[half:] - normal.log_density(draws[half:])
    at_proposals = log_density(proposals) - normal.log_density(proposals)

    def weights(log_mass: float) -> tuple[np.ndarray, np.ndarray]:
        return expit(log_mass - at_draws), expit(at_proposals - log_mass)

    def imbalance(log_mass: float) -> float:
        of_draws, of_proposals = weights(log_mass)
        return of_draws.mean() - of_proposals.mean()

    log_mass = brentq(imbalance, at_draws.min() - 700, at_draws.max() + 700)
    return Estimate(log_mass, math.hypot(*map(_relative_error, weights(log_mass))))


def modified_harmonic_mean(draws: np.ndarray, log_densities: np.ndarray) -> Estimate:
    """Geweke's (1999), as in Dynare: the mean over normals cut to 10%, ..., 90% of their mass."""
    normal = _Normal.fitted(draws)
    limits = 2 * gammaincinv(draws.shape[1] / 2, _TRUNCATIONS)  # quantiles of χ²
    inside = normal.distance(draws) <= limits[:, None]
    kept = inside.any(axis=1)  # a short chain may have no draw in the smallest
    ratios = normal.log_density(draws) - log_densities - np.log(_TRUNCATIONS)[:, None]
    ratios = np.where(inside, ratios, -np.inf)[kept]
    log_means = logsumexp(ratios, axis=1, keepdims=True) - np.log(len(draws))
    error = _relative_error(np.exp(ratios - log_means).mean(axis=0))
    return Estimate(float(-log_means.mean()), error)


def _relative_error(values: np.ndarray) -> float:
    """Of the mean. Means of batches allow for a chain's autocorrelation."""
    batches = np.array_split(values, int(np.sqrt(len(values))))
    means = np.array([batch.mean() for batch in batches])
    return float(means.std(ddof=1) / np.sqrt(len(means)) / values.mean())


@dataclass(frozen=True)
class _Normal:
    mean: np.ndarray
    root: np.ndarray

    @classmethod
    def fitted(cls, draws: np.ndarray) -> "_Normal":
        if np.linalg.matrix_rank(draws - draws[0]) < draws.shape[1]:
            raise TwostarsError(
                "The chains hardly moved, so they give no marginal likelihood. "
                "Raise sampler.warmup and sampler.draws."
            )
        return cls(draws.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(draws.T))))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        return self.mean + generator.standard_normal((count, len(self.mean))) @ self.root.T

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Mahalanobis's, squared."""
        return (solve_triangular(self.root, (points - self.mean).T, lower=True) ** 2).sum(axis=0)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        constant = np.log(np.sqrt(2 * np.pi) * np.diag(self.root)).sum()
        return -self.distance(points) / 2 - constant
