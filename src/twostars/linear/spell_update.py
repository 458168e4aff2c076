"""One period's Kalman update under each expected spell, cut to where that spell is the solution."""

from itertools import accumulate
from operator import mul
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from twostars.linear import spells
from twostars.linear.conditioning import impose, observe
from twostars.linear.loops import row_at
from twostars.linear.recursions import Belief
from twostars.linear.small import product
from twostars.linear.spells import LENGTHS, STARTS, Block, Forms
from twostars.linear.stored import inner_products, stored
from twostars.linear.truncated import CERTAIN, all_positive, smoothstep

# A start date fades out as it goes from 3 to 4 standard deviations away from the predicted path.
_NEAR, _FAR = 3.0, 4.0
# Longer spells fade in as the weight on "at least the block's longest" goes from 0.1% to 1%.
_RARE, _COMMON = 1e-3, 1e-2
IMPOSSIBLE = -1e300
_UP_TO = np.triu(np.ones((LENGTHS, LENGTHS)))  # [j, i] is 1 where j ≤ i


class Period(NamedTuple):
    """One period's data, or a row for each period."""

    values: Float[Array, "*period series"]  # zero where not seen
    seen: Bool[Array, "*period series"]  # false where missing, and for the rate at the bound
    # 1 if the rate was above the bound, -1 if it was at it, and 0 if that is unknown.
    side: Int[Array, "*period"]
    # The number 1, the steady-state rate less the bound, and the mean of each shock.
    drivers: Float[Array, "*period driver"]
    tilt: Float[Array, "*period"]  # each spell's weight is multiplied by exp(tilt length)


class Moments(NamedTuple):
    """The integral of [1; s][1; s]' times the joint density of the data and the new states s.

    It is `matrix` exp(`scale`). Moments of disjoint regions add up.
    """

    matrix: Float[Array, "state+1 state+1"]
    scale: Float[Array, ""]  # carries no gradient


def without_spell(
    free: Forms, blur: Array, belief: Belief, period: Period
) -> tuple[Moments, Float[Array, " start"]]:
    """The moments where no spell is expected, and for each start date a weight from 0 to 1.

    The weight is 0 where the plain Kalman update shows that no spell could start at that date.
    """
    mean, covariance = _predict(free, belief, period)
    observed = len(period.values)
    plain, gains = observe(mean, covariance[:observed], period.values, period.seen)
    covariance = stored(covariance[observed:, observed:] - sum(jnp.outer(g, g) for g in gains))
    mean, path = stored(plain.mean), covariance[:STARTS, :STARTS] + blur * np.eye(STARTS)
    sd = jnp.sqrt((path * np.eye(STARTS)).sum(axis=0))
    known_clear = (np.arange(STARTS) == 0) & (period.side > 0)
    z = stored(jnp.where(known_clear, CERTAIN, mean[:STARTS] / sd))
    states = Belief(mean[STARTS:], covariance[STARTS:, STARTS:])

    def near() -> tuple[Array, Array]:
        weights, cut = all_positive(z, path / jnp.outer(sd, sd))
        cross = covariance[:STARTS, STARTS:] / sd[:, None]
        along = stored(product(stored(weights), cross))
        shift, shrink = cut.shift * along, cut.shrink * jnp.outer(along, along)
        clear = _second_moments(Belief(states.mean + shift, states.covariance - shrink))
        may_bind, may_clear = smoothstep(-z, -_FAR, -_NEAR), smoothstep(z, -_FAR, -_NEAR)
        # The cut fades out with the spells, which leaves the Kalman filter exactly.
        share = 1 - _running_products(1 - may_bind)[-1]
        mass = stored(share * cut.factor * jnp.exp(cut.exponent))
        matrix = (1 - share) * _second_moments(states) + mass * clear
        return matrix, may_bind * _running_products(may_clear)[:-1]

    matrix, weights = lax.cond(
        z.min() < _FAR, near, lambda: (_second_moments(states), jnp.zeros(STARTS))
    )
    top = lax.stop_gradient(plain.exponent)
    return Moments(matrix * (plain.factor * jnp.exp(plain.exponent - top)), top), weights


def _second_moments(belief: Belief) -> Array:
    mean = jnp.append(1.0, belief.mean)
    return jnp.outer(mean, mean) + jnp.pad(belief.covariance, (1, 0))


def _running_products(factors: Array) -> Array:
    """1, the first factor, the product of the first two, and so on."""
    return jnp.stack([*accumulate(factors, mul, initial=jnp.ones(()))])


def with_spells(
    block: Block, weight: Array, blur: Array, belief: Belief, period: Period, index: Array
) -> tuple[Moments, Array]:
    """`weight` times the moments over block number `index`, and the weight of the next block.

    The last length stands for all longer ones too, until the next block takes its place.
    Lengths lie along the last axis of every array.
    """
    tables = map(jnp.asarray, (spells.START, spells.LENGTH, spells.CONTINUED))
    start, lengths, continued = row_at(tuple(tables), index)
    observed, size = len(period.values), len(block.columns)
    mean, covariance = _predict(block.forms, belief, period)
    lane_mean, cross, pull = _by_length(mean, covariance, block.columns, observed)
    normal, gains = observe(lane_mean, cross, period.values, period.seen)

    # A spell ends where it should if the next period is clear and its last one binds. It starts
    # where it should if the period before is clear and its first one binds.
    longest, everywhere = np.arange(LENGTHS) == LENGTHS - 1, np.ones(LENGTHS, bool)
    has_before = (start > 1) | ((start == 1) & (period.side == 0))
    normal, *ending = impose(normal, jnp.stack([~longest, everywhere]), blur)
    normal, *starting = impose(normal, jnp.stack([has_before & everywhere, lengths > 1]), blur)

    factor = normal.factor * block.reachable
    exponent = jnp.where(factor > 0, normal.exponent + period.tilt * lengths, IMPOSSIBLE)
    top = lax.stop_gradient(exponent.max())
    masses = factor * jnp.exp(exponent - top)
    share = masses[-1] / jnp.maximum(masses.sum(), 1e-150)
    onward = continued * smoothstep(share, _RARE, _COMMON)
    masses = stored(weight * masses * (1 - longest * onward))

    # Each length's covariance is the block's first, less a sum of outer products. The slices
    # leave out the inequalities, which come before the states.
    states = slice(observed + 2, size)
    held = block.columns[states] * stored(product(masses, _UP_TO.T))
    mean, gains = stored(normal.mean), gains[:, 4:]
    left = jnp.concatenate([gains, ending[0][:, 2:], starting[0], -mean[None]]) * masses
    right = [gains, ending[1][:, 2:], starting[1], mean[None], pull[None, states]]
    lost = _outer_sum(jnp.concatenate([left, 2 * held[None]]), jnp.concatenate(right))
    second = masses.sum() * covariance[states, states] - lost
    first = jnp.append(masses.sum(), product(mean, masses))
    matrix = jnp.vstack([first, jnp.hstack([first[1:, None], second])])
    return Moments(matrix, top), weight * onward


def _outer_sum(left: Array, right: Array) -> Array:
    """The sum of the outer products of (term, state, length) vectors, over terms and lengths."""
    left, right = (stored(a.transpose(1, 0, 2).reshape(a.shape[1], -1)) for a in (left, right))
    return stored(inner_products(left, right))


def _predict(forms: Forms, belief: Belief, period: Period) -> tuple[Array, Array]:
    mean = product(period.drivers, forms.on_drivers) + product(belief.mean, forms.on_states)
    return mean, stored(
        product(forms.on_states.T, product(belief.covariance, forms.on_states)) + forms.noise
    )


def _by_length(
    mean: Array, covariance: Array, columns: Array, observed: int
) -> tuple[Array, Array, Array]:
    """The distribution under each length, from that of the block's forms.

    Returns:
        The means (value, length) of the series, u after the spell and in its last period, the
        notional rate before the spell and in its first period, and the states. Then the
        covariances (leading value, value, length) of all but the states with all of them. Last,
        the e (outcome, length) with which period j takes c e' + e c' off the outcomes' covariance.
    """
    size, leading = len(columns), observed + 2
    # These products are not written with `@`, which JAX 0.12 makes three times as slow.
    u_mean, uu = mean[size:], covariance[size:, size:]
    u_variance = (uu * np.eye(LENGTHS)).sum(axis=0)
    with_next_u = (uu * np.eye(LENGTHS, k=1)).sum(axis=0)  # of u_{j-1} and u_j
    means = mean[:size, None] - product(columns * u_mean, _UP_TO)
    with_last = covariance[:size, size:] - product(columns, uu * _UP_TO)
    pull = stored(with_last + columns * u_variance / 2)
    steps = columns[:leading, None] * pull + pull[:leading, None] * columns
    lost = product(steps.reshape(-1, LENGTHS), _UP_TO).reshape(steps.shape)
    cross = covariance[:leading, :size, None] - lost

    def following(array: Array) -> Array:
        return jnp.concatenate([array[..., 1:], array[..., -1:]], axis=-1)

    ends = stored(jnp.stack([following(with_last + columns * u_variance), with_last]))
    between = following(with_next_u) * (np.arange(LENGTHS) < LENGTHS - 1)
    among = jnp.stack(
        [jnp.stack([following(u_variance), between]), jnp.stack([between, u_variance])]
    )

    def insert(array: Array, pair: Array, axis: int) -> Array:
        series, others = jnp.split(array, [observed], axis)
        return jnp.concatenate([series, pair, others], axis)

    cross = insert(cross, ends[:, :leading].transpose(1, 0, 2), 1)
    cross = insert(cross, insert(ends, among, 1), 0)
    return stored(insert(means, jnp.stack([following(u_mean), u_mean]), 0)), stored(cross), pull
