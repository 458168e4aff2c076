"""The versions and the hashes of code that a result was computed with."""

import hashlib
import platform
from functools import cache
from pathlib import Path

VERSION = "0.3.0"
FORMAT_VERSION = 2  # of study files and run folders

_LIBRARIES = ("jax", "numpyro", "arviz", "numpy", "scipy", "pandas")

# The code that a study's numbers do not depend on. Data and tables count through the observables
# that they give, and a companion paper only in the stages that name it to `code_hash`.
_APART = ("api", "cli.py", "commands", "reporting", "data", "tables", "papers", "runtime")
_STUDIES = ("papers/andrade", "runtime/seeds.py")
_PACKAGE = Path(__file__).parents[1]


def _version(library: str) -> str:
    # This import is slow, and the command loads this module before it can take care of Ctrl-C.
    from importlib import metadata

    return metadata.version(library)


def library_versions() -> dict[str, str]:
    libraries = {name: _version(name) for name in _LIBRARIES}
    return {"twostars": VERSION, "python": platform.python_version(), **libraries}


@cache
def code_hash(*parts: str) -> str:
    """A hash of code, so that a corrected method reuses no old number.

    `parts` are files or folders of this package: by default, all that compute a study's numbers.
    """
    own = sorted(part.name for part in _PACKAGE.iterdir() if part.name not in _APART)
    digest = hashlib.sha256()
    for part in (_PACKAGE / name for name in parts or (*own, *_STUDIES)):
        for file in [part] if part.suffix == ".py" else sorted(part.rglob("*.py")):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def build_hash() -> str:
    """A hash of a study's code, and of the versions of the libraries that the numbers depend on."""
    libraries = [_version(name) for name in ("jax", "numpyro", "numpy", "scipy")]
    return hashlib.sha256(" ".join([code_hash(), *libraries]).encode()).hexdigest()
