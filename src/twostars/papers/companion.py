"""What the companion papers share: their settings, their scorecards and their moves in r*.

Each paper's folder has a `replication.py` with `tables` and `fixed_tables`, and a `figures.py` with
`figures`. If the paper gives scenarios for r*, its `replication.py` has `r_star_shifts` too.
"""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias, TypeVar

import pandas as pd

from twostars.errors import TwostarsError
from twostars.runtime.schema import Settings


class CompanionParameters(Settings):
    """Settings that users hold and vary, so that no copy may skip the checks."""

    def model_copy(self, *, update: Mapping[str, object] | None = None, deep: bool = False) -> Self:
        """The same as `changed`. Pydantic's own would take any value.

        Args:
            update: The new values, by key.
            deep: It has no effect, as the values cannot be altered.

        Returns:
            A validated copy.
        """
        return self.changed(update)


C = TypeVar("C", bound=CompanionParameters)
# The settings themselves, or changes to their defaults.
Given: TypeAlias = C | Mapping[str, object]


@dataclass(frozen=True)
class RStarShift:
    """A move in r* that we draw from a paper, in percentage points a year."""

    name: str
    shift: float
    driver: Literal["mu_z", "rho"]
    source: str


@dataclass(frozen=True)
class Score:
    """A printed number beside ours. They agree within half a unit of its last printed digit."""

    quantity: str
    printed: str
    ours: float
    note: str = ""

    @property
    def differs(self) -> bool:
        decimals = len(self.printed.partition(".")[2])
        return not abs(self.ours - float(self.printed)) <= 0.5 * 10.0**-decimals + 1e-12


def as_settings(kind: type[C], given: object, argument: str, advice: str = "") -> C:
    """`given` as a checked `kind`. Errors name `argument`, and a wrong type's ends in `advice`."""
    if isinstance(given, kind):
        return given
    if isinstance(given, Mapping):
        return kind.parse(given, argument)
    key, field = next(iter(kind.model_fields.items()))
    raise TwostarsError(
        f"{argument} is {_described(given)}. Give {_public_name(kind)}(...), or a dict of changes "
        f"to its defaults, such as { {key: field.default} }. {advice}".rstrip()
    )


def as_parameters(kind: type[C], given: object, before: str | None = None) -> C:
    """`given` as a checked `kind`, or the paper's calibration if it is None.

    `before` names the argument that comes next, which users often pass in this one's place.
    """
    if given is None:
        return kind()
    advice = "Leave it out for the paper's calibration"
    if before:
        advice += f", and pass what follows by name: {before}=..."
    return as_settings(kind, given, "parameters", advice if before else f"{advice}.")


def scorecard(scores: list[Score]) -> pd.DataFrame:
    rows = [(s.quantity, float(s.printed), s.ours, s.differs, s.note) for s in scores]
    return pd.DataFrame(rows, columns=["quantity", "paper", "ours", "differs", "note"])


def noted_if_different(scores: list[Score]) -> list[Score]:
    """Drop the notes of the scores that agree, for a paper whose notes explain differences."""
    return [score if score.differs else replace(score, note="") for score in scores]


def labelled(table: pd.DataFrame, **labels: object) -> pd.DataFrame:
    """The table, with a column in front for each label."""
    return table.assign(**labels)[[*labels, *table.columns]]


def _described(given: object) -> str:
    if isinstance(given, CompanionParameters):
        return f"a {_public_name(type(given))}"
    if isinstance(given, type):
        return f"the class {given.__name__}"
    if given is None or isinstance(given, str | int | float):
        return reprlib.repr(given)
    return f"of type {type(given).__name__}"


def _public_name(kind: type) -> str:
    """Such as kranz.Parameters: all four models use the same class name."""
    model = kind.__module__.removeprefix("twostars.papers.").partition(".")[0]
    return f"{model}.{kind.__name__}"
