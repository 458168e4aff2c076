"""Blocks whose columns are not yet series: years by months, and long tables.

Where a grid's dates are. Dates along a row are those down a column of the transposed grid.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from twostars.errors import TwostarsError
from twostars.tables.blocks import DataBlock, DataColumn
from twostars.tables.dates import advance_evenly, as_number, is_date, read_dates
from twostars.tables.grids import SEARCHED, CellGrid, NoTable
from twostars.tables.headers import DATE_NAME, VALUE_NAME
from twostars.tables.numbers import is_missing, is_number, without_flag
from twostars.tables.options import ReadOptions
from twostars.tables.spellings import Cell, Spelling, label, spell
from twostars.tables.split_dates import join_dates, whole_date

Column = Sequence[Cell]
_RELEASE = re.compile("releas|publi|updat|vintage|revis|start|end")


def find_dates(given: CellGrid, options: ReadOptions) -> tuple[CellGrid, list[int]]:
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


def _along_a_row(given: CellGrid, to_beat: int) -> tuple[CellGrid, list[int]] | None:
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


def _check_same_dates(
    grid: CellGrid, columns: list[tuple[Cell, ...]], first: int, other: int
) -> None:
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


# What a long table says of one observation, and not of its series.
_ATTRIBUTE = re.compile(r"obs|conf|last update|flag|status|decimals", re.IGNORECASE)


def as_series(block: DataBlock) -> DataBlock:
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
        return replace(block, series=series)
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
