"""Compile functions so that they run in float64, with their loops fused into native code."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

jax.config.update("jax_enable_x64", True)
# Our threads then run their own kernels, and hand nothing to JAX's. Too late to set, it only slows.
jax.config.update("jax_cpu_enable_async_dispatch", False)

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_OPTIONS = {
    # XLA would hand large sums to a library, which a fused kernel cannot call,
    "xla_cpu_experimental_ynn_fusion_type": "",
    # and would split short ones into windows, which do not vectorise.
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}


def compiled(*static: str) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Like `jax.jit` with these static arguments, for functions called from plain Python."""

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        jitted = jax.jit(function, static_argnames=static, compiler_options=_OPTIONS)

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            with jax.enable_x64(True):  # the caller may have switched it off since our import
                return jitted(*args, **kwargs)

        return call

    return decorate


def fused(function: Function) -> Function:
    """Have XLA emit the function, loops and branches included, as one native kernel.

    Its CPU runtime otherwise dispatches each small operation on its own, several times slower.
    Marking the call needs no XLA_FLAGS, so it also works where JAX has already started. Use it
    inside `compiled`, on code with no LAPACK call, scatter or sort, and outside any `grad`.
    """

    jitted = jax.jit(function)

    @wraps(function)
    def call(*args: Any) -> Any:
        leaves, tree = jax.tree.flatten(jitted(*args))
        leaves[0] = set_xla_metadata(leaves[0], xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(tree, leaves)

    return cast(Function, call)


def map_first(function: Callable[[Any], Any], rows: Any, count: Array | int) -> Any:
    """`function` of the first `count` rows in turn, and zeros for the rest.

    One compilation serves any count. Unlike under `vmap`, no row waits for a slower one.
    """
    size = len(jax.tree.leaves(rows)[0])

    def row(index: Array | int) -> Any:
        return jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, index, keepdims=False), rows)

    def step(index: Array, results: Any) -> Any:
        store = partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
        return jax.tree.map(store, results, function(row(index)))

    shapes = jax.eval_shape(function, row(0))
    empty = jax.tree.map(lambda s: jnp.zeros((size, *s.shape), s.dtype), shapes)
    return lax.fori_loop(0, count, step, empty)
