"""Finds where a grid's dates are: down a column, along a row, or beside each of several tables.

Dates written in pieces, such as years beside quarters or a year given only when it changes, are
first made whole. A grid whose dates run along a row is transposed, so that they always run down.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from twostars.errors import TwostarsError
from twostars.tables.cells import (
    FOOTNOTE,
    QUARTER_WORD,
    Cell,
    is_missing,
    is_number,
    label,
    month_number,
    only_date,
    spell,
    whole_date,
    without_flag,
)
from twostars.tables.dates import advance_evenly, as_number, is_date, read_dates
from twostars.tables.grids import SEARCHED, CellGrid, NoTable
from twostars.tables.headers import DATE_NAME
from twostars.tables.options import ReadOptions

_Column = Sequence[Cell]
# Headings of dates that describe an observation, and are not its period.
_RELEASE = re.compile("releas|publi|updat|vintage|revis|start|end")

_HEADINGS = {
    "year": "year|yr|jahr|ann[ée]e|a[ñn]o|anno|jaar|år|vuosi|rok|год|年",
    "month": "month|monat|mois|m[eê]s|mese|maand|月",
    "quarter": f"{QUARTER_WORD}|period[eo]?|période",
    "day": "day|tag|jour|d[ií]a|giorno|dag",
}
_YEAR = re.compile(r"(1[7-9]|2[01])\d\d")
_MARKED_YEAR = re.compile(f"({_YEAR.pattern}){FOOTNOTE}", re.IGNORECASE)
_WHOLE_YEAR = re.compile(r"|m13|q0?5|annual|year", re.IGNORECASE)


def find_dates(given: CellGrid, options: ReadOptions) -> tuple[CellGrid, list[int]]:
    """The grid turned so that dates run down, and the column of dates of each table in it."""
    given = replace(given, rows=[list(map(_unmarked, row)) for row in given.rows])
    grid = given if options.date_column else _join_dates(given)
    columns = list(zip(*grid.rows, strict=True))
    counts = _count_dates(grid)
    if wanted := (options.date_column or "").strip().lower():
        headed = (c for c, cells in enumerate(columns) if wanted in map(str.lower, _top(cells)))
        if (at := next(headed, None)) is None:
            raise NoTable(f"no column is headed {options.date_column!r}. Correct date_column.")
        return grid, _side_by_side(columns, counts, at)
    if across := _along_a_row(given, max([*counts, 2])):
        return across
    if not any(counts):
        if any(sum(map(bool, map(spell, column))) > len(column) / 2 for column in columns):
            raise NoTable("there are dates, but no numbers beside them.")
        raise NoTable(
            "no column or row of dates was found beside numbers. Write dates like 1985Q2, "
            "name their column with date_column, or set first_quarter if there are none."
        )
    full = [c for c, count in enumerate(counts) if 2 * count > max(counts)]
    first, *others = [c for c in full if _is_named(columns[c])] or full
    if grid.sheet and not (options.sheet or options.range) and _is_a_list(columns, first):
        raise NoTable(
            "the rows list items, as in a table of contents. Set sheet to read it anyway."
        )
    starts = _side_by_side(columns, counts, first)
    for other in others if len(starts) == 1 else ():
        _check_same_dates(grid, columns, first, other)
    return grid, starts


def _unmarked(cell: Cell) -> Cell:
    """A year without its footnote's mark. Finer dates lose theirs as they are spelled."""
    marked = isinstance(cell, str) and len(cell) < 32 and _MARKED_YEAR.fullmatch(cell)
    return marked[1] if marked and not spell(cell) else cell


def _along_a_row(given: CellGrid, to_beat: int) -> tuple[CellGrid, list[int]] | None:
    """The transposed grid, if some row has more different dates than the best column, `to_beat`."""
    top = replace(given, rows=given.rows[:SEARCHED], places=given.places[:SEARCHED])
    turned = _join_dates(top.transposed())
    scores = []
    for row in list(zip(*turned.rows, strict=True))[: given.header]:
        dates = [cell for cell in row if only_date(cell)]
        if len(years := [cell for cell in row if as_number(cell)]) > len(dates):
            dates = years if advance_evenly(years) else dates
        # A row of labels, such as the date on which each series starts, repeats itself.
        scores.append(len(set(dates)) ** 2 / max(len(dates), 1))
    if max(scores, default=0) <= to_beat:
        return None
    at, whole = scores.index(max(scores)), given.transposed()
    pairs = zip(turned.rows, whole.rows, strict=True)
    rows = [[*joined[at:], *row[SEARCHED:]] for joined, row in pairs]
    notes = (*turned.notes, f"Dates run along {given.places[at]}, with a series in each row below.")
    plain = [[row[0], *map(without_flag, row[1:])] if is_date(row[0]) else row for row in rows]
    if plain != rows:
        notes += ("Flags after values, such as p for provisional, were dropped.",)
    return replace(whole, rows=plain, column_places=given.places[at:], notes=notes), [0]


def _top(column: _Column) -> list[str]:
    return [label(cell) for cell in column[:SEARCHED]]


def _is_named(column: _Column) -> bool:
    return any(map(DATE_NAME.fullmatch, _top(column)))


def _count_dates(grid: CellGrid) -> list[int]:
    """How many different dates each column has beside numbers. Bare numbers need more evidence."""
    valued = [
        row for row in grid.rows[grid.header :] if any(map(is_number, map(without_flag, row)))
    ]
    counts: list[int] = []
    leftmost = True
    for c, column in enumerate(zip(*grid.rows, strict=True)):
        named = _is_named(column)
        dated = named or leftmost or any(map(spell, column[: 2 * SEARCHED] + column[-SEARCHED:]))
        cells = [row[c] for row in valued] if dated else []
        spelled = {cell for cell in cells if spell(cell)}
        plain = [cell for cell in cells if is_number(cell) and not spell(cell)]
        numbers = [cell for cell in plain if as_number(cell)]
        # To the right of dates, the word Quarter may only give the frequency of a series.
        if numbers and (
            (named and max(counts, default=0) < 2)
            or ((named or (leftmost and plain == numbers)) and advance_evenly(numbers))
        ):
            counts.append(len(spelled | set(numbers)))
        else:  # A rate such as 10.1985 reads as a month, too.
            counts.append(len(spelled) if len(spelled) > len(plain) else 0)
        leftmost = leftmost and not any(column)
    return counts


def _is_a_list(columns: Sequence[_Column], at: int) -> bool:
    """Whether each row is a named item, with a date that is only one of its attributes."""
    dated = [n for n, cell in enumerate(columns[at]) if is_date(cell)]
    texts = ({cells[n] for n in dated if not is_number(cells[n])} for cells in columns[:at])
    named = any(len(t) == len(dated) > 2 and not any(map(spell, t)) for t in texts)
    return named and not advance_evenly([columns[at][n] for n in dated])


def _side_by_side(columns: Sequence[_Column], counts: list[int], at: int) -> list[int]:
    """The columns of dates that each have numbers of their own."""
    numeric = [c for c, cells in enumerate(columns) if not counts[c] and any(map(is_number, cells))]

    def heading(c: int) -> str:
        top = next((n for n, cell in enumerate(columns[c]) if is_date(cell)), 0)
        return label(columns[c][top - 1]).lower() if top else ""

    def starts_table(c: int) -> bool:
        """Whether a column dates a table, and is not release dates or each quarter's year."""
        words = re.findall(r"[^\W\d_]+", heading(c))
        return 2 * counts[c] > max(sum(map(is_date, columns[c])), 2) and (
            _is_named(columns[c])
            or heading(c) == heading(at)
            or not (_is_named(columns[at]) or _RELEASE.search(heading(c) + heading(at)))
            or all(map(is_missing, columns[c - 1] if c else [0.0]))
            or (any(map(DATE_NAME.fullmatch, words)) and not _RELEASE.search(heading(c)))
        )

    starts: list[int] = []
    for c in range(len(columns)):
        if c == at or (counts[c] and starts_table(c)):
            if not starts or any(starts[-1] < n < c for n in numeric):
                starts.append(c)
            elif c == at:
                starts[-1] = c
    # Either every table has its numbers to the right of its dates, or every one to the left.
    paired = numeric and (starts[-1] < numeric[-1] or numeric[0] < starts[0])
    return starts if paired else [at]


def _check_same_dates(grid: CellGrid, columns: Sequence[_Column], first: int, other: int) -> None:
    """Refuse two columns of dates that mostly disagree, since either could be the one meant."""
    pairs = [p for p in zip(columns[first], columns[other], strict=True) if all(map(spell, p))]
    try:
        left, right = (read_dates([p[n] for p in pairs]).periods.asfreq("Q") for n in (0, 1))
    except TwostarsError:
        return
    if (left != right).sum() > len(pairs) / 2:
        raise TwostarsError(
            f"{grid.column_places[first]} and {grid.column_places[other]} hold different dates, "
            f"such as {label(pairs[0][0])} and {label(pairs[0][1])}. Name one with date_column."
        )


def _join_dates(grid: CellGrid) -> CellGrid:
    """The grid with whole dates in place of the years, or as it is if its dates are not split."""
    columns = [
        [label(row[c]) for row in grid.rows] for c in range(len(grid.column_places))[:SEARCHED]
    ]
    joined = _by_headings(columns) or _by_content(columns)
    if not joined:
        return grid
    rows: list[list[Cell]] = [list(row) for row in grid.rows]
    for c, column in joined.items():
        for row, cell in zip(rows, column, strict=True):
            row[c] = cell
    return replace(grid, rows=rows, notes=(*grid.notes, "Dates were put together from parts."))


def _by_headings(columns: list[list[str]]) -> dict[int, list[str]] | None:
    """The new text of each column that changes, if columns are headed year, month and so on."""
    for top in range(min(len(columns[0]), SEARCHED) if columns else 0):
        row = [cells[top].lower() for cells in columns]
        year, month, quarter, day = (
            next((c for c, text in enumerate(row) if re.fullmatch(heading, text)), None)
            for heading in _HEADINGS.values()
        )
        part = quarter if month is None else month
        if year is None or part is None:
            continue
        if any(spell(cell) for cells in columns for cell in cells[top + 1 : top + 4]):
            return None
        parts, spent = columns[part], [part]
        if month is not None and day is not None:
            pairs = zip(parts, columns[day], strict=True)
            parts, spent = [m and f"-{month_number(m) or m}-{d}" for m, d in pairs], [part, day]
        dates = _joined(columns[year], parts, "Q" if month is None else "M", top + 1)
        dates[top] = "year"
        return {year: dates} | {c: columns[c][:top] + [""] * (len(dates) - top) for c in spent}
    return None


def _joined(years: list[str], parts: list[str], letter: str, start: int) -> list[str]:
    """Join years to their parts. `letter` says whether a bare number counts quarters or months."""
    dates, year = list(years), ""
    for n in range(start, len(years)):
        year, part = years[n] or year, parts[n]
        if _WHOLE_YEAR.fullmatch(part):
            dates[n] = year if part else years[n]
        elif part.startswith("-"):
            dates[n] = year + part
        else:
            dates[n] = whole_date(year, part) or f"{year} {letter * part.isdigit()}{part}"
    return dates


def _by_content(columns: list[list[str]]) -> dict[int, list[str]] | None:
    """Find years with no heading, by the quarters or months under them or beside them."""
    for c, years in enumerate(columns):
        if (dates := _carried(years)) != years:
            return {c: dates}
        if sum(spell(cell) is not None for cell in years) > max(len(years) / 2, 2):
            return None  # these dates are whole already
        start = next((n for n, cell in enumerate(years) if _YEAR.fullmatch(cell)), None)
        for spent in ([c + 1], [c - 1], [c + 1, c + 2]):  # the last for a day and a month
            if start is None or not 0 <= spent[-1] < len(columns):
                continue
            parts = [" ".join(p).strip() for p in zip(*(columns[n] for n in spent), strict=True)]
            counted = {part for part in parts[start:] if part.isdigit()}
            # Under a heading of their own, 1, 2, 3 and 4 may be a panel's countries.
            if counted and (spent[0] < c or any(parts[max(start - 1, 0) : start])):
                continue
            dates = _joined(years, parts, "M" if len(counted) > 4 else "Q", start)
            made = {date: s for date in dates[start:] if (s := spell(date))}
            # Beside annual data, a column of labels or values may happen to look like months.
            several = len({s.part for s in made.values()}) > 2
            within_years = several and len(made) > len({s.year for s in made.values()})
            if within_years and (not counted or (len(made) > 4 and advance_evenly(list(made)))):
                return {c: dates} | {n: [""] * len(parts) for n in spent}
    return None


def _carried(cells: list[str]) -> list[str]:
    """A column that gives the year only when it changes, as in 2001 Q1, Q2, Q3, Q4, 2002 Q1."""
    dates, year, count = list(cells), "", 0
    for n, cell in enumerate(cells):
        if (found := _YEAR.search(cell)) and (spell(cell) or found[0] == cell):
            year = found[0]
        elif year and len(cell) < 24 and (date := whole_date(year, cell)):
            dates[n], count = date, count + 1
    # If the year stood anywhere but first, the dates would come out in the wrong order.
    order = [spelling[1:] for spelling in map(spell, dates) if spelling]
    return dates if count > 1 and sorted(order) in (order, order[::-1]) else cells
