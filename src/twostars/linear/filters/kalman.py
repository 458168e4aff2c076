"""The exact Gaussian log likelihood of a linear state-space model, by the Kalman filter.

The method is the prediction error decomposition (Durbin and Koopman, 2012, "Time Series Analysis
by State Space Methods", chapter 7), and the gradient comes from the smoother's backward recursion.
A small model is filtered period by period. A large one is filtered a block of periods at a time
(see `blocks`), or all at once if it has as many shocks as series (see `inversion`).

Each way has a forward pass, which saves what its backward pass needs. A name that starts with d_
is the gradient with respect to what follows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from twostars.linear.algebra import product
from twostars.linear.filters import blocks
from twostars.linear.filters.initialisation import (
    FirstPeriod,
    filter_opening,
    stationary_covariance,
    stationary_start,
)
from twostars.linear.filters.inversion import invert
from twostars.linear.filters.recursions import (
    Adjoint,
    Belief,
    Dynamics,
    Step,
    filter_step,
    log_densities,
    reverse_step,
)
from twostars.linear.loops import empty_table, row_at, scan_range, zeros_of
from twostars.linear.solve.doubling import StateSpace

# With fewer states or periods than these, blocks save less time than they take to compile.
_BLOCK_STATES, _BLOCK_PERIODS = 12, 40
_FEWEST_BLOCKS = 3  # Fewer blocks with the same missing cells do not repay the work they share.


@dataclass(frozen=True)
class FilterOptions:
    """How the filter starts, and how many of the first periods only train it."""

    start: Literal["stationary", "wide", "diffuse"] = "stationary"
    presample: int = 0


class _Problem(NamedTuple):
    """What is left to filter: the periods from `first` on, and the belief before them."""

    dynamics: Dynamics
    belief: Belief
    deviations: Float[Array, "period series"]  # the data less their constants
    present: Float[Array, "period series"]  # 1 for a cell of data, and 0 for a missing one
    first: Array | int


class _Segments(NamedTuple):
    """The first periods, and then each block. Each is jumped in one step, or filtered by period."""

    start: Array  # the first period to filter on its own
    stop: Array  # the period after the last, and equal to `start` if the segment was jumped
    own: blocks.Own
    jumped: Array


class _Saved(NamedTuple):
    problem: _Problem
    shared: blocks.Shared
    pull_back: Callable[[tuple[blocks.Shared, blocks.Own]], tuple[Dynamics, Array]]
    segments: _Segments
    jumps: blocks.Jump
    steps: Step


def log_likelihood(
    space: StateSpace,
    data: Float[Array, "period series"],
    first: FirstPeriod | None = None,
    presample: int = 0,
    with_terms: Array | bool = True,
) -> tuple[Float[Array, ""], Float[Array, " period"]]:
    """The log likelihood of the data, and each period's part of it.

    Args:
        space: The law of motion of the observed series and the states.
        data: The observations, in which NaN is missing.
        first: The distribution of the first period. By default it is the stationary one.
        presample: How many of the first periods only train the filter.
        with_terms: Whether the terms are wanted. If not, what is returned for them means nothing.

    Returns:
        The log likelihood, and its terms log p(y_t | y_1 ... y_t-1), which are zero in the
        presample. A period whose series are collinear in the model gives NaN, which callers reject.
        The terms have no gradient. In a large model they take a pass of their own.
    """
    seen = ~jnp.isnan(data)
    deviations = jnp.where(seen, data, 0.0) - space.constant
    dynamics = Dynamics(space.transition, product(space.impact, space.impact.T))
    count = space.transition.shape[1]
    if first is None and not presample:
        belief = Belief(jnp.zeros(count), stationary_covariance(space))
        problem = _Problem(dynamics, belief, deviations, seen * 1.0, 0)
        opening_terms, opened = jnp.zeros(len(data)), 0
    else:
        first = stationary_start(space) if first is None else first
        periods, belief, opening_terms = filter_opening(
            dynamics, first, deviations, seen, presample
        )
        problem = _Problem(dynamics, belief, deviations, seen * 1.0, periods)
        opened = max(presample, 1)

    if count < _BLOCK_STATES or len(data) - presample < _BLOCK_PERIODS:
        total, terms = _by_periods(problem)
    else:
        length = blocks.block_length(len(data), presample)
        shape = length, (len(data) - presample) // length
        if space.impact.shape[1] == len(space.constant):
            total = _by_inversion(opened, shape, problem)
        else:
            total = _by_blocks(*shape, problem)
        terms = lax.cond(
            with_terms,
            lambda problem: _by_periods(problem)[1],
            lambda _: jnp.zeros(len(data)),
            lax.stop_gradient(problem),
        )
    return total + opening_terms.sum(), lax.stop_gradient(terms + opening_terms)


def _rows(problem: _Problem) -> tuple[Array, Array]:
    return problem.deviations, problem.present


def _last_adjoint(problem: _Problem) -> Adjoint:
    """After the last period nothing depends on the belief."""
    return jax.tree.map(jnp.zeros_like, Adjoint(*problem.belief, problem.dynamics))


def _gradient(adjoint: Adjoint, d_deviations: Array, weight: Array) -> tuple[_Problem]:
    """The gradient in the filter's inputs, from the adjoint before the first period."""
    d_belief = Belief(adjoint.r, (jnp.outer(adjoint.r, adjoint.r) - adjoint.N) / 2)
    parts = jax.tree.map(lambda d: weight * d, (adjoint.dynamics, d_belief, d_deviations))
    return (_Problem(*parts, None, None),)  # type: ignore[arg-type, call-arg]


@jax.custom_vjp
def _by_periods(problem: _Problem) -> tuple[Float[Array, ""], Float[Array, " period"]]:
    """The log likelihood and its terms, filtering one period at a time."""
    return _by_periods_forward(problem)[0]


def _by_periods_forward(problem: _Problem) -> tuple[tuple[Array, Array], tuple[_Problem, Step]]:
    step, periods = filter_step(problem.dynamics), len(problem.present)
    _, steps = scan_range(step, problem.belief, _rows(problem), problem.first, periods)
    filtered = np.arange(periods) >= problem.first
    terms = jnp.where(filtered, log_densities(steps, problem.present), 0.0)
    return (terms.sum(), terms), (problem, steps)


def _by_periods_backward(
    saved: tuple[_Problem, Step], weights: tuple[Array, Array]
) -> tuple[_Problem]:
    problem, steps = saved
    step = partial(reverse_step, problem.dynamics.transition)
    span = problem.first, len(steps.mean)
    return _gradient(
        *scan_range(step, _last_adjoint(problem), steps, *span, reverse=True), weights[0]
    )


_by_periods.defvjp(_by_periods_forward, _by_periods_backward)


@partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _by_blocks(length: int, count: int, problem: _Problem) -> Array:
    """The log likelihood, with the last `count` blocks of `length` periods each taken in one step.

    A block whose missing cells differ from the others', or whose step would lose precision, is
    filtered one period at a time instead.
    """
    return _by_blocks_forward(length, count, problem)[0]


def _by_blocks_forward(length: int, count: int, problem: _Problem) -> tuple[Array, _Saved]:
    periods = len(problem.present)
    head = periods - length * count
    pattern, alike = blocks.commonest_pattern(problem.present[head:].reshape(count, length, -1))
    worthwhile = alike.sum() >= _FEWEST_BLOCKS

    def summary(dynamics: Dynamics, deviations: Array) -> tuple[blocks.Shared, blocks.Own]:
        reference = blocks.typical_covariance(problem.dynamics, problem.belief, pattern)
        by_block = deviations[head:].reshape(count, length, -1)
        shared, own = blocks.summarise(dynamics, reference, by_block, pattern)
        return shared, jax.tree.map(partial(jnp.pad, pad_width=((1, 0), (0, 0))), own)

    def summarise(dynamics: Dynamics, deviations: Array) -> tuple[blocks.Shared, blocks.Own]:
        return lax.cond(worthwhile, summary, partial(zeros_of, summary), dynamics, deviations)

    (shared, own), pull_back = jax.vjp(summarise, problem.dynamics, problem.deviations)
    step = filter_step(problem.dynamics)
    leap = partial(blocks.jump, shared)
    no_jump = zeros_of(leap, row_at(own, 0), problem.belief)

    def cross(
        carry: tuple[Belief, Step], segment: _Segments
    ) -> tuple[tuple[Belief, Step], tuple[_Segments, blocks.Jump]]:
        belief, steps = carry
        after, jump = lax.cond(segment.jumped, leap, lambda *_: no_jump, segment.own, belief)
        belief = jax.tree.map(partial(jnp.where, jump.precise), after, belief)
        stop = jnp.where(jump.precise, segment.start, segment.stop)
        carry = scan_range(step, belief, _rows(problem), segment.start, stop, outputs=steps)
        return carry, (segment._replace(stop=stop, jumped=jump.precise), jump)

    stops = head + length * np.arange(count + 1)
    whole = jnp.pad(alike & worthwhile, (1, 0)) & (stops - length >= problem.first)
    planned = _Segments(jnp.maximum(stops - length, problem.first), jnp.asarray(stops), own, whole)
    steps = empty_table(jax.eval_shape(step, problem.belief, row_at(_rows(problem), 0))[1], periods)
    crossed: tuple[_Segments, blocks.Jump]
    (_, steps), crossed = lax.scan(cross, (problem.belief, steps), planned)
    segments, jumps = crossed
    period = np.arange(periods)[:, None]
    one_by_one = ((segments.start <= period) & (period < segments.stop)).any(axis=1)
    total = jnp.where(one_by_one, log_densities(steps, problem.present), 0.0).sum()
    total += jnp.where(segments.jumped, jumps.term, 0.0).sum()
    return total, _Saved(problem, shared, pull_back, segments, jumps, steps)


def _by_blocks_backward(length: int, count: int, saved: _Saved, weight: Array) -> tuple[_Problem]:
    problem, shared, pull_back, segments, jumps, steps = saved
    step = partial(reverse_step, problem.dynamics.transition)
    no_shared, no_own = jax.tree.map(jnp.zeros_like, (shared, row_at(segments.own, 0)))
    Carry = tuple[Adjoint, Array, blocks.Shared]

    def cross_back(carry: Carry, row: tuple[_Segments, blocks.Jump]) -> tuple[Carry, blocks.Own]:
        (adjoint, d_deviations, d_shared), (segment, jump) = carry, row
        adjoint, d_deviations = scan_range(
            step, adjoint, steps, segment.start, segment.stop, outputs=d_deviations, reverse=True
        )
        r, N, more, d_own = lax.cond(
            segment.jumped,
            partial(blocks.jump_back, shared, segment.own, jump),
            lambda r, N: (r, N, no_shared, no_own),
            adjoint.r,
            adjoint.N,
        )
        d_shared = jax.tree.map(jnp.add, d_shared, more)
        return (adjoint._replace(r=r, N=N), d_deviations, d_shared), d_own

    last = _last_adjoint(problem), jnp.zeros_like(problem.deviations), no_shared
    (adjoint, d_deviations, d_shared), d_own = lax.scan(
        cross_back, last, (segments, jumps), reverse=True
    )
    # Blocks that were never used may hold NaN.
    d_dynamics, d_deviations = jax.tree.map(
        lambda direct, more: direct + jnp.where(segments.jumped.any(), more, 0.0),
        (adjoint.dynamics, d_deviations),
        pull_back((d_shared, d_own)),
    )
    return _gradient(adjoint._replace(dynamics=d_dynamics), d_deviations, weight)


_by_blocks.defvjp(_by_blocks_forward, _by_blocks_backward)


@partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _by_inversion(opened: int, shape: tuple[int, int], problem: _Problem) -> Array:
    """The log likelihood of a model with as many shocks as series, after `opened` periods.

    It is left to blocks of this `shape` if a cell is missing, if a diffuse start has taken more
    periods, or if the inversion would lose precision.
    """
    return _by_inversion_forward(opened, shape, problem)[0]


def _by_inversion_forward(
    opened: int, shape: tuple[int, int], problem: _Problem
) -> tuple[Array, _Problem]:
    Found = tuple[Array, _Problem]  # the log likelihood and its gradient

    def inverted() -> tuple[Found, Array]:
        found = invert(problem.dynamics, problem.belief, problem.deviations[opened:])
        d_deviations = jnp.pad(found.d_deviations, ((opened, 0), (0, 0)))
        return (found.total, *_gradient(found.adjoint, d_deviations, jnp.ones(()))), found.precise

    def by_blocks() -> Found:
        total, saved = _by_blocks_forward(*shape, problem)
        return total, *_by_blocks_backward(*shape, saved, jnp.ones(()))

    complete = (problem.present[opened:] > 0).all() & (problem.first == opened)
    found, precise = lax.cond(complete, inverted, lambda: zeros_of(inverted))
    return lax.cond(precise, lambda: found, by_blocks)


def _by_inversion_backward(
    opened: int, shape: tuple[int, int], gradient: _Problem, weight: Array
) -> tuple[_Problem]:
    return (jax.tree.map(lambda d: weight * d, gradient),)


_by_inversion.defvjp(_by_inversion_forward, _by_inversion_backward)
