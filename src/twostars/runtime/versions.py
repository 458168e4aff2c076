"""What a result was computed with."""

import hashlib
import platform
from functools import cache
from pathlib import Path

VERSION = "0.2.0"
FORMAT_VERSION = 2  # of study files and run folders

_LIBRARIES = ("jax", "numpyro", "arviz", "numpy", "scipy", "pandas")
_COMPUTING = (
    "runtime/seeds.py", "linear", "nonlinear", "model", "dynare", "estimation", "inspection",
    "policy", "papers", "pipeline",
)  # fmt: skip


def _version(library: str) -> str:
    # This import is slow, and the command loads this module before it can take care of Ctrl-C.
    from importlib import metadata

    return metadata.version(library)


def library_versions() -> dict[str, str]:
    libraries = {name: _version(name) for name in _LIBRARIES}
    return {"twostars": VERSION, "python": platform.python_version(), **libraries}


@cache
def code_hash() -> str:
    """A hash of the code that computes results, so that a corrected method reuses no old number."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for part in (package / name for name in _COMPUTING):
        for file in sorted(part.rglob("*.py")) if part.is_dir() else [part]:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def build_hash() -> str:
    """A hash of that code, and of the versions of the libraries that the numbers depend on."""
    libraries = [_version(name) for name in ("jax", "numpyro", "numpy", "scipy")]
    return hashlib.sha256(" ".join([code_hash(), *libraries]).encode()).hexdigest()
