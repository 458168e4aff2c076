"""The coordinates in which NUTS moves on a peak, fitted so that the peak is nearly standard normal.

Each of the sampler's coordinates is bent to take out its skew, and a matrix then takes out their
correlations. Both are fitted to draws and to the gradients there, which needs far fewer draws than
their moments alone: for a normal posterior, any sample gives the exact answer.
"""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float
from scipy.optimize import least_squares

Points = Float[np.ndarray, "*point parameter"]

_REACH = 2.0  # standard deviations, beyond which a bend straightens out
_SHRINKAGE = 5  # The last metric has the weight of this many draws.
_SKEW_PENALTY, _SKEW_STEPS, _MOST_SKEW = 10.0, 4, 1.0
_SKEW_DRAWS = 1000  # The skew is fitted to at most this many, since each takes a matrix.


class Bend(NamedTuple):
    """w = centre + reach sinh(asinh((z - centre) / reach) + asinh(skew)), for each coordinate.

    This is the skew of Jones and Pewsey (2009, "Sinh-arcsinh distributions"). Its tails are
    straight, so it cannot make those of the posterior much steeper. The methods take JAX's arrays
    as well as NumPy's.
    """

    centre: Float[np.ndarray, "*peak parameter"]
    reach: Float[np.ndarray, "*peak parameter"]
    skew: Float[np.ndarray, "*peak parameter"]

    def __call__(self, z: Points) -> tuple[Points, Points, Points]:
        """w, its slope in z, and the slope of that slope's log."""
        gap, stretch = z - self.centre, (1 + self.skew**2) ** 0.5
        distance = (gap**2 + self.reach**2) ** 0.5
        slope = stretch + self.skew * gap / distance
        w = self.centre + stretch * gap + self.skew * distance
        return w, slope, self.skew * self.reach**2 / (distance**3 * slope)

    def inverse(self, w: Points) -> Points:
        return self._replace(skew=-self.skew)(w)[0]


class Metric(NamedTuple):
    """NUTS moves u with a unit mass matrix, where bend(z) = root u."""

    bend: Bend
    root: Float[np.ndarray, "*peak parameter parameter"]

    @classmethod
    def straight(cls, root: np.ndarray) -> Self:
        zeros = np.zeros(len(root))
        return cls(Bend(zeros, zeros + 1, zeros), root)


def refit(last: Metric, z: Points, gradient: Points, *, bending: bool) -> Metric:
    """Fit the metric to draws, and to the log density's gradient at each.

    In u a standard normal has the gradient -u. The fit makes the sum of squares of u + gradient
    least, which is the Fisher divergence.

    The new metric is shrunk towards the `last`. Early in the warm-up the draws are too rough for
    `bending`, and the last bend stays.
    """
    size = len(last.root)
    z, gradient = z.reshape(-1, size), gradient.reshape(-1, size)

    def fitted(bend: Bend, stride: int = 1) -> tuple[Metric, np.ndarray]:
        w, slope, curve = bend(z[::stride])
        bent_gradient = (gradient[::stride] - curve) / slope
        root = _root(last.root, w, bent_gradient)
        misses = w @ np.linalg.inv(root).T + bent_gradient @ root
        return Metric(bend, root), misses - misses.mean(axis=0)

    if not bending:
        return fitted(last.bend)[0]
    # The metric's own spread stands in if the chains have hardly moved.
    spread = np.maximum(z.std(axis=0), np.linalg.norm(last.root, axis=1) / 2)
    straight = Bend(z.mean(axis=0), _REACH * spread, np.zeros(size))

    def misses(skew: np.ndarray) -> np.ndarray:
        _, found = fitted(straight._replace(skew=skew), -(-len(z) // _SKEW_DRAWS))
        return np.append(found, _SKEW_PENALTY * skew)

    bounds = -_MOST_SKEW, _MOST_SKEW
    skew = least_squares(misses, straight.skew, bounds=bounds, max_nfev=_SKEW_STEPS).x
    return fitted(straight._replace(skew=skew))[0]


def _root(last: np.ndarray, w: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """A square root of the inverse mass matrix S.

    S solves S cov(gradients) S = cov(draws), so it is the geometric mean of the draws' covariance
    and the inverse of the gradients'.
    """

    def covariance(rows: np.ndarray) -> np.ndarray:
        centred = rows - rows.mean(axis=0)
        return (centred.T @ centred + _SHRINKAGE * np.eye(len(last))) / (len(rows) + _SHRINKAGE)

    def power(matrix: np.ndarray, exponent: float) -> np.ndarray:
        values, vectors = np.linalg.eigh(matrix)
        # Beside a huge gradient, rounding can take the least of them under zero.
        return (vectors * np.maximum(values, 1e-16 * values[-1]) ** exponent) @ vectors.T

    of_draws, half = covariance(w @ np.linalg.inv(last).T), power(covariance(gradient @ last), 0.5)
    inverse_half = np.linalg.inv(half)
    return last @ power(inverse_half @ power(half @ of_draws @ half, 0.5) @ inverse_half, 0.5)
