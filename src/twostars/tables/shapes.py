"""The series of a table whose dates are found: down a column, along a row, or stacked."""

import re
from collections import Counter
from dataclasses import dataclass, field

from twostars.errors import TwostarsError
from twostars.tables.dates import as_number
from twostars.tables.grids import Grid
from twostars.tables.headers import DATE_NAME, column_names, label
from twostars.tables.numbers import is_missing, is_number, without_flag
from twostars.tables.spellings import Cell, spell

# Rows of numbers that are no observations: FRED-QD's codes, and a spreadsheet's summaries.
_NOT_DATA = re.compile(
    r"(factors|transform|tcode|(grand )?total|sum|mean|average|median|min|max|s\.?d|st\w*\.? ?dev"
    r"|count|source|notes?)\b.*|#.*",
    re.IGNORECASE,
)
SEARCHED = 60  # how far from the top or the left edge the dates may lie


class NoTable(TwostarsError):
    """The grid holds no dated table, so another sheet or separator is worth trying."""


@dataclass(frozen=True)
class Layout:
    dates: list[Cell]
    places: list[str]
    columns: list[tuple[str, list[Cell]]]
    notes: list[str] = field(default_factory=list)


def is_date(cell: Cell) -> bool:
    return spell(cell) is not None or as_number(cell) is not None


def is_named(column: list[Cell]) -> bool:
    return any(DATE_NAME.fullmatch(label(cell)) for cell in column[:SEARCHED])


def dates_down(grid: Grid, at: int) -> Layout:
    """Dates run down column `at`, with a series in each other column."""
    rows = grid.rows
    dated = [n for n, row in enumerate(rows) if is_date(row[at])]
    # A title may hold a date of its own, so the data start below the header.
    heads = [n for n, row in enumerate(rows[:SEARCHED]) if DATE_NAME.fullmatch(label(row[at]))]
    dated = [n for n in dated if not heads or n > heads[0]]
    valued = [n for n in dated if _has_numbers(rows[n], at)]
    if not valued:
        raise NoTable("there are dates, but no numbers beside them.")
    last_heading = max(set(range(valued[0])) - set(dated), default=-1)
    dated = [n for n in dated if n > last_heading]
    notes = _check_undated_rows(grid, at, set(dated))
    dated, left_out = _quarters_alone({n: rows[n][at] for n in dated}, "rows")
    notes += left_out
    used = [c for c in range(len(rows[0])) if c != at and any(rows[n][c] != "" for n in dated)]
    above = [row for row in rows[: dated[0]] if not _is_aside(row, at)]
    names = column_names(above, at, used)
    notes += _check_widths(grid, dated, max(at, *names) + 1) if names else []
    _check_one_table(grid, dated, at, used)
    columns = [
        (names.get(c) or f"column {c + 1}", [rows[n][c] for n in dated])
        for c in sorted({*used, *names})
    ]
    if not names:
        notes.append("There is no header, so columns are named by their position.")
    places = [grid.places[n] for n in dated]
    return _unstacked(Layout([rows[n][at] for n in dated], places, columns, notes))


def _quarters_alone(dates: dict[int, Cell], word: str) -> tuple[list[int], list[str]]:
    """Statistical offices stack a series' years, quarters and months. The places to keep."""
    spelled = {n: spelling for n, cell in dates.items() if (spelling := spell(cell))}
    quarters = {(s.year, s.part) for s in spelled.values() if s.kind == "quarter"}
    years = {n for n, cell in dates.items() if (number := as_number(cell)) and number % 1 == 0}
    months = {n: s for n, s in spelled.items() if s.kind in ("month", "year_part")}
    covered = {(s.year, (s.part + 2) // 3) for s in months.values()}
    others = {}
    if quarters and len(years) > 1:
        others["annual"] = years
    # A quarter that is only spelled as a month stays.
    if len(months) > 2 * len(covered) and covered & quarters:
        others["monthly"] = set(months)
    kept = [n for n in dates if not any(n in places for places in others.values())]
    return kept, [
        f"Left out {len(places)} {kind} {word} among the quarters."
        for kind, places in others.items()
    ]


def _beside(row: list[Cell], at: int) -> list[Cell]:
    return row[:at] + row[at + 1 :]


def _has_numbers(row: list[Cell], at: int) -> bool:
    return any(is_number(without_flag(cell)) for cell in _beside(row, at))


def _is_aside(row: list[Cell], at: int) -> bool:
    return _has_numbers(row, at) and any(_NOT_DATA.fullmatch(label(c)) for c in (row[0], row[at]))


def _check_undated_rows(grid: Grid, at: int, dated: set[int]) -> list[str]:
    """A row of values whose date cannot be read must not pass for a title or a footnote."""
    first, last, left_out = min(dated), max(dated), []
    above = [[label(cell).lower() for cell in row] for row in grid.rows[:first]]
    for n, row in enumerate(grid.rows):
        if n in dated or (n > first and [label(cell).lower() for cell in row] in above):
            continue
        text, is_header = label(row[at]), DATE_NAME.fullmatch(label(row[at]))
        if is_header and first < n < last:
            raise TwostarsError(
                f"a second header starts on {grid.places[n]}. Keep one table in a file or sheet."
            )
        words = any(not is_number(c) and not is_missing(c) for c in _beside(row, at))
        is_title = n < first - 1 or (words and not (n > 0 and re.search(r"\d\d", text)))
        is_heading = n < first and (is_header or is_title)
        if _has_numbers(row, at) and not is_heading and not _is_aside(row, at):
            found = f"{text!r} is not a date" if text else "the date is missing"
            raise TwostarsError(
                f"on {grid.places[n]}, {found}. Write it like the others, or remove the row."
            )
        if n > first or _is_aside(row, at):
            left_out.append(grid.places[n])
    more = f" and {len(left_out) - 5} more" if len(left_out) > 5 else ""
    return [f"Left out, with no date: {', '.join(left_out[:5])}{more}."] if left_out else []


def _check_widths(grid: Grid, dated: list[int], width: int) -> list[str]:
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


def _check_one_table(grid: Grid, dated: list[int], at: int, used: list[int]) -> None:
    """Tables side by side each have their own dates, which need not line up."""
    rows = [grid.rows[n] for n in dated]
    numeric = [c for c in used if is_number(rows[0][c]) or is_number(rows[-1][c])]
    for other in used:
        left, right = sorted((at, other))
        if not (any(left < c < right for c in numeric) and any(c > right for c in numeric)):
            continue
        if not is_named([row[other] for row in grid.rows[: dated[0]]]):
            continue
        for n, row in zip(dated, rows, strict=True):
            if spell(row[other]) and spell(row[other]) != spell(row[at]):
                raise TwostarsError(
                    f"columns {left + 1} and {right + 1} start two tables, whose dates differ on "
                    f"{grid.places[n]}. Keep one table in a file or sheet."
                )


def dates_across(grid: Grid, at: int) -> Layout:
    """Dates run along row `at`, with a series in each row below it, as at Eurostat."""
    header = grid.rows[at]
    dated = [c for c, cell in enumerate(header) if is_date(cell)]
    rows = [[without_flag(cell) for cell in row] for row in grid.rows[at + 1 :]]
    for c in range(max(dated[0] - 1, 1), len(header)):
        inside = c > dated[0] or re.search(r"\d{4}", label(header[c]))
        if inside and c not in dated and any(is_number(row[c]) for row in rows):
            raise TwostarsError(f"{label(header[c])!r} in column {c + 1} is not a date.")
    start, end = dated[0], dated[-1] + 1
    dated, left_out = _quarters_alone({c: header[c] for c in dated}, "columns")
    columns = []
    for place, row in zip(grid.places[at + 1 :], rows, strict=True):
        if any(row[c] != "" for c in dated):
            labels = row[:start] or row[end:]
            name = ",".join(label(cell) for cell in labels if cell != "")
            columns.append((name or place, [row[c] for c in dated]))
    if not columns:
        raise NoTable("there are dates, but no numbers under them.")
    notes = [f"Dates run along {grid.places[at]}, with a series in each row below.", *left_out]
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
