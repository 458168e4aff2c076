"""The integral of a density, from draws of it, by bridge sampling."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp


class LogMass(NamedTuple):
    value: float
    se: float  # its Monte Carlo error


@dataclass(frozen=True)
class Normal:
    mean: np.ndarray  # (parameter,)
    root: np.ndarray  # the lower Cholesky factor of its covariance

    @cached_property
    def _whitener(self) -> np.ndarray:
        return np.linalg.inv(self.root).T

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Mahalanobis's, squared, for each row."""
        return (((points - self.mean) @ self._whitener) ** 2).sum(axis=1)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        constant = np.log(np.sqrt(2 * np.pi) * np.diag(self.root)).sum()
        return -self.distance(points) / 2 - constant


@dataclass(frozen=True)
class Mixture:
    normals: Sequence[Normal]
    weights: np.ndarray  # (normal,), adding up to 1

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        points = generator.standard_normal((count, len(self.normals[0].mean)))
        chosen = generator.choice(len(self.normals), count, p=self.weights)
        for k, normal in enumerate(self.normals):
            points[chosen == k] = normal.mean + points[chosen == k] @ normal.root.T
        return points

    def log_density(self, points: np.ndarray) -> np.ndarray:
        each = np.array([normal.log_density(points) for normal in self.normals])
        return np.logaddexp.reduce(each + np.log(self.weights)[:, None])


def bridge_sampling(
    draws: np.ndarray,
    log_densities: np.ndarray,
    log_density: Callable[[np.ndarray], np.ndarray],
    proposal: Mixture,
    count: int,
    generator: np.random.Generator,
) -> LogMass:
    """Meng and Wong's (1996) optimal bridge, with Frühwirth-Schnatter's (2004) error.

    `draws` is (draw, parameter), in the chains' order, and `count` more come from `proposal`. That
    must have been fitted to other draws than these, or the estimate is biased down.
    """
    proposals = proposal.draw(count, generator)
    at_draws = log_densities - proposal.log_density(draws)
    at_proposals = log_density(proposals) - proposal.log_density(proposals)
    log_odds = math.log(count / len(draws))

    def weights(log_mass: float) -> tuple[np.ndarray, np.ndarray]:
        return expit(log_mass + log_odds - at_draws), expit(at_proposals - log_mass - log_odds)

    def imbalance(log_mass: float) -> float:
        of_draws, of_proposals = weights(log_mass)
        return of_draws.sum() - of_proposals.sum()

    log_mass = brentq(imbalance, at_draws.min() - 700, at_draws.max() + 700)
    return LogMass(log_mass, math.hypot(*map(relative_error, weights(log_mass))))


def total(masses: Sequence[LogMass]) -> LogMass:
    """The sum of masses that were estimated independently."""
    values, errors = np.transpose(masses)
    value = float(logsumexp(values))
    return LogMass(value, float(np.linalg.norm(np.exp(values - value) * errors)))


def relative_error(values: np.ndarray) -> float:
    """Of the mean. Means of batches allow for a chain's autocorrelation."""
    batches = np.array_split(values, max(int(np.sqrt(len(values))), 2))
    means = np.array([batch.mean() for batch in batches])
    return float(means.std(ddof=1) / np.sqrt(len(means)) / values.mean())
