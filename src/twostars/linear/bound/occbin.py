"""Piecewise-linear simulation of a linear model under a lower bound.

Each quarter solves a linear complementarity problem: q + M a ≥ 0, a ≥ 0 and a'(q + M a) = 0, where
q is the expected path of the unconstrained rate over the bound, and a holds additions to it.

The method is the guess-and-verify iteration of OccBin (Guerrieri and Iacoviello, 2015), and is
exact. It starts from the set of quarters in which the unconstrained rate is under the bound, holds
the rate at the bound in those, resets the set to the quarters in which the notional rate is under
the bound, and repeats until the set no longer changes.

Holding the rate is Gaussian elimination on M, one quarter after another. The eliminated columns do
not depend on the state, and sets mostly share their first quarters, so columns are cached.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from twostars.linear.algebra import product
from twostars.linear.bound.lookahead import Lookahead
from twostars.linear.loops import take, with_row

Tally = TypeVar("Tally")

# Sets that start in the same quarter, modulo this, share a shelf of the cache.
_SHELVES = 16
_UNKNOWN = 2  # in a cached set, a quarter whose column has not been worked out


class Outcome(NamedTuple):
    """One quarter. If it failed, `series` is at the steady state, where the path restarts."""

    series: Float[Array, " series"]
    at_bound: ArrayLike
    failed: ArrayLike


class Recorder(NamedTuple, Generic[Tally]):
    """How to keep a running record of the quarters, each of which comes with its number."""

    empty: Tally
    add: Callable[[Tally, Array, Outcome], Tally]
    # A quicker way for a quarter away from the bound, and whether it serves for these series.
    add_calm: Callable[[Tally, Array, Float[Array, " series"]], Tally]
    is_calm: Callable[[Float[Array, " series"]], ArrayLike]


class Memory(NamedTuple):
    """The cache of eliminated columns. Each shelf has those of one set of quarters."""

    sets: Int[Array, "shelf horizon"]  # 1 in the quarters that the set holds at the bound
    columns: Float[Array, "shelf*horizon outcome"]  # zero for the other quarters


class _Guess(NamedTuple):
    """A set of quarters to hold at the bound, and what is already done towards holding them."""

    held: Int[Array, " horizon"]
    change: Int[Array, ""]  # the first quarter in which it differs from the last guess
    vector: Float[Array, " outcome"]  # the outcome under the last guess
    end: Int[Array, ""]  # one past the last quarter that the last guess held


def simulate(
    plan: Lookahead,
    start: Float[Array, " state"],
    shocks: Float[Array, "quarter shock"],
    branches: Bool[Array, " quarter"],
    length: Array | int,
    iterations: Array | int,
    recorder: Recorder[Tally],
) -> tuple[Float[Array, " state"], Tally]:
    """Simulate under the bound, and keep a running record in place of the path.

    Args:
        plan: The model's responses, from `look_ahead`.
        start: The states before the first quarter.
        shocks: The shocks, in standard deviations.
        branches: True in each run of quarters that leaves the path. The path then goes on from
            where it was left.
        length: How many of the quarters to simulate.
        iterations: How many guesses of a spell to try before a quarter fails.
        recorder: It keeps the record.

    Returns:
        The last states, and the record.
    """
    count, head = plan.state_count, plan.head
    shown = slice(count, count + plan.series_count)

    # Most quarters are calm: the screen proves that no spell is expected. They run much faster in a
    # loop of their own, which has little to carry.
    def calm_quarters(t: Array, states: Array, branch: Array, recorded: Tally) -> tuple:
        def is_calm(carry: tuple) -> Array:
            t, _, screen, _ = carry
            margin = product(jnp.abs(screen[:count]), plan.slack)
            clear = (screen[head:] <= margin).astype(jnp.int32).max() == 0
            goes_on = (t < length) & (take(branches, t) == branch)
            return clear & goes_on & recorder.is_calm(screen[shown])

        def step(carry: tuple) -> tuple:
            t, _, screen, recorded = carry
            following = plan.screen.at(screen[:count], take(shocks, t + 1))
            return t + 1, screen[:count], following, recorder.add_calm(recorded, t, screen[shown])

        first = plan.screen.at(states, take(shocks, t))
        t, states, _, recorded = lax.while_loop(is_calm, step, (t, states, first, recorded))
        return t, states, recorded

    def close_look(carry: tuple) -> tuple:
        """One quarter in full, and then the calm ones that follow it on its path or branch."""
        t, main, side, memory, recorded = carry
        branch = take(branches, t)
        free = plan.free.at(jnp.where(branch, side, main), take(shocks, t))
        vector, failed, memory = settle(plan.on_additions, free, memory, iterations)
        front = jnp.where(failed, plan.free.steady[:head], vector[:head])
        outcome = Outcome(front[shown], failed | (vector[head] < 0), failed)
        recorded = recorder.add(recorded, t, outcome)
        t, side, recorded = calm_quarters(t + 1, front[:count], branch, recorded)
        return t, jnp.where(branch, main, side), side, memory, recorded

    begun = jnp.zeros((), int), start, start, empty_memory(plan.on_additions), recorder.empty
    _, main, _, _, recorded = lax.while_loop(lambda carry: carry[0] < length, close_look, begun)
    return main, recorded


def trace(
    plan: Lookahead,
    start: Float[Array, " state"],
    shocks: Float[Array, "quarter shock"],
    length: Array | int,
    iterations: Array | int,
) -> tuple[Float[Array, " state"], Float[Array, "quarter series+2"]]:
    """Simulate under the bound as `simulate` does, and keep the whole path.

    Returns:
        The last states, and a row for each quarter: its series, then 1 if it is at the bound, and 1
        if it failed.
    """

    def write(rows: Array, t: Array, outcome: Outcome) -> Array:
        cells = jnp.append(outcome.series, jnp.stack([outcome.at_bound, outcome.failed]))
        return with_row(rows, t, cells)

    def write_calm(rows: Array, t: Array, series: Array) -> Array:
        return write(rows, t, Outcome(series, False, False))

    empty, branches = jnp.zeros((len(shocks), plan.series_count + 2)), jnp.zeros(len(shocks), bool)
    recorder = Recorder(empty, write, write_calm, lambda _: True)
    return simulate(plan, start, shocks, branches, length, iterations, recorder)


def spell_lengths(at_bound: Bool[np.ndarray, " quarter"]) -> Int[np.ndarray, " spell"]:
    """The length of each run of quarters at the bound."""
    edges = np.flatnonzero(np.diff(at_bound, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def empty_memory(on_additions: Float[Array, "horizon outcome"]) -> Memory:
    horizon, width = on_additions.shape
    sets = jnp.full((_SHELVES, horizon), _UNKNOWN, jnp.int32)
    return Memory(sets, jnp.zeros((_SHELVES * horizon, width)))


def settle(
    on_additions: Float[Array, "horizon outcome"],
    free: Float[Array, " outcome"],
    memory: Memory,
    iterations: Array | int,
) -> tuple[Float[Array, " outcome"], Bool[Array, ""], Memory]:
    """The outcome vector with the bound imposed, and whether that failed.

    An outcome ends with the path of the notional rate over the bound.
    """
    horizon = len(on_additions)
    quarters = jnp.arange(horizon, dtype=jnp.int32)

    def guess_from(vector: Array, last_held: Array, end: Array) -> _Guess:
        held = (vector[-horizon:] < 0).astype(jnp.int32)
        return _Guess(held, _first_difference(held, last_held), vector, end)

    def unsettled(carry: tuple[_Guess, Array, Memory]) -> Array:
        return (carry[0].change < horizon) & (carry[1] < iterations)

    def iterate(carry: tuple[_Guess, Array, Memory]) -> tuple:
        guess, done, memory = carry
        first = _first_difference(guess.held, 0)
        end = (guess.held * (quarters + 1)).max()
        shelf = lax.rem(first, jnp.int32(_SHELVES))
        memory = _learn(on_additions, memory, shelf, guess.held, first, end)
        # A spell that only grows at its end needs only its new quarters.
        grows = guess.change >= guess.end
        vector, begin = jnp.where(grows, guess.vector, free), jnp.where(grows, guess.change, first)
        vector = _eliminate(vector, memory.columns, shelf, begin, end)
        return guess_from(vector, guess.held, end), done + 1, memory

    start = guess_from(free, jnp.int32(0), jnp.int32(0))
    guess, _, memory = lax.while_loop(unsettled, iterate, (start, jnp.int32(0), memory))
    # A zero pivot leaves NaN.
    failed = (guess.change < horizon) | (guess.end == horizon) | ~jnp.isfinite(guess.vector[0])
    return guess.vector, failed, memory


def _eliminate(vector: Array, columns: Array, shelf: Array, begin: Array, end: Array) -> Array:
    """Add what puts the rate on the bound in each held quarter from `begin` to `end`."""
    horizon = len(columns) // _SHELVES
    head = len(vector) - horizon

    def clear(t: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        vector, gap = carry
        column = take(columns, shelf * horizon + t)
        vector = vector - column * gap
        return vector, take(vector, head + t + 1)

    return lax.fori_loop(begin, end, clear, (vector, take(vector, head + begin)))[0]


def _learn(
    on_additions: Array, memory: Memory, shelf: Array, held: Array, first: Array, end: Array
) -> Memory:
    """Work out the columns for `held` up to `end`, keeping those that the shelf already has."""
    horizon = len(on_additions)
    head = on_additions.shape[1] - horizon

    def learn(t: Array, memory: Memory) -> Memory:
        column = _eliminate(take(on_additions, t), memory.columns, shelf, first, t)
        # The rate is the notional rate plus the addition itself, hence the 1.
        column = jnp.where(take(held, t) > 0, column / (take(column, head + t) + 1), 0.0)
        return Memory(
            with_row(memory.sets, shelf, jnp.where(jnp.arange(horizon) <= t, held, _UNKNOWN)),
            with_row(memory.columns, shelf * horizon + t, column),
        )

    known = _first_difference(take(memory.sets, shelf), held)
    return lax.fori_loop(jnp.maximum(first, known), end, learn, memory)


def _first_difference(marks: Array, others: Array | int) -> Array:
    """The first place where the two differ, or their length if they never do."""
    return jnp.where(marks != others, jnp.arange(len(marks), dtype=jnp.int32), len(marks)).min()
