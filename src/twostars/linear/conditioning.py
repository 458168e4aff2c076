"""Condition normal distributions on data and on inequalities, many distributions at a time."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from twostars.linear.recursions import COLLINEAR
from twostars.linear.stored import stored
from twostars.linear.truncated import both_positive


class Normal(NamedTuple):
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
) -> tuple[Normal, Array]:
    """Condition a normal vector on data for its first values, by the univariate Kalman update.

    Args:
        mean: The vector's mean.
        cross: The covariances of its leading values with all its values.
        values: The data.
        seen: False for a missing cell, which is skipped.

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
    return Normal(mean, cross, exponent, factor), jnp.stack(gains)


def impose(normal: Normal, imposed: Array, blur: Array) -> tuple[Normal, Array, Array]:
    """Condition a normal vector on its first value being positive and its second negative.

    Args:
        normal: The vector.
        imposed: For each of the two inequalities, whether it applies.
        blur: A variance that is added to both, so that neither is ever certain.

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
    return Normal(mean, cross, exponent, factor), loadings, lost
