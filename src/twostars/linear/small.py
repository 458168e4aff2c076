"""Linear algebra for small matrices, in plain loops that XLA can fuse (a LAPACK call it cannot)."""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

# 2^48 terms: enough for a root within 1e-13 of the unit circle.
MAX_DOUBLINGS = 48


def product(*factors: Any) -> Array:
    """The matrix product, left to right. As multiply-and-sum it vectorises, and `@` does not."""
    result = factors[0]
    for factor in factors[1:]:
        if factor.ndim == 1:
            result = (result * factor).sum(-1)
        else:
            result = (result[..., None] * factor).sum(-2)
    return result


def divide(matrix: Array, right: Array) -> Array:
    """matrix⁻¹ right, by Gauss-Jordan elimination with partial pivoting. Not finite if singular."""
    size = len(matrix)
    if not size:
        return right
    rows = jnp.arange(size)

    def eliminate(k: Array, table: Array) -> Array:
        # jnp.argmax would fail to compile inside a user's function that has float64 switched off.
        candidates = jnp.where(rows >= k, jnp.abs(table[:, k]), -1.0)
        pivot = jnp.where(candidates == candidates.max(), rows, size - 1).min()
        leading = table[pivot] / table[pivot, k]
        swapped = jnp.where((rows == pivot)[:, None], table[k], table)
        return jnp.where((rows == k)[:, None], leading, swapped - swapped[:, k, None] * leading)

    return lax.fori_loop(0, size, eliminate, jnp.hstack([matrix, right]))[:, size:]


def stein(left: Array, right: Array, constant: Array) -> Array:
    """The X with X = constant + left X right, differentiated implicitly."""
    return lax.custom_linear_solve(
        lambda x: x - product(left, x, right),
        constant,
        solve=partial(_sum_by_doubling, left, right),
        transpose_solve=partial(_sum_by_doubling, left.T, right.T),
    )


def _sum_by_doubling(left: Array, right: Array, _: object, constant: Array) -> Array:
    Carry = tuple[int, Array, Array, Array]

    def unfinished(carry: Carry) -> Array:
        step, left, right, _ = carry
        return (step < MAX_DOUBLINGS) & (jnp.abs(left).sum() * jnp.abs(right).sum() > 1e-15)

    def double(carry: Carry) -> Carry:
        step, left, right, x = carry
        return step + 1, product(left, left), product(right, right), x + product(left, x, right)

    return lax.while_loop(unfinished, double, (0, left, right, constant))[-1]
