"""Condition normal distributions on data and on inequalities, many distributions at a time.

Data take the univariate Kalman update. An inequality truncates the normal, which is then replaced
by the normal with the same mass, mean and covariance. Everything is elementwise, smooth, and
accurate far into the tails, where real data often are.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float
from scipy.special import erfcx

from twostars.linear.filters.recursions import COLLINEAR
from twostars.linear.loops import stored

# An inequality whose mean is this many standard deviations above zero has no effect.
CERTAIN = 1000.0
# Means are limited to this many standard deviations, so that hopeless cases stay finite.
_FARTHEST = 300.0
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class Cut(NamedTuple):
    """What is left of a normal vector x once g > 0 is imposed, for g jointly normal with x.

    The mass is factor exp(exponent), in two parts because it may underflow. With C = Cov(x, g),
    the mean of x gains C shift, and its covariance loses C shrink C'.
    """

    exponent: Float[Array, "*batch"]
    factor: Float[Array, "*batch"]
    shift: Float[Array, "..."]
    shrink: Float[Array, "..."]


class ScaledNormal(NamedTuple):
    """A normal vector, times a mass of factor exp(exponent). Any further axes come last.

    Only its leading values are ever conditioned on, so only their covariances are kept.
    """

    mean: Float[Array, " value *batch"]
    cross: Float[Array, "leading value *batch"]
    exponent: Float[Array, "*batch"]
    factor: Float[Array, "*batch"]


def observe(
    mean: Float[Array, " value *batch"],
    cross: Float[Array, "leading value *batch"],
    values: Float[Array, " series"],
    seen: Bool[Array, " series"],
) -> tuple[ScaledNormal, Array]:
    """Condition a normal vector on data for its first values, by the univariate Kalman update.

    `cross` has the covariances of its leading values with all its values.

    Returns:
        The distribution of the other values, whose mass is the data's density (zero if the data are
        collinear in the model). Then the gains, (series, value, ...), whose outer products the
        covariance of those values loses.
    """
    least = [COLLINEAR * cross[k, k] for k in range(len(values))]
    exponent, factor, gains = jnp.zeros(()), jnp.ones(()), []
    for k in range(len(values)):
        varies = cross[0, 0] > least[k]
        sd = jnp.where(seen[k] & varies, jnp.sqrt(jnp.where(varies, cross[0, 0], 1.0)), jnp.inf)

        surprise, gain = (values[k] - mean[0]) / sd, cross[0, 1:] / sd
        mean = mean[1:] + gain * surprise
        cross = cross[1:, 1:] - gain[: len(cross) - 1, None] * gain
        exponent = exponent - (surprise**2 + seen[k] * np.log(2 * np.pi)) / 2
        factor = factor / jnp.where(seen[k], sd, 1.0)
        gains.append(gain[len(values) - 1 - k :])
    return ScaledNormal(mean, cross, exponent, factor), jnp.stack(gains)


def impose(normal: ScaledNormal, imposed: Array, blur: Array) -> tuple[ScaledNormal, Array, Array]:
    """Condition a normal vector on its first value being positive and its second negative.

    `imposed` says which of the two apply. The variance `blur` is added to both, so that neither is
    ever certain.

    Returns:
        The normal with the moments of the other values, and two arrays, (2, value, ...). The
        covariance of those values loses the outer products of the one with the other.
    """
    signs = np.array([1.0, -1.0])[:, None]
    faces = stored(normal.cross[:2, :2]) * signs[:, None] * signs
    faces = jnp.where(np.eye(2, dtype=bool)[..., None], jnp.maximum(faces, 0) + blur, faces)
    cut = both_positive(stored(normal.mean[:2]) * signs, faces, imposed)
    shift, shrink = stored(cut.shift * signs), stored(cut.shrink * signs[:, None] * signs)
    loadings = stored(normal.cross[:2, 2:])
    lost = stored(shrink[:, 0, None] * loadings[0] + shrink[:, 1, None] * loadings[1])
    mean = normal.mean[2:] + shift[0] * loadings[0] + shift[1] * loadings[1]
    leading = len(normal.cross) - 2
    cross = normal.cross[2:, 2:] - sum(loadings[k, :leading, None] * lost[k] for k in (0, 1))
    exponent, factor = normal.exponent + cut.exponent, normal.factor * cut.factor
    return ScaledNormal(mean, cross, exponent, factor), loadings, lost


def _positive(z: Float[Array, "*batch"]) -> Cut:
    """Impose g > 0, where g has mean `z` and variance one. This is exact."""
    under = z < 0
    ratio, density = mills_ratio(jnp.where(under, -z, z)), jnp.exp(-z * z / 2) / _ROOT_TWO_PI
    factor = jnp.where(under, ratio / _ROOT_TWO_PI, 1 - density * ratio)
    hazard = jnp.where(under, 1 / _ROOT_TWO_PI, density) / factor
    return Cut(jnp.where(under, -z * z / 2, 0.0), factor, hazard, hazard * (hazard + z))


def both_positive(
    mean: Float[Array, " 2 *batch"],
    covariance: Float[Array, "2 2 *batch"],
    imposed: Bool[Array, " 2 *batch"],
) -> Cut:
    """Impose g₁ > 0 and g₂ > 0 together, where the two may be the faces of a thin slab.

    Once each is scaled to variance one, their sum (the slab's width) and their difference are
    independent. The sum is cut at zero and taken as normal again. With a positive sum the two
    cannot both fail, so the mass is then P(g₁ > 0) - P(g₂ < 0), and its derivatives give the
    moments. This is exact for a correlation of -1, and within 2% at the origin for one of 0.
    """
    sd = jnp.sqrt(jnp.stack([covariance[0, 0], covariance[1, 1]]))
    z = jnp.where(imposed, jnp.clip(mean / sd, -_FARTHEST, _FARTHEST), CERTAIN)
    correlation = jnp.clip(covariance[0, 1] / (sd[0] * sd[1]), -1 + 1e-12, 1 - 1e-12)
    correlation = jnp.where(imposed[0] & imposed[1], correlation, 0.0)
    total, offset = z[0] + z[1], z[0] - z[1]

    sum_sd = jnp.sqrt(2 + 2 * correlation)
    sum_z = jnp.maximum(total / sum_sd, -_FARTHEST)
    wide = _positive(sum_z)
    kept = 1 - wide.shrink
    face_scale = 2 / jnp.sqrt(jnp.maximum(kept, 0) * sum_sd**2 + 2 - 2 * correlation)
    width = sum_sd * (sum_z + wide.shift)
    first, second = (width + offset) / 2 * face_scale, (width - offset) / 2 * face_scale
    exponent, factor, on_first, on_second = _interval(first, second)

    # The gradient of the log mass, and minus its Hessian, in the sum and the difference.
    by_sum = (on_first + on_second) * face_scale / 2
    by_difference = (on_first - on_second) * face_scale / 2
    even = (first * on_first + second * on_second) * face_scale**2 / 4
    odd = (first * on_first - second * on_second) * face_scale**2 / 4
    sums = wide.shrink / sum_sd**2 + kept**2 * (by_sum**2 + even)
    mixed, differences = kept * (by_sum * by_difference + odd), by_difference**2 + even
    along = wide.shift / sum_sd + kept * by_sum

    shift = jnp.stack([along + by_difference, along - by_difference]) / sd
    shrink = jnp.stack(
        [
            jnp.stack([sums + 2 * mixed + differences, sums - differences]),
            jnp.stack([sums - differences, sums - 2 * mixed + differences]),
        ]
    )
    shrink = shrink / (sd[:, None] * sd)
    return Cut(wide.exponent + exponent, wide.factor * factor, shift, shrink)


def _interval(first: Array, second: Array) -> tuple[Array, Array, Array, Array]:
    """Φ(first) - Φ(-second) as exponent and factor, and φ(first) and φ(second) over it."""
    ordered = first < second
    near, far = jnp.where(ordered, first, second), jnp.where(ordered, second, first)
    outside = near < 0
    exponent = jnp.where(outside, -near * near / 2, 0.0)
    at_near = jnp.exp(-near * near / 2 - exponent) / _ROOT_TWO_PI
    at_far = jnp.exp(-far * far / 2 - exponent) / _ROOT_TWO_PI
    near_tail = at_near * mills_ratio(jnp.where(outside, -near, near))
    factor = jnp.where(outside, near_tail, 1 - near_tail) - at_far * mills_ratio(far)
    factor = jnp.maximum(factor, 1e-30)  # rounding can close a slab that has no mass anyway
    on_near, on_far = at_near / factor, at_far / factor
    return (
        exponent,
        factor,
        jnp.where(ordered, on_near, on_far),
        jnp.where(ordered, on_far, on_near),
    )


def all_positive(
    z: Float[Array, " n"], correlation: Float[Array, "n n"]
) -> tuple[Float[Array, " n"], Cut]:
    """Impose g > 0 on n positively correlated variables of mean `z` and variance one.

    Neighbours are replaced in pairs by a normal with the moments of their minimum (Clark, 1961,
    "The greatest of a finite set of random variables"), and the last one left is cut at zero. An
    inequality that repeats another then counts once, where cutting them in turn would count it
    twice. n must be a power of two.

    Returns:
        The weights with which the minimum moves with each variable, and the cut on that one
        combination.
    """
    size, covariance = len(z), correlation
    weights = jnp.ones(size)
    while (pairs := len(z) // 2) > 0:
        z, blocks = z.reshape(pairs, 2), covariance.reshape(pairs, 2, pairs, 2)
        own = (blocks * np.eye(pairs)[:, None, :, None]).sum(axis=2)
        gap_variance = jnp.maximum(own[:, 0, 0] + own[:, 1, 1] - 2 * own[:, 0, 1], 1e-12)
        gap_sd = jnp.sqrt(gap_variance)
        gap = (z[:, 1] - z[:, 0]) / gap_sd
        density = jnp.exp(-gap * gap / 2) / _ROOT_TWO_PI
        tail = density * mills_ratio(jnp.where(gap < 0, -gap, gap))
        left = jnp.where(gap < 0, tail, 1 - tail)
        shares = jnp.stack([left, 1 - left], axis=1)  # the chance that each is the lower one
        excess = gap**2 * tail * (1 - tail) + gap * density * (1 - 2 * left) - density**2
        variance = left * own[:, 0, 0] + (1 - left) * own[:, 1, 1] + gap_variance * excess
        between = (blocks * shares[:, :, None, None] * shares).sum(axis=(1, 3))
        covariance = jnp.where(np.eye(pairs, dtype=bool), variance, between)
        z = (shares * z).sum(axis=1) - gap_sd * density
        weights = (weights.reshape(pairs, 2, -1) * shares[..., None]).reshape(size)
    scale = 1 / jnp.sqrt(covariance[0, 0])
    return weights * scale, _positive(jnp.maximum(z[0] * scale, -_FARTHEST))


def smoothstep(x: Array, low: float, high: float) -> Array:
    """Exactly 0 up to `low` and 1 from `high`, with two continuous derivatives."""
    t = jnp.clip((x - low) / (high - low), 0, 1)
    return t**3 * (10 - 15 * t + 6 * t * t)


def _mills_series() -> np.ndarray:
    """(x + 4) times Mills' ratio, as a polynomial in (x - 4) / (x + 4), highest power first."""

    def scaled(t: np.ndarray) -> np.ndarray:
        x = 4 * (1 + t) / (1 - t)
        return (x + 4) * erfcx(x / np.sqrt(2)) * _ROOT_TWO_PI / 2

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.Chebyshev.interpolate(scaled, 21).coef)[::-1]


_MILLS = _mills_series()


@jax.custom_jvp
def mills_ratio(x: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """Mills' ratio (1 - Φ(x)) / φ(x) for x ≥ 0, to 13 digits, by Chebyshev interpolation.

    On 100,000 values it was measured as twice as fast as JAX's erfcx, and 25 times as fast as JAX's
    log_ndtr, which also keeps only 8 digits in the tail.
    """
    t, total = (x - 4) / (x + 4), jnp.zeros_like(x)
    for coefficient in _MILLS:
        total = total * t + coefficient
    return total / (x + 4)


mills_ratio.defjvps(lambda change, ratio, x: change * (x * ratio - 1))
