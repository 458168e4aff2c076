"""A block's cells as columns of numbers, with the reason for each column that is not one."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from twostars.errors import TwostarsError
from twostars.tables import numbers
from twostars.tables.blocks import Block
from twostars.tables.grids import Grid
from twostars.tables.percents import Percent
from twostars.tables.spellings import Cell, label, spell


class Values(NamedTuple):
    frame: pd.DataFrame
    unreadable: dict[str, str]
    text: list[str]  # the unreadable columns that hold no number at all
    notes: list[str]


def read_values(
    block: Block, index: pd.Index, grid: Grid, decimal: str | None, beside: list[Block]
) -> Values:
    """Turn a block's cells into numbers.

    Args:
        block: The cells of some series.
        index: An entry for each of its rows.
        grid: The grid that it came from.
        decimal: The decimal mark, if the user gave one.
        beside: The file's other blocks, which may show what the decimal mark is.
    """
    columns = [(name, cells) for name, _, cells in block.series if not _holds_dates(cells)]
    marks = [decimal or numbers.proven_mark(cells) for _, cells in columns]
    others = [numbers.proven_mark(series.cells) for other in beside for series in other.series]
    file_mark = next(iter(proven)) if len(proven := {*marks, *others} - {None}) == 1 else None
    counts = Counter(name for name, _ in columns)
    values, unreadable, words, notes = {}, {}, [], []
    for (name, cells), mark in zip(columns, marks, strict=True):
        try:
            if counts[name] > 1:
                raise TwostarsError("is the name of more than one column. Rename the others.")
            if not any(map(numbers.is_number, cells)) and not all(map(numbers.is_missing, cells)):
                words.append(name)
            mark = (
                mark
                or file_mark
                or numbers.unproven_mark(cells, commas_likely=grid.separator == ";")
            )
            values[name] = _numbers(cells, mark, index, block.places)
        except TwostarsError as problem:
            unreadable[name] = f"column {name!r} {problem}"
    frame = pd.DataFrame(values, index=index, dtype=float).sort_index()
    if words:
        notes.append(f"Not numbers: {some(words)}.")
    if "," in marks:
        notes.append("Numbers have decimal commas.")
    if percents := [name for name, cells in columns if any(map(_in_percent, cells))]:
        notes.append(f"Percentages are read as shown, 2% as 2: {some(percents)}.")
    if grid.formats_unread and (small := [name for name in frame if frame[name].abs().max() < 1]):
        notes.append(
            f"Only xlsx has its formats read, so a cell shown as 2% is 0.02. Check {some(small)}."
        )
    return Values(frame, unreadable, words, notes)


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(repr, names[:12])) + more


def _holds_dates(cells: list[Cell]) -> bool:
    return all(spell(cell) and not numbers.is_number(cell) for cell in cells)


def _in_percent(cell: Cell) -> bool:
    return isinstance(cell, Percent) or (str(cell).endswith("%") and numbers.is_number(cell))


def _numbers(
    cells: list[Cell], mark: str, index: pd.Index, places: list[str]
) -> list[float | None]:
    def shown(n: int) -> str:
        return (
            f"in {index[n]} ({places[n]})"
            if isinstance(index, pd.PeriodIndex)
            else f"on {places[n]}"
        )

    values = [numbers.to_number(cell, mark) for cell in cells]
    if None in values:
        n = values.index(None)
        raise TwostarsError(
            f"has {label(cells[n])!r} {shown(n)}, which is not a number "
            f"with a decimal {'point' if mark == '.' else 'comma'}. Correct it or leave it empty."
        )
    if any(map(_in_percent, cells)):
        for n, cell in enumerate(cells):
            if not _in_percent(cell) and numbers.is_number(cell) and values[n] != 0:
                raise TwostarsError(
                    f"has % signs, but none on {label(cell)} {shown(n)}. "
                    "Write or format all its values one way."
                )
    return values
