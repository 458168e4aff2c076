"""Ctrl-C: it ends the command at once, and reaches a Python caller as KeyboardInterrupt.

Python acts on a signal only in its main thread, and only between two steps of Python code. XLA can
hold that thread for a minute, and an exception that is raised inside a finaliser is thrown away.
"""

import _thread
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

_EXIT_STATUS = 128 + signal.SIGINT
MESSAGE = "Interrupted. Finished work is kept: run the same command again to resume."
_TIDYING_SECONDS = 0.3

_undo_steps: list[Callable[[], object]] = []


@contextmanager
def finally_even_on_exit(undo: Callable[[], object]) -> Iterator[None]:
    """Call `undo` after the block, or just before Ctrl-C ends the process inside it."""
    _undo_steps.append(undo)
    try:
        yield
    finally:
        try:
            undo()
        finally:
            _undo_steps.remove(undo)


def exit_on_interrupt() -> None:
    """From now on Ctrl-C ends this process, whatever its threads are doing. For the command alone.

    Nothing needs to unwind first, because every file is put in place by one atomic rename.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return  # A shell has told a background job to ignore it, or the host has its own use.
    heard, told = socket.socketpair()
    told.setblocking(False)

    def watch() -> None:
        with heard, told:
            while heard.recv(1) != bytes([signal.SIGINT]):
                pass
            _exit()

    threading.Thread(target=watch, name="twostars-interrupt", daemon=True).start()
    # The operating system's handler writes to the socket without waiting for the main thread.
    signal.set_wakeup_fd(told.fileno())
    # The main thread stops where it is, so that it starts nothing while the watcher tidies up.
    signal.signal(signal.SIGINT, lambda *_: threading.Event().wait())


def _exit() -> None:
    def tidy() -> None:
        for undo in _undo_steps[::-1]:
            with suppress(Exception):
                undo()

    try:
        tidying = threading.Thread(target=tidy, daemon=True)
        tidying.start()
        tidying.join(_TIDYING_SECONDS)  # A stalled disk must not hold up the exit.
        # Python's own stream has a lock, which the stopped main thread may be holding.
        os.write(2, f"\n{MESSAGE}\n".encode())
    finally:
        os._exit(_EXIT_STATUS)


@cache
def repeat_lost_interrupts() -> None:
    """Raise again a KeyboardInterrupt that Python has thrown away.

    JAX runs a callback at each garbage collection, and an interrupt that lands there is lost.
    """
    report = sys.unraisablehook

    def hook(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt):
            # The delay lets the main thread leave this hook, where it would be lost again.
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            report(lost)

    sys.unraisablehook = hook
