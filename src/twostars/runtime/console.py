"""Messages, progress bars and durations, for a terminal or a notebook."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich import progress as bars
from rich.console import Console

from twostars.runtime.interrupts import finally_even_on_exit
from twostars.runtime.workers import Progress

LONG_SECONDS = 120.0
_COMPILE_EVENT = "/jax/core/compile/backend_compile_duration"
_QUIET_SECONDS = 3.0  # Compiled code comes back from the cache sooner than this.
_UNITS = {"years": 365.25 * 86_400, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}

errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(message: str) -> None:
    errors.print(message, style="bold yellow" if message.startswith("Warning") else None)


def in_words(seconds: float) -> str:
    """A duration to two digits, in the largest unit of which there are at least two."""
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 2 * size), "seconds")
    return f"{float(f'{seconds / _UNITS[unit]:.2g}'):,.10g} {unit}"


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Show a progress bar for each label or, if the output is a log, a line as each one ends."""
    live = errors.is_terminal or errors.is_jupyter
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
    times = bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    tasks: dict[str, bars.TaskID] = {}
    with (
        finally_even_on_exit(_show_cursor),
        nullcontext() if live else _announcing_compilation(),
        bars.Progress(*columns, *times, console=errors, disable=not live) as display,
    ):

        def show(label: str, done: float, total: float) -> None:
            if label not in tasks:
                tasks[label] = display.add_task(label)
            display.update(tasks[label], completed=done, total=total)
            if done >= total:
                task = display.tasks[display.task_ids.index(tasks.pop(label))]
                if not live:
                    say(f"{label}: done in {task.elapsed or 0:.0f} s")

        yield show


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    """Say once that a compilation is taking long, since a log has no bar to show signs of life."""
    from jax import monitoring

    timers: dict[int, threading.Timer] = {}  # by the thread that compiles
    unsaid = threading.Lock()

    def announce() -> None:
        if unsaid.acquire(blocking=False):
            say("Compiling the model's code, which can take a minute the first time.")

    def started(event: str, *_: object, **__: object) -> None:
        if event == _COMPILE_EVENT:
            timer = timers[threading.get_ident()] = threading.Timer(_QUIET_SECONDS, announce)
            timer.daemon = True
            timer.start()

    def ended(event: str, *_: object, **__: object) -> None:
        if event == _COMPILE_EVENT and (timer := timers.pop(threading.get_ident(), None)):
            timer.cancel()

    monitoring.register_scalar_listener(started)
    monitoring.register_event_duration_secs_listener(ended)
    try:
        yield
    finally:
        unsaid.acquire(blocking=False)
        monitoring.unregister_scalar_listener(started)
        monitoring.unregister_event_duration_listener(ended)


def _show_cursor() -> None:
    """Show the cursor that the bars hid. Avoid the console, whose lock another thread may hold."""
    if os.isatty(2) and not (errors.is_dumb_terminal or errors.legacy_windows or errors.is_jupyter):
        os.write(2, b"\x1b[?25h")
