"""Tools for loops over periods in compiled code, where the periods are known only at run time.

A *table* is a record of arrays whose first axis is the period, and a *row* is one period of it.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

Carry = TypeVar("Carry")
Row = TypeVar("Row")
Output = TypeVar("Output")

# One slice along an axis, by an index that is known only when the loop runs.
take = partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)

_negate = jax.jit(lambda array: -array)


def row_at(table: Row, period: Array | int) -> Row:
    """One period of a table."""
    return jax.tree.map(lambda array: take(array, period), table)


def with_row(table: Row, period: Array | int, row: Row) -> Row:
    """The table with one period replaced."""
    put = partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)
    return jax.tree.map(lambda array, new: put(array, new, period), table, row)


def empty_table(row: Row, periods: int) -> Row:
    """Zeros, with room for a record shaped like `row` in each period."""
    return jax.tree.map(lambda array: jnp.zeros((periods, *array.shape), array.dtype), row)


def zeros_of(function: Callable[..., Output], *arguments: object) -> Output:
    """Zeros in place of what the function would return, for the branch that does not call it."""
    shapes = jax.eval_shape(function, *arguments)
    return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)


def scan_range(
    step: Callable[[Carry, Row], tuple[Carry, Output]],
    carry: Carry,
    table: Row,
    first: Array | int,
    stop: Array | int,
    outputs: Output | None = None,
    reverse: bool = False,
) -> tuple[Carry, Output]:
    """`lax.scan` over the periods from `first` to before `stop`.

    The other periods keep their `outputs`, or are zero.
    """

    def body(index: Array, state: tuple[Carry, Output]) -> tuple[Carry, Output]:
        period = first + stop - 1 - index if reverse else index
        carry, output = step(state[0], row_at(table, period))
        return carry, with_row(state[1], period, output)

    if outputs is None:
        shapes = jax.eval_shape(step, carry, row_at(table, 0))[1]
        outputs = empty_table(shapes, len(jax.tree.leaves(table)[0]))
    return lax.fori_loop(first, stop, body, (carry, outputs))


@jax.custom_vjp
def stored(array: Array) -> Array:
    """The same array, computed once and kept in memory, as is its gradient.

    XLA computes cheap expressions again inside every loop that reads them, which makes the filter
    with the bound several times slower. It cannot do so across a call that it may not inline.
    """
    return set_xla_metadata(_negate(-array), inlineable="false")


stored.defvjp(lambda array: (stored(array), None), lambda _, gradient: (stored(gradient),))
