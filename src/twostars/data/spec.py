"""The study file's `[data]` table."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from twostars.errors import TwostarsError
from twostars.runtime.schema import Settings
from twostars.tables.options import ReadOptions
from twostars.tables.quarters import parse_limit, parse_span

INFLATION = "inflation"  # the observable that add_inflation adds
SHIPPED = {"us": "us", "ea": "ea", "us-2025": "us"}  # each source, and its region
FRED = "fred"
BOUND_THRESHOLD = 0.25  # points a year above the bound, within which the rate counts as at it
UNNAMED = "FILL IN"  # what a new study holds in place of a series that it could not guess
Frequency = Literal["annual", "quarterly", "monthly", "undated"]
CODES = {"annual": "Y", "quarterly": "Q", "monthly": "M"}  # pandas' own
PERIODS_A_YEAR = {"annual": 1, "quarterly": 4, "monthly": 12}


def _span_text(given: object) -> str:
    span = parse_span(given)
    return str(span[0]) if len(span) == 1 else f"{span[0]}-{span[-1]}"


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


def fred_id(given: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,64}", given.strip()):
        raise ValueError(
            f"{given!r} is not a FRED id, which has only letters, digits and _, as in GDPC1"
        )
    return given.strip().upper()


def _limit_text(given: object, quarter: int) -> str:
    return str(parse_limit("NaT" if given is pd.NaT else given, quarter))  # NaT passes for a date


Start = Annotated[str, BeforeValidator(lambda given: _limit_text(given, 1))]
End = Annotated[str, BeforeValidator(lambda given: _limit_text(given, 4))]
_Spans = Annotated[
    tuple[Annotated[str, BeforeValidator(_span_text)], ...], BeforeValidator(_listed)
]


class SeriesSpec(ReadOptions):
    """One series: a column of `source`, a column of another file, or a FRED id."""

    file: str | None = None
    column: str | None = None
    fred: str | None = None
    interpolate: bool | None = None
    smooth: bool | None = None  # take its Hodrick-Prescott trend, in logs
    extrapolate: bool | None = None  # carry that trend on through the empty cells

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
        if self.extrapolate and not self.smooth:
            raise ValueError("extrapolate carries on the trend, so it needs smooth = true")
        if self.read_options() and not self.file:
            raise ValueError(f"{', '.join(self.read_options())} needs a file beside it")
        return self


class ShadowRate(SeriesSpec):
    scale: float | None = Field(None, gt=0)  # to percent a year


_BY_NAME = BeforeValidator(lambda given: {"column": given} if isinstance(given, str) else given)
_Series = Annotated[SeriesSpec, _BY_NAME]
_SeriesList = Annotated[tuple[_Series, ...], BeforeValidator(_listed)]


class Recipe(Settings):
    """scale × transform(series) + 100 Δlog(times / per); if asked, plus inflation or demeaned."""

    series: _Series
    transform: Literal[
        "log_difference", "difference", "annual_rate", "quarterly_rate", "level", "log"
    ]
    per: _SeriesList | None = None
    times: _SeriesList | None = None
    scale: float | None = Field(None, gt=0)
    add_inflation: bool | None = None
    demean: bool | None = None
    mask: _Spans | None = None  # periods in which this observable alone is missing

    def inputs(self) -> tuple[SeriesSpec, ...]:
        return (self.series, *(self.times or ()), *(self.per or ()))


class DataSpec(ReadOptions):
    """Where the observables come from, their sample, and which periods to leave out."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Recipe]

    source: str | None = Field(None, min_length=1)
    frequency: Frequency | None = None
    start: Start | None = None
    end: End | None = None
    vintage: date | None = None
    at_bound: Literal["mask", "keep", "model"] | None = None
    elb: float | dict[str, float] | None = None  # in the sample, for at_bound = "model"
    bound_threshold: float = BOUND_THRESHOLD
    shadow_rate: Annotated[ShadowRate, _BY_NAME] | None = None
    mask: _Spans | None = None
    keep: _Spans | None = None

    @field_validator("source", mode="before")
    @classmethod
    def _source_name(cls, given: object) -> object:
        if isinstance(given, str) and given.lower() in (*SHIPPED, FRED):
            return given.lower()
        return str(given) if isinstance(given, Path) else given

    @field_validator("vintage", mode="before")
    @classmethod
    def _vintage_is_a_day(cls, given: object) -> object:
        if isinstance(given, int | float) or (isinstance(given, str) and "-" not in given):
            raise ValueError(f'a vintage is a day, such as "2016-08-12", not {given!r}')
        return given

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end})")
        if self.at_bound and self.shadow_rate:
            raise ValueError("give at_bound or shadow_rate, but not both")
        if self.elb is not None and self.at_bound != "model":
            raise ValueError(
                'elb is for at_bound = "model"; the simulations\' bound is welfare.elb'
            )
        inflation = self.recipes.get(INFLATION)
        if inflation and inflation.add_inflation:
            raise ValueError("inflation cannot have add_inflation; it is for a real wage")
        if self.read_options() and not self.source_file:
            raise ValueError(f"{', '.join(self.read_options())} applies only if source is a file")
        return self

    def check_series(self) -> None:
        """Raise unless each series has a source. Call it once the spec has all its recipes."""
        for series in self.inputs():
            if self.source is None and not (series.file or series.fred):
                raise TwostarsError(
                    f"column {series.column!r} is in no file: set source, or give it as "
                    f'{{ file = "...", column = "{series.column}" }} or {{ fred = "..." }}'
                )
        try:
            fetches = [self.fred_id(series) for series in self.inputs()]
        except ValueError as error:
            raise TwostarsError(str(error)) from None
        if self.vintage and not any(fetches):
            raise TwostarsError('vintage applies to FRED alone: remove it, or set source = "fred"')
        if INFLATION not in self.recipes and any(r.add_inflation for r in self.recipes.values()):
            raise TwostarsError("add_inflation needs an observable named inflation; use times")

    @property
    def source_file(self) -> str | None:
        return None if self.source in (*SHIPPED, FRED) else self.source

    @property
    def recipes(self) -> dict[str, Recipe]:
        """The `[data.NAME]` tables, by the observable's name."""
        return dict(self.__pydantic_extra__)

    def with_recipes(self, recipes: Mapping[str, Recipe]) -> Self:
        keys = {key: getattr(self, key) for key in type(self).model_fields}
        return self.model_validate(keys | dict(recipes))

    def inputs(self) -> list[SeriesSpec]:
        shadow = [self.shadow_rate] if self.shadow_rate else []
        return [series for recipe in self.recipes.values() for series in recipe.inputs()] + shadow

    def unnamed(self) -> list[str]:
        """The keys that still hold the placeholder of a new study."""
        return [
            f"data.{name}.{key}"
            for name, recipe in self.recipes.items()
            for key, named in (("series", [recipe.series]), ("per", recipe.per or ()))
            if any(series.column == UNNAMED for series in named)
        ]

    def fred_id(self, series: SeriesSpec) -> str | None:
        if self.source == FRED and series.column and not series.file:
            return fred_id(series.column)
        return series.fred
