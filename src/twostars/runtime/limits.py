"""Refuse at once a request that cannot fit in memory, and explain one that turns out not to."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from twostars.errors import TwostarsError

_BASELINE = 2**30  # the bytes that Python, JAX and the compiled code take
_PROCESS = Path("/proc/self")
# These are how XLA and C++ report a failed allocation, and Python a lack of room for a thread.
_OUT_OF_MEMORY = ("RESOURCE_EXHAUSTED", "Out of memory", "bad_alloc", "can't start new thread")


class Limit(NamedTuple):
    size: int  # bytes
    wording: str  # reads on into the size, as in "this machine has"
    taken: int = _BASELINE  # bytes that are in use before any request

    @property
    def room(self) -> float:
        return max(self.size - self.taken, self.size / 4)

    def __str__(self) -> str:
        return f"{self.wording} {self.size / 2**30:,.1f} GB"


def memory_limit() -> Limit:
    """The tightest of the machine's memory, the job's or container's limit, and `ulimit`."""
    machine = Limit(psutil.virtual_memory().total, "this machine has")
    return min([machine, *_cgroup_limits(), *_ulimits()], key=lambda limit: limit.room)


def require_memory(needed: float, request: str, fix: str) -> None:
    """Refuse a request that would not fit in memory, before any work is done.

    `needed` is in bytes. `request` is the subject of the error's first sentence, and `fix` its
    last.
    """
    if needed > (limit := memory_limit()).room:
        raise TwostarsError(
            f"{request} would need about {(needed + limit.taken) / 2**30:,.1f} GB of memory, and "
            f"{limit}. {fix}"
        )


@contextmanager
def memory_errors_explained() -> Iterator[None]:
    """Turn a failed allocation, whether Python's, NumPy's or XLA's, into a TwostarsError."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and not any(s in str(error) for s in _OUT_OF_MEMORY):
            raise
        detail = f" ({str(error).splitlines()[0].rstrip('.')})" if str(error) else ""
        raise TwostarsError(
            f"The memory ran out{detail}, and {memory_limit()}. Ask for fewer draws or "
            "replications, use fewer cores by setting TWOSTARS_CORES, or allow more memory."
        ) from None


def _ulimits() -> Iterator[Limit]:
    if sys.platform != "linux":  # macOS does not enforce them, and Windows has none.
        return
    import resource

    for kind, flag, use in (
        (resource.RLIMIT_AS, "-v", "vms"),
        (resource.RLIMIT_DATA, "-d", "data"),
    ):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            # These count addresses that are only reserved, and JAX's threads reserve many.
            taken = max(_BASELINE, getattr(psutil.Process().memory_info(), use))
            yield Limit(size, f"`ulimit {flag}` allows", taken)


def _cgroup_limits() -> Iterator[Limit]:
    """The memory limits of our control group and those above it, where SLURM sets a job's."""
    for mount, group, name in _memory_cgroups():
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # A level with no limit has no file, or says "max".
                yield Limit(int((mount / level / name).read_text()), "this job or container has")


def _memory_cgroups() -> Iterator[tuple[Path, PurePosixPath, str]]:
    """For cgroup v1 and v2: where it is mounted, our group under that, and the limit's file."""
    try:
        memberships, mounts = (
            (_PROCESS / name).read_text(errors="replace").splitlines()
            for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    # A line is "4:memory:/group" in v1, and "0::/group" in v2, which names no controller.
    groups = {
        controller: PurePosixPath(group)
        for _, controllers, group in (line.split(":", 2) for line in memberships)
        for controller in controllers.split(",")
    }
    for line in mounts:
        fields = line.split(" ")
        root, mount, kind, options = fields[3], fields[4], fields[-3], fields[-1].split(",")
        if kind == "cgroup2" and "" in groups:
            group, name = groups[""], "memory.max"
        elif kind == "cgroup" and "memory" in options and "memory" in groups:
            group, name = groups["memory"], "memory.limit_in_bytes"
        else:
            continue
        # A container mounts only its own part of the tree.
        inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
        yield Path(mount), inside, name


def return_freed_memory() -> None:
    """Hand freed memory back to the system. glibc would keep it for the thread that freed it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
