"""Piecewise-linear simulation under a lower bound: q + M a ≥ 0, a ≥ 0 and a'(q + M a) = 0.

Each quarter starts from the set of quarters in which the unconstrained rate is under the bound,
holds the rate at the bound in those, resets the set to the quarters in which the notional rate is
under the bound, and repeats until the set stands. This is OccBin's iteration, and it is exact.

Holding the rate is Gaussian elimination on M, one quarter after another. The eliminated columns do
not depend on the state, and sets mostly share their first quarters, so columns are remembered.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from twostars.linear.lookahead import Lookahead
from twostars.linear.small import product

Record = TypeVar("Record")

# Sets that start in the same quarter, modulo this, share a shelf of remembered columns.
SHELVES = 16
_UNKNOWN = 2


class Outcome(NamedTuple):
    """One quarter. If it failed, `series` is at the steady state, where the path restarts."""

    series: Array
    at_bound: Array
    failed: Array


class _Memory(NamedTuple):
    sets: Array  # for each shelf, 1 in the quarters that its columns hold at the bound
    columns: Array  # zero for the other quarters


def simulate(
    plan: Lookahead,
    start: Array,
    shocks: Array,
    detours: Array,
    length: Array | int,
    iterations: Array | int,
    record: Callable[[Record, Array, Outcome], Record],
    empty: Record,
) -> tuple[Array, Record]:
    """Fold `record` over the first `length` quarters; return the last states and the record.

    A run of quarters marked in `detours` branches off the path, which then goes on from where it
    was left.
    """
    count, head = plan.state_count, plan.head

    def quarter(t: Array, carry: tuple) -> tuple:
        main, side, memory, recorded = carry
        detour, shock = _at(detours, t), _at(shocks, t)
        states = jnp.where(detour, side, main)
        glance = plan.glance.at(states, shock)
        margin = product(jnp.abs(glance[:count]), plan.slack)

        def look_closer(carry: tuple) -> tuple:
            vector, failed, memory = _settle(plan, plan.free.at(states, shock), carry[-1], iterations)
            front = jnp.where(failed, plan.free.steady[:head], vector[:head])
            return False, front, failed | (vector[head] < 0), failed, memory

        # A loop that runs at most once: a conditional would copy the memory.
        doubt = (glance[head:] <= margin).astype(jnp.int32).max() > 0
        _, front, at_bound, failed, memory = lax.while_loop(
            lambda carry: carry[0], look_closer, (doubt, glance[:head], False, False, memory)
        )
        outcome = Outcome(front[count : count + plan.series_count], at_bound, failed)
        side = front[:count]
        return jnp.where(detour, main, side), side, memory, record(recorded, t, outcome)

    memory = _Memory(
        jnp.full((SHELVES, plan.horizon), _UNKNOWN, jnp.int32),
        jnp.zeros((SHELVES * plan.horizon, head + plan.horizon)),
    )
    main, _, _, recorded = lax.fori_loop(0, length, quarter, (start, start, memory, empty))
    return main, recorded


def _settle(
    plan: Lookahead, free: Array, memory: _Memory, iterations: Array | int
) -> tuple[Array, Array, _Memory]:
    """The outcome vector with the bound imposed, and whether that failed."""

    def under(vector: Array) -> Array:
        return (vector[plan.head :] < 0).astype(jnp.int32)

    def unsettled(carry: tuple) -> Array:
        return carry[0] & (carry[1] < iterations)

    def iterate(carry: tuple) -> tuple:
        _, done, held, _, memory = carry
        vector, memory = _hold(plan, free, held, memory)
        # A zero pivot leaves NaN, which must never look settled.
        changed = (under(vector) ^ held).max() > 0
        return changed | ~jnp.isfinite(vector[0]), done + 1, under(vector), vector, memory

    held = under(free)
    moving, _, held, vector, memory = lax.while_loop(
        unsettled, iterate, (held.max() > 0, 0, held, free, memory)
    )
    return vector, moving | (held[-1] > 0), memory


def _hold(plan: Lookahead, free: Array, held: Array, memory: _Memory) -> tuple[Array, _Memory]:
    """The outcome vector with the rate at the bound in the quarters marked in `held`."""
    horizon = plan.horizon
    quarters = jnp.arange(horizon, dtype=jnp.int32)
    first = jnp.where(held > 0, quarters, horizon).min()
    end = jnp.where(held > 0, quarters + 1, 0).max()
    shelf = lax.rem(first, jnp.int32(SHELVES))
    known = jnp.where(_at(memory.sets, shelf) != held, quarters, horizon).min()

    def eliminate(vector: Array, columns: Array, stop: Array) -> Array:
        def clear(t: Array, vector: Array) -> Array:
            return vector - _at(columns, shelf * horizon + t) * _at(vector, plan.head + t)

        return lax.fori_loop(first, stop, clear, vector)

    def learn(t: Array, memory: _Memory) -> _Memory:
        column = eliminate(_at(plan.on_additions, t), memory.columns, t)
        # The rate is the notional rate plus the addition itself, hence the 1.
        column = jnp.where(_at(held, t) > 0, column / (_at(column, plan.head + t) + 1), 0.0)
        return _Memory(
            _put(memory.sets, shelf, jnp.where(quarters <= t, held, _UNKNOWN)),
            _put(memory.columns, shelf * horizon + t, column),
        )

    memory = lax.fori_loop(jnp.maximum(first, known), end, learn, memory)
    return eliminate(free, memory.columns, end), memory


def _at(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _put(array: Array, index: Array, row: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, row, index, 0, allow_negative_indices=False)
