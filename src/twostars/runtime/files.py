"""Atomic writes, and where shipped and cached files live."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
        return Path(chosen) / name
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "twostars" / name
