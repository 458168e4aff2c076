"""One measurement in a process of its own. It runs under the first release too."""

import gc
import importlib
import json
import re
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median CPU seconds of `work`, and its result."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        seconds.append(time.process_time() - started)
    return float(np.median(seconds)), result


def peak_mb() -> float:
    """This process's greatest memory. `getrusage` would count that of the one that started it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


if __name__ == "__main__":
    gc.set_threshold(20_000)  # as the command does
    if find_spec("twostars.runtime"):  # The first release has none, and its jobs time no compiling.
        importlib.import_module("twostars.runtime.compile_cache").keep_compiled_code()
    exchange = Path(sys.argv[1])
    name, arguments = json.loads(exchange.read_text())
    module, function = name.split(".")
    job = getattr(importlib.import_module(f"benchmarks.{module}"), function)
    exchange.write_text(json.dumps(job(*arguments)))
