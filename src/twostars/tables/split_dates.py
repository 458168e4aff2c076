"""Dates split over columns or rows, such as years beside quarters, joined into one."""

import re
from dataclasses import replace

from twostars.tables.grids import Grid
from twostars.tables.headers import label
from twostars.tables.shapes import SEARCHED
from twostars.tables.spellings import Cell, month_number, spell

_HEADINGS = {
    "year": "year|yr|jahr|ann[ée]e|a[ñn]o|anno|jaar",
    "month": "month|monat|mois|m[eê]s|mese|maand",
    "quarter": "quarter|qtr|q|quartal|trimestre|kwartaal",
    "period": "period[eo]?|période",
    "day": "day|tag|jour|d[ií]a|giorno|dag",
}
_YEAR = re.compile(r"(1[7-9]|2[01])\d\d")


def join_dates(grid: Grid) -> Grid:
    """The grid with whole dates in place of the years, or as it is if its dates are not split."""
    if rows := _by_headings(grid.rows) or _by_content(grid.rows):
        return replace(grid, rows=rows, notes=(*grid.notes, "Dates are in several columns."))
    if sum(spell(row[0]) is not None for row in grid.rows) > 2:
        return grid  # dates run down, so "Year" and "Period" above them are only a preamble
    top = _transposed(grid.rows[:SEARCHED])
    if columns := _by_headings(top) or _by_content(top):
        rows = _transposed(columns) + grid.rows[SEARCHED:]
        return replace(grid, rows=rows, notes=(*grid.notes, "Dates are in several rows."))
    return grid


def _transposed(rows: list[list[Cell]]) -> list[list[Cell]]:
    return [list(column) for column in zip(*rows, strict=True)]


def _by_headings(given: list[list[Cell]]) -> list[list[Cell]] | None:
    """Only a heading can say that 1, 2, 3 and 4 are quarters, and not a panel's countries."""
    for top, header in enumerate(given[:SEARCHED]):
        year, month, quarter, period, day = (_headed(header, names) for names in _HEADINGS.values())
        part = next((n for n in (month, quarter, period) if n is not None), None)
        if year is None or part is None:
            continue
        if any(spell(cell) for row in given[top + 1 : top + 4] for cell in row):
            return None
        day = None if month is None else day
        rows, current = [list(row) for row in given], ""
        for row in rows[top + 1 :]:
            if not (within := label(row[part])):
                continue
            current = label(row[year]) or current  # a merged cell gives its year once
            if day is not None:
                row[year] = f"{current}-{month_number(within) or within}-{label(row[day])}"
            elif part == month and not month_number(within):
                row[year] = f"{current} M{within.lstrip('Mm')}"
            else:
                row[year] = f"{current} {'Q' * within.isdigit()}{within}"
        for row in rows[top:]:
            row[part] = ""
            if day is not None:
                row[day] = ""
        rows[top][year] = "year"
        return rows
    return None


def _headed(header: list[Cell], names: str) -> int | None:
    cells = enumerate(header[:SEARCHED])
    return next((n for n, cell in cells if re.fullmatch(names, label(cell).lower())), None)


def _by_content(given: list[list[Cell]]) -> list[list[Cell]] | None:
    """Years with Q1, II or Mar beside them need no heading."""
    if any(spell(cell) for row in given[-3:] for cell in row[:SEARCHED]):
        return None
    for year in range(min(len(given[0]), SEARCHED) - 1 if given else 0):
        dates, current = {}, ""
        for n, row in enumerate(given):
            current = label(row[year]) or current
            within = row[year + 1]
            is_word = isinstance(within, str) and re.search("[a-zA-Z]", within)
            if is_word and _YEAR.fullmatch(current) and spell(f"{current} {within}"):
                dates[n] = f"{current} {within}"
        years = {date[:4] for date in dates.values()}
        # Beside annual data, a column of labels may happen to start like a month.
        if len({date[5:] for date in dates.values()}) > 2 and len(dates) > len(years):
            rows = [list(row) for row in given]
            for n, date in dates.items():
                rows[n][year : year + 2] = date, ""
            for row in rows[: min(dates)]:
                row[year + 1] = ""
            return rows
    return None
