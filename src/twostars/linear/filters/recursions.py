"""One period of the Kalman filter, and of the backward pass for its gradient. Vectors are rows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.linear.algebra import filter_product as product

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

    mean: Float[Array, " state"]  # with `covariance`, the belief before the period
    covariance: Float[Array, "state state"]
    whitener: Float[Array, "series series"]  # it makes the forecast errors standard normal
    scales: Float[Array, " series"]  # its diagonal, with ones for missing cells
    gain: Float[Array, "series state"]  # the states' loadings on those standard normals
    surprise: Float[Array, " series"]  # the forecast errors, once they are made standard


class Adjoint(NamedTuple):
    """The gradients of the later periods' log likelihood.

    The smoother's r and N are the filter's adjoint (Koopman and Shephard, 1992, "Exact score for
    time series models in state space form"): the gradient is r in a belief's mean, and
    (r r' - N) / 2 in its covariance.
    """

    r: Float[Array, " state"]
    N: Float[Array, "state state"]
    dynamics: Dynamics


def filter_step(dynamics: Dynamics) -> Callable[[Belief, tuple[Array, Array]], tuple[Belief, Step]]:
    """`_advance` under these dynamics. Call this before the loop over periods."""
    # A transpose inside the loop would be read out of order, which takes half as long again.
    return partial(_advance, dynamics, dynamics.transition.T)


def _advance(
    dynamics: Dynamics, transposed: Array, belief: Belief, row: tuple[Array, Array]
) -> tuple[Belief, Step]:
    """One prediction and update of the Kalman filter.

    `row` has this period's data less their constants, and 1 for each cell that is present.

    Returns:
        The distribution of this period's states given its data too, and what the likelihood and its
        gradient need from this period.
    """
    (transition, noise), (deviation, present) = dynamics, row
    observed = len(present)
    joint = product(transition, belief.covariance, transposed) + noise
    predicted = product(belief.mean, transposed)
    whitener, scales = inverse_cholesky(joint[:observed, :observed], present)
    surprise = product(deviation - predicted[..., :observed], whitener.T)
    gain = product(whitener, joint[:observed, observed:])
    updated = joint[observed:, observed:] - product(gain.T, gain)
    after = Belief(predicted[..., observed:] + product(surprise, gain), (updated + updated.T) / 2)
    return after, Step(*belief, whitener, scales, gain, surprise)


def log_densities(steps: Step, present: Float[Array, "period series"]) -> Float[Array, " period"]:
    """Each period's log likelihood, from the steps of all periods."""
    cells = jnp.log(steps.scales) - present * np.log(2 * np.pi) / 2 - steps.surprise**2 / 2
    return cells.sum(axis=-1)


def reverse_step(
    transition: Float[Array, "series+state state"], later: Adjoint, step: Step
) -> tuple[Adjoint, Float[Array, " series"]]:
    """One step of the smoother's backward recursion, which differentiates the filter's step.

    Returns:
        The adjoint before the period, and the gradient in that period's data.
    """
    observed = len(step.whitener)
    to_series, to_states = transition[:observed], transition[observed:]
    # The r and N of the series and the states together. Partitioned, they take a third less work.
    gain = product(step.whitener.T, step.gain)
    across = -product(gain, later.N)
    of_series = product(step.whitener.T, step.whitener) - product(across, gain.T)
    joint_N = jnp.block([[of_series, across], [across.T, later.N]])
    series_r = product(step.surprise, step.whitener) - product(gain, later.r)
    joint_r = jnp.concatenate([series_r, later.r])
    pulled = jnp.vstack(
        [
            product(of_series, to_series) + product(across, to_states),
            product(across.T, to_series) + product(later.N, to_states),
        ]
    )
    r, N = product(joint_r, transition), product(transition.T, pulled)
    smoothed = step.mean + product(r, step.covariance)
    d_transition = jnp.outer(joint_r, smoothed) - product(pulled, step.covariance)
    twice_d_joint = jnp.outer(joint_r, joint_r) - joint_N
    d_dynamics = Dynamics(
        later.dynamics.transition + d_transition, later.dynamics.noise + twice_d_joint / 2
    )
    # The partition assumes a symmetric N, and any asymmetry from rounding would grow without limit.
    return Adjoint(r, (N + N.T) / 2, d_dynamics), -series_r


@jax.custom_jvp
def inverse_cholesky(
    covariance: Float[Array, "series series"], present: Float[Array, " series"]
) -> tuple[Float[Array, "series series"], Float[Array, " series"]]:
    """L⁻¹ for the present cells' covariance L L', zero in missing rows, and its diagonal."""
    size = len(present)
    table = jnp.hstack([covariance, jnp.eye(size)])
    whitened, scales = [], []
    for k in range(size):
        # If the earlier cells explain this one in full, the variance that is left is only rounding.
        variance = jnp.where(table[k, k] > COLLINEAR * covariance[k, k], table[k, k], jnp.nan)
        scale = jnp.where(present[k] > 0, 1 / jnp.sqrt(variance), 1.0)
        row = table[k] * scale * present[k]
        table = table - row[:size, None] * row
        whitened.append(row[size:])
        scales.append(scale)
    return jnp.stack(whitened), jnp.stack(scales)


@inverse_cholesky.defjvp
def _inverse_cholesky_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The closed form of Murray (2016), "Differentiation of the Cholesky decomposition"."""
    whitener, scales = inverse_cholesky(*primals)
    identity = np.eye(len(scales))
    lower_half = np.tri(len(scales)) - identity / 2
    whitened = product(whitener, (tangents[0] + tangents[0].T) / 2, whitener.T)
    change = -product(lower_half * whitened, whitener)
    return (whitener, scales), (change, (change * identity).sum(axis=0))
