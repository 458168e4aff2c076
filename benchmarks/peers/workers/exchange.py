"""The workers' side of `environments.run_worker`."""

import json
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np


def serve(package: str, *jobs: Callable[..., dict]) -> None:
    job = next(job for job in jobs if job.__name__ == sys.argv[1])
    reply = job(**json.loads(Path("request.json").read_text(encoding="utf-8")))
    reply["version"] = f"{package} {version(package)}"
    Path("reply.json").write_text(json.dumps(reply, default=np.ndarray.tolist), encoding="utf-8")
