"""The product of larger matrices, at about the speed of BLAS but inside a fused kernel.

There JAX 0.10 compiles `@` to a scalar loop, up to ten times slower than BLAS, and one long
multiply-and-sum reads its factors out of order. A loop over panels of the inner dimension is
vectorised on every version. It is a JAX primitive so that its derivatives are such loops too.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Float

_PANEL, _SHORT_SUM = 8, 16  # A sum of up to this many terms is faster with no loop.


def prefers_panels(left: tuple[int, ...], right: tuple[int, ...], smallest: int) -> bool:
    """Whether `panel_product` suits these shapes, given the fewest multiplications worth a loop."""
    matrices = len(left) == len(right) == 2
    return matrices and left[1] > _SHORT_SUM and left[0] * left[1] * right[1] >= smallest


def panel_product(left: Array | np.ndarray, right: Array | np.ndarray) -> Float[Array, "m n"]:
    """The product of two matrices, summed over panels of their inner dimension."""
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
