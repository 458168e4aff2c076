"""Where independent tasks run: on this machine's cores, or on a Dask cluster.

A task is a pure function of its argument, with its own seed, so the place never moves a number.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Protocol, TypeVar

from twostars.errors import TwostarsError

Task = TypeVar("Task")
Result = TypeVar("Result")

_local = threading.local()

# Told of each step of progress: what is being done, how much is done, and of how much.
Progress = Callable[[str, float, float], None]


def silent(label: str, done: float, total: float) -> None:
    """Show no progress."""


class Workers(Protocol):
    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        """The results, in the order of the tasks."""


def core_count() -> int:
    """The cores that this process may use, or TWOSTARS_CORES."""
    if chosen := os.environ.get("TWOSTARS_CORES"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise TwostarsError(f"TWOSTARS_CORES is {chosen!r}. Set it to 1 or more, or unset it.")
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """Compiled JAX code releases the GIL, so threads fill the cores and share one compilation."""

    def __init__(self, count: int | None = None) -> None:
        self._count = count

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        abandoned = threading.Event()
        count = self._count or core_count()
        pool = ThreadPoolExecutor(count, "twostars", setattr, (_local, "abandoned", abandoned))
        try:
            yield from pool.map(function, tasks)
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """For a long task to call now and then, so that Ctrl-C need not wait for its end."""
    if hasattr(_local, "abandoned") and _local.abandoned.is_set():
        raise CancelledError
