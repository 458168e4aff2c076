"""Compile functions so that they run in float64, with their loops fused into native code."""

import threading
import time
import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cache, partial, wraps
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.flatten_util import ravel_pytree

from twostars.errors import TwostarsWarning
from twostars.runtime.device import cpu, on_cpu
from twostars.runtime.interrupts import repeat_lost_interrupts
from twostars.runtime.limits import return_freed_memory
from twostars.runtime.workers import side_by_side, stop_if_abandoned

jax.config.update("jax_enable_x64", True)
# Our threads then run their own kernels, and hand nothing to JAX's. If JAX has started already, or
# no longer has this setting, the results are the same and come a little more slowly.
with suppress(AttributeError):
    jax.config.update("jax_cpu_enable_async_dispatch", False)
repeat_lost_interrupts()

Function = TypeVar("Function", bound=Callable[..., object])
Result = TypeVar("Result")
Rows = TypeVar("Rows")

# From JAX 0.12 on, one large kernel takes about 700 MB to compile, which is twice as much.
COMPILES_HEAVILY = jax.__version_info__ >= (0, 12)

_OPTIONS = {
    # Without this, XLA hands large sums to a library, which a fused kernel cannot call.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Without this, it splits short sums into windows, which do not vectorise.
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
}
_BRIEF_SECONDS = 0.1  # Ctrl-C can wait for a call this short.
_COMPILING_SECONDS = 2  # A call this long may have compiled, which leaves much memory freed.
_REMEMBERED_CALLS = 4096


def compiled(*static: str) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Like `jax.jit` with these static arguments, for functions called from plain Python.

    The function runs on the CPU in float64. The main thread cannot hear Ctrl-C while it is inside
    XLA, so it hands the call to another thread, unless the last call like it was brief.
    """

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        brief: set[int] = set()

        @cache
        def jitted() -> Callable[..., Result]:
            return jax.jit(function, static_argnames=static, compiler_options=_accepted_options())

        def run(args: tuple, kwargs: dict[str, object]) -> Result:
            started = time.perf_counter()
            with on_cpu():
                result = jax.block_until_ready(jitted()(*args, **kwargs))
            if time.perf_counter() - started > _COMPILING_SECONDS:
                return_freed_memory()
            return result

        @wraps(function)
        def call(*args: object, **kwargs: object) -> Result:
            stop_if_abandoned()
            leaves, tree = jax.tree.flatten((args, kwargs))
            if arrays := [leaf for leaf in leaves if isinstance(leaf, Array)]:
                if any(isinstance(array, jax.core.Tracer) for array in arrays):
                    return run(args, kwargs)  # A trace belongs to the thread that began it.
                if any(array.devices() != {cpu()} for array in arrays):
                    args, kwargs = jax.tree.unflatten(tree, map(_off_device, leaves))
            if threading.current_thread() is not threading.main_thread():
                return run(args, kwargs)
            kind, started = hash((tree, *map(_outline, leaves))), time.perf_counter()
            job = partial(run, args, kwargs)
            result = job() if kind in brief else side_by_side(job)[0]
            if len(brief) > _REMEMBERED_CALLS:
                brief.clear()
            (brief.add if time.perf_counter() - started < _BRIEF_SECONDS else brief.discard)(kind)
            return result

        return call

    return decorate


def _off_device(leaf: object) -> object:
    """Copy an array to the host. Left on the user's device, it would draw the computation there."""
    return jax.device_get(leaf) if isinstance(leaf, Array) else leaf


def _outline(leaf: object) -> Hashable:
    """What decides whether a call is compiled anew, and how long it runs: shapes and counts."""
    if type(leaf) is float:
        return float
    return (leaf.shape, leaf.dtype) if hasattr(leaf, "dtype") and hasattr(leaf, "shape") else leaf


@cache
def _accepted_options() -> dict[str, str]:
    """Those of our options that this XLA knows. They are experimental, and change only speed."""

    def accepts(options: dict[str, str]) -> bool:
        try:
            with on_cpu():
                jax.jit(lambda: ()).lower().compile(dict(options))
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    if accepts(_OPTIONS):
        return _OPTIONS
    kept = {name: value for name, value in _OPTIONS.items() if accepts({name: value})}
    warnings.warn(
        f"JAX {jax.__version__} does not accept the compiler option "
        f"{' or '.join(name for name in _OPTIONS if name not in kept)}, so twostars goes without "
        "it, and this run is slower. For full speed, upgrade twostars or install an earlier JAX.",
        TwostarsWarning,
        stacklevel=2,
    )
    return kept


def fused(function: Function) -> Function:
    """Have XLA emit the function, loops and branches included, as one native kernel.

    Its CPU runtime otherwise dispatches each small operation on its own, several times slower.
    Marking the call needs no XLA_FLAGS, so it also works where JAX has already started. Use it
    inside `compiled`, on code with no LAPACK call, scatter or sort, and outside any `grad`.
    """
    jitted = jax.jit(function)

    @wraps(function)
    def call(*args: object) -> object:
        if _accepted_options() != _OPTIONS:  # Without them XLA may fail to emit such a kernel.
            return jitted(*args)
        leaves, tree = jax.tree.flatten(jitted(*args))
        leaves[0] = set_xla_metadata(leaves[0], xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(tree, leaves)

    return cast(Function, call)


def fused_apart(function: Function) -> Function:
    """`fused`, for one of several kernels of a program, which XLA compiles on all cores.

    XLA aborts if such a kernel leaves an argument unused, so they travel as one vector.
    """

    def call(*args: object) -> object:
        vector, unpacked = ravel_pytree(args)
        return fused(lambda vector: function(*unpacked(vector)))(vector)

    return cast(Function, call)


def padded(array: np.ndarray, rows: int, filler: float = 0) -> np.ndarray:
    """The array filled out to a fixed number of rows, so that one compilation serves any length."""
    whole = np.full((rows, *array.shape[1:]), filler, array.dtype)
    whole[: len(array)] = array
    return whole


def map_first(function: Callable[[Rows], Result], rows: Rows, count: Array | int) -> Result:
    """Apply a function to the first `count` rows in turn, and give zeros for the rest.

    One compilation serves any count. Unlike under `vmap`, no row waits for a slower one.
    """
    size = len(jax.tree.leaves(rows)[0])

    def row(index: Array | int) -> Rows:
        return jax.tree.map(lambda a: lax.dynamic_index_in_dim(a, index, keepdims=False), rows)

    def step(index: Array, results: Result) -> Result:
        store = partial(lax.dynamic_update_index_in_dim, index=index, axis=0)
        return jax.tree.map(store, results, function(row(index)))

    shapes = jax.eval_shape(function, row(0))
    empty = jax.tree.map(lambda s: jnp.zeros((size, *s.shape), s.dtype), shapes)
    return lax.fori_loop(0, count, step, empty)
