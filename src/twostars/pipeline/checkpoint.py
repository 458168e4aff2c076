"""Workers that save each finished chunk of the welfare grid, so that a stopped run resumes."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from twostars.policy.kernel import Batch, Tally
from twostars.runtime.files import atomic
from twostars.runtime.versions import build_hash
from twostars.runtime.workers import Workers


class Checkpointed:
    """Exercises that share a search, such as their baseline, share its chunks too."""

    def __init__(self, workers: Workers, folder: Path) -> None:
        self._workers, self._folder = workers, folder / build_hash()[:12]
        self._used: set[Path] = set()

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        files = [self._folder / f"{task.key()[:32]}.npy" for task in tasks]
        self._used.update(files)
        saved = [_load(file, task) for file, task in zip(files, tasks, strict=True)]
        lacking = [task for task, tally in zip(tasks, saved, strict=True) if tally is None]
        fresh = self._workers.map(function, lacking)
        for file, tally in zip(files, saved, strict=True):
            if tally is None:
                tally = next(fresh)
                with atomic(file) as scratch:
                    np.save(scratch, np.dstack(tally))
            yield tally

    def discard(self) -> None:
        """Delete the chunks used so far, once the stages that they served are saved."""
        for file in self._used:
            file.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # not empty, or never made
            self._folder.rmdir()
            self._folder.parent.rmdir()


def _load(file: Path, batch: Batch) -> Tally | None:
    """None if it is absent or unreadable: a chunk can always be simulated again."""
    caps = len(batch.caps)
    with contextlib.suppress(OSError, ValueError, EOFError):
        table = np.load(file)
        if table.shape == (*batch.points.shape[:2], 2 * (caps - 1) + len(Tally._fields)):
            shares = np.moveaxis(table[..., 2 * caps :], -1, 0)
            return Tally(table[..., :caps], table[..., caps : 2 * caps], *shares)
    return None
