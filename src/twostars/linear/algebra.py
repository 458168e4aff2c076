"""Matrix products, linear solves and Stein's equation, written as plain loops.

XLA can fuse such loops with the code around them into one kernel, which it cannot do with a call
to LAPACK. Inside that kernel JAX 0.10 compiles `@` to a scalar loop, up to ten times slower than
BLAS, so products are written out here as well.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Float

from twostars.linear.loops import take

_PANEL, _SHORT_SUM = 8, 16  # A sum of up to this many terms is faster with no loop.
_MAX_DOUBLINGS = 48  # These sum 2^48 terms, enough for a root within 1e-13 of the unit circle.


class _Pivot(NamedTuple):
    place: Array  # the index of the pivot's row
    value: Array
    multiples: Float[Array, " n"]  # taking these times its row off the others clears its column
    row: Float[Array, " n+k"]


def product(*factors: Array | np.ndarray, panels_from: int = 16_000) -> Array:
    """The product of matrices or vectors, from left to right.

    Small ones are multiplied and summed, which vectorises inside a fused kernel where `@` may not.
    Those of at least `panels_from` multiplications go to `panel_product`.
    """
    result = factors[0]
    for factor in factors[1:]:
        if prefers_panels(result.shape, factor.shape, panels_from):
            result = panel_product(result, factor)
        elif factor.ndim == 1:
            result = (result * factor).sum(-1)
        else:
            result = (result[..., None] * factor).sum(-2)
    return jnp.asarray(result)


# For the filter's loops, whose transposed factors make panels pay at a smaller size.
filter_product = partial(product, panels_from=7000)


def prefers_panels(left: tuple[int, ...], right: tuple[int, ...], smallest: int) -> bool:
    """Whether `panel_product` suits these shapes, given the fewest multiplications worth a loop."""
    matrices = len(left) == len(right) == 2
    return matrices and left[1] > _SHORT_SUM and left[0] * left[1] * right[1] >= smallest


def panel_product(left: Array | np.ndarray, right: Array | np.ndarray) -> Float[Array, "m n"]:
    """The product of two large matrices, summed over panels of their inner dimension.

    One long multiply-and-sum reads its factors out of order, whereas this loop vectorises on every
    version of JAX, at about the speed of BLAS. It is a primitive so that its derivatives do too.
    """
    precision = jnp.result_type(left, right)
    return _primitive.bind(jnp.asarray(left, precision), jnp.asarray(right, precision))


def _by_panels(left: Float[Array, "m k"], right: Float[Array, "k n"]) -> Float[Array, "m n"]:
    # JAX traces this when it compiles, under whatever precision the user has set.
    with jax.enable_x64(True):
        # With two panels at least, XLA lays out a transposed factor once, before the loop.
        count = max(2, -(-len(right) // _PANEL))
        width = -(-len(right) // count)
        spare = count * width - len(right)
        left, right = jnp.pad(left, ((0, 0), (0, spare))), jnp.pad(right, ((0, spare), (0, 0)))

        def add_panel(index: Array, total: Array) -> Array:
            panel = partial(
                lax.dynamic_slice_in_dim,
                start_index=index * width,
                slice_size=width,
                allow_negative_indices=False,
            )
            return total + (panel(left, axis=1)[..., None] * panel(right, axis=0)).sum(-2)

        nothing = jnp.zeros((len(left), right.shape[1]), left.dtype)
        return lax.fori_loop(0, count, add_panel, nothing)


def _batched(factors: tuple[Array, Array], axes: tuple[int | None, ...]) -> tuple[Array, int]:
    return jax.vmap(_by_panels, axes)(*factors), 0


_primitive = Primitive("panel_product")
_primitive.def_impl(jnp.matmul)
_primitive.def_abstract_eval(lambda a, b: ShapedArray((a.shape[0], b.shape[1]), a.dtype))
mlir.register_lowering(_primitive, mlir.lower_fun(_by_panels, multiple_results=False))
batching.primitive_batchers[_primitive] = _batched
ad.defbilinear(
    _primitive,
    lambda weight, _, right: panel_product(weight, right.T),
    lambda weight, left, _: panel_product(left.T, weight),
)


@jax.custom_vjp
def inner_products(left: Float[Array, "m k"], right: Float[Array, "n k"]) -> Float[Array, "m n"]:
    """left right', for two matrices with long rows. Every loop runs along the rows."""
    return (left[:, None] * right).sum(axis=-1)


def _inner_products_backward(saved: tuple[Array, Array], gradient: Array) -> tuple[Array, ...]:
    return tuple(
        sum(weights[:, k, None] * rows[k] for k in range(len(rows)))  # type: ignore[misc]
        for weights, rows in ((gradient, saved[1]), (gradient.T, saved[0]))
    )


inner_products.defvjp(lambda *both: (inner_products(*both), both), _inner_products_backward)


def linear_solve(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    """Solve matrix X = right for X, which is not finite if the matrix is singular."""
    return solve_with_log_determinant(matrix, right)[0]


def solve_with_log_determinant(
    matrix: Float[Array, "n n"], right: Float[Array, "n k"]
) -> tuple[Float[Array, "n k"], Float[Array, ""]]:
    """Solve matrix X = right, and return X and the log of the absolute determinant.

    The method is Gauss-Jordan elimination with partial pivoting (Golub and Van Loan, 2013, "Matrix
    Computations", section 3.4).
    """
    size = len(matrix)
    if not size:
        return right, jnp.zeros(())
    places = jnp.arange(size, dtype=jnp.int32)

    def choose(table: Array, unused: Array, k: Array | int) -> _Pivot:
        column = take(table, k, 1)
        # jnp.argmax would fail to compile inside a user's function that has float64 switched off.
        candidates = jnp.where(unused, jnp.abs(column), -1.0)
        place = jnp.where(candidates == candidates.max(), places, size - 1).min()
        value = jnp.where(unused.any(), take(column, place), 1.0)
        return _Pivot(
            place, value, jnp.where(places == place, 0, column) / value, take(table, place)
        )

    # Each step chooses the next pivot, so that the table is changed in place. No rows are swapped.
    def eliminate(carry: tuple, k: Array) -> tuple[tuple, tuple]:
        table, unused, pivot = carry
        table = table - jnp.outer(pivot.multiples, pivot.row)
        unused = unused & (places != pivot.place)
        return (table, unused, choose(table, unused, jnp.minimum(k + 1, size - 1))), pivot[:2]

    table, unused = jnp.hstack([matrix, right]), jnp.ones(size, bool)
    (table, *_), (order, pivots) = lax.scan(
        eliminate, (table, unused, choose(table, unused, 0)), places
    )
    solution = lax.map(lambda place: take(table, place)[size:], order) / pivots[:, None]
    return solution, jnp.log(jnp.abs(pivots)).sum()


def stein(
    left: Float[Array, "m m"], right: Float[Array, "n n"], constant: Float[Array, "m n"]
) -> Float[Array, "m n"]:
    """Solve Stein's equation X = constant + left X right, and differentiate it implicitly.

    With right = left', it is the discrete Lyapunov equation. The method is Smith's doubling (1968,
    "Matrix equation XA + BX = C"), which needs the two spectral radii to multiply to under one.
    If they do not, X is not finite, and a likelihood that rests on it is rejected.
    """
    return lax.custom_linear_solve(
        lambda x: x - product(left, x, right),
        constant,
        solve=partial(_sum_by_doubling, left, right),
        transpose_solve=partial(_sum_by_doubling, left.T, right.T),
    )


def _sum_by_doubling(left: Array, right: Array, _: object, constant: Array) -> Array:
    """The sum over j of left^j constant right^j. Each step doubles the number of terms."""
    Carry = tuple[int, Array, Array, Array]

    def more_to_add(left: Array, right: Array) -> Array:
        return jnp.abs(left).sum() * jnp.abs(right).sum() > 1e-15

    def unfinished(carry: Carry) -> Array:
        return (carry[0] < _MAX_DOUBLINGS) & more_to_add(*carry[1:3])

    def double(carry: Carry) -> Carry:
        step, left, right, x = carry
        return step + 1, product(left, left), product(right, right), x + product(left, x, right)

    _, left, right, total = lax.while_loop(unfinished, double, (0, left, right, constant))
    return jnp.where(more_to_add(left, right), jnp.nan, total)
