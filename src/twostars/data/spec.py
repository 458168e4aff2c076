"""The study file's `[data]` table."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from twostars.runtime.schema import Settings
from twostars.tables.options import ReadOptions
from twostars.tables.quarters import parse_limit, parse_span

OBSERVABLES = ("output_growth", "inflation", "wage_inflation", "policy_rate")
SHIPPED = ("us", "ea")
FRED = "fred"
PAPER_SAMPLE = ("1985Q2", "2008Q3")
BOUND_THRESHOLD = 0.25
UNNAMED = "FILL IN"
ROLES = ("output", "population", "prices", "wage", "rate")
PAPER_SERIES = {
    "us": dict(zip(ROLES, ("GDPC1", "CNP16OV", "GDPDEF", "COMPNFB", "FEDFUNDS"), strict=True)),
    "ea": dict(zip(ROLES, ("YER", "POP", "YED", "WRN", "STN"), strict=True)),
}


def _span_text(given: Any) -> str:
    span = parse_span(given)
    return str(span[0]) if len(span) == 1 else f"{span[0]}-{span[-1]}"


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def fred_id(given: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,64}", given.strip()):
        raise ValueError(
            f"{given!r} is not a FRED id, which has only letters, digits and _, as in GDPC1"
        )
    return given.strip().upper()


Start = Annotated[str, BeforeValidator(lambda given: str(parse_limit(given, 1)))]
End = Annotated[str, BeforeValidator(lambda given: str(parse_limit(given, 4)))]
Spans = Annotated[tuple[Annotated[str, BeforeValidator(_span_text)], ...], BeforeValidator(_listed)]


class SeriesSpec(ReadOptions):
    """One series: a column of `source`, a column of another file, or a FRED id."""

    file: str | None = None
    column: str | None = None
    fred: str | None = None
    interpolate: bool | None = None

    @field_validator("fred")
    @classmethod
    def _valid_id(cls, given: str | None) -> str | None:
        return None if given is None else fred_id(given)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.fred and (self.file or self.column):
            raise ValueError("give either fred, or file and column, but not both")
        if not (self.fred or self.file or self.column):
            raise ValueError('name the series with column = "...", file = "..." or fred = "..."')
        if self.read_options() and not self.file:
            raise ValueError(f"{', '.join(self.read_options())} needs a file beside it")
        return self

    def anchored(self, folder: Path) -> Self:
        return self.model_copy(update={"file": _absolute(self.file, folder)}) if self.file else self


class ShadowRate(SeriesSpec):
    scale: float | None = Field(None, gt=0)  # to percent a year


_BY_NAME = BeforeValidator(lambda given: {"column": given} if isinstance(given, str) else given)
Series = Annotated[SeriesSpec, _BY_NAME]
SeriesList = Annotated[tuple[Series, ...], BeforeValidator(_listed)]


class Recipe(Settings):
    """scale × transform(series) + 100 Δlog(times / per), plus inflation if asked."""

    series: Series
    transform: Literal["log_difference", "difference", "annual_rate", "quarterly_rate"]
    per: SeriesList | None = None
    times: SeriesList | None = None
    scale: float | None = Field(None, gt=0)
    add_inflation: bool | None = None

    def inputs(self) -> tuple[SeriesSpec, ...]:
        return (self.series, *(self.times or ()), *(self.per or ()))

    def anchored(self, folder: Path) -> Self:
        lists = {
            key: tuple(series.anchored(folder) for series in listed)
            for key in ("per", "times")
            if (listed := getattr(self, key))
        }
        return self.model_copy(update={"series": self.series.anchored(folder), **lists})


class DataSpec(ReadOptions):
    """Where the observables come from, their sample, and which quarters to leave out."""

    source: str | None = Field(None, min_length=1)
    start: Start | None = None
    end: End | None = None
    vintage: date | None = None
    at_bound: Literal["mask", "keep"] | None = None
    bound_threshold: float = BOUND_THRESHOLD
    shadow_rate: Annotated[ShadowRate, _BY_NAME] | None = None
    mask: Spans | None = None
    keep: Spans | None = None
    output_growth: Recipe | None = None
    inflation: Recipe | None = None
    wage_inflation: Recipe | None = None
    policy_rate: Recipe | None = None

    @model_validator(mode="before")
    @classmethod
    def _default_source(cls, given: Any) -> Any:
        # Never the US by default for a study that names series of its own.
        if isinstance(given, Mapping) and not any(map(given.get, OBSERVABLES)):
            return {"source": "us", **given}
        return given

    @field_validator("source", mode="before")
    @classmethod
    def _source_name(cls, given: Any) -> Any:
        if isinstance(given, str) and given.lower() in (*SHIPPED, FRED):
            return given.lower()
        return str(given) if isinstance(given, Path) else given

    @field_validator("vintage", mode="before")
    @classmethod
    def _vintage_is_a_day(cls, given: Any) -> Any:
        if isinstance(given, int | float) or (isinstance(given, str) and "-" not in given):
            raise ValueError(f'a vintage is a day, such as "2016-08-12", not {given!r}')
        return given

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        unstated = [name for name in OBSERVABLES if getattr(self, name) is None]
        if unstated and (self.source is None or (self.source == FRED and len(unstated) < 4)):
            raise ValueError(f"add a table for {', '.join(f'[data.{n}]' for n in unstated)}")
        for series in self.inputs():
            if series.file or series.fred:
                continue
            if self.source is None:
                raise ValueError(
                    f"column {series.column!r} is in no file: set source, or give it as "
                    f'{{ file = "...", column = "{series.column}" }} or {{ fred = "..." }}'
                )
            if self.source == FRED:
                fred_id(series.column or "")
        if self.read_options() and not self.source_file:
            raise ValueError(f"{', '.join(self.read_options())} applies only if source is a file")
        if self.vintage and not any(map(self.fred_id, self.inputs())):
            raise ValueError('vintage applies to FRED alone: remove it, or set source = "fred"')
        return self

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        if self.at_bound and self.shadow_rate:
            raise ValueError("give at_bound or shadow_rate, but not both")
        if self.inflation and self.inflation.add_inflation:
            raise ValueError("inflation cannot have add_inflation; it is for a real wage")
        rate = self.policy_rate
        if rate and (rate.per or rate.times or not rate.transform.endswith("_rate")):
            raise ValueError(
                'policy_rate is no growth rate: its transform is "annual_rate" or '
                '"quarterly_rate", with no per or times'
            )
        return self

    @property
    def source_file(self) -> str | None:
        return None if self.source in (*SHIPPED, FRED) else self.source

    def recipes(self) -> dict[str, Recipe]:
        """Each observable's recipe: the study's own, or else that of its source."""
        return {
            name: getattr(self, name) or default_recipe(self.source, name) for name in OBSERVABLES
        }

    def inputs(self) -> list[SeriesSpec]:
        shadow = [self.shadow_rate] if self.shadow_rate else []
        return [series for recipe in self.recipes().values() for series in recipe.inputs()] + shadow

    def unnamed(self) -> list[str]:
        """The keys that still hold the placeholder of a new study."""
        return [
            f"data.{name}.{key}"
            for name, recipe in self.recipes().items()
            for key, named in (("series", [recipe.series]), ("per", recipe.per or ()))
            if any(series.column == UNNAMED for series in named)
        ]

    def fred_id(self, series: SeriesSpec) -> str | None:
        if self.source == FRED and series.column and not series.file:
            return fred_id(series.column)
        return series.fred

    def anchored(self, folder: Path) -> Self:
        """A copy whose relative paths start from `folder`."""
        update: dict[str, Any] = {
            key: part.anchored(folder)
            for key in (*OBSERVABLES, "shadow_rate")
            if (part := getattr(self, key))
        }
        if self.source_file:
            update["source"] = _absolute(self.source_file, folder)
        return self.model_copy(update=update)


def default_recipe(source: str | None, name: str) -> Recipe:
    """The paper's series for "us", "ea" and "fred"; for a file, its ready-made column."""
    if source not in (*SHIPPED, FRED):
        return Recipe.model_validate({"series": name, "transform": "quarterly_rate"})
    output, population, *others = PAPER_SERIES["ea" if source == "ea" else "us"].values()
    return Recipe.model_validate(
        {
            "series": [output, *others][OBSERVABLES.index(name)],
            "transform": "annual_rate" if name == "policy_rate" else "log_difference",
            "per": population if name == "output_growth" else None,
        }
    )


def _absolute(path: str, folder: Path) -> str:
    return str((folder / Path(path).expanduser()).resolve())
