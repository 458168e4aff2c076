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
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from twostars.linear.loops import row_at, scan_range, with_row
from twostars.linear.recursions import Belief
from twostars.linear.small import product
from twostars.linear.spell_update import (
    IMPOSSIBLE,
    Moments,
    Period,
    with_spells,
    without_spell,
)
from twostars.linear.spells import LENGTH, START, STARTS, Spells

_BLOCKS = np.arange(len(START))
# (start, block): 1 for the block that holds the shortest spells of each start.
_SHORTEST = (np.arange(STARTS)[:, None] == START) * (LENGTH[:, 0] == 1) * 1.0


class _Step(NamedTuple):
    """What one period leaves for the backward pass."""

    belief: Belief  # about last period's states
    moments: Moments
    weights: Float[Array, " block"]  # zero for those that were skipped


_Saved = tuple[Spells, Period, Array, _Step]


@jax.custom_vjp
def log_densities(
    spells: Spells, start: Belief, periods: Period, first: Int[Array, ""]
) -> Float[Array, " period"]:
    """The terms log p(y_t | y_1 ... y_t-1) of the likelihood with the bound.

    At the bound, p is the density of the other series times the probability of being there. The
    gradient covers `spells`, `start`, and the periods' drivers and tilts.

    Args:
        spells: The model under each spell that agents may expect.
        start: The distribution of the states in the period before `first`.
        periods: The data.
        first: The first period to filter.

    Returns:
        A term for each period, which is zero before `first` and not finite for impossible data.
    """
    return _forward(spells, start, periods, first)[0]


def _collapse(moments: Moments) -> tuple[Belief, Array]:
    mass = moments.matrix[0, 0]
    mean, second = moments.matrix[0, 1:] / mass, moments.matrix[1:, 1:] / mass
    belief = Belief(mean, (second + second.T) / 2 - jnp.outer(mean, mean))
    return belief, moments.scale + jnp.log(mass)


def _add(first: Moments, second: Moments) -> Moments:
    scale = jnp.maximum(first.scale, second.scale)
    matrices = [part.matrix * jnp.exp(part.scale - scale) for part in (first, second)]
    return Moments(matrices[0] + matrices[1], scale)


def _forward(spells: Spells, start: Belief, periods: Period, first: Array) -> tuple[Array, _Saved]:
    nothing = Moments(jnp.zeros((len(start.mean) + 1,) * 2), jnp.array(IMPOSSIBLE))

    def step(belief: Belief, period: Period) -> tuple[Belief, tuple[Array, _Step]]:
        def after(index: Array | int, weights: Array) -> Array:
            return jnp.where((weights > 0) & (index < _BLOCKS), _BLOCKS, len(_BLOCKS)).min()

        def add_block(carry: tuple[Array, Array, Moments]) -> tuple[Array, Array, Moments]:
            index, weights, moments = carry
            block, weight = row_at((spells.blocks, weights), index)
            more, onward = with_spells(block, weight, spells.blur, belief, period, index)
            weights = weights + onward * (index + 1 == _BLOCKS)
            return after(index, weights), weights, _add(moments, more)

        moments, by_start = lax.cond(
            period.side < 0,
            lambda: (nothing, np.eye(STARTS)[0]),
            lambda: without_spell(spells.free, spells.blur, belief, period),
        )
        weights = product(by_start, _SHORTEST)
        _, weights, moments = lax.while_loop(
            lambda carry: carry[0] < len(_BLOCKS), add_block, (after(-1, weights), weights, moments)
        )
        updated, log_density = _collapse(moments)
        return updated, (log_density, _Step(belief, moments, weights))

    outputs: tuple[Array, _Step] = scan_range(step, start, periods, first, len(periods.side))[1]
    terms, steps = outputs
    return terms, (spells, periods, first, steps)


def _backward(saved: _Saved, d_terms: Array) -> tuple[Spells, Belief, Period, None]:
    """A name that starts with d_ is the gradient with respect to what follows."""
    spells, periods, first, steps = saved
    plus, zeros_like = partial(jax.tree.map, jnp.add), partial(jax.tree.map, jnp.zeros_like)

    def step(carry: tuple[Spells, Belief], inputs: tuple[Period, _Step, Array]) -> tuple:
        (d_spells, d_updated), (period, (belief, moments, weights), d_term) = carry, inputs
        (d_moments,) = jax.vjp(_collapse, moments)[1]((d_updated, d_term))
        shared = spells.blur, belief, period.drivers, period.tilt

        def pull_back(update: Callable[..., tuple], own: tuple, d_weights: Array) -> tuple:
            """The gradients of one update in the arguments that are its own, and in `shared`."""

            def run(own: tuple, shared: tuple) -> tuple[Array, Array]:
                blur, belief, drivers, tilt = shared
                moved = period._replace(drivers=drivers, tilt=tilt)
                part, weights = update(*own, blur, belief, moved)
                return part.matrix * jnp.exp(part.scale - moments.scale), weights

            return jax.vjp(run, own, shared)[1]((d_moments.matrix, d_weights))

        def before(index: Array | int) -> Array:
            return jnp.where((weights > 0) & (index > _BLOCKS), _BLOCKS, -1).max()

        def undo_block(carry: tuple) -> tuple:
            index, d_blocks, d_weights, d_shared = carry
            (d_block, d_weight), more = pull_back(
                partial(with_spells, index=index),
                row_at((spells.blocks, weights), index),
                product(d_weights, index + 1 == _BLOCKS),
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
            lambda: pull_back(without_spell, (spells.free,), product(_SHORTEST, d_weights)),
        )
        d_blur, d_belief, d_drivers, d_tilt = plus(d_shared, more)
        d_spells = Spells(plus(d_spells.free, d_free), d_blocks, d_spells.blur + d_blur)
        return (d_spells, d_belief), (d_drivers, d_tilt)

    d_periods: tuple[Array, Array]
    last, inputs = zeros_like((spells, row_at(steps.belief, 0))), (periods, steps, d_terms)
    (d_spells, d_start), d_periods = scan_range(
        step, last, inputs, first, len(d_terms), reverse=True
    )
    return d_spells, d_start, Period(None, None, None, *d_periods), None  # type: ignore[arg-type]


log_densities.defvjp(_forward, _backward)


def smoothed(
    spells: Spells, start: Belief, periods: Period, first: Int[Array, ""]
) -> tuple[Float[Array, " state"], Float[Array, "period shock"], Float[Array, " period"]]:
    """The means, given all the data, of the first states, the shocks and each spell's length.

    They are gradients of the log likelihood: that in the prior mean of a standard normal is its
    posterior mean, and that in the tilt is the mean of the length, which is 0 with no spell.
    """

    def total(mean: Array, drivers: Array, tilt: Array) -> Array:
        moved = periods._replace(drivers=drivers, tilt=tilt)
        return log_densities(spells, start._replace(mean=mean), moved, first).sum()

    d_mean, d_drivers, lengths = jax.grad(total, (0, 1, 2))(
        start.mean, periods.drivers, periods.tilt
    )
    return start.mean + product(start.covariance, d_mean), d_drivers[:, 2:], lengths
