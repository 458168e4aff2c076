"""A cheap stand-in for the density with the bound, whose own gradient is slow.

The surrogate is the linear model's density on the same data, plus a fitted correction. The linear
model supplies the ridges, funnels and edges, so what the bound adds is smooth and small. NUTS moves
on the surrogate, and one exact value accepts or rejects the move, by the ratio of the two densities
at its ends. That leaves the posterior exact however poor the fit.
"""

from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.estimation.density import Density
from twostars.estimation.peaks.maxima import LocalMaximum
from twostars.estimation.sampler.settings import Sampler
from twostars.runtime.seeds import stream

# A row (w, b, a) for each hyperbola a sqrt(1 + (w z + b)^2) of a sum. Far from the points that it
# was fitted to, the sum grows only linearly.
Correction: TypeAlias = Float[np.ndarray, "*peak term parameter+2"]
_AnyArray = TypeVar("_AnyArray", np.ndarray, Array)

_TERMS = 1000
_SHARPNESS = 0.7  # of each hyperbola, in the posterior's standard deviations
_RIDGE = 0.02
_PROBES, _MOST_ADDED = 100, 2.0  # log points, for each standard deviation of each parameter


def moves_on_surrogate(density: Density, sampler: Sampler) -> bool:
    return sampler.surrogate and density.elb is not None


def without_bound(density: Density) -> Density:
    return replace(density, elb=None)


def for_nuts(density: Density, sampler: Sampler) -> Density:
    """The one that NUTS evaluates. It gives the same parameters and status at less cost."""
    return without_bound(density) if moves_on_surrogate(density, sampler) else density


def is_within_reach(density: Density, maximum: LocalMaximum) -> bool:
    """Whether the bound adds so little around a maximum that a correction can be trusted.

    A large one extrapolates badly. It can then wall the chains in, while most moves are accepted.
    """
    size = len(maximum.centre)
    z = maximum.centre + stream(0, "reach").standard_normal((_PROBES, size)) @ maximum.root.T
    exact, linear = density.log_density(z), without_bound(density).log_density(z)
    accepted = np.isfinite(exact + linear)
    if accepted.sum() < _PROBES // 4:
        return False
    low, high = np.quantile(exact[accepted] - linear[accepted], [0.16, 0.84])
    return bool((high - low) / 2 < _MOST_ADDED * size**0.5)


def no_correction(density: Density, sampler: Sampler) -> Correction:
    terms = _TERMS if moves_on_surrogate(density, sampler) else 1
    return np.zeros((terms, len(density.placement) + 2))


def correction_at(correction: Correction, z: _AnyArray) -> tuple[_AnyArray, _AnyArray]:
    """Its value and its gradient, at one point or at each."""
    directions, offsets, weights = correction[:, :-2], correction[:, -2], correction[:, -1]
    along = z @ directions.T + offsets
    heights = (1 + along**2) ** 0.5
    return heights @ weights, (weights * along / heights) @ directions


def fit_correction(
    density: Density,
    z: Float[np.ndarray, "point parameter"],
    root: Float[np.ndarray, "parameter parameter"],
    generator: np.random.Generator,
) -> Correction:
    """Fit what the bound adds to the gradient at z, whose covariance is near root root'.

    The hyperbolas are random, so their weights follow from a ridge regression. They lean to the
    few directions in which that gradient varies, such as that of the room above the bound.
    """
    exact, linear = density.at(z), without_bound(density).at(z)
    accepted = np.isfinite(exact.log_density + linear.log_density)
    z, added = z[accepted], (exact.gradient - linear.gradient)[accepted] @ root
    # A few gradients are huge, at small cliffs in the likelihood, and get less weight.
    sizes = np.linalg.norm(varying := added - np.median(added, axis=0), axis=1) + 1e-12
    trust = np.minimum(1, np.median(sizes) / sizes)
    variances, axes = np.linalg.eigh((varying.T * trust) @ varying)
    leaning = variances.clip(1e-12) ** generator.random((_TERMS, 1))
    whitened = (generator.standard_normal(leaning.shape) * leaning) @ axes.T
    whitened *= _SHARPNESS / np.linalg.norm(whitened, axis=1, keepdims=True)
    directions = whitened @ np.linalg.inv(root)
    offsets = _SHARPNESS * generator.standard_normal(_TERMS) - directions @ z.mean(axis=0)

    along = z @ directions.T + offsets
    slopes = along / np.hypot(1, along)
    products = ((slopes.T * trust) @ slopes) * (whitened @ whitened.T)
    wanted = trust @ (slopes * (added @ whitened.T))
    weights = np.linalg.solve(products + _RIDGE * np.eye(_TERMS), wanted)
    return np.column_stack([directions, offsets, weights])
