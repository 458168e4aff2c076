"""A study's `[[exercise]]` tables: a kind of experiment, run on each variant of the economy.

Each kind of exercise: its own defaults, the key that it needs, and the keys that it reads.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from twostars.errors import TwostarsError
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.pipeline.settings import WelfareTables
from twostars.pipeline.stage import ParameterSource
from twostars.policy.curves import stack
from twostars.policy.economy import Economy
from twostars.policy.exercises import one_path
from twostars.policy.exercises.choices import USUAL_TARGET, Choices
from twostars.policy.exercises.exercise import KINDS, NEED_DRAWS, Experiment, Tables
from twostars.policy.exercises.options import Alternative, attention_world
from twostars.policy.instruments import check_lever, refuse_targets_parameter
from twostars.policy.search.grid import Runner
from twostars.policy.settings import Effort, Span
from twostars.policy.simulation.simulator import MAX_QUARTERS
from twostars.runtime.records import Record
from twostars.runtime.schema import Settings, checking, folder_name, one_of

OWN_DEFAULTS: dict[str, dict[str, Any]] = {
    "loss": {"targets": np.arange(0.5, 5.01, 0.25).tolist()},
    "tail": {"paths": 40},
    "one_path": {"paths": 39, "quarters": one_path.QUARTERS},
    "one_path_bayesian": {"paths": 2, "quarters": one_path.QUARTERS},
    "best_rule": {"over": "point", "shifts": [0.0]},
    "keep_target": {"over": "point", "shifts": [0.0, -0.5, -1.0, -1.5], "keep": USUAL_TARGET},
    "options": {"keep": USUAL_TARGET, "attention": [0.95, 0.85]},
}
# The key that a kind cannot do without, and an example of it.
NEEDS = {
    "best_rule": ("choose", "{ a_pi = [1.5, 4] }"),
    "keep_target": ("tools", "{ unconventional = [0, 0.9] }"),
    "options": ("options", '[{ label = "Purchases", use = { unconventional = 0.25 } }]'),
}

# The keys that each kind reads, beside `set`, `scale`, `rule` and `welfare`.
_POINT = ("at", *(f"target.{key}" for key in Effort.model_fields))
_FALL = ("target.fall", "target.driver")
_SPAN = tuple(f"curve.{key}" for key in Span.model_fields)
USES = {
    "target": (*_POINT, *_FALL),
    "loss": (*_POINT, "targets"),
    "curve": (*_POINT, *_FALL, "curve"),
    "fixed_target": (*_POINT, *_FALL, *_SPAN, *(f"curve.{key}" for key in Effort.model_fields)),
    "spells": _POINT,
    "tail": (*_POINT, "paths", "known", "bayesian"),
    "bayesian": (*_FALL, "known", "bayesian"),
    "distribution": (*_FALL, "known", "spread"),
    "bayesian_curve": (*_SPAN, "curve.drivers", "known", "bayesian", "spread"),
    "one_path": ("at", *_FALL, "paths", "quarters", "targets"),
    "one_path_bayesian": (*_FALL, "paths", "quarters", "known", "bayesian.draws"),
    "best_rule": ("target.driver", "over", "shifts", "choose", "limits"),
    "keep_target": ("target.driver", "over", "shifts", "keep", "tools"),
    "options": (*_POINT, *_FALL, "keep", "options", "limits", "attention"),
}
USES_OVER = {None: (), "point": _POINT, "posterior": ("known", "bayesian")}


_Percent = Annotated[float, Field(ge=-100, le=100)]

# From levels of attention to the other economies that the data allow, by name.
Worlds = Callable[[Sequence[float]], dict[str, Alternative]]


class Changes(Settings):
    at: Literal["mean", "median", "mode", "table"] | None = None
    set: dict[str, float] = Field({})
    scale: dict[str, float] = Field({})
    known: tuple[str, ...] = ()  # held at their posterior means in every draw
    rule: Record = Field({})
    welfare: Record = Field({})
    target: Record = Field({})
    bayesian: Record = Field({})
    curve: Record = Field({})
    spread: Record = Field({})

    def optional_keys(self) -> list[str]:
        """Those given that only some kinds use. A table's key is written `table.key`."""
        tables = ("target", "bayesian", "curve", "spread")
        keys = ("at", "known", "targets", "paths", "quarters", *Choices.model_fields)
        plain = [key for key in keys if getattr(self, key, None) not in (None, ())]
        return plain + [f"{table}.{key}" for table in tables for key in getattr(self, table)]


class Variant(Changes):
    label: str = Field(min_length=1)


class Exercise(Choices, Changes):
    """Its own changes hold for every variant, and a variant's come after them."""

    name: Annotated[str, folder_name]
    kind: Annotated[str, one_of("kind", list(KINDS))]
    title: str = ""
    variants: tuple[Variant, ...] = Field((Variant(label="baseline"),), min_length=1)
    targets: tuple[_Percent, ...] | None = Field(None, min_length=1)
    paths: int | None = Field(None, ge=2)
    quarters: int | None = Field(None, ge=1, le=MAX_QUARTERS)  # in each path

    @model_validator(mode="before")
    @classmethod
    def _add_the_kinds_defaults(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        return {**OWN_DEFAULTS.get(str(given.get("kind")), {}), **given}

    @model_validator(mode="after")
    def _distinct_labels(self) -> Self:
        if len({variant.label for variant in self.variants}) < len(self.variants):
            raise ValueError("two variants have the same label; give each its own")
        return self

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        key, example = NEEDS.get(self.kind, ("", ""))
        if key and getattr(self, key) is None:
            raise ValueError(f"the kind {self.kind!r} needs {key}, as in {key} = {example}")
        uses = {*USES[self.kind], *USES_OVER[self.over]}
        every: tuple[Changes, ...] = (self, *self.variants)
        for changes in every:
            for key in changes.optional_keys():
                table, _, inner = key.partition(".")
                # A key that does not exist is left to `tables_for`, which lists those that do.
                real = not inner or inner in type(getattr(WelfareTables(), table)).model_fields
                if real and not {key, table} & uses:
                    over = f' with over = "{self.over}"' if "over" in uses else ""
                    raise ValueError(
                        f"the kind {self.kind!r}{over} has no use for {key}; remove it"
                    )
        return self

    @property
    def needs_draws(self) -> bool:
        return self.kind in NEED_DRAWS or self.over == "posterior"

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
                for name, value in self.levers():
                    check_lever(model, name, value)

    def model_for(self, variant: Variant, model: Model) -> Model:
        return model.with_rule(self.rule | variant.rule, f"{self._place(variant)} in its rule,")

    def tables_for(self, variant: Variant, study: WelfareTables) -> WelfareTables:
        merged = {
            key: getattr(study, key).model_dump() | getattr(self, key) | getattr(variant, key)
            for key in WelfareTables.model_fields
        }
        return WelfareTables.parse(merged, self._place(variant))

    def _place(self, variant: Variant) -> str:
        return f"Exercise {self.name!r}, variant {variant.label!r},"


def prepare(
    exercise: Exercise,
    study: WelfareTables,
    seed: int,
    source: ParameterSource,
    worlds: Worlds = lambda _: {},
) -> tuple[dict[str, Experiment], list[str]]:
    """Each variant's experiment, by its label, and a note for each that cannot be run."""
    runnable, skipped, worlds = {}, [], cache(worlds)  # The variants share any new estimation.
    for variant in exercise.variants:
        at = variant.at or exercise.at or "mean"
        if source.posterior is None and (exercise.needs_draws or at in ("median", "mode")):
            skipped.append(f"Variant {variant.label!r} needs a posterior, and was skipped.")
        else:
            runnable[variant.label] = _experiment(
                exercise, variant, at, study, seed, source, worlds
            )
    return runnable, skipped


def run_exercise(exercise: Exercise, runnable: dict[str, Experiment], simulator: Runner) -> Tables:
    """Each table has a first column that names the variant."""
    searches = [KINDS[exercise.kind](experiment) for experiment in runnable.values()]
    found = dict(zip(runnable, simulator.run(searches, exercise.name), strict=True))
    names = dict.fromkeys(name for tables in found.values() for name in tables)
    by_name = {n: {label: t[n] for label, t in found.items() if n in t} for n in names}
    return {name: stack(parts, "variant") for name, parts in by_name.items()}


def _experiment(
    exercise: Exercise,
    variant: Variant,
    at: str,
    study: WelfareTables,
    seed: int,
    source: ParameterSource,
    worlds: Worlds,
) -> Experiment:
    tables = exercise.tables_for(variant, study)
    model = exercise.model_for(variant, source.model)
    posterior = source.posterior if exercise.needs_draws or exercise.kind == "tail" else None

    def changed(values: Values) -> Record:
        draws = np.shape(next(iter(values.values())))
        for changes in (exercise, variant):
            values = {**values, **{n: np.mean(values[n]) for n in changes.known}, **changes.set}
            values = {n: changes.scale.get(n, 1) * value for n, value in values.items()}
        return {name: np.broadcast_to(value, draws)[()] for name, value in values.items()}

    def economy(given: Values, batches: Values | None = None) -> Economy:
        values = changed(given)
        for name, parameter in model.parameters.items():
            scaled = name in exercise.scale or name in variant.scale
            if scaled and not np.all(parameter.allows(values[name])):
                raise TwostarsError(
                    f"Exercise {exercise.name!r} scales {name} out of {parameter.range}. "
                    "Change its factor."
                )
        return Economy(model, values, tables.welfare, seed, batches=batches and changed(batches))

    def other_worlds() -> dict[str, Alternative]:
        levels = exercise.attention or ()
        found = {} if at == "table" else worlds(levels)
        others = {name: w._replace(values=economy(w.values).values) for name, w in found.items()}
        for name, level in zip(map(attention_world, levels), levels, strict=True):
            world = others.get(name, Alternative(point.values, fitted=False))
            others[name] = world._replace(values={**world.values, "attention": level})
        return others

    point = economy(source.point(at), source.batches(at))
    with checking("The study", f"exercise {exercise.name!r}"):
        refuse_targets_parameter(point, dict(exercise.levers()))
    return Experiment(
        point=point,
        posterior=economy(posterior.columns()) if posterior else None,
        effort=tables.target,
        curve_effort=tables.curve,
        draw_effort=tables.bayesian,
        spread_effort=tables.spread,
        spread_draws=tables.spread.draws,
        paths=exercise.paths or 0,
        path_quarters=exercise.quarters or 0,
        fall=tables.target.fall,
        driver=model.require_stars().driver(tables.target.driver),
        drivers=tuple(dict.fromkeys(tables.curve.drivers or ())),
        span=tables.curve,
        targets=exercise.targets or (),
        choices=exercise,
        other_worlds=other_worlds,
    )
