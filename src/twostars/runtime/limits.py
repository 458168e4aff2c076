"""Refuse at once a request that cannot fit."""

import contextlib
from pathlib import Path

import psutil

from twostars.errors import TwostarsError

_BASELINE = 2**30  # Python, JAX and the compiled code


def memory_limit() -> int:
    """Bytes: the machine's memory, or the container's if that is less."""
    limit = psutil.virtual_memory().total
    with contextlib.suppress(OSError, ValueError):
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(limit)


def require_memory(needed: float, request: str, fix: str) -> None:
    if needed > max(memory_limit() - _BASELINE, memory_limit() / 4):
        raise TwostarsError(
            f"{request} would need about {(needed + _BASELINE) / 2**30:,.1f} GB of memory, and "
            f"this machine has {memory_limit() / 2**30:,.1f} GB. {fix}"
        )
