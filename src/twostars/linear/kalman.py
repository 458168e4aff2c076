"""The Kalman filter's log likelihood, with missing cells and a hand-written gradient."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from twostars.linear.small import product, stein
from twostars.linear.solve import StateSpace


@dataclass(frozen=True)
class FilterOptions:
    """How the filter starts, and how many of the first periods only train it."""

    start: Literal["stationary", "wide", "diffuse"] = "stationary"
    presample: int = 0


class _Step(NamedTuple):
    """What one quarter leaves for the backward pass."""

    mean: Array  # of last quarter's states, given the data up to then
    spread: Array  # transition times their covariance
    whitener: Array  # rows that turn the observed surprises into independent standard normals
    gain: Array  # the states' loadings on those
    surprise: Array  # their values


def stationary_covariance(space: StateSpace) -> Array:
    """P = T P T' + R R', for the states."""
    observed = len(space.constant)
    transition, impact = space.transition[observed:], space.impact[observed:]
    return stein(transition, transition.T, product(impact, impact.T))


def log_likelihood(space: StateSpace, data: Array) -> tuple[Array, Array]:
    """The total, and without a gradient each log p(y_t | y_1 ... y_t-1). NaN in `data` is missing.

    The filter starts at the stationary distribution. A quarter whose observed series are collinear
    in the model gives NaN, which callers reject.
    """
    seen = ~jnp.isnan(data)
    deviations = jnp.where(seen, data, 0.0) - space.constant
    noise = product(space.impact, space.impact.T)
    start = stationary_covariance(space)
    total, by_quarter = _filter(space.transition, noise, start, deviations, seen * 1.0)
    return total, lax.stop_gradient(by_quarter)


def _forward(
    transition: Array, noise: Array, start: Array, deviations: Array, seen: Array
) -> tuple[Array, _Step]:
    observed = deviations.shape[1]

    def step(belief: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[Any, Any]:
        (mean, covariance), (deviation, present) = belief, row
        spread = product(transition, covariance)
        joint = product(spread, transition.T) + noise
        predicted = product(transition, mean)
        whitener, scales = _inverse_cholesky(joint[:observed, :observed], present)
        surprise = product(whitener, deviation - predicted[:observed])
        gain = product(whitener, joint[:observed, observed:])
        updated = joint[observed:, observed:] - product(gain.T, gain)
        belief = predicted[observed:] + product(surprise, gain), (updated + updated.T) / 2
        return belief, (scales, _Step(mean, spread, whitener, gain, surprise))

    _, (scales, steps) = lax.scan(step, (jnp.zeros(len(start)), start), (deviations, seen))
    cells = jnp.log(scales) - seen * np.log(2 * np.pi) / 2 - steps.surprise**2 / 2
    return cells.sum(axis=1), steps


def _inverse_cholesky(covariance: Array, present: Array) -> tuple[Array, Array]:
    """L⁻¹ for the present cells' covariance L L', zero in missing rows, and its diagonal."""
    size = len(present)
    table = jnp.hstack([covariance, jnp.eye(size)])
    whitened, scales = [], []
    for k in range(size):
        # What rounding leaves of a variance that the earlier cells explain in full is no variance.
        variance = jnp.where(table[k, k] > 1e-13 * covariance[k, k], table[k, k], jnp.nan)
        scale = jnp.where(present[k] > 0, 1 / jnp.sqrt(variance), 1.0)
        row = table[k] * scale * present[k]
        table = table - row[:size, None] * row
        whitened.append(row[size:])
        scales.append(scale)
    return jnp.stack(whitened), jnp.stack(scales)


@jax.custom_vjp
def _filter(*arguments: Array) -> tuple[Array, Array]:
    return _filter_and_save(*arguments)[0]


def _filter_and_save(*arguments: Array) -> tuple[tuple[Array, Array], tuple[Array, _Step]]:
    by_quarter, steps = _forward(*arguments)
    return (by_quarter.sum(), by_quarter), (arguments[0], steps)


def _backward(saved: tuple[Array, _Step], weights: tuple[Array, Array]) -> tuple[Array | None, ...]:
    """The smoother's recursions (Durbin and Koopman's r and N) are the filter's adjoint.

    For any mean and covariance in the filter, the gradients are r and (r r' - N) / 2.
    """
    transition, steps = saved
    size, count = transition.shape
    observed = size - count

    def step(carry: tuple[Array, ...], quarter: _Step) -> tuple[Any, Array]:
        r, N, d_transition, d_noise = carry
        whitener = jnp.pad(quarter.whitener, ((0, 0), (0, count)))
        update = jnp.eye(count, size, observed) - product(quarter.gain.T, whitener)
        joint_r = product(quarter.surprise, whitener) + product(r, update)
        joint_N = product(whitener.T, whitener) + product(update.T, N, update)
        twice_d_joint = jnp.outer(joint_r, joint_r) - joint_N
        d_transition += jnp.outer(joint_r, quarter.mean) + product(twice_d_joint, quarter.spread)
        r, N = product(joint_r, transition), product(transition.T, joint_N, transition)
        return (r, N, d_transition, d_noise + twice_d_joint / 2), -joint_r[:observed]

    zeros = [jnp.zeros(shape) for shape in (count, (count, count), (size, count), (size, size))]
    (r, N, d_transition, d_noise), d_deviations = lax.scan(step, tuple(zeros), steps, reverse=True)
    d_start = (jnp.outer(r, r) - N) / 2
    return *(weights[0] * d for d in (d_transition, d_noise, d_start, d_deviations)), None


_filter.defvjp(_filter_and_save, _backward)
