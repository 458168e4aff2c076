"""twostars, or one of its releases, in one Python environment and with a cache of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks.peers import CannotRun

Row = dict[str, Any]

FIRST_RELEASE, LAST_RELEASE = "abefe25", "dc31707"
ROOT = Path(__file__).parents[1]
_ONE_THREAD = dict.fromkeys(("TWOSTARS_CORES", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


class Side:
    def __init__(self, python: str, scratch: Path, source: Path = ROOT / "src") -> None:
        self.python, self.scratch, self._source = python, scratch, source
        self._environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (source, ROOT)))}
        scratch.mkdir(parents=True)

    @cached_property
    def name(self) -> str:
        code = "from importlib.metadata import version; print('JAX', version('jax'))"
        return subprocess.check_output([self.python, "-c", code], text=True).strip()

    @cached_property
    def first_release(self) -> "Side":
        return self._release(FIRST_RELEASE)

    @cached_property
    def last_release(self) -> "Side":
        side = self._release(LAST_RELEASE)
        # It needs one library that we no longer do.
        install = [self.python, "-m", "pip", "install", "--quiet", "--target", side._source]
        subprocess.run([*install, "flatbuffers"], check=True, capture_output=True)
        return side

    def _release(self, commit: str) -> "Side":
        """It runs on the same libraries, from this repository's history."""
        side = Side(self.python, self.scratch / commit, self.scratch / commit / "checkout" / "src")
        unpack(commit, side.scratch / "checkout")
        return side

    def afresh(self, name: str) -> "Side":
        """The same code, with nothing cached."""
        return Side(self.python, self.scratch / name, self._source)

    def job(self, name: str, *arguments: Any) -> Any:
        """Call "module.function" of this folder in a fresh process, on one core."""
        exchange = self.scratch / f"{name}.json"
        exchange.write_text(json.dumps([name, arguments]))
        cache = {"TWOSTARS_CACHE": str(self.scratch / "jobs")}
        command = [self.python, "-m", "benchmarks.job", str(exchange)]
        subprocess.run(command, env=self._environment | _ONE_THREAD | cache, check=True)
        return json.loads(exchange.read_text())

    def command(self, *arguments: str, one_core: bool = False) -> Row:
        """Run `twostars`, and give its time by the clock and on the cores, and its peak memory."""
        environment = self._environment | {"TWOSTARS_CACHE": str(self.scratch / "runs")}
        environment |= _ONE_THREAD if one_core else {}
        command, log = [self.python, "-m", "twostars", *arguments], self.scratch / "command.log"
        started = time.perf_counter()
        with log.open("wb") as output:
            process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)
        ending = log.read_text(encoding="utf-8")[-1000:]
        require(status == 0, f"twostars {' '.join(arguments)} failed, with\n{ending}")
        return {
            "seconds": time.perf_counter() - started,
            "core-seconds": usage.ru_utime + usage.ru_stime,
            "peak MB": usage.ru_maxrss / 1e3,
        }


def unpack(commit: str, folder: Path) -> Path:
    """Write the files of one of this repository's commits into a folder, and return it."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise CannotRun(f"Commit {commit} is not here. Use a clone with its history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def at_once(*jobs: Callable[[], Any]) -> list[Any]:
    """Run the two sides of a ratio together, so that a host whose speed drifts slows both alike."""
    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(lambda job: job(), jobs))


def require(agreement: bool, complaint: str) -> None:
    if not agreement:
        sys.exit(f"The benchmark stops: {complaint}.")
