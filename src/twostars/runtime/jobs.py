"""Costly results that many tasks rest on, which a process works out once and then remembers."""

import threading
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import Any, Generic

from twostars.runtime.workers import Result

_REMEMBERED = 20_000  # results, of about a kilobyte each
_results: OrderedDict[str, Any] = OrderedDict()
_lock = threading.Lock()


class Job(ABC, Generic[Result]):
    """A pure function with its arguments. Running it ahead, on any worker, moves no number."""

    @abstractmethod
    def key(self) -> str:
        """A hash that is equal for jobs that must give equal results."""

    @abstractmethod
    def compute(self) -> Result:
        """A NamedTuple of arrays, so that a stopped run can save it."""

    def result(self) -> Result:
        key = self.key()
        if (found := _results.get(key)) is None:
            found = self.compute()
        remember({key: found})
        return found


def remember(results: Mapping[str, object]) -> None:
    with _lock:
        for key, result in results.items():
            _results[key] = result
            _results.move_to_end(key)
        while len(_results) > _REMEMBERED:
            _results.popitem(last=False)


def undone(jobs: Iterable[Job]) -> dict[str, Job]:
    """Those that this process has no result for, by key."""
    return {key: job for job in jobs if (key := job.key()) not in _results}
