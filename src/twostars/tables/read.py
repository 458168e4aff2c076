"""The one reader of users' files: dated series from CSV and Excel, as they come."""

import difflib
import hashlib
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.tables import grids, numbers
from twostars.tables.dates import Dates, read_dates
from twostars.tables.headers import label, matching
from twostars.tables.layout import find_layout
from twostars.tables.options import ReadOptions
from twostars.tables.percents import Percent
from twostars.tables.quarters import in_words, skipped
from twostars.tables.shapes import Layout, NoTable
from twostars.tables.spellings import Cell, spell


@dataclass(frozen=True)
class Table:
    """Series on their own frequency: annual, quarterly, monthly, weekly or daily.

    `frame` has float columns and a rising PeriodIndex (of days, if weekly) with no repeats, but
    perhaps with gaps. A column that is not all numbers is in `unreadable` with the reason, and
    not in `frame`, so that it stops only those who ask for it.
    """

    origin: str
    frame: pd.DataFrame
    frequency: str
    sha256: str
    notes: tuple[str, ...] = ()
    unreadable: dict[str, str] = field(default_factory=dict)
    text: tuple[str, ...] = ()  # the unreadable columns that hold no number at all
    other_sheets: tuple[str, ...] = ()

    def column(self, name: str | None = None) -> pd.Series:
        """The series that `name` picks (see `matching`); with no name, the only one."""
        names = [*self.frame.columns, *self.unreadable]
        found = names if name is None else matching(name, names)
        if len(found) == 1 and found[0] in self.unreadable:
            raise TwostarsError(f"{self.origin}: {self.unreadable[found[0]]}")
        if len(found) == 1:
            return self.frame[found[0]]
        if found:
            fits = "series" if name is None else f"columns that fit {name!r}"
            raise TwostarsError(f"{self.origin} has {len(found)} {fits}. Name one: {_some(found)}.")
        lowered = {known.lower(): known for known in names}
        close = difflib.get_close_matches(str(name).lower(), lowered, n=1)
        guess = f" Did you mean {lowered[close[0]]!r}?" if close else ""
        sheets = f" Or set sheet to {_some(self.other_sheets)}." if self.other_sheets else ""
        raise TwostarsError(
            f"{self.origin} has no column {name!r}.{guess} It has {_some(names)}.{sheets}"
        )

    def has(self, name: str) -> bool:
        return bool(matching(name, [*self.frame.columns, *self.unreadable]))


def read_series(path: str | Path, **options: Any) -> Table:
    """Read a file of dated series. The options are the fields of `ReadOptions`."""
    chosen = ReadOptions.parse(options, f"Reading {path}")
    try:
        content = grids.read_bytes(Path(path).expanduser())
        read = _read_workbook if grids.is_workbook(content) else _read_text
        table = read(content, chosen)
    except TwostarsError as error:
        raise TwostarsError(f"{path}: {error}") from None
    return replace(table, origin=str(path), sha256=hashlib.sha256(content).hexdigest())


def read_undated(path: str | Path, **options: Any) -> pd.DataFrame:
    """Read a file with no dates: its columns of numbers, by name, on a RangeIndex."""
    table = read_series(path, **options | {"first_quarter": "1700Q1"})
    for name in table.unreadable:
        if name not in table.text:
            table.column(name)
    return table.frame.reset_index(drop=True)


def _read_text(content: bytes, options: ReadOptions) -> Table:
    if options.sheet:
        raise TwostarsError("this is a text file, which has no sheets. Remove sheet.")
    failures = []
    for grid in grids.splittings(content, options):
        try:
            return _table(grid, find_layout(grid, options), options)
        except NoTable as failure:
            failures.append(failure)
    raise failures[0]


def _read_workbook(content: bytes, options: ReadOptions) -> Table:
    """The first sheet that holds series, unless a later one has the same names."""
    found: list[tuple[grids.Grid, Layout]] = []
    failures = []
    for grid in grids.sheets(content, options.sheet):
        try:
            found.append((grid, find_layout(grid, options)))
        except NoTable as failure:
            failures.append(f"on sheet {grid.sheet!r}, {failure}")
        except TwostarsError as failure:
            if not found:
                raise TwostarsError(f"sheet {grid.sheet!r}: {failure}") from None
    if not found:
        raise TwostarsError(failures[-1] if failures else "the workbook has no visible sheet.")
    # A cover sheet may have a date and a number side by side.
    (grid, layout), *rest = [pair for pair in found if len(pair[1].dates) > 2] or found
    names = {name for name, _ in layout.columns}
    if twins := [g.sheet for g, other in rest if names == {name for name, _ in other.columns}]:
        raise TwostarsError(
            f"the sheets {_some([grid.sheet, *twins])} have the same columns. Set sheet to one."
        )
    table = _table(grid, layout, options)
    others = tuple(str(other.sheet) for other, _ in rest)
    note = (f"Other sheets with series: {_some(others)}.",) if others else ()
    return replace(table, other_sheets=others, notes=table.notes + note)


def _table(grid: grids.Grid, layout: Layout, options: ReadOptions) -> Table:
    dates = read_dates(layout.dates, options.date_order, options.timestamps)
    notes = [*grid.notes, *layout.notes, *dates.notes, *_check_order(dates, layout)]
    columns = [(name, cells) for name, cells in layout.columns if not _holds_dates(cells)]
    marks = [options.decimal or numbers.proven_mark(cells) for _, cells in columns]
    file_mark = next(iter(proven)) if len(proven := set(marks) - {None}) == 1 else None
    counts = Counter(name for name, _ in columns)
    values, unreadable, words = {}, {}, []
    for (name, cells), mark in zip(columns, marks, strict=True):
        try:
            if counts[name] > 1:
                raise TwostarsError("is the name of more than one column. Rename the others.")
            if not any(map(numbers.is_number, cells)) and not all(map(numbers.is_missing, cells)):
                words.append(name)
            mark = mark or file_mark or _guess_mark(cells, grid)
            values[name] = _values(cells, mark, dates.periods, layout.places)
        except TwostarsError as problem:
            unreadable[name] = f"column {name!r} {problem}"
    if not values:
        raise TwostarsError(next(iter(unreadable.values()), "there are dates, but no numbers."))
    if words:
        notes.append(f"Not numbers: {_some(words)}.")
    if "," in marks:
        notes.append("Numbers have decimal commas.")
    frame = pd.DataFrame(values, index=dates.periods, dtype=float).sort_index()
    if percents := [name for name, cells in columns if any(map(_in_percent, cells))]:
        notes.append(f"Percentages are read as shown, 2% as 2: {_some(percents)}.")
    if grid.formats_unread and (small := [name for name in frame if frame[name].abs().max() < 1]):
        notes.append(
            f"Only xlsx has its formats read, so a cell shown as 2% is 0.02. Check {_some(small)}."
        )
    return Table("", frame, dates.frequency, "", tuple(notes), unreadable, text=tuple(words))


def _holds_dates(cells: list[Cell]) -> bool:
    return all(spell(cell) and not numbers.is_number(cell) for cell in cells)


def _in_percent(cell: Cell) -> bool:
    return isinstance(cell, Percent) or (str(cell).endswith("%") and numbers.is_number(cell))


def _guess_mark(cells: list[Cell], grid: grids.Grid) -> str:
    try:
        return numbers.unproven_mark(cells, commas_likely=grid.separator == ";")
    except TwostarsError as doubt:
        raise TwostarsError(f"is ambiguous: {doubt}") from None


def _values(cells: list[Cell], mark: str, periods: pd.PeriodIndex, places: list[str]) -> list[Any]:
    values = [numbers.to_number(cell, mark) for cell in cells]
    if None in values:
        n = values.index(None)
        raise TwostarsError(
            f"has {label(cells[n])!r} in {periods[n]} ({places[n]}), which is not a number "
            f"with a decimal {'point' if mark == '.' else 'comma'}. Correct it or leave it empty."
        )
    in_percent = [_in_percent(cell) for cell in cells]
    if any(in_percent):
        for n, cell in enumerate(cells):
            if not in_percent[n] and numbers.is_number(cell) and values[n] != 0:
                raise TwostarsError(
                    f"has % signs, but none on {label(cell)} in {periods[n]} ({places[n]}). "
                    "Write or format all its values one way."
                )
    return values


def _check_order(dates: Dates, layout: Layout) -> list[str]:
    periods = dates.periods
    if periods.has_duplicates:
        repeated = periods[periods.duplicated()][0]
        first, second = (layout.places[n] for n in np.flatnonzero(periods == repeated)[:2])
        raise TwostarsError(f"{repeated} is repeated, on {first} and {second}. Keep one of them.")
    notes = []
    if not periods.is_monotonic_increasing:
        newest_first = periods.is_monotonic_decreasing
        notes.append("The newest date is first." if newest_first else "Dates were out of order.")
    if dates.frequency not in ("daily", "weekly") and len(gaps := skipped(periods)):
        notes.append(f"The dates skip {in_words(gaps)}.")
    return notes


def _some(names: Any) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(repr, names[:12])) + more
