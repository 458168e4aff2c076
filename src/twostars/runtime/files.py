"""Atomic writes, users' paths, and where shipped and cached files live."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from twostars.errors import TwostarsError
from twostars.runtime.interrupts import finally_even_on_exit


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once the block has finished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")
    with finally_even_on_exit(lambda: scratch.unlink(missing_ok=True)):
        yield scratch
        scratch.replace(path)


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8"))


def user_path(given: str | os.PathLike[str]) -> Path:
    """A path with ~ or ~user/ as a home folder. Any other ~, as in ~data.csv, is part of a name."""
    path = Path(given)
    if "\0" in str(path):
        raise TwostarsError(f"The path {str(path)!r} holds a null character. Remove it.")
    with suppress(RuntimeError):  # There is no such user.
        return path.expanduser() if path.parts[1:] or path.name == "~" else path
    return path


def shipped(relative: str) -> Path:
    """A file of `data/` or `pipelines/`: inside the wheel, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parents[1]) / relative


def shipped_studies() -> dict[str, Path]:
    return {file.stem: file for file in sorted(shipped("pipelines").glob("*.toml"))}


def shipped_models() -> dict[str, Path]:
    """The example models, by their files' names."""
    return {file.name: file for file in sorted(shipped("pipelines").glob("*.mod"))}


def cache_folder(name: str) -> Path:
    if chosen := os.environ.get("TWOSTARS_CACHE"):
        return user_path(chosen) / name
    caches = user_path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    if caches.parts[:1] == ("~",):
        raise TwostarsError("There is no home folder to keep a cache in. Set TWOSTARS_CACHE.")
    return caches / "twostars" / name


def mark_used(entry: Path) -> None:
    """Put a cache's entry last in line for `trim_cache`."""
    with suppress(OSError):  # It is absent, or the cache is read-only.
        os.utime(entry)


def trim_cache(folder: Path, pattern: str, megabytes: float) -> None:
    """Delete the entries that match `pattern`, the longest unused first, until the rest fit."""
    entries = []
    for entry in folder.rglob(pattern):
        with suppress(OSError):  # Another run may be trimming too.
            status = entry.stat()
            entries.append((status.st_mtime, status.st_size, entry))
    room = megabytes * 10**6
    for _, size, entry in sorted(entries, reverse=True):
        if (room := room - size) < 0:
            with suppress(OSError):
                entry.unlink()
