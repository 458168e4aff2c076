"""Cuts a grid into blocks: the rows of observations beside each column of dates.

The rows above a block give its series their names. Every other row is checked before it is left
out, so that an observation with a mistyped date is refused and does not pass for a footnote.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from twostars.errors import TwostarsError, listed
from twostars.tables.cells import (
    Cell,
    is_missing,
    is_number,
    label,
    only_date,
    spell,
    whole_date,
    without_flag,
)
from twostars.tables.dates import as_number, is_date
from twostars.tables.grids import SEARCHED, CellGrid, NoTable
from twostars.tables.headers import DATE_NAME, name_columns

# Rows of numbers that are no observations: FRED-QD's codes, and a spreadsheet's summaries.
_NOT_DATA = re.compile(
    r"(factors|transform|tcode|(grand )?total|sum|mean|average|median|min|max|s\.?d|st\w*\.? ?dev"
    r"|count|source|notes?)\b.*|#.*",
    re.IGNORECASE,
)


class DataColumn(NamedTuple):
    name: str
    labels: tuple[str, ...]  # every name by which it can be asked for
    cells: list[Cell]


@dataclass(frozen=True)
class DataBlock:
    """Series that share one column of dates. Each has a cell for each of the rows in `places`."""

    dates: list[Cell]
    places: list[str]
    series: list[DataColumn]
    notes: list[str]
    heading: str = ""  # of the dates


def dated_blocks(grid: CellGrid, starts: list[int]) -> list[DataBlock]:
    """A block for each column of dates in `starts`, with the columns as far as the next one."""
    # The numbers lie to the right of their dates (1), or to the left (-1).
    side = 1 if any(_has_numbers(row[starts[-1] :]) for row in grid.rows) else -1
    inner = starts[1:] if side == 1 else [at + 1 for at in starts[:-1]]
    edges = [0, *inner, len(grid.column_places)]
    beside = {at: [c for c in range(*edges[n : n + 2]) if c != at] for n, at in enumerate(starts)}
    bodies = {at: _dated_rows(grid, at, beside[at]) for at in starts}
    above = [[""] * edges[-1] for _ in range(max(top for top, _, _ in bodies.values()))]
    owned: dict[int, list[int]] = {}
    for at, (top, body, _) in bodies.items():
        owned |= dict.fromkeys(beside[at], body)
        for row, cells in zip(above[:top], grid.rows, strict=False):
            for c in (at, *beside[at]):
                row[c] = label(cells[c])
            # Side by side, a series' name often stands over its dates.
            if len(starts) > 1 and not row[at + side] and not DATE_NAME.fullmatch(row[at]):
                row[at], row[at + side] = "", row[at]
    series, notes = _labelled(grid, above, starts, owned)
    return [
        DataBlock(
            [grid.rows[n][at] for n in body],
            [grid.places[n] for n in body],
            [series[c] for c in beside[at] if c in series],
            left_out + notes,
            label(grid.rows[top - 1][at]) if top else "",
        )
        for at, (top, body, left_out) in bodies.items()
    ]


def undated_block(grid: CellGrid) -> DataBlock:
    """Every row from the first with numbers to the last. Their order is all that dates them."""
    if any(only_date(cell) for row in grid.rows[-3:] for cell in row):
        raise TwostarsError("this file has dates, and first_quarter is for one with none.")
    valued = [
        n
        for n, row in enumerate(grid.rows)
        if (any(map(is_number, row)) and not _is_aside(row, 0)) or all(map(is_missing, row))
    ]
    if not valued or valued[-1] < (grid.header or 0):
        raise NoTable("there are no numbers.")
    body = list(range(valued[0] if grid.header is None else grid.header, valued[-1] + 1))
    numbers = [int(grid.places[n].split()[1]) for n in body]
    gaps = sorted(set(range(numbers[0], numbers[-1])) - set(numbers))
    if gaps and (grid.sheet or len(grid.column_places) == 1) and len(gaps) < len(body) - 1:
        raise TwostarsError(f"row {gaps[0]} is empty. Remove it, or write NA if it is a period.")
    above = [[*map(label, row), ""] for row in grid.rows[: body[0]]]
    owned = dict.fromkeys(range(len(grid.column_places)), body)
    series, notes = _labelled(grid, above, [-1], owned)
    return DataBlock([], [grid.places[n] for n in body], list(series.values()), notes)


def _labelled(
    grid: CellGrid, above: list[list[str]], dated: list[int], owned: dict[int, list[int]]
) -> tuple[dict[int, DataColumn], list[str]]:
    """The series by column, and notes.

    `above` holds the rows of labels, `dated` the columns of dates, and `owned` each other column's
    rows of values.
    """
    cells = {c: [grid.rows[n][c] for n in body] for c, body in owned.items()}
    used = [c for c in cells if any(cell != "" for cell in cells[c])]
    at, codes = dated[0], {above[-1][c] for c in used} - {""} if above else set()
    # A legend above the table has a row for each series: its code, and then its title.
    legend = {row[at]: row[at + 1] for row in above[:-1] if row[at] in codes and row[at + 1 :]}
    above = [row for row in above if row[at] not in legend]
    if grid.across:
        above = above or [list(map(label, row)) for row in grid.rows[owned[used[0]][-1] + 1 :]]
        texts = {c: tuple(row[c] for row in above if row[c]) for c in used}
        names = {c: (",".join(labels), labels) for c, labels in texts.items() if labels}
    else:
        names = name_columns(above, dated, used, every_row=grid.header is not None)
    series = {}
    for c in sorted({*used, *names}):
        name, labels = names.get(c, (grid.column_places[c], ()))
        title = legend.get(name) or grid.titles.get(name)
        series[c] = DataColumn(name, (*labels, title) if title else labels, cells[c])
    if not names:
        return series, ["There is no header, so columns are named by their position."]
    return series, _check_widths(grid, sorted(set(owned[used[0]])), max(*dated, *names) + 1)


def _dated_rows(grid: CellGrid, at: int, beside: list[int]) -> tuple[int, list[int], list[str]]:
    """Where the labels end, the rows of observations, and notes on the rows left out."""
    rows = [[row[at], *(row[c] for c in beside)] for row in grid.rows]
    # A title may hold a date of its own, so the data start below the header.
    heads = [n + 1 for n, row in enumerate(rows[:SEARCHED]) if DATE_NAME.fullmatch(label(row[0]))]
    start = min(heads, default=0) if grid.header is None else grid.header
    dated = [n for n in range(start, len(rows)) if is_date(rows[n][0])]
    top = next((n for n in dated if _has_numbers(rows[n])), None)
    if top is None:
        raise NoTable("there are dates, but no numbers beside them.")
    while top > start and (grid.header is not None or is_date(rows[top - 1][0])):
        top -= 1
    dates = _without_footer(grid, rows, [n for n in dated if n >= top])
    header, last = [[label(cell).lower() for cell in row] for row in rows[:top]], max(dates)
    left_out = []
    for n, row in enumerate(rows):
        if n in dates or (n > top and [label(cell).lower() for cell in row] in header):
            continue
        if DATE_NAME.fullmatch(text := label(row[0])) and top < n < last:
            raise TwostarsError(
                f"a second header starts on {grid.places[n]}. Set range to one of the tables."
            )
        # A row of values whose date cannot be read must not pass for a label or a footnote.
        at_an_edge = n > last or (n == top - 1 and grid.header is None)
        within = top <= n < last or (n > last and re.search(r"\d{4}", text))
        lost = n not in dated and (
            within or (at_an_edge and _lost_its_date(grid, row, dates[last]))
        )
        if lost and _has_numbers(row) and not _is_aside(grid.rows[n], at):
            found = f"{text!r} is not a date" if text else "the date is missing"
            raise TwostarsError(
                f"on {grid.places[n]}, {found}. Write it like the others, or remove it."
            )
        if any(row) if n >= top else (_has_numbers(row) and not grid.across and n >= start):
            left_out.append(grid.places[n])
    body, notes = _quarters_alone(dates, "columns" if grid.across else "rows")
    if left_out:
        notes.append(f"Left out, with no date: {listed(left_out, 5)}.")
    return top, body, notes


def _without_footer(grid: CellGrid, rows: list[list[Cell]], dated: list[int]) -> dict[int, Cell]:
    """The dates by row, but for those of titles and footers, such as a base year.

    Such a date has no numbers beside it and stands apart from the table, or is a year among finer
    dates. With numbers, it must be both.
    """
    years = [n for n in dated if re.fullmatch(r"\d{4}", label(rows[n][0]))]
    valued = [n for n in dated if _has_numbers(rows[n])]
    finer = {n for n in valued if spell(rows[n][0])}
    odd = set(years) if len(finer) > len(years) else set()
    end = max(set(valued) - odd)
    following, lines = set(dated), [int(place.split()[1]) for place in grid.places]
    while end + 1 in following and (
        lines[end + 1] == lines[end] + 1 or any(c != "" and is_missing(c) for c in rows[end + 1])
    ):
        end += 1
    stray = {n for n in odd if not _has_numbers(rows[n])}
    # Several years with numbers are an annual table, which `_quarters_alone` reports.
    if len(odd - stray) > 1:
        end = max(end, *odd - stray)
    elif lone := [n for n in odd - stray if n <= end]:
        raise TwostarsError(
            f"on {grid.places[lone[0]]}, {label(rows[lone[0]][0])} is a year among finer dates. "
            "Write it like the others, or remove it."
        )
    return {n: rows[n][0] for n in dated if n <= end and n not in stray}


def _lost_its_date(grid: CellGrid, row: list[Cell], example: Cell) -> bool:
    """Whether a row just outside the dates is an observation, and not weights or codes."""
    text, values = label(row[0]), [label(cell) for cell in row[1:] if not is_missing(cell)]
    counting = [str(n) for n in range(len(values) + 2)]
    if len(values) > 1 and values in (counting[:-2], counting[1:-1], counting[2:]):
        return False  # the columns' numbers
    if not re.search(r"\d\d", text) and not whole_date("2000", text):
        return not text and not grid.across and all(map(is_number, values))
    # A spoilt date starts like a year, or has about as many letters as a sound one.
    letters = [sum(map(str.isalpha, written)) for written in (text, label(example))]
    return text[:4].isdigit() or letters[0] <= letters[1] + 2


def _has_numbers(row: list[Cell]) -> bool:
    """Whether there is a number after the first cell, which is the date's."""
    return any(is_number(without_flag(cell)) for cell in row[1:])


def _is_aside(row: list[Cell], at: int) -> bool:
    """Whether the row is labelled as a total, a note or the like. `at` is the column of dates."""
    return any(_NOT_DATA.fullmatch(label(cell)) for cell in (row[0], row[at]))


def _quarters_alone(dates: dict[int, Cell], word: str) -> tuple[list[int], list[str]]:
    """The rows to keep, and notes, where a file stacks years, quarters and months in one table."""
    spelled = {n: spelling for n, cell in dates.items() if (spelling := spell(cell))}
    quarters = {(s.year, s.part) for s in spelled.values() if s.kind == "quarter"}
    years = {n for n, cell in dates.items() if (number := as_number(cell)) and number % 1 == 0}
    months = {n: s for n, s in spelled.items() if s.kind in ("month", "year_part")}
    covered = {(s.year, (s.part + 2) // 3) for s in months.values()}
    others = {}
    if (quarters or months) and len(years) > 1:
        others["annual"] = years
    # A quarter that is only spelled as a month stays.
    if len(months) > 2 * len(covered) and covered & quarters:
        others["monthly"] = set(months)
    kept = [n for n in dates if not any(n in places for places in others.values())]
    return kept, [
        f"Left out {len(places)} {kind} {word} among finer dates."
        for kind, places in others.items()
    ]


def _check_widths(grid: CellGrid, dated: list[int], width: int) -> list[str]:
    """In text, a row of another length may have its values under the wrong names."""
    if grid.separator is None:
        return []
    for n in dated:
        if any(is_number(cell) for cell in grid.rows[n][width:]):
            raise TwostarsError(
                f"{grid.places[n]} has more values than the header has names. Name every "
                "column, the dates' too, and put quotation marks around any number with a comma."
            )
    full = [n for n in dated if grid.widths[n] >= width]
    short = [n for n in dated if grid.widths[n] < width]
    for n in short:
        # The last series may start late or end early; a short row elsewhere has lost a cell.
        if grid.separator == " " or (full and full[0] < n < full[-1]):
            raise TwostarsError(
                f"{grid.places[n]} has fewer cells than the header, and nothing shows which one "
                "is missing. Write NA in its place."
            )
    return [f"Short rows, as on {grid.places[short[0]]}, end in missing values."] if short else []
