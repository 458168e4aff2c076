"""Keep compiled code on disk between runs."""

import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from twostars.errors import TwostarsError
from twostars.runtime.files import cache_folder, mark_used, trim_cache

_CACHE_MEGABYTES = 1000


@cache
def keep_compiled_code() -> None:
    """Turn on JAX's cache. A folder that the user has given JAX stays in use."""
    _watch_reads()
    try:
        folder = cache_folder("compiled")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, TwostarsError):
        return
    # JAX's own limit needs file locks, and fails on entries that were written without it.
    trim_cache(folder, "*-cache", _CACHE_MEGABYTES)
    if os.access(folder, os.W_OK) and not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
        compilation_cache.reset_cache()  # JAX may have decided already that it has no cache


def _watch_reads() -> None:
    """Mark each entry that is read, and delete one that cannot be, so that JAX saves it afresh.

    JAX writes an entry in place, so a full disk or a killed run can cut it short, and it never
    writes over one. It has no public hook for this. If a later JAX moves the reader that is wrapped
    here, its own warning comes back, and a test fails.
    """
    store: Any = sys.modules.get("jax._src.compilation_cache")
    if (read := getattr(store, "get_executable_and_time", None)) is None:
        return

    def read_or_delete(key: str, *args: object, **kwargs: object) -> object:
        entry = Path(jax.config.values["jax_compilation_cache_dir"] or "") / f"{key}-cache"
        mark_used(entry)
        try:
            return read(key, *args, **kwargs)
        except Exception:
            if not entry.parent.is_dir():  # The user keeps the cache somewhere other than on disk.
                raise
            entry.unlink(missing_ok=True)
            return None, None

    store.get_executable_and_time = read_or_delete
