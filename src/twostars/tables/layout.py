"""Where a grid's dates are, and so which shape its table has."""

import re
from dataclasses import replace
from itertools import pairwise

from twostars.errors import TwostarsError
from twostars.tables.dates import as_number, read_dates
from twostars.tables.grids import Grid
from twostars.tables.headers import DATE_NAME, label
from twostars.tables.numbers import is_number
from twostars.tables.options import ReadOptions
from twostars.tables.shapes import (
    SEARCHED,
    Layout,
    NoTable,
    dates_across,
    dates_down,
    is_date,
    is_named,
)
from twostars.tables.spellings import Cell, spell
from twostars.tables.split_dates import join_dates

_ABOUT_TIME = re.compile(
    r"date|time|period|quart|qtr|year|month|when|^(t|y?q|index)?$", re.IGNORECASE
)


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    grid = _align_header(grid)
    if options.first_quarter:
        return dates_down(_numbered(grid, options.first_quarter), 0)
    grid = grid if options.date_column else join_dates(grid)
    columns = [list(column) for column in zip(*grid.rows, strict=True)]
    if options.date_column:
        wanted = options.date_column.strip().lower()
        for number, column in enumerate(columns):
            if any(label(cell).lower() == wanted for cell in column[:SEARCHED]):
                return dates_down(grid, number)
        raise NoTable(f"no column is headed {options.date_column!r}. Correct date_column.")
    leftmost = next((n for n, column in enumerate(columns) if any(column)), 0)
    down = [_count_down(column, n == leftmost) for n, column in enumerate(columns[:SEARCHED])]
    across = [_count_across(row) for row in grid.rows[:SEARCHED]]
    if max(across, default=0) > max([*down, 2]):
        return dates_across(grid, across.index(max(across)))
    if not any(down):
        raise NoTable(
            "no column or row of dates was found. Write dates like 1985Q2 or 1985-04-01, "
            "name their column with date_column, or set first_quarter if there are none."
        )
    return dates_down(grid, _choose_dates(columns, down))


def _count_down(column: list[Cell], leftmost: bool) -> int:
    """How many different dates the column holds. Bare numbers count only with good reason."""
    spelled = {cell for cell in column if spell(cell)}
    plain = [cell for cell in column if is_number(cell) and not spell(cell)]
    numbers = [cell for cell in plain if as_number(cell)]
    if numbers and (is_named(column) or (leftmost and len(plain) == len(numbers) and _tick(plain))):
        return len(spelled | set(numbers))
    # A rate such as 10.1985 reads as a month, too.
    return len(spelled) if len(spelled) > len(plain) else 0


def _tick(numbers: list[Cell]) -> bool:
    """Whether the numbers, read as dates, mostly advance by one period."""
    try:
        dates = read_dates(numbers)
    except TwostarsError:
        return False
    steps = [later - earlier for earlier, later in pairwise(sorted(dates.periods.asi8))]
    return len(steps) > 1 and steps.count(1) >= 0.75 * len(steps)


def _count_across(row: list[Cell]) -> int:
    spelled = {cell for cell in row if spell(cell) and not is_number(cell)}
    numbers = [cell for cell in row if as_number(cell)]
    return len(spelled) or (len(numbers) if _tick(numbers) else 0)


def _choose_dates(columns: list[list[Cell]], counts: list[int]) -> int:
    full = [n for n, count in enumerate(counts) if 2 * count > max(counts)]
    first, *others = [n for n in full if is_named(columns[n])] or full
    for other in others:
        pairs = [p for p in zip(columns[first], columns[other], strict=True) if all(map(spell, p))]
        try:
            left, right = (read_dates([p[n] for p in pairs]).periods.asfreq("Q") for n in (0, 1))
        except TwostarsError:
            continue
        if (left != right).sum() > len(pairs) / 2:
            raise TwostarsError(
                f"columns {first + 1} and {other + 1} hold different dates, such as "
                f"{label(pairs[0][0])} and {label(pairs[0][1])}. Name one with date_column."
            )
    return first


def _align_header(grid: Grid) -> Grid:
    """R's write.table gives the row names no heading, so its header is one cell short."""
    if grid.separator is None or len(grid.rows) < 3:
        return grid
    header, *rows = grid.rows
    if set(grid.widths[1:]) != {grid.widths[0] + 1} or any(row[-1] == "" for row in rows):
        return grid
    if any(is_number(cell) or spell(cell) for cell in header):
        return grid
    first = label(header[0])
    numbered = all(label(row[0]).isdigit() for row in rows) and not is_date(rows[0][0])
    # Otherwise the extra cell may be an unnamed last column, or a comma inside a number.
    dated = (
        all(is_date(row[0]) for row in rows)
        and not (DATE_NAME.fullmatch(first) or _ABOUT_TIME.search(first))
        and grid.separator != ","
    )
    if not (dated or (numbered and any(map(is_date, rows[0][1:])))):
        return grid
    note = f"The header is one name short, as R writes it, so {first!r} names column 2."
    return replace(grid, rows=[["", *header[:-1]], *rows], notes=(*grid.notes, note))


def _numbered(grid: Grid, first_quarter: str) -> Grid:
    """The grid with a column of quarters beside its rows of numbers."""
    if any(spell(cell) and not is_number(cell) for row in grid.rows[-3:] for cell in row):
        raise TwostarsError("first_quarter is for a file with no dates, and this one has them.")
    numeric = [any(map(is_number, row)) for row in grid.rows]
    if not any(numeric):
        raise NoTable("there are no numbers.")
    top, bottom = numeric.index(True), len(numeric) - numeric[::-1].index(True)
    start = 4 * int(first_quarter[:4]) + int(first_quarter[-1]) - 1 - top
    rows = [
        [f"{(start + n) // 4}Q{(start + n) % 4 + 1}" if top <= n < bottom else "", *row]
        for n, row in enumerate(grid.rows)
    ]
    return replace(grid, rows=rows, notes=(*grid.notes, f"Rows are quarters from {first_quarter}."))
