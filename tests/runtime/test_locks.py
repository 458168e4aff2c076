import errno
import os
import shutil
import subprocess
import sys

import pytest

from twostars.errors import TwostarsError
from twostars.runtime.locks import locked

fcntl = pytest.importorskip("fcntl")
HOLDER = """
import fcntl, pathlib, sys
from twostars.runtime.locks import locked
def refuse(*_): raise OSError(int(sys.argv[2]), "no locks")
if int(sys.argv[2]): fcntl.flock = refuse
with locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def fail_with(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("code", [0, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_live_run_keeps_others_out_and_a_killed_one_does_not(tmp_path, monkeypatch, code):
    if code:
        monkeypatch.setattr(fcntl, "flock", fail_with(code))
    command = [sys.executable, "-c", HOLDER, tmp_path, str(code)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(TwostarsError, match="Another twostars"), locked(tmp_path):
            pass
        holder.kill()
    with locked(tmp_path), pytest.raises(TwostarsError, match="Another"), locked(tmp_path):
        pass
    assert [file.name for file in tmp_path.iterdir()] == [".lock"]


def test_the_claim_of_another_machine_is_named_and_left(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", fail_with(errno.ENOSYS))
    (claim := tmp_path / ".lock-node-17-4242-0123abcd").touch()
    with pytest.raises(TwostarsError, match=f"node-17 has ended.*{claim.name}"), locked(tmp_path):
        pass
    assert claim.exists()


def test_too_little_room_is_refused_and_the_folder_is_freed(tmp_path):
    room = 2 * shutil.disk_usage(tmp_path).total
    with pytest.raises(TwostarsError, match=r"no room.*MB is free"), locked(tmp_path, room=room):
        pass
    with locked(tmp_path, room=1000):
        pass


@pytest.mark.parametrize(("code", "says"), [(errno.EDQUOT, "no room"), (errno.EROFS, "Read-only")])
def test_a_folder_that_takes_no_bytes_is_refused(tmp_path, monkeypatch, code, says):
    monkeypatch.setattr(os, "fsync", fail_with(code))
    with pytest.raises(TwostarsError, match=says), locked(tmp_path):
        pass


def test_a_file_is_no_folder_and_the_blocks_own_errors_pass(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(TwostarsError, match="cannot be used as a"), locked(tmp_path / "file"):
        pass
    with pytest.raises(FileNotFoundError), locked(tmp_path):
        (tmp_path / "absent").read_text()
