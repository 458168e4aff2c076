"""The integral of a density, from draws of it, by bridge sampling."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import numpy as np
from jaxtyping import Float
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

if TYPE_CHECKING:
    from scipy.stats import Covariance

Points: TypeAlias = Float[np.ndarray, "point parameter"]


class LogMass(NamedTuple):
    """An estimate of the log of a density's integral."""

    value: float
    se: float  # its Monte Carlo error


@dataclass(frozen=True)
class Normal:
    """A multivariate normal distribution."""

    mean: Float[np.ndarray, " parameter"]
    root: Float[np.ndarray, "parameter parameter"]  # the lower Cholesky factor of its covariance

    @classmethod
    def from_root(cls, mean: np.ndarray, root: np.ndarray) -> Self:
        """From any square root of the covariance, which may be too ill-conditioned to square."""
        lower = np.linalg.qr(root.T).R.T
        return cls(mean, lower * np.sign(np.diag(lower)))

    @classmethod
    def fitted(cls, draws: Points, guess: Float[np.ndarray, "parameter parameter"]) -> Self:
        """The draws' normal, with its covariance shrunk for full rank towards a guessed root's."""
        mean, weight = draws.mean(axis=0), len(guess)
        centred = draws - mean
        squares = centred.T @ centred + weight * guess @ guess.T
        return cls(mean, np.linalg.cholesky(squares / (len(draws) + weight)))

    @cached_property
    def _covariance(self) -> "Covariance":
        from scipy.stats import Covariance  # It is slow to import, and most commands never need it.

        return Covariance.from_cholesky(self.root)

    def distance(self, points: Points) -> Float[np.ndarray, " point"]:
        """Each point's squared Mahalanobis distance from the mean."""
        return (self._covariance.whiten(points - self.mean) ** 2).sum(axis=1)

    def log_density(self, points: Points) -> Float[np.ndarray, " point"]:
        from scipy.stats import multivariate_normal

        return np.atleast_1d(multivariate_normal.logpdf(points, self.mean, self._covariance))


@dataclass(frozen=True)
class Mixture:
    normals: Sequence[Normal]
    weights: Float[np.ndarray, " normal"]  # they add up to 1

    def draw(self, count: int, generator: np.random.Generator) -> Points:
        points = generator.standard_normal((count, len(self.normals[0].mean)))
        chosen = generator.choice(len(self.normals), count, p=self.weights)
        for k, normal in enumerate(self.normals):
            points[chosen == k] = normal.mean + points[chosen == k] @ normal.root.T
        return points

    def log_density(self, points: Points) -> Float[np.ndarray, " point"]:
        each = np.array([normal.log_density(points) for normal in self.normals])
        return np.logaddexp.reduce(each + np.log(self.weights)[:, None])


def bridge_sampling(
    draws: Points,
    log_densities: Float[np.ndarray, " point"],
    log_density: Callable[[Points], Float[np.ndarray, " point"]],
    proposal: Mixture,
    count: int,
    generator: np.random.Generator,
) -> LogMass:
    """Estimate the log of the integral of an unnormalised density, from draws of it.

    The method is the optimal bridge of Meng and Wong (1996), with the relative error of
    Frühwirth-Schnatter (2004). Its equation for the integral is solved by Brent's method.

    The `draws` are in the chains' order, and `count` more points come from the `proposal`. It must
    have been fitted to other draws than these, or the estimate is biased down.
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


def relative_error(values: Float[np.ndarray, " draw"]) -> float:
    """The standard error of a chain's mean, as a share of that mean, by batch means."""
    batches = np.array_split(values, max(int(np.sqrt(len(values))), 2))
    means = np.array([batch.mean() for batch in batches])
    return float(means.std(ddof=1) / np.sqrt(len(means)) / values.mean())
