"""Run a Python peer's worker in that peer's own virtual environment, made on first use."""

import json
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from benchmarks.peers import processes
from benchmarks.peers.results import CannotRun

PEERS = Path(__file__).resolve().parent
WORK = PEERS.parent / ".work"


def run_worker(peer: str, job: str, **inputs: Any) -> Mapping[str, Any]:
    """Call the function `job` of `workers/run_<peer>.py`. Arrays travel as lists, both ways."""
    python = _interpreter(peer)
    with tempfile.TemporaryDirectory(prefix=f"{peer}-") as scratch:
        folder = Path(scratch)
        request = json.dumps(inputs, default=np.ndarray.tolist)
        (folder / "request.json").write_text(request, encoding="utf-8")
        processes.run([python, PEERS / "workers" / f"run_{peer}.py", job], folder)
        return json.loads((folder / "reply.json").read_text(encoding="utf-8"))


def _interpreter(peer: str) -> Path:
    requirements = PEERS / "requirements" / f"{peer}.txt"
    environment = WORK / peer
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    installed = environment / "installed.txt"
    WORK.mkdir(exist_ok=True)
    with FileLock(WORK / f"{peer}.lock"), tempfile.TemporaryDirectory() as scratch:
        wanted = requirements.read_bytes()
        if python.exists() and installed.exists() and installed.read_bytes() == wanted:
            return python
        try:
            processes.run([sys.executable, "-m", "venv", "--clear", environment], Path(scratch))
            processes.run([python, "-m", "pip", "install", "-r", requirements], Path(scratch))
        except processes.PeerCrashed as crash:
            raise CannotRun(f"{peer} could not be installed. {crash}") from None
        installed.write_bytes(wanted)
    return python
