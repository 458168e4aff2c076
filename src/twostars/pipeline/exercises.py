"""A study's `[[exercise]]` tables: a kind of experiment, run on each variant of the economy."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from twostars.errors import TwostarsError
from twostars.models.andrade.model import Andrade
from twostars.models.andrade.rules import Rule
from twostars.pipeline.parameters import MODEL, ParameterFactors, ParameterName, ParameterValues
from twostars.pipeline.settings import WelfareTables
from twostars.pipeline.source import Source
from twostars.policy.curves import stack
from twostars.policy.economy import Economy
from twostars.policy.experiments import KINDS, NEED_DRAWS, Experiment, Tables
from twostars.policy.grid import Simulator
from twostars.schema import Settings, folder_name, unknown

_TARGETS = tuple(np.arange(0.5, 5.01, 0.25).tolist())
_PATHS = 40


class Changes(Settings):
    at: Literal["mean", "median", "mode", "table"] | None = None
    set: ParameterValues = Field({})
    scale: ParameterFactors = Field({})
    known: tuple[ParameterName, ...] = ()  # held at their posterior means in every draw
    rule: Rule | None = None
    welfare: dict[str, Any] = Field({})
    target: dict[str, Any] = Field({})
    bayesian: dict[str, Any] = Field({})
    curve: dict[str, Any] = Field({})
    spread: dict[str, Any] = Field({})


class Variant(Changes):
    label: str = Field(min_length=1)


class Exercise(Changes):
    """Its own changes hold for every variant, and a variant's come after them."""

    name: Annotated[str, folder_name]
    kind: str
    title: str = ""
    variants: tuple[Variant, ...] = Field((Variant(label="baseline"),), min_length=1)
    targets: tuple[Annotated[float, Field(ge=-100, le=100)], ...] = Field(_TARGETS, min_length=1)
    paths: int = Field(_PATHS, ge=2)  # for the kind "tail"

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(unknown("kind", kind, list(KINDS)))
        return kind

    @model_validator(mode="after")
    def _distinct_labels(self) -> Self:
        if len({variant.label for variant in self.variants}) < len(self.variants):
            raise ValueError("two variants have the same label; give each its own")
        return self

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        every: tuple[Changes, ...] = (self, *self.variants)
        idle = {
            "targets": self.kind != "loss" and self.targets != _TARGETS,
            "paths": self.kind != "tail" and self.paths != _PATHS,
            "at": self.kind in NEED_DRAWS and any(changes.at for changes in every),
            "known": self.kind not in (*NEED_DRAWS, "tail") and any(c.known for c in every),
        }
        if keys := [key for key, is_idle in idle.items() if is_idle]:
            raise ValueError(f"the kind {self.kind!r} has no use for {keys[0]}; remove it")
        return self

    def tables_for(self, variant: Variant, study: WelfareTables) -> WelfareTables:
        merged = {
            key: getattr(study, key).model_dump() | getattr(self, key) | getattr(variant, key)
            for key in WelfareTables.model_fields
        }
        return WelfareTables.parse(merged, f"Exercise {self.name!r}, variant {variant.label!r},")


def prepare(
    exercise: Exercise, study: WelfareTables, seed: int, source: Source
) -> tuple[dict[str, Experiment], list[str]]:
    """Each variant's experiment, by its label, and a note for each that cannot be run."""
    runnable, skipped = {}, []
    for variant in exercise.variants:
        at = variant.at or exercise.at or "mean"
        if source.posterior is None and (exercise.kind in NEED_DRAWS or at in ("median", "mode")):
            skipped.append(f"Variant {variant.label!r} needs a posterior, and was skipped.")
        else:
            runnable[variant.label] = _experiment(exercise, variant, at, study, seed, source)
    return runnable, skipped


def run_exercise(
    exercise: Exercise, runnable: dict[str, Experiment], simulator: Simulator
) -> Tables:
    """Each table has a first column that names the variant."""
    searches = [KINDS[exercise.kind](experiment) for experiment in runnable.values()]
    found = dict(zip(runnable, simulator.run(searches, exercise.name), strict=True))
    names = dict.fromkeys(name for tables in found.values() for name in tables)
    by_name = {n: {label: t[n] for label, t in found.items() if n in t} for n in names}
    return {name: stack(parts, "variant") for name, parts in by_name.items()}


def _experiment(
    exercise: Exercise, variant: Variant, at: str, study: WelfareTables, seed: int, source: Source
) -> Experiment:
    tables = exercise.tables_for(variant, study)
    model = Andrade(variant.rule or exercise.rule or Rule())

    def economy(values: dict[str, Any]) -> Economy:
        draws = np.shape(next(iter(values.values())))
        for changes in (exercise, variant):
            values = values | {name: np.mean(values[name]) for name in changes.known} | changes.set
            values |= {name: factor * values[name] for name, factor in changes.scale.items()}
        for name, parameter in MODEL.parameters.items():
            if not np.all(parameter.allows(values[name])):
                raise TwostarsError(
                    f"Exercise {exercise.name!r} scales {name} out of {parameter.range}. "
                    "Change its factor."
                )
        columns = {name: np.broadcast_to(value, draws)[()] for name, value in values.items()}
        return Economy(model, columns, tables.welfare, seed)

    return Experiment(
        point=economy(source.point(at)),
        posterior=economy(source.posterior.columns()) if source.posterior else None,
        effort=tables.target,
        curve_effort=tables.curve,
        draw_effort=tables.bayesian,
        spread_effort=tables.spread,
        spread_draws=tables.spread.draws,
        paths=exercise.paths,
        fall=tables.target.fall,
        driver=tables.target.driver,
        drivers=tables.curve.drivers,
        span=tables.curve,
        targets=exercise.targets,
    )
