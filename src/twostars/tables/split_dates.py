"""Dates written in pieces, such as years beside quarters or a year given once, made whole."""

import re
from dataclasses import replace

from twostars.tables.dates import advance_evenly
from twostars.tables.grids import SEARCHED, CellGrid
from twostars.tables.spellings import Cell, label, month_number, spell

_HEADINGS = {
    "year": "year|yr|jahr|ann[ée]e|a[ñn]o|anno|jaar|年",
    "month": "month|monat|mois|m[eê]s|mese|maand|月",
    "quarter": "quarter|qtr|q|quartal|trimestre|kwartaal|period[eo]?|période",
    "day": "day|tag|jour|d[ií]a|giorno|dag",
}
_YEAR = re.compile(r"(1[7-9]|2[01])\d\d")
_WHOLE_YEAR = re.compile(r"|m13|q0?5|annual|year", re.IGNORECASE)


def whole_date(year: str, within: str) -> str | None:
    """The date that a year makes with Q1, II, Mar, 4-6 or 18 Sep. A bare number makes none."""
    texts = (f"{year} {within}", f"{within} {year}", f"{year}年{within}")
    return next(filter(spell, texts), None) if re.search(r"[^\d.,]", within.lstrip("-")) else None


def join_dates(grid: CellGrid) -> CellGrid:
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
    for top in range(min(len(columns[0]), SEARCHED) if columns else 0):
        year, month, quarter, day = (
            next(
                (c for c, cells in enumerate(columns) if re.fullmatch(n, cells[top].lower())), None
            )
            for n in _HEADINGS.values()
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
