"""Two ways to keep XLA's loops short and vectorised inside a fused kernel."""

import jax
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Float

_negate = jax.jit(lambda array: -array)


@jax.custom_vjp
def stored(array: Array) -> Array:
    """The same array, computed once and kept in memory, as is its gradient.

    XLA computes cheap expressions again inside every loop that reads them, which makes the filter
    with the bound several times slower. It cannot do so across a call that it may not inline.
    """
    return set_xla_metadata(_negate(-array), inlineable="false")


stored.defvjp(lambda array: (stored(array), None), lambda _, gradient: (stored(gradient),))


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
