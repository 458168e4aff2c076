"""Keep compiled code between runs."""

import os
from functools import cache

from twostars.runtime.files import cache_folder


@cache
def keep_compiled_code() -> None:
    """Unless the user has given JAX a cache folder, or ours cannot be written."""
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    folder = cache_folder("compiled")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK) and not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
        compilation_cache.reset_cache()  # JAX may have decided already that it has no cache
