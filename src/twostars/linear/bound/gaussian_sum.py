"""The likelihood of data that a lower bound has shaped: a Gaussian-sum filter over expected spells.

Given the spell that agents expect, the piecewise-linear model is linear, and has its own Kalman
update. Each period the filter weights every spell by its density of the data and by the chance
that the state lies where that spell is the solution. It then replaces the mixture of truncated
normals by the one normal with the same mean and covariance (assumed-density filtering).

Which spells are worth an update depends on the parameters, so the loop over them has no fixed
length, and JAX cannot reverse it. The backward pass here visits the same spells again.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from twostars.linear.algebra import inner_products, product
from twostars.linear.bound import spells
from twostars.linear.bound.spells import LENGTH, LENGTHS, START, STARTS, Forms, SpellBlock, Spells
from twostars.linear.bound.truncated_normal import (
    CERTAIN,
    all_positive,
    impose,
    observe,
    smoothstep,
)
from twostars.linear.filters.recursions import Belief
from twostars.linear.loops import empty_table, row_at, scan_range, stored, with_row

# A start date fades out as it goes from 3 to 4 standard deviations away from the predicted path.
_NEAR, _FAR = 3.0, 4.0
# Longer spells fade in as the weight on "at least the block's longest" goes from 0.1% to 1%.
_RARE, _COMMON = 1e-3, 1e-2
_IMPOSSIBLE = -1e300  # the log of a weight of zero, which is finite so that differences are too
_UP_TO = np.triu(np.ones((LENGTHS, LENGTHS)))  # [j, i] is 1 where j ≤ i
_BLOCKS = np.arange(len(START))
# (start, block): 1 for the block that holds the shortest spells of each start.
_SHORTEST = (np.arange(STARTS)[:, None] == START) * (LENGTH[:, 0] == 1) * 1.0


class Observation(NamedTuple):
    """One period's data, or a row for each period."""

    values: Float[Array, "*period series"]  # zero where not seen
    seen: Bool[Array, "*period series"]  # false where missing, and for the rate at the bound
    # 1 if the rate was above the bound, -1 if it was at it, and 0 if that is unknown.
    side: Int[Array, "*period"]
    # The number 1, the steady-state rate less the bound, and the mean of each shock.
    drivers: Float[Array, "*period driver"]
    # Each spell's weight is multiplied by exp(tilt length), which `smoothed` differentiates.
    tilt: Float[Array, "*period"]


class _Integral(NamedTuple):
    """The integral of [1; s][1; s]' times the joint density of the data and the new states s.

    It is `matrix` exp(`scale`). The integrals over disjoint regions add up.
    """

    matrix: Float[Array, "state+1 state+1"]
    scale: Float[Array, ""]  # carries no gradient


class _Filtered(NamedTuple):
    """What one period leaves for the backward pass."""

    belief: Belief  # about last period's states
    moments: _Integral
    weights: Float[Array, " block"]  # zero for those that were skipped


Saved = tuple[Spells, Observation, Array, _Filtered]


class Slopes(NamedTuple):
    """The gradient of a weighted sum of the terms, in each of the filter's inputs that has one."""

    spells: Spells
    start: Belief
    drivers: Float[Array, "period driver"]
    tilt: Float[Array, " period"]


@jax.custom_vjp
def log_densities(
    spells: Spells, start: Belief, periods: Observation, first: Int[Array, ""]
) -> Float[Array, " period"]:
    """The terms log p(y_t | y_1 ... y_t-1) of the likelihood with the bound.

    At the bound, p is the density of the other series times the probability of being there. The
    gradient covers `spells`, `start`, and the periods' drivers and tilts.

    `start` is the distribution of the states in the period before `first`.

    Returns:
        A term for each period, which is zero before `first` and not finite for impossible data.
    """
    return forward(spells, start, periods, first)[0]


def smoothed(
    start: Belief, slopes: Slopes
) -> tuple[Float[Array, " state"], Float[Array, "period shock"], Float[Array, " period"]]:
    """The means, given all the data, of the first states, the shocks and each spell's length.

    All follow from the `slopes` of the log likelihood. The gradient in a standard normal's prior
    mean is its posterior mean, and that in the tilt is the mean length, counting no spell as 0.
    """
    moved = product(start.covariance, slopes.start.mean)
    return start.mean + moved, slopes.drivers[:, 2:], slopes.tilt


def forward(
    spells: Spells, start: Belief, periods: Observation, first: Array
) -> tuple[Array, Saved]:
    """`log_densities`, and what `backward` needs."""
    nothing = _Integral(jnp.zeros((len(start.mean) + 1,) * 2), jnp.array(_IMPOSSIBLE))

    def step(belief: Belief, period: Observation) -> tuple[Belief, tuple[Array, _Filtered]]:
        def after(index: Array | int, weights: Array) -> Array:
            return jnp.where((weights > 0) & (index < _BLOCKS), _BLOCKS, len(_BLOCKS)).min()

        def add_block(carry: tuple[Array, Array, _Integral]) -> tuple[Array, Array, _Integral]:
            index, weights, moments = carry
            block, weight = row_at((spells.blocks, weights), index)
            more, onward = _with_spells(block, weight, spells.blur, belief, period, index)
            weights = weights + onward * (index + 1 == _BLOCKS)
            return after(index, weights), weights, _add(moments, more)

        moments, by_start = lax.cond(
            period.side < 0,
            lambda: (nothing, np.eye(STARTS)[0]),
            lambda: _without_spell(spells.free, spells.blur, belief, period),
        )
        weights = product(by_start, _SHORTEST)
        _, weights, moments = lax.while_loop(
            lambda carry: carry[0] < len(_BLOCKS), add_block, (after(-1, weights), weights, moments)
        )
        updated, log_density = _collapse(moments)
        return updated, (log_density, _Filtered(belief, moments, weights))

    count = len(periods.side)
    blank = empty_table((nothing.scale, _Filtered(start, nothing, jnp.zeros(len(START)))), count)
    terms, steps = scan_range(step, start, periods, first, count, blank)[1]
    return terms, (spells, periods, first, steps)


def _without_spell(
    free: Forms, blur: Array, belief: Belief, period: Observation
) -> tuple[_Integral, Float[Array, " start"]]:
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
    return _Integral(matrix * (plain.factor * jnp.exp(plain.exponent - top)), top), weights


def _with_spells(
    block: SpellBlock, weight: Array, blur: Array, belief: Belief, period: Observation, index: Array
) -> tuple[_Integral, Array]:
    """`weight` times the moments over block number `index`, and the weight of the next block.

    The last length stands for all longer ones too, until the next block takes its place.
    Lengths lie along the last axis of every array.
    """
    tables = map(jnp.asarray, (START, LENGTH, spells.CONTINUED))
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
    exponent = jnp.where(factor > 0, normal.exponent + period.tilt * lengths, _IMPOSSIBLE)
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
    return _Integral(matrix, top), weight * onward


def _predict(forms: Forms, belief: Belief, period: Observation) -> tuple[Array, Array]:
    mean = product(period.drivers, forms.on_drivers) + product(belief.mean, forms.on_states)
    return mean, stored(
        product(forms.on_states.T, product(belief.covariance, forms.on_states)) + forms.noise
    )


def _by_length(
    mean: Array, covariance: Array, columns: Array, observed: int
) -> tuple[Array, Array, Array]:
    """The distribution under each length of spell, from that of the block's forms.

    The notation is that of `spells`: holding period j at the bound moves the outcomes by -c_j u_j.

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


def _outer_sum(left: Array, right: Array) -> Array:
    """The sum of the outer products of (term, state, length) vectors, over terms and lengths."""
    left, right = (stored(a.transpose(1, 0, 2).reshape(a.shape[1], -1)) for a in (left, right))
    return stored(inner_products(left, right))


def _second_moments(belief: Belief) -> Array:
    mean = jnp.append(1.0, belief.mean)
    return jnp.outer(mean, mean) + jnp.pad(belief.covariance, (1, 0))


def _running_products(factors: Array) -> Array:
    """1, the first factor, the product of the first two, and so on."""
    return jnp.stack([*accumulate(factors, mul, initial=jnp.ones(()))])


def _add(first: _Integral, second: _Integral) -> _Integral:
    scale = jnp.maximum(first.scale, second.scale)
    matrices = [part.matrix * jnp.exp(part.scale - scale) for part in (first, second)]
    return _Integral(matrices[0] + matrices[1], scale)


def _collapse(moments: _Integral) -> tuple[Belief, Array]:
    """The normal with the mixture's mean and covariance, and the data's log density."""
    mass = moments.matrix[0, 0]
    mean, second = moments.matrix[0, 1:] / mass, moments.matrix[1:, 1:] / mass
    belief = Belief(mean, (second + second.T) / 2 - jnp.outer(mean, mean))
    return belief, moments.scale + jnp.log(mass)


def backward(saved: Saved, d_terms: Array, kernel: Callable = lambda update: update) -> Slopes:
    """The filter's gradient. A name that starts with d_ is the gradient in what follows.

    Each of the two kinds of update is passed through `kernel`, which may compile it apart.
    """
    spells, periods, first, steps = saved
    plus, zeros_like = partial(jax.tree.map, jnp.add), partial(jax.tree.map, jnp.zeros_like)

    def step(carry: tuple[Spells, Belief], inputs: tuple[Observation, _Filtered, Array]) -> tuple:
        (d_spells, d_updated), (period, (belief, moments, weights), d_term) = carry, inputs
        (d_moments,) = jax.vjp(_collapse, moments)[1]((d_updated, d_term))
        shared = spells.blur, belief, period.drivers, period.tilt

        def pull_back(update: Callable, own: tuple, d_weights: Array, *index: Array) -> tuple:
            fixed, d_outputs = (period, moments.scale, *index), (d_moments.matrix, d_weights)
            return kernel(partial(_pull_back, update))(own, shared, fixed, d_outputs)

        def before(index: Array | int) -> Array:
            return jnp.where((weights > 0) & (index > _BLOCKS), _BLOCKS, -1).max()

        def undo_block(carry: tuple) -> tuple:
            index, d_blocks, d_weights, d_shared = carry
            (d_block, d_weight), more = pull_back(
                _with_spells,
                row_at((spells.blocks, weights), index),
                product(d_weights, index + 1 == _BLOCKS),
                index,
            )
            d_blocks = with_row(d_blocks, index, plus(row_at(d_blocks, index), d_block))
            d_weights = d_weights + d_weight * (index == _BLOCKS)
            return before(index), d_blocks, d_weights, plus(d_shared, more)

        last: tuple = before(len(_BLOCKS)), d_spells.blocks, *zeros_like((weights, shared))
        _, d_blocks, d_weights, d_shared = lax.while_loop(
            lambda carry: carry[0] >= 0, undo_block, last
        )
        (d_free,), more = lax.cond(
            period.side < 0,
            lambda: zeros_like(((spells.free,), shared)),
            lambda: pull_back(_without_spell, (spells.free,), product(_SHORTEST, d_weights)),
        )
        d_blur, d_belief, d_drivers, d_tilt = plus(d_shared, more)
        d_spells = Spells(plus(d_spells.free, d_free), d_blocks, d_spells.blur + d_blur)
        return (d_spells, d_belief), (d_drivers, d_tilt)

    last, inputs = zeros_like((spells, row_at(steps.belief, 0))), (periods, steps, d_terms)
    d_periods = zeros_like((periods.drivers, periods.tilt))  # These spare a tracing of the step.
    (d_spells, d_start), d_periods = scan_range(
        step, last, inputs, first, len(d_terms), d_periods, reverse=True
    )
    return Slopes(d_spells, d_start, *d_periods)


def _pull_back(
    update: Callable, own: tuple, shared: tuple, fixed: tuple, d_outputs: tuple
) -> tuple:
    """The gradients of one update in the arguments that are its own, and in the shared ones."""
    period, scale, *index = fixed

    def run(own: tuple, shared: tuple) -> tuple[Array, Array]:
        blur, belief, drivers, tilt = shared
        moved = period._replace(drivers=drivers, tilt=tilt)
        part, weights = update(*own, blur, belief, moved, *index)
        return part.matrix * jnp.exp(part.scale - scale), weights

    return jax.vjp(run, own, shared)[1](d_outputs)


def _in_arguments(saved: Saved, d_terms: Array) -> tuple:
    d_spells, d_start, *d_periods = backward(saved, d_terms)
    return d_spells, d_start, Observation._make([None, None, None, *d_periods]), None


log_densities.defvjp(forward, _in_arguments)
