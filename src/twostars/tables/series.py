"""From a block of cells to series of numbers.

A block is first reshaped so that each column is one series, since it may have a row for each year
and a column for each month, or be a long table that stacks its series. Each column is then read
with the decimal mark that its cells prove. One that cannot be read is set aside with the reason.
"""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import pandas as pd

from twostars.errors import TwostarsError, quoted
from twostars.tables.blocks import DataBlock, DataColumn
from twostars.tables.cells import (
    Cell,
    Percent,
    Spelling,
    is_missing,
    is_number,
    label,
    only_date,
    proven_mark,
    spell,
    to_number,
    unproven_mark,
    whole_date,
)
from twostars.tables.dates import Dates, as_number, read_dates
from twostars.tables.grids import SEARCHED, CellGrid
from twostars.tables.headers import DATE_NAME, VALUE_NAME

# What a long table says of one observation, and not of its series.
_ATTRIBUTE = re.compile(r"obs|conf|last update|flag|status|decimals", re.IGNORECASE)
_NO_CHANGE = r"no change|unchanged|unch\.?|unverändert|inchangé|sin cambios?|invariato"
_SAME_AGAIN = re.compile(rf"{_NO_CHANGE}|ditto|idem|[-–—=〃]*", re.IGNORECASE)
# A legend gives a mark its meaning, as in "- : no change" or "Note: n.c. means unchanged".
_LEGEND = re.compile(
    rf"""(?:^|\s)["'(]?([^\s"'()]{{1,4}}?)["')]? ?(?:[:= ]|means|indicates|denotes) ?"""
    rf"(?:{_NO_CHANGE})",
    re.IGNORECASE,
)


class _NumberColumns(NamedTuple):
    frame: pd.DataFrame
    unreadable: dict[str, str]  # the reason, by column
    text: list[str]  # the unreadable columns that hold no number at all
    notes: list[str]


def as_series(block: DataBlock) -> DataBlock:
    """The block with a column for each series and a row for each date."""
    return _unstacked(_unfolded(block))


def _unfolded(block: DataBlock) -> DataBlock:
    """Make one series of a row for each year and a column for each month or quarter."""
    years = [label(cell) for cell in block.dates]
    if not all(re.fullmatch(r"\d{4}", year) for year in years):
        return block
    # Series may happen to be called 1, 2 and 3, or M1, M2 and M3, but hardly a full dozen.
    dozen = {str(n) for n in range(1, 13)} <= {s.name.lstrip("M0") for s in block.series}
    groups: dict[tuple[bool, str], dict[Spelling, tuple[str, DataColumn]]] = {}
    for series in block.series:
        for text in reversed(series.labels):
            numbered = re.fullmatch(r"M?(\d\d?)", text, re.IGNORECASE)
            within = f"M{numbered[1]}" * dozen if numbered else text
            if period := spell(whole_date("2000", within) or ""):
                name = ", ".join(part for part in re.split(", ?", series.name) if part != text)
                group = groups.setdefault((period.kind == "quarter", name or "value"), {})
                if group.setdefault(period, (within, series))[1] is not series:
                    return block
                break
    periods = max(groups.values(), key=len, default={})
    if len(periods) < 4:
        return block
    if sorted(periods) not in (list(periods), list(periods)[::-1]):
        raise TwostarsError(
            "the months or quarters beside each year are out of calendar order, as in a fiscal "
            "year, so their own years are in doubt. Give each value a date such as 1985Q2."
        )
    columns = {
        name: [group[period][1] for period in periods]
        for (_, name), group in groups.items()
        if group.keys() == periods.keys()
    }
    rest = [s for s in block.series if not any(s in group for group in columns.values())]
    texts = {s.name: [s] * len(periods) for s in rest if not any(map(is_number, s.cells))}
    notes = ["Each row of months or quarters was read as one year of a series."]
    if others := [s.name for s in rest if s.name not in texts]:
        notes.append(f"Left out, beside them: {', '.join(others)}.")
    return DataBlock(
        [whole_date(year, within) or "" for year in years for within, _ in periods.values()],
        [place for place in block.places for _ in periods],
        [
            DataColumn(
                name,
                tuple(text for text in group[0].labels if text in group[1].labels),
                [cell for year in zip(*(s.cells for s in group), strict=True) for cell in year],
            )
            for name, group in (columns | texts).items()
            if any(cell != "" for series in group for cell in series.cells)
        ],
        block.notes + notes,
    )


def _unstacked(block: DataBlock) -> DataBlock:
    """A column for each series of a long table, which repeats its dates (SDMX-CSV, panels)."""
    values = [s for s in block.series if s.name.upper().partition(":")[0] == "OBS_VALUE"]
    values = values or [s for s in block.series if any(map(is_number, s.cells))]
    described = [
        list(map(label, s.cells))
        for s in block.series
        if s not in values and not _ATTRIBUTE.match(s.name)
        if not any(spell(cell) or cell == "" for cell in s.cells)
    ]
    common = tuple(texts[0] for texts in described if len(set(texts)) == 1)
    keys = list(zip(*(texts for texts in described if len(set(texts)) > 1), strict=True))
    distinct = dict.fromkeys(keys)
    named = [s for s in values if VALUE_NAME.fullmatch(s.name)]
    if len(set(block.dates)) > 0.75 * len(block.dates) or len(distinct) == len(keys):
        series = [s._replace(labels=s.labels + common) if s in named else s for s in block.series]
        return _without_attributes(replace(block, series=series))
    rows: dict[tuple[tuple[str, ...], Cell], int] = {}
    for n, (key, day) in enumerate(zip(keys, block.dates, strict=True)):
        if rows.setdefault((key, day), n) != n:
            raise TwostarsError(
                f"{label(day)} is repeated for {','.join(key)}, on {block.places[rows[key, day]]} "
                f"and {block.places[n]}. Keep one of them."
            )
    if named:  # Numbers that never change within a series, such as a unit's code, only describe it.
        varying = [s for s in values if len(set(zip(keys, s.cells, strict=True))) > len(distinct)]
        values = named + [s for s in varying if s not in named and not _ATTRIBUTE.match(s.name)]
    # A name takes only as many labels as tell the series apart.
    needed = next(n for n in count(1) if len({key[:n] for key in distinct}) == len(distinct))
    places = dict(zip(block.dates, block.places, strict=True))
    series = [
        DataColumn(
            ",".join(key[:needed] if len(values) == 1 else (name, *key[:needed])),
            (*labels, *key, *common),
            [cells[rows[key, day]] if (key, day) in rows else "" for day in places],
        )
        for name, labels, cells in values
        for key in distinct
    ]
    note = "The table is long: each combination of its labels became a series."
    return DataBlock(
        list(places), list(places.values()), series, [*block.notes, note], block.heading
    )


def _without_attributes(block: DataBlock) -> DataBlock:
    """Leave out the numbers and the empty columns that only describe a column of values."""
    headed = [s.name.upper() for s in block.series if VALUE_NAME.fullmatch(s.name)]
    is_sdmx = any(name.startswith("OBS_") for name in headed)

    def describes(series: DataColumn) -> bool:
        is_text = not any(map(is_number, series.cells)) and not all(map(is_missing, series.cells))
        if is_text or VALUE_NAME.fullmatch(series.name):
            return False
        constant = len(set(series.cells)) == 1 and len(series.cells) > 2
        if is_sdmx and _ATTRIBUTE.match(series.name):
            return True
        return constant and bool(headed or _ATTRIBUTE.fullmatch(series.name))

    return _without(block, describes, "as they only describe the values")


def without_repeated_dates(block: DataBlock, index: pd.PeriodIndex) -> DataBlock:
    """Leave out the columns of numbers that give each row's date again, or its quarter or month."""

    def repeats(series: DataColumn) -> bool:
        cells, headed = series.cells, any(map(DATE_NAME.fullmatch, series.name.split()))
        if not (headed or label(cells[0]).startswith(str(index[0].year))) or len(cells) < 3:
            return False
        numbers = [to_number(cell, ".") for cell in cells]
        if headed and numbers in (list(index.quarter), list(index.month)):
            return True
        with suppress(TwostarsError):
            if all(map(as_number, cells)):
                own = read_dates(cells).periods
                return all((own.start_time <= index.end_time) & (index.start_time <= own.end_time))
        return False

    return _without(block, repeats, "as they repeat the dates")


def _without(block: DataBlock, unwanted: Callable[[DataColumn], bool], why: str) -> DataBlock:
    names = [series.name for series in block.series if unwanted(series)]
    kept = [series for series in block.series if series.name not in names]
    if not names or not any(is_number(cell) for series in kept for cell in series.cells):
        return block
    return replace(block, series=kept, notes=[*block.notes, f"Left out, {why}: {quoted(names)}."])


def carried_forward(block: DataBlock, dates: Dates, grid: CellGrid) -> DataBlock:
    """In a list of changes, put the value before it in place of each mark for "no change".

    Other tables are left alone, since among growth rates such a mark would mean zero.
    """
    if not dates.changes:
        return block
    edges = [label(cell) for row in grid.rows[:SEARCHED] + grid.rows[-SEARCHED:] for cell in row]
    marks = {mark for text in edges for mark in _LEGEND.findall(text) if not is_number(mark)}
    series, used = [], set()
    for column in block.series:
        cells = list(column.cells)
        last: Cell = ""
        for n in dates.periods.argsort() if any(map(is_number, cells)) else ():
            if isinstance(cell := cells[n], str) and (cell in marks or _SAME_AGAIN.fullmatch(cell)):
                cells[n] = last
                used |= set() if is_missing(last) else {cell}
            last = cells[n]
        series.append(column._replace(cells=cells))
    notes = [f"Read as no change from the date before: {quoted(sorted(used))}."] if used else []
    return replace(block, series=series, notes=block.notes + notes)


def read_values(
    block: DataBlock, index: pd.Index, grid: CellGrid, decimal: str | None, beside: list[DataBlock]
) -> _NumberColumns:
    """Turn a block's cells into numbers.

    Unless the user gave a `decimal` mark, the file's other blocks, `beside`, may show what it is.
    """
    columns = [(name, cells) for name, _, cells in block.series if not all(map(only_date, cells))]
    marks = [decimal or proven_mark(cells) for _, cells in columns]
    others = [proven_mark(series.cells) for other in beside for series in other.series]
    file_mark = next(iter(proven)) if len(proven := {*marks, *others} - {None}) == 1 else None
    counts = Counter(name for name, _ in columns)
    values, unreadable, words, notes = {}, {}, [], []
    for (name, cells), mark in zip(columns, marks, strict=True):
        try:
            if counts[name] > 1:
                raise TwostarsError("is the name of more than one column. Rename the others.")
            if not any(map(is_number, cells)) and not all(map(is_missing, cells)):
                words.append(name)
            mark = mark or file_mark or unproven_mark(cells, commas_likely=grid.separator == ";")
            values[name] = _numbers(cells, mark, index, block.places)
        except TwostarsError as problem:
            unreadable[name] = f"column {name!r} {problem}"
    frame = pd.DataFrame(values, index=index, dtype=float).sort_index()
    if words:
        notes.append(f"Not numbers: {quoted(words)}.")
    if "," in marks:
        notes.append("Numbers have decimal commas.")
    if percents := [name for name, cells in columns if any(map(_in_percent, cells))]:
        notes.append(f"Percentages are read as shown, 2% as 2: {quoted(percents)}.")
    if grid.formats_unread and (small := [name for name in frame if frame[name].abs().max() < 1]):
        notes.append(
            f"Only xlsx has its formats read, so a cell shown as 2% is 0.02. Check {quoted(small)}."
        )
    return _NumberColumns(frame, unreadable, words, notes)


def _numbers(
    cells: list[Cell], mark: str, index: pd.Index, places: list[str]
) -> list[float | None]:
    def shown(n: int) -> str:
        dated = isinstance(index, pd.PeriodIndex)
        return f"in {index[n]} ({places[n]})" if dated else f"on {places[n]}"

    values = [to_number(cell, mark) for cell in cells]
    if None in values:
        n = values.index(None)
        raise TwostarsError(
            f"has {label(cells[n])!r} {shown(n)}, which is not a number "
            f"with a decimal {'point' if mark == '.' else 'comma'}. Correct it or leave it empty."
        )
    if any(map(_in_percent, cells)):
        for n, cell in enumerate(cells):
            if not _in_percent(cell) and is_number(cell) and values[n] != 0:
                raise TwostarsError(
                    f"has % signs, but none on {label(cell)} {shown(n)}. "
                    "Write or format all its values one way."
                )
    return values


def _in_percent(cell: Cell) -> bool:
    return isinstance(cell, Percent) or (str(cell).endswith("%") and is_number(cell))
