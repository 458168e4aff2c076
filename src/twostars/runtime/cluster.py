"""Workers on a Dask distributed cluster."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Generic

from twostars.errors import TwostarsError
from twostars.runtime.compile_cache import keep_compiled_code
from twostars.runtime.device import on_cpu
from twostars.runtime.versions import code_hash
from twostars.runtime.workers import Result, Task, ignore

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 15
_POLL_SECONDS = 2.0
_SLICE = 4096  # tasks handed to the scheduler at once


class Cluster:
    def __init__(self, client: "Client", say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self._checked: set[str] = set()  # workers, by address

    def count(self) -> int:
        return max(1, sum(self._threads().values()))

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        on_result: Callable[[int, Result], None] = ignore,
    ) -> list[Result]:
        """Run the tasks as `Workers.map` says. If a worker dies, its tasks go to the others."""
        call = _Call(function, _build())
        results: list[Result] = []
        while (start := len(results)) < len(tasks):
            self._await_workers()
            with self._scheduler_needed():
                futures = self._client.map(call, list(tasks[start : start + _SLICE]), pure=False)
            try:
                for place, future in enumerate(futures, start):
                    if not (arrived := self._result(future)):
                        break
                    results += arrived
                    on_result(place, results[-1])
            finally:
                for future in futures:
                    future.release()  # The scheduler drops a task that no client wants.
        return results

    def _threads(self) -> dict[str, int]:
        with self._scheduler_needed():
            return self._client.nthreads()

    def _await_workers(self) -> None:
        """Check new workers first: one that cannot import a task stops, and reports nothing."""
        if not self._threads():
            self._say("The cluster has no workers. Waiting for one; Ctrl-C stops.")
        while not (present := set(self._threads())):
            time.sleep(_POLL_SECONDS)
        if new := present - self._checked:
            with self._scheduler_needed():
                builds = self._client.run(_build, workers=list(new), on_error="return")
            for address, build in builds.items():
                if isinstance(build, str):
                    self._checked.add(address)
                elif not isinstance(build, OSError):  # If it is, the worker has just left.
                    raise _not_installed(f"worker at {address}", build)

    def _result(self, future: "Future") -> list[Any]:
        """The task's result in a list, which is empty if every worker leaves first."""
        from distributed import KilledWorker

        while True:
            with self._scheduler_needed(), suppress(TimeoutError):
                # This returns a task's own error, so whatever is raised here is the cluster's.
                if (error := future.exception(timeout=_POLL_SECONDS)) is not None:
                    break
                return [future.result()]
            if not self._threads():
                return []
        if isinstance(error, KilledWorker):
            raise TwostarsError(
                "Several workers died on the same task. Give each at least 1.5 GB of memory, "
                "then run the command again: it resumes."
            )
        if isinstance(error, OSError):
            raise TwostarsError(
                f"A task failed on a worker's machine ({type(error).__name__}: {error}). Mend "
                "that, then run the command again: it resumes."
            )
        raise error

    @contextmanager
    def _scheduler_needed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise TwostarsError(
                f"The Dask scheduler was lost ({type(error).__name__}). Start it again, then "
                "run the command again: it resumes."
            ) from None


def _not_installed(who: str, error: BaseException) -> TwostarsError:
    return TwostarsError(
        f"The Dask {who} cannot import twostars ({error}). Start it in an environment that has "
        "the same versions as this one."
    )


class _Call(Generic[Task, Result]):
    """A task's function, which refuses a worker whose code could give other numbers."""

    def __init__(self, function: Callable[[Task], Result], build: str) -> None:
        self.function, self.build = function, build
        self.__name__ = getattr(function, "__name__", "task")

    def __call__(self, task: Task) -> Result:
        if _build() != self.build:
            raise TwostarsError(
                f"A worker runs {_build()}, and this machine {self.build}. Install the same "
                "versions on both."
            )
        keep_compiled_code()
        with on_cpu():
            return self.function(task)


def _build() -> str:
    import jax
    import numpy
    import numpyro

    libraries = ", ".join(f"{m.__name__} {m.__version__}" for m in (jax, numpy, numpyro))
    return f"twostars code {code_hash()[:8]} with {libraries}"


@contextmanager
def connect(address: str, say: Callable[[str], None]) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise TwostarsError(
            "--scheduler needs Dask. Install twostars with its cluster extra: "
            "pip install '.[cluster]' in a checkout."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TwostarsError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, "
            "and give the tcp:// address that it prints."
        ) from None
    with client:
        try:
            client.run_on_scheduler(_build)  # It unpacks the tasks, so it needs their code too.
        except Exception as error:
            raise _not_installed(f"scheduler at {address}", error) from None
        try:
            yield Cluster(client, say)
        finally:
            if client.status != "running":  # Closing it would log its failed reconnection.
                logging.getLogger("distributed.client").disabled = True
