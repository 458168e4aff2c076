"""Run JAX code on the CPU in float64, and explain the error if its memory runs out."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import jax

from twostars.errors import TwostarsError
from twostars.runtime.limits import memory_errors_explained


@cache
def cpu() -> jax.Device:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError as error:
        raise TwostarsError(
            f"twostars computes on the CPU, and JAX cannot give it one ({error}). Unset "
            "JAX_PLATFORMS, or add cpu to it, as in JAX_PLATFORMS=cuda,cpu."
        ) from None


@contextmanager
def on_cpu() -> Iterator[None]:
    """Compute on the CPU in float64, in this thread and this block alone. Also a decorator.

    Our kernels are long loops over small matrices, which a GPU runs slowly, and Apple's Metal has
    no float64. The user's own default device and precision are as they were afterwards.
    """
    with jax.default_device(cpu()), jax.enable_x64(True), memory_errors_explained():
        yield
