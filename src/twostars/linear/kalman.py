"""The Kalman filter's log likelihood, with missing cells and a hand-written gradient."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from twostars.linear.loops import scan_range
from twostars.linear.opening import COLLINEAR, Opening, filter_opening
from twostars.linear.small import product
from twostars.linear.solve import StateSpace
from twostars.linear.starts import FirstPeriod, stationary_covariance, stationary_start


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


def log_likelihood(
    space: StateSpace, data: Array, first: FirstPeriod | None = None, presample: int = 0
) -> tuple[Array, Array]:
    """The total, and without a gradient each log p(y_t | y_1 ... y_t-1). NaN in `data` is missing.

    The filter starts from `first`, or else at the stationary distribution. The terms of the first
    `presample` periods are zero. A period whose observed series are collinear in the model gives
    NaN, which callers reject.
    """
    seen = ~jnp.isnan(data)
    deviations = jnp.where(seen, data, 0.0) - space.constant
    noise = product(space.impact, space.impact.T)
    if first is None and not presample:
        start = stationary_covariance(space)
        opening = Opening(0, jnp.zeros(len(start)), start, jnp.zeros(len(data)))
    else:
        first = stationary_start(space) if first is None else first
        opening = filter_opening(space.transition, noise, first, deviations, seen, presample)
    total, by_period = _filter(
        space.transition,
        noise,
        opening.mean,
        opening.covariance,
        deviations,
        seen * 1.0,
        opening.periods,
    )
    return total + opening.terms.sum(), lax.stop_gradient(by_period + opening.terms)


def _forward(
    transition: Array,
    noise: Array,
    mean: Array,
    start: Array,
    deviations: Array,
    seen: Array,
    first: Array,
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

    _, (scales, steps) = scan_range(step, (mean, start), (deviations, seen), first, len(seen))
    cells = jnp.log(scales) - seen * np.log(2 * np.pi) / 2 - steps.surprise**2 / 2
    return jnp.where(jnp.arange(len(seen)) >= first, cells.sum(axis=1), 0.0), steps


def _inverse_cholesky(covariance: Array, present: Array) -> tuple[Array, Array]:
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


@jax.custom_vjp
def _filter(*arguments: Array) -> tuple[Array, Array]:
    return _filter_and_save(*arguments)[0]


def _filter_and_save(*arguments: Array) -> tuple[tuple[Array, Array], tuple[Array, _Step, Array]]:
    by_quarter, steps = _forward(*arguments)
    return (by_quarter.sum(), by_quarter), (arguments[0], steps, arguments[-1])


def _backward(
    saved: tuple[Array, _Step, Array], weights: tuple[Array, Array]
) -> tuple[Array | None, ...]:
    """The smoother's recursions (Durbin and Koopman's r and N) are the filter's adjoint.

    For any mean and covariance in the filter, the gradients are r and (r r' - N) / 2.
    """
    transition, steps, first = saved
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
    (r, N, d_transition, d_noise), d_deviations = scan_range(
        step, tuple(zeros), steps, first, len(steps.mean), reverse=True
    )
    d_start = (jnp.outer(r, r) - N) / 2
    return *(weights[0] * d for d in (d_transition, d_noise, r, d_start, d_deviations)), None, None


_filter.defvjp(_filter_and_save, _backward)
