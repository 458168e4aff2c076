"""One period of the Kalman filter, and of its adjoint. Vectors are rows."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.linear.small import filter_product as product

# A series that keeps under this share of its variance, given those before it, is collinear.
COLLINEAR = 1e-13


class Dynamics(NamedTuple):
    """[series; s] = transition s_ + a normal vector, whose covariance is `noise`."""

    transition: Float[Array, "series+state state"]
    noise: Float[Array, "series+state series+state"]


class Belief(NamedTuple):
    """The distribution of the states, given the data so far."""

    mean: Float[Array, "*path state"]  # one for each path, if several are filtered at once
    covariance: Float[Array, "state state"]


class Step(NamedTuple):
    """What one period leaves for the likelihood and for the backward pass."""

    mean: Float[Array, " state"]  # that of the belief before the period
    propagated: Float[Array, "series+state state"]  # transition times its covariance
    whitener: Float[Array, "series series"]  # it makes the forecast errors standard normal
    scales: Float[Array, " series"]  # its diagonal, with ones for missing cells
    gain: Float[Array, "series state"]  # the states' loadings on those standard normals
    surprise: Float[Array, " series"]  # their values


class Adjoint(NamedTuple):
    """The gradients of the later periods' log likelihood.

    The smoother's r and N are the filter's adjoint (Koopman and Shephard, 1992, "Exact score for
    time series models in state space form"): the gradient is r in a belief's mean, and
    (r r' - N) / 2 in its covariance.
    """

    r: Float[Array, " state"]
    N: Float[Array, "state state"]
    dynamics: Dynamics


def advance(dynamics: Dynamics, belief: Belief, row: tuple[Array, Array]) -> tuple[Belief, Step]:
    """One prediction and update of the Kalman filter.

    Args:
        dynamics: The law of motion of the series and the states.
        belief: The distribution of last period's states, given the data until then.
        row: This period's data less their constants, and 1 for each cell that is present.

    Returns:
        The distribution of this period's states given its data too, and what the likelihood and its
        gradient need from this period.
    """
    (transition, noise), (deviation, present) = dynamics, row
    observed = len(present)

    def applied(matrix: Array, vectors: Array) -> Array:
        return product(matrix, vectors) if vectors.ndim == 1 else product(vectors, matrix.T)

    propagated = product(transition, belief.covariance)
    joint = product(propagated, transition.T) + noise
    predicted = applied(transition, belief.mean)
    whitener, scales = _inverse_cholesky(joint[:observed, :observed], present)
    surprise = applied(whitener, deviation - predicted[..., :observed])
    gain = product(whitener, joint[:observed, observed:])
    updated = joint[observed:, observed:] - product(gain.T, gain)
    after = Belief(predicted[..., observed:] + product(surprise, gain), (updated + updated.T) / 2)
    return after, Step(belief.mean, propagated, whitener, scales, gain, surprise)


def log_densities(steps: Step, present: Float[Array, "period series"]) -> Float[Array, " period"]:
    """Each period's log likelihood, from the steps of all periods."""
    cells = jnp.log(steps.scales) - present * np.log(2 * np.pi) / 2 - steps.surprise**2 / 2
    return cells.sum(axis=-1)


def reverse_step(
    transition: Float[Array, "series+state state"], later: Adjoint, step: Step
) -> tuple[Adjoint, Float[Array, " series"]]:
    """One step of the smoother's backward recursion, which differentiates `advance`.

    Args:
        transition: That of the filter's dynamics.
        later: The adjoint after the period.
        step: What `advance` left from the period.

    Returns:
        The adjoint before the period, and the gradient in that period's data.
    """
    size, count = transition.shape
    observed = size - count
    whitener = jnp.pad(step.whitener, ((0, 0), (0, count)))
    update = jnp.eye(count, size, observed) - product(step.gain.T, whitener)
    joint_r = product(step.surprise, whitener) + product(later.r, update)
    joint_N = product(whitener.T, whitener) + product(update.T, later.N, update)
    twice_d_joint = jnp.outer(joint_r, joint_r) - joint_N
    d_transition = jnp.outer(joint_r, step.mean) + product(twice_d_joint, step.propagated)
    d_dynamics = Dynamics(
        later.dynamics.transition + d_transition, later.dynamics.noise + twice_d_joint / 2
    )
    r, N = product(joint_r, transition), product(transition.T, joint_N, transition)
    return Adjoint(r, N, d_dynamics), -joint_r[:observed]


@jax.custom_jvp
def _inverse_cholesky(
    covariance: Float[Array, "series series"], present: Float[Array, " series"]
) -> tuple[Float[Array, "series series"], Float[Array, " series"]]:
    """L⁻¹ for the present cells' covariance L L', zero in missing rows, and its diagonal."""
    size = len(present)
    table = jnp.hstack([covariance, jnp.eye(size)])
    whitened, scales = [], []
    for k in range(size):
        # What rounding leaves of a variance that the earlier cells explain in full is no variance.
        variance = jnp.where(table[k, k] > COLLINEAR * covariance[k, k], table[k, k], jnp.nan)
        scale = jnp.where(present[k] > 0, 1 / jnp.sqrt(variance), 1.0)
        row = table[k] * scale * present[k]
        table = table - row[:size, None] * row
        whitened.append(row[size:])
        scales.append(scale)
    return jnp.stack(whitened), jnp.stack(scales)


@_inverse_cholesky.defjvp
def _inverse_cholesky_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The closed form of Murray (2016), "Differentiation of the Cholesky decomposition"."""
    whitener, scales = _inverse_cholesky(*primals)
    identity = np.eye(len(scales))
    lower_half = np.tri(len(scales)) - identity / 2
    whitened = product(whitener, (tangents[0] + tangents[0].T) / 2, whitener.T)
    change = -product(lower_half * whitened, whitener)
    return (whitener, scales), (change, (change * identity).sum(axis=0))
