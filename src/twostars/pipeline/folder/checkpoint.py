"""Workers that save each finished task, so that a stopped run resumes where it was."""

import contextlib
import hashlib
import io
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from twostars.runtime.files import write_bytes
from twostars.runtime.versions import build_hash
from twostars.runtime.workers import Result, Task, Workers, ignore

_CHECKSUM_BYTES = hashlib.sha256().digest_size


@runtime_checkable
class Keyed(Protocol):
    def key(self) -> str:
        """A hash that is equal for tasks of this class that must give equal results."""


class Checkpointed:
    """Saves the result of each `Keyed` task, and runs any other task as it is.

    Such a result is a NamedTuple of NumPy arrays, whose class stands at the top level of a module.
    Exercises that share a search, such as their baseline, share its saved results too.
    """

    def __init__(self, workers: Workers, folder: Path) -> None:
        self._workers, self._folder = workers, folder / build_hash()[:12]
        self._used: set[Path] = set()

    def count(self) -> int:
        return self._workers.count()

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        on_result: Callable[[int, Result], None] = ignore,
    ) -> list[Result]:
        files = [self._file(task) for task in tasks]
        self._used.update(filter(None, files))
        results: dict[int, Result] = {}
        for place, file in enumerate(files):
            if file and (saved := _load(file)) is not None:
                results[place] = saved
                on_result(place, saved)
        lacking = [place for place in range(len(tasks)) if place not in results]

        def keep(index: int, result: Result) -> None:
            place = lacking[index]
            if file := files[place]:
                _save(file, result)
            results[place] = result
            on_result(place, result)

        self._workers.map(function, [tasks[place] for place in lacking], keep)
        return [results[place] for place in range(len(tasks))]

    def discard(self) -> None:
        """Delete the results used so far, once the stages that they served are saved."""
        for file in self._used:
            file.unlink(missing_ok=True)
        self._used.clear()
        with contextlib.suppress(OSError):  # The folder is not empty, or was never made.
            self._folder.rmdir()
            self._folder.parent.rmdir()

    def _file(self, task: object) -> Path | None:
        if not (isinstance(task, Keyed) and callable(task.key)):
            return None
        digest = hashlib.sha256(f"{type(task).__qualname__} {task.key()}".encode())
        return self._folder / f"{digest.hexdigest()[:32]}.npy"


def _save(file: Path, result: Any) -> None:
    """Write the names of the class and its fields, each field as a .npy, and a checksum."""
    names = [type(result).__module__, type(result).__qualname__, *result._fields]
    buffer = io.BytesIO()
    for array in (names, *result):
        np.save(buffer, array, allow_pickle=False)
    content = buffer.getvalue()
    write_bytes(file, content + hashlib.sha256(content).digest())


def _load(file: Path) -> Any:
    """The saved result, or None if it is absent or damaged, since the task can be run again."""
    with contextlib.suppress(OSError, ValueError, EOFError):
        content = file.read_bytes()
        if hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() != content[-_CHECKSUM_BYTES:]:
            return None
        buffer = io.BytesIO(content)
        module, name, *fields = np.load(buffer, allow_pickle=False).tolist()
        # A run folder may come from anyone, so it may name only a NamedTuple that we have loaded.
        kind: Any = getattr(sys.modules.get(module), "__dict__", {}).get(name)
        is_tuple = isinstance(kind, type) and issubclass(kind, tuple)
        if is_tuple and getattr(kind, "_fields", None) == tuple(fields):
            return kind._make(np.load(buffer, allow_pickle=False) for _ in fields)
    return None
