"""Reads series from a user's file as it comes: text, a workbook or a data file, in any layout.

The file becomes grids of cells (`formats`). In a grid, the dates are found (`layout`), the rows of
observations are cut out (`blocks`), and their cells are read as numbers (`series`).
"""

import difflib
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError, quoted
from twostars.runtime.files import user_path
from twostars.tables.blocks import DataBlock, dated_blocks, undated_block
from twostars.tables.cells import label
from twostars.tables.dates import Dates, read_dates
from twostars.tables.formats import grids_of, read_bytes
from twostars.tables.grids import SEARCHED, CellGrid, NoTable, corner
from twostars.tables.headers import matching
from twostars.tables.layout import find_dates
from twostars.tables.options import ReadOptions
from twostars.tables.quarters import in_words, quarterly_means, skipped
from twostars.tables.series import as_series, carried_forward, read_values, without_repeated_dates


@dataclass(frozen=True)
class Table:
    """Series on their own frequency: annual, quarterly, monthly, weekly or daily.

    `frame` has float columns and a rising PeriodIndex (of days, if weekly) with no repeats, but
    perhaps with gaps. A column that is not all numbers is in `unreadable` with the reason, and
    not in `frame`, so that it stops only those who ask for it.
    """

    frame: pd.DataFrame
    frequency: str
    notes: tuple[str, ...]
    unreadable: dict[str, str]
    text: tuple[str, ...]  # the unreadable columns that hold no number at all
    labels: dict[str, tuple[str, ...]]  # titles, codes and units
    origin: str = ""
    sha256: str = ""
    other_sheets: tuple[str, ...] = ()

    def column(self, name: str | None = None) -> pd.Series:
        """The series that `name` picks (see `matching`); with no name, the only one."""
        names = [*self.frame.columns, *self.unreadable]
        numeric = [known for known in names if known not in self.text]
        found = numeric if name is None else matching(name, names, self.labels)
        if len(found) == 1 and found[0] in self.unreadable:
            raise TwostarsError(f"{self.origin}: {self.unreadable[found[0]]}")
        if len(found) == 1:
            return self.frame[found[0]]
        if found:
            fits = "series" if name is None else f"columns that fit {name!r}"
            raise TwostarsError(
                f"{self.origin} has {len(found)} {fits}. Name one: {quoted(found)}."
            )
        lowered = {known.lower(): known for known in names}
        close = difflib.get_close_matches(str(name).lower(), lowered, n=1)
        guess = f" Did you mean {lowered[close[0]]!r}?" if close else ""
        sheets = f" Or set sheet to {quoted(self.other_sheets)}." if self.other_sheets else ""
        raise TwostarsError(
            f"{self.origin} has no column {name!r}.{guess} It has {quoted(names)}.{sheets}"
        )

    def has(self, name: str) -> bool:
        return bool(matching(name, [*self.frame.columns, *self.unreadable], self.labels))


class _Found(NamedTuple):
    grid: CellGrid  # as in the file
    turned: CellGrid  # so that dates run down
    blocks: list[DataBlock]
    how: str  # where the dates and values were found, for error messages

    def names(self) -> set[str]:
        return {series.name for block in self.blocks for series in block.series}


def read_series(path: str | Path, **options: object) -> Table:
    """Read a file of dated series, in any format and layout that can be recognised.

    `options` are the fields of `ReadOptions`.

    Raises:
        NoTable: If no dates are found. It is a kind of `TwostarsError`.
    """
    return _read(path, options, dated=True)


def read_undated(path: str | Path, **options: object) -> pd.DataFrame:
    """Read a file with no dates: its columns of numbers, by name, on a RangeIndex."""
    table = _read(path, options, dated=False)
    if faults := [why for name, why in table.unreadable.items() if name not in table.text]:
        raise TwostarsError(f"{path}: {faults[0]}")
    return table.frame.reset_index(drop=True)


def _read(path: str | Path, given: Mapping[str, object], *, dated: bool) -> Table:
    options = ReadOptions.parse(given, f"Reading {path}")
    try:
        content = read_bytes(user_path(path))
        table = _first_table(grids_of(content, options), options, dated)
    except TwostarsError as error:
        raise type(error)(f"{path}: {error}") from None
    return replace(table, origin=str(path), sha256=hashlib.sha256(content).hexdigest())


def _first_table(grids: Iterator[CellGrid], options: ReadOptions, dated: bool) -> Table:
    """The first way to split a text that gives a table, or the first sheet that holds one."""
    found: list[_Found] = []
    failures: list[tuple[int, TwostarsError]] = []
    titles: dict[str, str] = {}
    for grid in grids:
        try:
            found.append(_find(replace(grid, titles=titles | grid.titles), options, dated))
        except TwostarsError as failure:
            if not found and not isinstance(failure, NoTable):
                raise
            failures.append((len(grid.rows) if grid.sheet else 0, failure))
            # A cover sheet may give each code's title.
            titles |= {
                label(r[0]): label(r[1]) for r in grid.rows[:SEARCHED] if grid.sheet and r[1:]
            }
        # A cover sheet may also have a date beside a number, so a real table displaces a tiny one.
        found = [one for one in found if len(one.blocks[0].places) > 2] or found[:1]
        if found and not grid.sheet:
            break
        if len(found) > 1 and found[-1].names() == found[0].names():
            twins = quoted([str(found[n].grid.sheet) for n in (0, -1)])
            raise TwostarsError(f"the sheets {twins} have the same columns. Set sheet to one.")
    if not found:
        raise max(failures, key=lambda failure: failure[0])[1]
    first, *rest = found
    with _showing(first.grid, first.how):
        table = _merged([_table(first, block, options) for block in first.blocks])
    others = tuple(str(other.grid.sheet) for other in rest)
    note = (f"Other sheets with series: {quoted(others)}.",) if others else ()
    return replace(table, other_sheets=others, notes=table.notes + note)


def _find(grid: CellGrid, options: ReadOptions, dated: bool) -> _Found:
    with _showing(grid):
        if options.first_quarter or not dated:
            return _Found(grid, grid, [undated_block(grid)], "")
        turned, starts = find_dates(grid, options)
    how = f"Dates were taken from {', '.join(turned.column_places[at] for at in starts)}."
    with _showing(grid, how):
        blocks = [as_series(block) for block in dated_blocks(turned, starts)]
    return _Found(grid, turned, blocks, f"{how} Values start on {blocks[0].places[0]}.")


@contextmanager
def _showing(grid: CellGrid, how: str = "") -> Iterator[None]:
    """Add the grid's corner to an error, with what was made of it and the way past."""
    try:
        yield
    except TwostarsError as error:
        sheet = f"on sheet {grid.sheet!r}, " if grid.sheet else ""
        made = " ".join([*grid.notes, how]).strip()
        raise type(error)(
            f"{sheet}{error}\n\n{corner(grid) if grid.rows else '  There are no cells.'}\n\n"
            f"{made}\nIf that is not the table, set range (as in B5:F120) and header_rows."
        ) from None


def _table(found: _Found, block: DataBlock, options: ReadOptions) -> Table:
    grid, beside = found.turned, [other for other in found.blocks if other is not block]
    notes, changes = [], False
    if block.dates:
        dates = read_dates(
            block.dates, options.date_order, options.timestamps, options.dates_are, block.heading
        )
        index, frequency, changes = dates.periods, dates.frequency, dates.changes
        notes += [*dates.notes, *_check_order(dates, block)]
        block = carried_forward(without_repeated_dates(block, index), dates, found.grid)
    elif first := options.first_quarter:
        index, frequency = pd.period_range(first, periods=len(block.places), freq="Q"), "quarterly"
        notes.append(f"Rows are quarters from {first}.")
    else:
        index, frequency = pd.RangeIndex(len(block.places)), "undated"
    frame, unreadable, text, about_values = read_values(block, index, grid, options.decimal, beside)
    if frame.columns.empty:
        raise TwostarsError(next(iter(unreadable.values()), "there are dates, but no numbers."))
    if changes:
        frame = frame.reindex(pd.period_range(index.min(), index.max()), method="ffill")
    labels = {series.name: series.labels for series in block.series}
    notes = [*grid.notes, *block.notes, *notes, *about_values]
    return Table(frame, frequency, tuple(notes), unreadable, tuple(text), labels)


def _merged(tables: list[Table]) -> Table:
    """Tables side by side as one, in quarters if their frequencies differ."""
    if len(tables) == 1:
        return tables[0]
    frequency, frames = tables[0].frequency, [table.frame for table in tables]
    notes = [note for table in tables for note in table.notes]
    notes.append(f"There are {len(tables)} tables side by side, each with its own dates.")
    unreadable = {name: why for table in tables for name, why in table.unreadable.items()}
    if any(table.frequency != frequency for table in tables):
        frequency, finer = "quarterly", [table for table in tables if table.frequency != "annual"]
        frames = [table.frame.apply(quarterly_means, args=(table.frequency,)) for table in finer]
        notes.append("Their frequencies differ, so each was averaged over complete quarters.")
        for name in (n for table in tables if table.frequency == "annual" for n in table.frame):
            unreadable[name] = f"column {name!r} is annual, unlike others. Set range to its table."
    frame = pd.concat(frames, axis=1).sort_index()
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise TwostarsError(
            f"{name!r} is the name of more than one column. Set range to one table."
        )
    text = tuple(name for table in tables for name in table.text)
    labels = {name: known for table in tables for name, known in table.labels.items()}
    return Table(frame, frequency, tuple(dict.fromkeys(notes)), unreadable, text, labels)


def _check_order(dates: Dates, block: DataBlock) -> list[str]:
    """Refuse a repeated date, and return notes on dates that are out of order or skipped."""
    periods = dates.periods
    if periods.has_duplicates:
        repeated = periods[periods.duplicated()][0]
        first, second = (block.places[n] for n in np.flatnonzero(periods == repeated)[:2])
        raise TwostarsError(f"{repeated} is repeated, on {first} and {second}. Keep one of them.")
    notes = []
    if not periods.is_monotonic_increasing:
        newest_first = periods.is_monotonic_decreasing
        notes.append("The newest date is first." if newest_first else "Dates were out of order.")
    if dates.frequency not in ("daily", "weekly") and len(gaps := skipped(periods)):
        notes.append(f"The dates skip {in_words(gaps)}.")
    return notes
