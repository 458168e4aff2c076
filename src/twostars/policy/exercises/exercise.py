"""What a kind of exercise is, and the keys that a study's `[[exercise]]` tables all have.

A new kind is a subclass of `Exercise`, in a file of its own in this folder. Its fields are its own
keys, of which one with `examples` is required, and it names its tables and its figure. The
figure is drawn in `reporting.figures.exercises`, since a report needs only the saved tables.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import pandas as pd
from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator, model_validator

from twostars.errors import TwostarsError, unknown
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.policy.curves import CurvePoints, curve_points
from twostars.policy.economy import Economy
from twostars.policy.instruments import check_instrument
from twostars.policy.search.grid import Search
from twostars.policy.search.optimum import Estimand
from twostars.policy.settings import Effort, Span, WelfareTables, overridden
from twostars.runtime.schema import Settings, checking, folder_name

Tables = dict[str, pd.DataFrame]
KINDS: dict[str, type["Exercise"]] = {}  # by name; defining a subclass with a `kind` adds it

# Groups of the shared keys, for a kind's `reads`. A table's key is written `table.key`.
AT_A_POINT = ("at", *(f"target.{key}" for key in Effort.model_fields))
OVER_DRAWS = ("known", "bayesian")
FALL = ("target.fall", "target.driver")
SPAN = tuple(f"curve.{key}" for key in (*Span.model_fields, "r_star"))

Targets = Annotated[tuple[Annotated[float, Field(ge=-100, le=100)], ...], Field(min_length=1)]


class TableSpec(NamedTuple):
    """One of the tables that an exercise saves, and how the report shows it."""

    title: str = ""  # With none, the table is saved and not shown.
    columns: Sequence[str] = ()  # to show, where the table has them
    is_open: bool = False  # whether it is unfolded when the page opens
    best: Estimand | None = None  # what its column `value` holds


# The columns that the report shows of the economy at its best target, and at a given one.
AT_OPTIMUM = ("cap_25", "uncapped", "loss", "at_bound", "inflation", "capped", "failed", "left_out")
AT_TARGET = ("target", "loss", "cost", "at_bound", "inflation", "failed")


class Alternative(NamedTuple):
    """Other parameters that the data allow, under which a policy can be tried."""

    values: Values
    fitted: bool  # False if attention was lowered with no new estimation
    note: str = ""


LESS_ATTENTION = "attention "  # and the level: the name of such an alternative in saved tables


@dataclass(frozen=True)
class Experiment:
    """One variant of an exercise: its economy, at a point and over the posterior, and its settings.

    `alternatives` gives the posterior's other peaks, and the economy at each of some lower levels
    of attention, by name. It is a call, since it may need estimation or an earlier stage's draws.
    """

    point: Economy
    posterior: Economy | None
    settings: WelfareTables
    alternatives: Callable[[Sequence[float]], dict[str, Alternative]]

    @property
    def draws(self) -> Economy:
        if self.posterior is None:
            raise TwostarsError("This exercise needs a posterior. Run it without --table.")
        return self.posterior

    @property
    def fall(self) -> float:
        return self.settings.target.fall

    @property
    def driver(self) -> str:
        """The parameter through which r* falls."""
        return self.point.stars.driver(self.settings.target.driver)

    def lowered(self, economy: Economy) -> Economy:
        """After the fall in r*."""
        return economy.shifted(-self.fall, self.driver)

    @property
    def curve_points(self) -> CurvePoints:
        return curve_points(self.point, self.settings.curve)


class Changes(Settings):
    """What an exercise, or one of its variants, changes in the study."""

    at: Literal["mean", "median", "mode", "table"] | None = None
    set: dict[str, float] = Field({})
    scale: dict[str, float] = Field({})
    known: tuple[str, ...] = ()  # held at their posterior means in every draw
    rule: dict[str, object] = Field({})
    welfare: dict[str, object] = Field({})
    target: dict[str, object] = Field({})
    bayesian: dict[str, object] = Field({})
    curve: dict[str, object] = Field({})
    spread: dict[str, object] = Field({})

    def optional_keys(self) -> list[str]:
        """Those given that only some kinds read.

        A key that does not exist is left to `tables_for`, which lists those that do.
        """
        return [key for key in ("at", "known") if getattr(self, key)] + [
            f"{table}.{key}"
            for table in ("target", "bayesian", "curve", "spread")
            for key in getattr(self, table)
            if key in type(getattr(WelfareTables(), table)).model_fields
        ]


class Variant(Changes):
    label: str = Field(min_length=1)


class Exercise(Changes):
    """A what-if, run on each variant. Its own changes hold for all, and a variant's follow them.

    Attributes:
        reads: The shared keys that the kind reads, beside `set`, `scale`, `rule` and `welfare`.
        tables: Those that `run` may give, by name and in the report's order.
        figure: The name of its figure in `reporting.figures.exercises`.
        draws: Whether it uses the posterior's draws.
    """

    reads: ClassVar[tuple[str, ...]]
    tables: ClassVar[Mapping[str, TableSpec]]
    figure: ClassVar[str]
    draws: ClassVar[Literal["unused", "optional", "needed"]] = "unused"

    name: Annotated[str, folder_name]
    kind: str
    title: str = ""
    variants: tuple[Variant, ...] = Field((Variant(label="baseline"),), min_length=1)

    def run(self, e: Experiment) -> Search[Tables]:
        """The kind's work, on one variant."""
        raise NotImplementedError

    def instruments(self) -> Iterator[tuple[str, float]]:
        """Each instrument that the kind's own keys set, with each value that they give it."""
        return iter(())

    def unread(self, key: str) -> str:
        """The error for a shared key that the kind would ignore; empty if it reads the key."""
        is_read = {key, key.partition(".")[0]} & {*self.reads, "target.r_star"}
        return "" if is_read else no_use(self.kind, key)

    @property
    def needs_draws(self) -> bool:
        return self.draws == "needed"

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: object) -> None:
        kind = cls.model_fields["kind"]
        if kind.is_required() and cls.run is Exercise.run:
            return  # It holds what several kinds share.
        lacking = [part for part in ("reads", "tables", "figure") if not hasattr(cls, part)]
        if lacking := lacking + ["run"] * (cls.run is Exercise.run):
            raise TypeError(f"The exercise {cls.__name__} has no {', '.join(lacking)}.")
        if kind.is_required() or KINDS.setdefault(kind.default, cls) is not cls:
            raise TypeError(f"The exercise {cls.__name__} needs a kind of its own.")

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(unknown("kind", kind, sorted(KINDS)))
        return kind

    @model_validator(mode="after")
    def _check_variants(self) -> Self:
        if len({variant.label for variant in self.variants}) < len(self.variants):
            raise ValueError("two variants have the same label; give each its own")
        every: tuple[Changes, ...] = (self, *self.variants)
        for key in (key for changes in every for key in changes.optional_keys()):
            if error := self.unread(key):
                raise ValueError(error)
        return self

    def check(self, model: Model, study: WelfareTables, where: str) -> None:
        """Raise unless every variant makes sense for this model."""
        for variant in self.variants:
            self.tables_for(variant, study).drivers_checked(model.require_stars(), where)
            self.model_for(variant, model)
            with checking(where, f"exercise {self.name!r}"):
                for changes in (self, variant):
                    for name, value in changes.set.items():
                        model.check_value(name, value)
                    for name in (*changes.scale, *changes.known):
                        model.check_value(name, 1.0, ranged=False)
                for name, value in self.instruments():
                    check_instrument(model, name, value)

    def model_for(self, variant: Variant, model: Model) -> Model:
        return model.with_rule(self.rule | variant.rule, f"{self._place(variant)} in its rule,")

    def tables_for(self, variant: Variant, study: WelfareTables) -> WelfareTables:
        merged = {}
        for key in WelfareTables.model_fields:
            # The size of a simulation follows the method, unless one was given.
            table = getattr(study, key).model_dump(exclude_unset=key in ("bayesian", "target"))
            for changes in (self, variant):
                table = overridden(key, table, getattr(changes, key))
            merged[key] = table
        return WelfareTables.parse(merged, self._place(variant)).suited()

    def _place(self, variant: Variant) -> str:
        return f"Exercise {self.name!r}, variant {variant.label!r},"


def no_use(kind: str, key: str, setting: str = "") -> str:
    return f"the kind {kind!r}{setting} has no use for {key}; remove it"


def _as_its_kind(given: object) -> object:
    """Read an `[[exercise]]` table as the class of its kind."""
    if not isinstance(given, Mapping):
        return given
    name = str(given.get("kind"))
    kind = KINDS.get(name, Exercise)
    foreign = {key for other in KINDS.values() for key in other.model_fields} - {*kind.model_fields}
    own = {key: value for key, value in given.items() if key not in foreign}
    # A mistyped key or kind is the likelier fault, and validation names it with the nearest one.
    if name in KINDS and own.keys() <= kind.model_fields.keys():
        for key, field in kind.model_fields.items():
            if field.examples and key not in given:
                example = f"{key} = {field.examples[0]}"
                raise ValueError(f"the kind {name!r} needs {key}, as in {example}")
        # Release 0.2 let any kind have an empty `attention`.
        if idle := [k for k in given if k in foreign and (k, given[k]) != ("attention", [])]:
            raise ValueError(no_use(name, idle[0]))
    return kind.model_validate(own)


AnyExercise = Annotated[SerializeAsAny[Exercise], BeforeValidator(_as_its_kind)]
