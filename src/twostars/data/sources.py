"""Reads the series that a study names, from files or FRED, at the model's frequency.

Finer series are averaged over complete periods, and annual levels may be interpolated. A level that
jumps when it is revised, such as population, may be replaced by its Hodrick-Prescott trend.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Required, TypedDict, final

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from twostars.data import fred
from twostars.data.spec import CODES, PERIODS_A_YEAR, SHIPPED, DataSpec, SeriesSpec
from twostars.errors import TwostarsError
from twostars.runtime.files import shipped
from twostars.tables.quarters import interpolate_years, quarterly_means
from twostars.tables.read import Table, read_series

_QUARTERLY_SMOOTHING = 1600


@dataclass(frozen=True)
class SourceSeries:
    """One series as a source gives it, with a row for each period that the source has."""

    name: str
    origin: str
    values: pd.Series
    lowest: pd.Series  # the least value within each period, since a mean could hide a negative one
    frequency: str  # the source's own

    def __str__(self) -> str:
        return f"{self.name} ({self.origin})"


@final
class FileSource(TypedDict, total=False):
    """A file that was read, as a run records it. That of a .mod file's data has only its name."""

    file: Required[str]
    sha256: str
    frequency: str
    columns: list[str]
    notes: list[str]


class Sources:
    """A study's files and FRED downloads. Each is read once, however many series it gives."""

    def __init__(self, spec: DataSpec, *, refresh: bool) -> None:
        self._spec = spec
        ids = list(dict.fromkeys(filter(None, map(spec.fred_id, spec.inputs()))))
        self._downloads = fred.load(ids, spec.vintage, refresh=refresh)
        self._tables: dict[str, Table] = {}
        self._records: dict[str, FileSource] = {}
        self.warnings = fred.age_warnings(list(self._downloads.values()))

    def records(self) -> list[fred.FredSource | FileSource]:
        """Where everything read so far came from."""
        return [*(each.record() for each in self._downloads.values()), *self._records.values()]

    @property
    def fetched(self) -> dict[str, pd.Series]:
        """FRED's series as they came, by id."""
        return {name: download.series()[0] for name, download in self._downloads.items()}

    def get(self, series: SeriesSpec, wanted: str) -> SourceSeries:
        """The series at the `wanted` frequency."""
        if series_id := self._spec.fred_id(series):
            column, frequency = self._downloads[series_id].series()
            origin = "FRED"
        else:
            table, record = self._table(series)
            column, frequency, origin = table.column(series.column), table.frequency, record["file"]
            record["columns"] = list(dict.fromkeys([*record["columns"], column.name]))
        described = f"{column.name} ({origin})"
        if column.isna().all():
            raise TwostarsError(f"{described} has no values. Choose another series.")
        if (frequency, wanted) == ("annual", "quarterly"):
            values = lowest = _from_years(column, described, bool(series.interpolate))
        elif series.interpolate:
            raise TwostarsError(
                f"{described} is {frequency}; interpolate turns years into quarters."
            )
        else:
            values = _means(column, frequency, wanted, described)
            lowest = column.groupby(column.index.asfreq(CODES[wanted])).min()
        if values.isna().all():
            raise TwostarsError(f"{described} is {frequency}, and covers no complete period.")
        if series.smooth:
            if (lowest <= 0).any():
                raise TwostarsError(
                    f"{described} is {lowest.min():g} in {lowest.idxmin()}, and only a positive "
                    "level can be smoothed. Correct the value, or remove smooth."
                )
            values = _log_trend(values, PERIODS_A_YEAR[wanted], bool(series.extrapolate))
            return SourceSeries(f"the trend of {column.name}", origin, values, lowest, frequency)
        return SourceSeries(str(column.name), origin, values, lowest, frequency)

    def source_table(self) -> Table:
        """The file that the study's `source` names."""
        return self._table(SeriesSpec.model_validate({"column": "any"}))[0]

    def _table(self, series: SeriesSpec) -> tuple[Table, FileSource]:
        path = series.file or str(self._spec.source)
        name = Path(path).name  # a run folder may be moved or mailed, and so keeps no path
        options = series.read_options()
        if not series.file or series.file == self._spec.source_file:
            options = self._spec.read_options() | options
        if not series.file and path in SHIPPED:
            path, name = str(shipped(f"data/{path}.csv")), f"shipped {path}.csv"
        key = repr((path, options))
        if key not in self._tables:
            table = self._tables[key] = read_series(path, **options)
            self._records[key] = {
                "file": name,
                "sha256": table.sha256,
                "frequency": table.frequency,
                "columns": [],
                "notes": list(table.notes),
            }
        return self._tables[key], self._records[key]


def _means(column: pd.Series, frequency: str, wanted: str, described: str) -> pd.Series:
    """The mean over each period of the `wanted` frequency; NaN unless the period is complete."""
    if frequency == wanted:
        return column
    if wanted == "monthly":
        raise TwostarsError(f"{described} is {frequency}, and the model needs a monthly series.")
    quarters = quarterly_means(column, frequency)
    if wanted == "quarterly":
        return quarters
    years = quarters.groupby(quarters.index.asfreq("Y"))
    return years.mean().where(years.count() == PERIODS_A_YEAR["quarterly"])


def _from_years(column: pd.Series, described: str, interpolate: bool) -> pd.Series:
    if not interpolate:
        raise TwostarsError(
            f"{described} is annual, and the model needs quarters. For a smooth level such as "
            "population, add interpolate = true beside its file or id."
        )
    if (column <= 0).any():
        raise TwostarsError(
            f"{described} is {column.min():g} in {column.idxmin()}, and only a positive level "
            "can be interpolated."
        )
    return interpolate_years(column)


def _log_trend(level: pd.Series, periods_a_year: int, extrapolate: bool) -> pd.Series:
    """The trend τ that minimises Σ (log level - τ)² + λ Σ (Δ²τ)², as a level.

    This is the filter of Hodrick and Prescott (1997), with λ scaled to the frequency as in Ravn and
    Uhlig (2002).

    All of the series is used, whatever the sample. With `extrapolate` the trend runs on through
    missing values in a straight line, and otherwise they stay missing.
    """
    known = level.dropna()
    if len(known) < 3:
        return level
    logs = np.log(known).reindex(pd.period_range(level.index[0], level.index[-1]))
    size, smoothing = len(logs), _QUARTERLY_SMOOTHING * (periods_a_year / 4) ** 4
    bend = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    weights = sparse.diags_array(logs.notna().to_numpy(float))
    trend = spsolve((weights + smoothing * bend.T @ bend).tocsc(), logs.fillna(0).to_numpy())
    return (
        pd.Series(np.exp(trend), logs.index).reindex(level.index).where(level.notna() | extrapolate)
    )
