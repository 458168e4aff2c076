"""Where the table lies in a grid: its dates, its header, and the cells of each series."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

from twostars.data.dates import as_number, read_dates
from twostars.data.grids import Grid
from twostars.data.headers import DATE_NAME, column_names, label
from twostars.data.numbers import is_missing, is_number, without_flag
from twostars.data.spec import ReadOptions
from twostars.data.spellings import Cell, month_number, spell
from twostars.errors import TwostarsError

# Rows of numbers that are no observations: FRED-QD's codes, and a spreadsheet's summaries.
_NOT_DATA = re.compile(
    r"(factors|transform|tcode|(grand )?total|sum|mean|average|median|min|max|s\.?d|st\w*\.? ?dev"
    r"|count|source|notes?)\b.*|#.*",
    re.IGNORECASE,
)
_SEARCHED = 60  # how far from the top or the left edge the dates may lie


class NoTable(TwostarsError):
    """The grid holds no dated table, so another sheet or separator is worth trying."""


@dataclass(frozen=True)
class Layout:
    dates: list[Cell]
    places: list[str]
    columns: list[tuple[str, list[Cell]]]
    notes: list[str] = field(default_factory=list)


def find_layout(grid: Grid, options: ReadOptions) -> Layout:
    if options.first_quarter:
        return _down(_numbered(grid, options.first_quarter), 0)
    grid = grid if options.date_column else _join_year_and_part(grid)
    columns = [list(column) for column in zip(*grid.rows, strict=True)]
    if options.date_column:
        wanted = options.date_column.strip().lower()
        for number, column in enumerate(columns):
            if any(label(cell).lower() == wanted for cell in column[:_SEARCHED]):
                return _down(grid, number)
        raise NoTable(f"no column is headed {options.date_column!r}. Correct date_column.")
    leftmost = next((n for n, column in enumerate(columns) if any(column)), 0)
    down = [_count_down(column, n == leftmost) for n, column in enumerate(columns[:_SEARCHED])]
    across = [_count_across(row) for row in grid.rows[:_SEARCHED]]
    if max(across, default=0) > max([*down, 2]):
        return _across(grid, across.index(max(across)))
    if not any(down):
        raise NoTable(
            "no column or row of dates was found. Write dates like 1985Q2 or 1985-04-01, "
            "name their column with date_column, or set first_quarter if there are none."
        )
    return _down(grid, _choose_dates(columns, down))


def _is_date(cell: Cell) -> bool:
    return spell(cell) is not None or as_number(cell) is not None


def _is_named(column: list[Cell]) -> bool:
    return any(DATE_NAME.fullmatch(label(cell)) for cell in column[:_SEARCHED])


def _count_down(column: list[Cell], leftmost: bool) -> int:
    """How many different dates the column holds. Bare numbers count only with good reason."""
    spelled = {cell for cell in column if spell(cell)}
    plain = [cell for cell in column if is_number(cell) and not spell(cell)]
    numbers = [cell for cell in plain if as_number(cell)]
    if numbers and (
        _is_named(column) or (leftmost and len(plain) == len(numbers) and _tick(plain))
    ):
        return len(spelled | set(numbers))
    # A rate such as 10.1985 reads as a month, too.
    return len(spelled) if len(spelled) > len(plain) else 0


def _tick(numbers: list[Cell]) -> bool:
    """Whether the numbers, read as dates, mostly advance by one period."""
    try:
        dates = read_dates(numbers)
    except TwostarsError:
        return False
    steps = [abs(later - earlier) for earlier, later in pairwise(dates.periods.asi8)]
    return len(steps) > 1 and steps.count(1) >= 0.75 * len(steps)


def _count_across(row: list[Cell]) -> int:
    spelled = {cell for cell in row if spell(cell) and not is_number(cell)}
    numbers = [cell for cell in row if as_number(cell)]
    return len(spelled) or (len(numbers) if _tick(numbers) else 0)


def _choose_dates(columns: list[list[Cell]], counts: list[int]) -> int:
    full = [n for n, count in enumerate(counts) if 2 * count > max(counts)]
    first, *others = [n for n in full if _is_named(columns[n])] or full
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


def _join_year_and_part(grid: Grid) -> Grid:
    """One column of dates from a column of years and one of quarters or months."""
    for top, header in enumerate(grid.rows[:_SEARCHED]):
        names = [label(cell).lower() for cell in header]
        year = next((n for n, name in enumerate(names) if name in ("year", "yr")), None)
        kinds = ("month", "quarter", "qtr", "q", "period")
        part = next((names.index(kind) for kind in kinds if kind in names), None)
        if year is None or part is None or "day" in names:
            continue
        if any(spell(cell) for row in grid.rows[top + 1 : top + 4] for cell in row):
            break
        rows, current = [list(row) for row in grid.rows], ""
        for row in rows[top + 1 :]:
            within = label(row[part])
            if not within:
                continue
            current = label(row[year]) or current  # a merged cell gives its year once
            if names[part] == "month" and not month_number(within):
                within = f"M{within.lstrip('Mm')}"
            row[year], row[part] = f"{current} {'Q' * within.isdigit()}{within}", ""
        rows[top][part] = ""
        return replace(grid, rows=rows, notes=(*grid.notes, "Dates are in two columns."))
    return grid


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


def _down(grid: Grid, at: int) -> Layout:
    """Dates run down column `at`, with a series in each other column."""
    rows = grid.rows
    dated = [n for n, row in enumerate(rows) if _is_date(row[at])]
    # A title may hold a date of its own.
    heads = [n for n, row in enumerate(rows[:_SEARCHED]) if DATE_NAME.fullmatch(label(row[at]))]
    dated = [n for n in dated if not heads or n > heads[0]]
    valued = [n for n in dated if _has_numbers(rows[n], at)]
    if not valued:
        raise NoTable("there are dates, but no numbers beside them.")
    while dated[0] < valued[0] and not all(map(is_missing, _beside(rows[dated[0]], at))):
        if any(map(is_number, rows[dated[0] + 1])) and heads:
            break
        dated.pop(0)
    if len(dated) > 1 and dated[0] < valued[0] and dated[1] > dated[0] + 1:
        dated.pop(0)
    notes = _check_undated_rows(grid, at, set(dated))
    if any((spelling := spell(rows[n][at])) and spelling.kind == "quarter" for n in dated):
        years = {n for n in dated if (number := as_number(rows[n][at])) and number % 1 == 0}
        if len(years) > 1:
            dated = [n for n in dated if n not in years]
            notes.append(f"Left out {len(years)} annual rows among the quarters.")
    used = [c for c in range(len(rows[0])) if c != at and any(rows[n][c] != "" for n in dated)]
    above = [row for row in rows[: dated[0]] if not _is_aside(row, at)]
    names = column_names(above, at, used)
    _check_width(grid, dated, names, used)
    columns = [
        (names.get(c) or f"column {c + 1}", [rows[n][c] for n in dated])
        for c in sorted({*used, *names})
    ]
    if not names:
        notes.append("There is no header, so columns are named by their position.")
    places = [grid.places[n] for n in dated]
    return _unstacked(Layout([rows[n][at] for n in dated], places, columns, notes))


def _beside(row: list[Cell], at: int) -> list[Cell]:
    return row[:at] + row[at + 1 :]


def _has_numbers(row: list[Cell], at: int) -> bool:
    return any(is_number(without_flag(cell)) for cell in _beside(row, at))


def _is_aside(row: list[Cell], at: int) -> bool:
    return _has_numbers(row, at) and any(_NOT_DATA.fullmatch(label(c)) for c in (row[0], row[at]))


def _check_undated_rows(grid: Grid, at: int, dated: set[int]) -> list[str]:
    """A row of values whose date cannot be read must not pass for a title or a footnote."""
    first, left_out = min(dated), []
    for n, row in enumerate(grid.rows):
        if n in dated or (n > first and row in grid.rows[:first]):
            continue
        words = any(not is_number(c) and not is_missing(c) for c in _beside(row, at))
        is_heading = n < first and (n < first - 1 or words or DATE_NAME.fullmatch(label(row[at])))
        if _has_numbers(row, at) and not is_heading and not _is_aside(row, at):
            found = f"{label(row[at])!r} is not a date" if row[at] != "" else "the date is missing"
            raise TwostarsError(
                f"on {grid.places[n]}, {found}. Write it like the others, or remove the row."
            )
        if n > first or _is_aside(row, at):
            left_out.append(grid.places[n])
    more = f" and {len(left_out) - 5} more" if len(left_out) > 5 else ""
    return [f"Left out, with no date: {', '.join(left_out[:5])}{more}."] if left_out else []


def _check_width(grid: Grid, dated: list[int], names: dict[int, str], used: list[int]) -> None:
    """In text, numbers beyond the header mean that a separator has split a cell."""
    if grid.separator is None or not names:
        return
    for n in dated:
        row = grid.rows[n]
        if any(is_number(cell) for cell in row[max(names) + 1 :]):
            raise TwostarsError(
                f"{grid.places[n]} has more values than the header has names. Name every "
                "column, and put quotation marks around any number that holds a comma."
            )
        if grid.separator == " " and any(row[c] == "" for c in used):
            raise TwostarsError(
                f"{grid.places[n]} has too few values, and spaces do not show which one is "
                "missing. Write NA in its place."
            )


def _across(grid: Grid, at: int) -> Layout:
    """Dates run along row `at`, with a series in each row below it, as at Eurostat."""
    header = grid.rows[at]
    dated = [c for c, cell in enumerate(header) if _is_date(cell)]
    rows = [[without_flag(cell) for cell in row] for row in grid.rows[at + 1 :]]
    for c in range(max(dated[0] - 1, 1), len(header)):
        inside = c > dated[0] or re.search(r"\d{4}", label(header[c]))
        if inside and c not in dated and any(is_number(row[c]) for row in rows):
            raise TwostarsError(f"{label(header[c])!r} in column {c + 1} is not a date.")
    columns = []
    for place, row in zip(grid.places[at + 1 :], rows, strict=True):
        if any(row[c] != "" for c in dated):
            name = ",".join(label(cell) for cell in row[: dated[0]] if cell != "")
            columns.append((name or place, [row[c] for c in dated]))
    if not columns:
        raise NoTable("there are dates, but no numbers under them.")
    notes = [f"Dates run along {grid.places[at]}, with a series in each row below."]
    if rows != grid.rows[at + 1 :]:
        notes.append("Flags after values, such as p for provisional, were dropped.")
    return Layout([header[c] for c in dated], [f"column {c + 1}" for c in dated], columns, notes)


def _unstacked(layout: Layout) -> Layout:
    """A column for each series of a long table, which repeats its dates (SDMX-CSV, panels)."""
    if len(set(layout.dates)) > 0.75 * len(layout.dates):
        return layout
    values = [column for column in layout.columns if column[0].upper() == "OBS_VALUE"]
    values = values or [column for column in layout.columns if any(map(is_number, column[1]))]
    labels = [
        cells
        for name, cells in layout.columns
        if (name, cells) not in values
        and len(set(cells)) > 1
        and not name.upper().startswith(("OBS", "CONF", "LAST UPDATE", "FLAG", "STATUS"))
        and not any(spell(cell) or cell == "" for cell in cells)
    ]
    keys = [",".join(map(label, cells)) for cells in zip(*labels, strict=True)]
    if not keys or max(Counter(keys).values()) == 1:
        return layout
    rows: dict[tuple[str, Cell], int] = {}
    for n, (key, day) in enumerate(zip(keys, layout.dates, strict=True)):
        if rows.setdefault((key, day), n) != n:
            raise TwostarsError(
                f"{label(day)} is repeated for {key}, on {layout.places[rows[key, day]]} "
                f"and {layout.places[n]}. Keep one of them."
            )
    places = dict(zip(layout.dates, layout.places, strict=True))
    columns = [
        (
            key if len(values) == 1 else f"{name},{key}",
            [cells[rows[key, day]] if (key, day) in rows else "" for day in places],
        )
        for name, cells in values
        for key in dict.fromkeys(keys)
    ]
    note = "The table is long: each combination of its labels became a series."
    return Layout(list(places), list(places.values()), columns, [*layout.notes, note])
