"""Errors that point to a line of a Dynare file, and the limits on how much a file may ask for."""

from typing import NamedTuple

from twostars.errors import TwostarsError

MAX_TEXT = 2_000_000  # characters of a model, with its macros expanded
MAX_FILES = 200  # read by one model
MAX_NESTING = 100  # brackets within brackets
MAX_DEPTH = 20  # included files, loops, conditions and scripts within one another
MAX_STEPS = 500_000  # of the macro processor, and of the MATLAB statements
MAX_ELEMENTS = 2_000_000  # of one MATLAB array
MAX_VARIABLES = 1500  # with those that carry long leads and lags; also the limit on shocks
MAX_NAMES = 20_000  # declared
MAX_SHIFT = 200  # periods in a lead or a lag
MAX_TERMS = 1_000_000  # operations handled in reading the equations and differentiating them


class Place(NamedTuple):
    """A line of a file. Text that comes from no file has line 0."""

    file: str
    line: int = 0
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file

    @property
    def excerpt(self) -> str:
        text = "".join(c if c.isprintable() else " " for c in self.text.strip()[:101])
        return text if len(text) <= 100 else text[:97] + "..."


def refusal(place: Place, message: str) -> TwostarsError:
    """An error that gives the file and line, then the cause and the fix, then the line itself."""
    shown = f"\n    {place.excerpt}" if place.excerpt else ""
    return TwostarsError(f"{place}: {message}{shown}")


class Budget:
    """Counts work, so that a loop without end is refused within seconds, with this `message`."""

    def __init__(self, message: str, steps: float) -> None:
        self._message, self._left = message, steps

    @classmethod
    def of(cls, worker: str) -> "Budget":
        limit = f"{worker} takes over the limit of {MAX_STEPS:,} steps."
        return cls(f"{limit} Shorten the loops and the arrays.", float(MAX_STEPS))

    def spend(self, place: Place, steps: float = 1) -> None:
        self._left -= max(0, steps)
        if self._left < 0:
            raise refusal(place, self._message)
