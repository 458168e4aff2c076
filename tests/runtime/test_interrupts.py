"""Real signals, sent to processes that these tests start."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from twostars.runtime.interrupts import MESSAGE
from twostars.runtime.workers import WAITING

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It sends POSIX signals.")
PATIENCE = 60  # Each piece of work below would take far longer than this.

COMMAND = """
import hashlib, pathlib, sys
from twostars import cli
from twostars.commands import run
from twostars.runtime.files import atomic
def report():
    with atomic(pathlib.Path("result")) as scratch:
        scratch.write_text("half")
        print("working", flush=True)
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # Like XLA, this hears no signal.
run.report = report
sys.argv[1:] = ["report"]
cli.main()
"""
NOTEBOOK = """
import jax
from twostars.runtime.compiled import compiled
@compiled()
def long(count):
    jax.debug.callback(lambda: print("working", flush=True))
    return jax.lax.fori_loop(0, count, lambda _, x: jax.numpy.cos(x), 0.0)
try:
    long(2**50)
except KeyboardInterrupt:
    print("still here:", compiled()(lambda x: x + 1)(1), flush=True)
"""


@contextmanager
def interrupted(script, folder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=folder, **pipes) as process:
        try:
            assert process.stdout.readline() == "working\n", process.stderr.read()
            process.send_signal(signal.SIGINT)
            yield process
        finally:
            process.kill()


def test_the_command_ends_from_inside_native_code_and_leaves_no_scrap(tmp_path):
    with interrupted(COMMAND, tmp_path) as process:
        assert process.communicate(timeout=PATIENCE)[1].strip() == MESSAGE
        assert process.returncode == 130
    assert not list(tmp_path.iterdir())


def test_python_gets_an_exception_from_inside_xla_and_can_go_on(tmp_path):
    with interrupted(NOTEBOOK, tmp_path) as process:
        assert process.stdout.readline() == "still here: 2\n"
        assert process.stderr.readline().strip() == WAITING
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE) == ("", "")
        assert process.returncode == -signal.SIGINT
