"""Where independent tasks run: on this machine's cores, or on a Dask cluster.

A task is a pure function of its argument, with its own seed, so the place never moves a number.
"""

import atexit
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from typing import Protocol, TypeVar

from twostars.errors import TwostarsError

Task = TypeVar("Task")
Result = TypeVar("Result")

WAITING = "twostars is waiting for JAX to finish a step before Python exits. Ctrl-C ends it now."
_QUIET_SECONDS = 0.5
_THREAD_NAME = "twostars-worker"
_WAKE_SECONDS = 0.1  # On some systems a signal does not end a wait, so no wait is longer than this.
_local = threading.local()

# It is called at each step, with what is being done, how much is done, and how much there is.
Progress = Callable[[str, float, float], None]


def silent(label: str, done: float, total: float) -> None:
    """Show no progress."""


def ignore(place: int, result: object) -> None:
    """Do nothing with a result as it arrives."""


class Workers(Protocol):
    def count(self) -> int:
        """How many tasks can run at once."""

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        on_result: Callable[[int, Result], None] = ignore,
    ) -> list[Result]:
        """The results, in the order of the tasks.

        `on_result` is called in the caller's thread with each task's place and result, as they
        arrive. However the call ends, the remaining tasks have been called off by then. That is why
        it is not a generator, whose clean-up would wait for the garbage collector.
        """


def core_count() -> int:
    """The cores that this process may use, or TWOSTARS_CORES."""
    if chosen := os.environ.get("TWOSTARS_CORES"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise TwostarsError(f"TWOSTARS_CORES is {chosen!r}. Set it to 1 or more, or unset it.")
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """Compiled JAX code releases the GIL, so threads fill the cores and share one compilation.

    An error or a KeyboardInterrupt reaches the caller at once. A thread cannot be stopped inside
    XLA, so it is left to finish that one call in the background.
    """

    def __init__(self, count: int | None = None) -> None:
        self._count = count

    def count(self) -> int:
        return self._count or core_count()

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        on_result: Callable[[int, Result], None] = ignore,
    ) -> list[Result]:
        from twostars.runtime.device import on_cpu  # Importing this module must not load JAX.

        _wait_for_threads_at_exit()
        waiting, abandoned = deque(enumerate(tasks)), threading.Event()
        arrivals: SimpleQueue[tuple[int, Result] | BaseException] = SimpleQueue()

        def work() -> None:
            _local.abandoned = abandoned
            try:
                with on_cpu():
                    while not abandoned.is_set() and (next_task := _take(waiting)):
                        arrivals.put((next_task[0], function(next_task[1])))
            except BaseException as error:
                arrivals.put(error)

        results: dict[int, Result] = {}
        try:
            for _ in range(min(self.count(), len(tasks))):
                threading.Thread(target=work, name=_THREAD_NAME, daemon=True).start()
            while len(results) < len(tasks):
                stop_if_abandoned()  # The caller may itself be a task.
                try:
                    arrival = arrivals.get(timeout=_WAKE_SECONDS)
                except Empty:
                    continue
                if isinstance(arrival, BaseException):
                    raise arrival
                results[arrival[0]] = arrival[1]
                on_result(*arrival)
        finally:
            abandoned.set()
        return [results[place] for place in range(len(tasks))]


def side_by_side(*jobs: Callable[[], Result]) -> list[Result]:
    """What each job returns. Each has a thread of its own, so Ctrl-C waits for none of them."""
    return Threads(len(jobs)).map(lambda job: job(), jobs)


def stop_if_abandoned() -> None:
    """End a task whose result nobody is waiting for. Each call of compiled code checks this."""
    if hasattr(_local, "abandoned") and _local.abandoned.is_set():
        raise CancelledError


def _take(waiting: deque[tuple[int, Task]]) -> tuple[int, Task] | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None


@cache
def _wait_for_threads_at_exit() -> None:
    """Python aborts if it shuts down under a thread in XLA. This hook runs before JAX's own.

    Ending the process here instead would lose whatever the user's script has yet to flush.
    """

    def wait() -> None:
        for thread in threading.enumerate():
            if thread.name == _THREAD_NAME:
                thread.join(_QUIET_SECONDS)
                if thread.is_alive():
                    signal.signal(signal.SIGINT, signal.SIG_DFL)
                    print(WAITING, file=sys.stderr, flush=True)
                    thread.join()

    atexit.register(wait)
