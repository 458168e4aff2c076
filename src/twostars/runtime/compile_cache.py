"""Keep traced and compiled code on disk between runs.

JAX first traces a Python function, and then compiles the trace. Its own cache spares only the
compiling, so the traces are saved here too, by `jax.export`.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
from jax import export
from jax.experimental.compilation_cache import compilation_cache
from jax.tree_util import PyTreeDef

from twostars.runtime.files import cache_folder, read_checked, write_checked
from twostars.runtime.versions import code_hash

_LIBRARIES = ("jax", "jaxlib", "numpyro", "numpy", "scipy")

trace_folder: Path | None = None  # `keep_compiled_code` sets it


@cache
def keep_compiled_code() -> None:
    """Cache traced and compiled code on disk. A folder that the user has given JAX stays in use."""
    global trace_folder

    _replace_damaged_entries()
    folder = cache_folder("compiled")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if not os.access(folder, os.W_OK):
        return
    trace_folder = cache_folder("traced")
    if not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
        compilation_cache.reset_cache()  # JAX may have decided already that it has no cache


def _replace_damaged_entries() -> None:
    """Delete an entry that cannot be read, so that JAX compiles the code and saves it afresh.

    JAX writes an entry in place, so a full disk or a killed run can cut it short, and it never
    writes over one. It has no public hook for this. If a later JAX moves the reader that is wrapped
    here, its own warning comes back, and a test fails.
    """
    store: Any = sys.modules.get("jax._src.compilation_cache")
    if (read := getattr(store, "get_executable_and_time", None)) is None:
        return

    def read_or_delete(key: str, *args: object, **kwargs: object) -> object:
        try:
            return read(key, *args, **kwargs)
        except Exception:
            entry = Path(jax.config.values["jax_compilation_cache_dir"]) / f"{key}-cache"
            if not entry.parent.is_dir():  # The user keeps the cache somewhere other than on disk.
                raise
            entry.unlink(missing_ok=True)
            return None, None

    store.get_executable_and_time = read_or_delete


def trace_file(name: str, tree: PyTreeDef, constants: tuple[Hashable, ...]) -> Path | None:
    """Where the trace of a function is kept, or None if it cannot be.

    Args:
        name: The function's full name.
        tree: The structure of its traced arguments, which may hold a model.
        constants: All else that decides the trace: static arguments, shapes and options.
    """
    parts = [*_flattened(constants), *_fixed_parts(tree)]
    models = [part for part in parts if hasattr(part, "hash")]
    # The key covers only this package's code, so it would miss a change to a user's model class.
    if trace_folder is None or any(not type(m).__module__.startswith("twostars.") for m in models):
        return None
    text = repr((_build(), name, [getattr(part, "hash", part) for part in parts]))
    return trace_folder / f"{hashlib.sha256(text.encode()).hexdigest()}.trace"


def traced_once(function: Callable[..., object], leaves: list, file: Path) -> Callable[..., object]:
    """The function of these arrays, as it was saved in `file`, or else traced now and saved."""
    if content := read_checked(file):
        return _as_function(content)
    trees = []

    def flat(*leaves: object) -> list:
        results, tree = jax.tree.flatten(function(*leaves))
        trees.append(tree)
        return results

    exported = export.export(jax.jit(flat), platforms=["cpu"])(*leaves)
    content = pickle.dumps((exported.serialize(), trees[0]))
    with suppress(OSError):  # Without the file the next run only traces again.
        write_checked(file, content)
    return _as_function(content)


def _as_function(content: bytes) -> Callable[..., object]:
    # Pickle adds no risk here, since the same cache holds the machine code that JAX runs.
    serialised, tree = pickle.loads(content)
    exported = export.deserialize(serialised)
    return lambda *leaves: jax.tree.unflatten(tree, exported.call(*leaves))


def _flattened(value: object) -> Iterator[object]:
    if isinstance(value, tuple | list):
        yield len(value)
        for part in value:
            yield from _flattened(part)
    else:
        yield value


def _fixed_parts(tree: PyTreeDef) -> Iterator[object]:
    yield from _flattened((tree.node_data(), len(tree.children())))
    for child in tree.children():
        yield from _fixed_parts(child)


@cache
def _build() -> tuple[str, ...]:
    """A hash of all this package's code, and the versions of the libraries that trace it."""
    return code_hash("."), *map(metadata.version, _LIBRARIES)
