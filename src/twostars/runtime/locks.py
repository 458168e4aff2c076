"""Hold a folder against other runs, once it is known that results can be saved there."""

import errno
import os
import re
import shutil
import socket
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from twostars.errors import TwostarsError
from twostars.runtime.interrupts import finally_even_on_exit

_LOCK = ".lock"
_DEFAULT_ROOM = 2**20
_LARGEST_TRIAL = 2**22
_CLAIM = re.compile(rf"{re.escape(_LOCK)}-(?P<host>.*)-(?P<pid>\d+)-[0-9a-f]{{8}}")
_CLOCK_SLACK_SECONDS = 600  # between a file server's clock and ours


@contextmanager
def locked(path: Path, room: float = _DEFAULT_ROOM) -> Iterator[None]:
    """Make the folder, keep other runs out of it, and check that it can take `room` more bytes.

    A run that is killed does not keep the next one on the same machine out.
    """
    with ExitStack() as held:
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not _flock(path, held):
                _claim(path, held)
            _check_room(path, room)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise _no_room(path, room, error.strerror) from None
            raise TwostarsError(
                f"{path} cannot be used as a folder: {error.strerror}. Choose another --out."
            ) from None
        yield


def _flock(path: Path, held: ExitStack) -> bool:
    """Take the system's lock, which goes with the process. False where there is no such lock."""
    if sys.platform == "win32":
        return False
    import fcntl

    file = held.enter_context((path / _LOCK).open("ab"))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise _busy(path) from None
    except OSError:  # Lustre, NFS and FUSE each have their own code for "no locks here".
        return False
    return True


def _claim(path: Path, held: ExitStack) -> None:
    """Leave a file that names this process, then look for those of others.

    Of two runs that start together at least one sees the other's file, so both can never go on.
    """
    host = re.sub(r"[^\w.-]", "_", socket.gethostname())
    own = path / f"{_LOCK}-{host}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    held.enter_context(finally_even_on_exit(lambda: own.unlink(missing_ok=True)))
    own.touch()
    for other in path.iterdir():
        if other == own or not (claim := _CLAIM.fullmatch(other.name)):
            continue
        if claim["host"] != host:
            raise _busy(path, f" If the run on {claim['host']} has ended, delete {other}.")
        if _is_running(int(claim["pid"]), other):
            raise _busy(path, f" If process {claim['pid']} is not twostars, delete {other}.")
        other.unlink(missing_ok=True)


def _is_running(pid: int, claim: Path) -> bool:
    try:
        process = psutil.Process(pid)
        # A process that is younger than the claim has only inherited the number.
        is_older = process.create_time() < claim.stat().st_mtime + _CLOCK_SLACK_SECONDS
        return is_older and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.NoSuchProcess, FileNotFoundError):
        return False
    except psutil.AccessDenied:
        return True


def _check_room(path: Path, room: float) -> None:
    disk = shutil.disk_usage(path)
    if disk.total and disk.free < room:  # Some network file systems report a size of zero.
        raise _no_room(path, room, f"{disk.free / 2**20:,.1f} MB is free")
    # A quota does not show in the free space, so some bytes are really written.
    with tempfile.TemporaryFile(dir=path, prefix=".partial-") as trial:
        trial.write(os.urandom(max(1, int(min(room, _LARGEST_TRIAL)))))
        trial.flush()
        os.fsync(trial.fileno())


def _busy(path: Path, advice: str = "") -> TwostarsError:
    return TwostarsError(
        f"Another twostars is writing to {path}. Wait for it, or choose another --out.{advice}"
    )


def _no_room(path: Path, room: float, cause: str | None) -> TwostarsError:
    return TwostarsError(
        f"{path} has no room for the results, which need about {room / 2**20:,.1f} MB ({cause}). "
        "Free some space, or choose another --out."
    )
