"""Lines, headings and tables for the terminal, in 80 columns."""

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from twostars.reporting.views import View

_WIDTH = 80


def show(view: View) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for place, title in enumerate(view.headings):
        prose = place in view.prose
        justify: JustifyMethod = "left" if prose else "right"
        table.add_column(_plain(title), justify=justify, no_wrap=not prose, overflow="fold")
    for row in view.rows:
        table.add_row(*map(_plain, row))
    say("")
    Console(width=_WIDTH).print(table)
    for note in view.notes:
        say(note)


def heading(message: str) -> None:
    say("")
    say(message, "bold")


def say(message: str, style: str = "") -> None:
    Console(width=_WIDTH).print(_plain(message), style=style)


def _plain(message: str) -> Text:
    """Text in which neither rich's markup nor the terminal's escape codes have any effect."""
    return Text("".join(mark if mark.isprintable() else " " for mark in message))
