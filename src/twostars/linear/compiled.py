"""Compile functions so that they run in float64, with their loops fused into native code."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import jax
from jax.experimental.xla_metadata import set_xla_metadata

jax.config.update("jax_enable_x64", True)

Function = TypeVar("Function", bound=Callable[..., Any])

# XLA would hand large sums to a library, which a fused kernel cannot call.
_OPTIONS = {"xla_cpu_experimental_ynn_fusion_type": ""}


def compiled(*static: str) -> Callable[[Function], Function]:
    """Like `jax.jit` with these static arguments, for functions called from plain Python."""

    def decorate(function: Function) -> Function:
        jitted = jax.jit(function, static_argnames=static, compiler_options=_OPTIONS)

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            with jax.enable_x64(True):  # the caller may have switched it off since our import
                return jitted(*args, **kwargs)

        return cast(Function, call)

    return decorate


def fused(function: Function) -> Function:
    """Have XLA emit the function, loops and branches included, as one native kernel.

    Its CPU runtime otherwise dispatches each small operation on its own, several times slower.
    Marking the call needs no XLA_FLAGS, so it also works where JAX has already started. Use it
    inside `compiled`, on code with no LAPACK call, scatter or sort, and outside any `grad`.
    """

    @wraps(function)
    def call(*args: Any) -> Any:
        leaves, tree = jax.tree.flatten(jax.jit(function)(*args))
        leaves[0] = set_xla_metadata(leaves[0], xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(tree, leaves)

    return cast(Function, call)
