"""A study's `[[scenario]]` tables, and the scenarios that we draw from the companion papers."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import Field, model_validator

from twostars.data.checks import refuse_fractions
from twostars.data.spec import End, Start
from twostars.errors import TwostarsError
from twostars.model.priors import Prior
from twostars.pipeline.study.priors import beyond_precision
from twostars.policy.scenarios import Scenario
from twostars.runtime.schema import Settings
from twostars.runtime.versions import code_hash
from twostars.tables.options import ReadOptions
from twostars.tables.read import read_series

BASELINE = "Baseline"
_PAPERS = ("muller", "vanderploeg_rezai", "kranz")
_WIDEST = 25.0  # percent a year; an r* beyond it is a mistake of units


class DatedSeries(ReadOptions):
    """r* in annual percent, by date."""

    file: str
    column: str | None = None
    start: Start | None = None
    end: End | None = None
    scale: float | None = Field(None, gt=0)  # to percent a year

    def read(self) -> pd.Series:
        series = read_series(self.file, **self.read_options()).column(self.column).dropna()
        if self.scale is None:
            refuse_fractions(f"{self.file}: {series.name!r}", series)
        series = series * (self.scale or 1)
        quarters = series.index.asfreq("Q").astype(str)
        series = series[(quarters >= (self.start or "0")) & (quarters <= (self.end or "9"))]
        if series.empty:
            raise TwostarsError(
                f"{self.file} has no r* in the dates asked for. Check start and end."
            )
        if series.abs().max() > _WIDEST:
            raise TwostarsError(
                f"{self.file}: {series.name!r} is {series[series.abs().idxmax()]:g} in "
                f"{series.abs().idxmax()}. Give r* in percent a year, within ±{_WIDEST:g}: "
                "correct it or its scale."
            )
        return series


class ScenarioSpec(Settings):
    name: str = Field(min_length=1)
    source: str | None = None
    driver: str | None = None  # the model's first
    level: float | None = Field(None, ge=-_WIDEST, le=_WIDEST)
    shift: float | None = Field(None, ge=-_WIDEST, le=_WIDEST)
    distribution: Prior | None = None
    series: DatedSeries | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (
            sum(v is not None for v in (self.level, self.shift, self.distribution, self.series))
            != 1
        ):
            raise ValueError("give exactly one of level, shift, distribution and series")
        if self.distribution and max(abs(self.distribution.mean), self.distribution.sd) > _WIDEST:
            raise ValueError(f"a distribution's mean and sd are in percent, at most {_WIDEST:g}")
        if self.distribution and (fault := beyond_precision(self.distribution)):
            raise ValueError(f"{fault}, or give a level")
        return self

    def read(self) -> Scenario:
        source, series = self.source or "the study file", None
        if self.series:
            series = self.series.read()
            source = f"{self.source or Path(self.series.file).name}, r* in {series.index[-1]}"
        where = self.shift, self.level, self.distribution, series
        return Scenario(self.name, source, str(self.driver), *where)


def with_standard_scenarios(own: Sequence[Scenario], papers: bool, driver: str) -> list[Scenario]:
    """List the baseline, the companion papers' scenarios if `papers`, and then the study's own."""
    standard = [Scenario(BASELINE, "the study's own r*", driver, shift=0.0)]
    for name in _PAPERS if papers else ():
        shifts = import_module(f"twostars.papers.{name}.replication").r_star_shifts()
        standard += [Scenario(s.name, s.source, s.driver, shift=s.shift) for s in shifts]
    taken = {scenario.name for scenario in standard}
    for scenario in own:
        if scenario.name in taken:
            raise TwostarsError(f"There are two scenarios named {scenario.name!r}. Rename yours.")
        taken.add(scenario.name)
    return [*standard, *own]


def companion_code(*papers: str) -> str:
    """A hash of these companion papers' code; by default, of those that give scenarios."""
    return code_hash("papers/companion.py", *(f"papers/{name}" for name in papers or _PAPERS))
