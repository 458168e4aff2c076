"""Workers on a Dask distributed cluster."""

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
_SLICE = 4096  # tasks handed to the scheduler at once


class Cluster:
    def __init__(self, client: "Client", say: Callable[[str], None]) -> None:
        self._client, self._say = client, say

    def count(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        on_result: Callable[[int, Result], None] = ignore,
    ) -> list[Result]:
        """Run the tasks as `Workers.map` says. If a worker dies, its tasks go to the others."""
        call = _Call(function, _build())
        results: list[Result] = []
        for start in range(0, len(tasks), _SLICE):
            futures = self._client.map(call, list(tasks[start : start + _SLICE]), pure=False)
            try:
                for place, future in enumerate(futures, start):
                    results.append(self._result(future))
                    on_result(place, results[-1])
            finally:
                for future in futures:
                    future.release()  # The scheduler drops a task that no client wants.
        return results

    def _result(self, future: "Future") -> Any:
        from distributed import KilledWorker

        told = False
        while True:
            try:
                with suppress(TimeoutError):
                    return future.result(timeout=10)
                if not told and not self._client.nthreads():
                    self._say("The cluster has no workers. Waiting for one; Ctrl-C stops.")
                    told = True
            except KilledWorker:
                raise TwostarsError(
                    "Several workers died on the same task. Give each at least 1.5 GB of memory, "
                    "then run the command again: it resumes."
                ) from None
            except (CancelledError, OSError) as error:
                raise TwostarsError(
                    f"The Dask scheduler was lost ({type(error).__name__}). Start it again, then "
                    "run the command again: it resumes."
                ) from None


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
        yield Cluster(client, say)
