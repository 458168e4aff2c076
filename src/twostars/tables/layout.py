"""Where a grid's dates are. Dates along a row are those down a column of the transposed grid."""

import re
from collections.abc import Sequence
from dataclasses import replace

from twostars.errors import TwostarsError
from twostars.tables.dates import advance_evenly, as_number, is_date, read_dates
from twostars.tables.grids import SEARCHED, Grid, NoTable
from twostars.tables.headers import DATE_NAME
from twostars.tables.numbers import is_missing, is_number, without_flag
from twostars.tables.options import ReadOptions
from twostars.tables.spellings import Cell, label, spell
from twostars.tables.split_dates import join_dates

Column = Sequence[Cell]
_RELEASE = re.compile("releas|publi|updat|vintage|revis|start|end")


def find_dates(given: Grid, options: ReadOptions) -> tuple[Grid, list[int]]:
    """The grid turned so that dates run down, and the column of dates of each table in it."""
    grid = given if options.date_column else join_dates(given)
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


def _along_a_row(given: Grid, to_beat: int) -> tuple[Grid, list[int]] | None:
    top = replace(given, rows=given.rows[:SEARCHED], places=given.places[:SEARCHED])
    turned = join_dates(top.transposed())
    scores = []
    for row in list(zip(*turned.rows, strict=True))[: given.header]:
        dates = [cell for cell in row if spell(cell) and not is_number(cell)]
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


def _top(column: Column) -> list[str]:
    return [label(cell) for cell in column[:SEARCHED]]


def _is_named(column: Column) -> bool:
    return any(map(DATE_NAME.fullmatch, _top(column)))


def _count_dates(grid: Grid) -> list[int]:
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


def _is_a_list(columns: list[tuple[Cell, ...]], at: int) -> bool:
    """Whether each row is a named item, with a date that is only one of its attributes."""
    dated = [n for n, cell in enumerate(columns[at]) if is_date(cell)]
    texts = ({cells[n] for n in dated if not is_number(cells[n])} for cells in columns[:at])
    named = any(len(t) == len(dated) > 2 and not any(map(spell, t)) for t in texts)
    return named and not advance_evenly([columns[at][n] for n in dated])


def _side_by_side(columns: list[tuple[Cell, ...]], counts: list[int], at: int) -> list[int]:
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


def _check_same_dates(grid: Grid, columns: list[tuple[Cell, ...]], first: int, other: int) -> None:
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
