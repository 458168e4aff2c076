"""Run a peer in a process of its own, on one thread."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)


class PeerCrashed(RuntimeError):
    """A peer's process ended with an error. The message holds the end of its output."""


def run(command: Sequence[str | Path], folder: Path) -> None:
    # The peers print a great deal, and a terminal would slow them down.
    log = folder / "output.log"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with log.open("wb") as output:
        finished = subprocess.run(
            command,
            cwd=folder,
            env=environment | ONE_THREAD,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            check=False,
        )
    if finished.returncode:
        ending = log.read_text(encoding="utf-8", errors="replace")[-2000:]
        raise PeerCrashed(f"{Path(command[0]).name} ended with:\n{ending}")
