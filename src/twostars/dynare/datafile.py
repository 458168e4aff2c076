"""The data that an estimation command selects, from a .mat, .m, Excel or CSV file."""

import posixpath
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from twostars.dynare.estimated import DataOptions
from twostars.dynare.files import Files, decode
from twostars.dynare.matlab.calculator import Unknown
from twostars.dynare.matlab.loading import loaded
from twostars.dynare.matlab.script import Script
from twostars.dynare.refusals import refusal
from twostars.errors import TwostarsError, listed
from twostars.tables.blocks import dated_blocks, undated_block
from twostars.tables.cells import Cell, Percent, is_number
from twostars.tables.dates import read_dates
from twostars.tables.formats import grids_of
from twostars.tables.grids import CellGrid, NoTable
from twostars.tables.layout import find_dates
from twostars.tables.options import ReadOptions
from twostars.tables.quarters import in_words, skipped

_EXTENSIONS = (".m", ".mat", ".xls", ".xlsx", ".csv")
_MISSING = ("", "nan", "na", "#n/a", "n/a", ".")
_EMPTY_CELLS = re.compile(rb'[ "]*([,;|\t][ "]*)+')
_DYNARE_DATE = re.compile(r"([0-9]{4})(?:[YA]|[-: ]?([QM])0?([1-9][0-9]?))?", re.IGNORECASE)

_Columns = dict[str, np.ndarray]


def read_data(files: Files, options: DataOptions, observed: Sequence[str]) -> pd.DataFrame:
    """The observed series, on a PeriodIndex if the file dates them.

    Its `attrs["warnings"]` say where a table's rows were not taken as they stand.
    """
    name, content = find_data(files, options)
    if not observed:
        raise refusal(options.place, "the file observes no variables. List them with varobs.")
    changes: list[str] = []
    try:
        if name.lower().endswith((".m", ".mat")):
            columns, start = _from_matlab(files, name, content, options, observed)
        else:
            columns, start, changes = _from_table(name, content, options, observed)
    except TwostarsError as error:
        raise refusal(options.place, f"in the data file {name}, {error}") from None
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        sizes = listed(f"{key} has {len(column)}" for key, column in columns.items())
        raise refusal(
            options.place, f"the series in {name} differ in length: {sizes}. Pad them with NaN."
        )
    length = lengths.pop()
    last = length if options.count is None else options.first + options.count - 1
    if not options.first <= last <= length:
        raise refusal(
            options.place,
            f"{name} has {length} observations, and the sample runs from {options.first} to "
            f"{last}. Lower first_obs or nobs.",
        )
    frame = pd.DataFrame(columns).iloc[options.first - 1 : last]
    frame.index = (
        pd.RangeIndex(options.first, last + 1)
        if start is None
        else pd.period_range(start + (options.first - 1), periods=len(frame))
    )
    if unusable := [key for key in frame if np.isinf(frame[key]).any() or frame[key].isna().all()]:
        raise refusal(
            options.place, f"{listed(unusable)} in {name} is infinite or empty. Correct it."
        )
    if options.take_logs:
        if negative := [key for key in frame if (frame[key] <= 0).any()]:
            raise refusal(
                options.place,
                f"loglinear takes the data's logarithm, and {listed(negative)} is not always "
                "positive. If the data are in logs already, add logdata.",
            )
        frame = np.log(frame)
    frame = frame - frame.mean() if options.demean else frame
    frame.attrs["warnings"] = [
        f"In {name}, {change}. Dynare takes the rows as they stand, so correct the file for it."
        for change in changes
    ]
    return frame


def find_data(files: Files, options: DataOptions) -> tuple[str, bytes]:
    if not options.file:
        raise refusal(
            options.place, "no estimation command names a datafile. Add one, or pass the data."
        )
    named = posixpath.splitext(options.file)[1].lower() in _EXTENSIONS
    names = [options.file] if named else [options.file + ending for ending in _EXTENSIONS]
    found = {name: content for name in names if (content := files.read(name)) is not None}
    if len(found) > 1:
        raise refusal(
            options.place, f"the datafile may be {' or '.join(found)}. Name it with its ending."
        )
    if found:
        return found.popitem()
    endings = "" if named else f" with any of the endings {', '.join(_EXTENSIONS)}"
    raise refusal(
        options.place,
        f"there is no data file {options.file}{endings}. Put it beside the model's file.",
    )


def _from_matlab(
    files: Files, name: str, content: bytes, options: DataOptions, observed: Sequence[str]
) -> tuple[_Columns, pd.Period | None]:
    variables: object
    try:
        if name.lower().endswith(".m"):
            script = Script(files)
            script.follow_file(name, decode(content))
            variables = {
                **dict.fromkeys(observed if script.lost else (), script.lost),
                **script.variables,
            }
        else:
            variables = loaded(name, content, options.place)
    except Unknown as unknown:
        raise TwostarsError(f"{unknown.cause}. Save the series again, as .mat or CSV.") from None
    found = variables if isinstance(variables, dict) else {}
    _require(observed, list(found))
    columns = {}
    for key in observed:
        value = found[key]
        if isinstance(value, Unknown):
            raise TwostarsError(
                f"{key} is unknown ({value.place}: {value.cause}). Save the series as .mat or CSV."
            )
        if not isinstance(value, np.ndarray) or min(value.shape) != 1 or np.iscomplexobj(value):
            raise TwostarsError(f"{key} is not a vector of real numbers. Make it one.")
        columns[key] = value.ravel().astype(float)
    first = found.get("INIT__")
    return columns, _period(first) if isinstance(first, str) else None


def _from_table(
    name: str, content: bytes, options: DataOptions, observed: Sequence[str]
) -> tuple[_Columns, pd.Period | None, list[str]]:
    """Read a table whose first row names the series, and say which rows were moved or left out."""
    grid: CellGrid | None
    if name.lower().endswith(".csv"):
        tried = [grid for grid in grids_of(content, ReadOptions()) if grid.rows]
        grid = max(tried, key=lambda grid: len(set(observed) & set(grid.rows[0])), default=None)
    else:
        numbered = re.fullmatch("[1-9][0-9]{0,3}", options.sheet or "1")
        chosen = {"sheet": None if numbered else options.sheet, "range": options.cells or None}
        sheets = grids_of(content, ReadOptions.parse(chosen, "xls_sheet and xls_range"))
        grid = next(islice(sheets, int(numbered[0]) - 1 if numbered else 0, None), None)
        if grid is None:
            raise TwostarsError(f"there is no sheet {options.sheet}. Correct xls_sheet.")
    names = [str(cell) for cell in grid.rows[0]] if grid and grid.rows else []
    _require(observed, names)
    assert grid is not None
    if twice := [key for key in observed if names.count(key) > 1]:
        raise TwostarsError(f"two columns are called {twice[0]}. Rename one.")
    grid, wanted = replace(grid, header=1), [names.index(key) for key in observed]
    if (dated := _by_date(grid, wanted)) is None:
        grid = _with_blank_rows(grid, content)
    places, start = dated or (undated_block(grid).places, None)
    rows, kept, changes = dict(zip(grid.places, grid.rows, strict=True)), set(places), []
    if places != [place for place in rows if place in kept]:
        changes.append("the dates do not rise, so the rows were put in their order")
    left_out = [p for p in grid.places[1:] if p not in kept]
    if valued := [p for p in left_out if any(is_number(rows[p][at]) for at in wanted)]:
        changes.append(f"what is on {listed(valued)} is no observation, and was left out")
    columns = {
        names[at]: np.array([_number(rows[place][at], names[at]) for place in places])
        for at in wanted
    }
    return columns, start, changes


def _by_date(grid: CellGrid, series: list[int]) -> tuple[list[str], pd.Period | None] | None:
    """The places of the dated rows, oldest first, and the first period. None if none are dated."""
    # Whatever an observed series looks like, it holds no dates.
    rows = [[0.0 if n and is_number(c) and at in series else c for at, c in enumerate(row)]
            for n, row in enumerate(grid.rows)]  # fmt: skip
    try:
        joined, columns = find_dates(replace(grid, rows=rows), ReadOptions())
        block = dated_blocks(joined, columns[:1])[0]
        dates = read_dates(block.dates)
        periods, order = dates.periods.sort_values(), dates.periods.argsort()
        steps = set(np.diff(periods.asi8))
        if 0 in steps:
            raise TwostarsError(f"{periods[periods.duplicated()][0]} is repeated. Keep one row.")
        by_day = dates.frequency in ("daily", "weekly")
        if len(steps) > 1 and not by_day:
            raise TwostarsError(
                f"the dates skip {in_words(skipped(periods))}. Add each date, with empty cells."
            )
    except NoTable:
        return None
    except TwostarsError as error:
        raise TwostarsError(
            f"{error} To take the rows as they stand, delete the dates. A study's [data] has more "
            "ways to read a table."
        ) from None
    return [block.places[n] for n in order], periods[0] if steps <= {1} and not by_day else None


def _with_blank_rows(grid: CellGrid, content: bytes) -> CellGrid:
    """A row of empty cells among the others is a period with no data.

    In a text of several columns, a line with no separator is no row.
    """
    width, word = len(grid.column_places), grid.places[0].split()[0]
    numbers = [int(place.split()[-1]) for place in grid.places]
    rows = dict(zip(numbers, zip(grid.rows, grid.widths, strict=True), strict=True))
    lines = re.split(rb"\r*\n|\r", content.replace(b"\0", b"")) if grid.separator else []
    for n in set(range(numbers[0], numbers[-1])) - set(numbers):
        if width == 1 or not lines or _EMPTY_CELLS.fullmatch(b"".join(lines[n - 1 : n])):
            rows[n] = [""] * width, width
    cells, widths = zip(*(rows[n] for n in sorted(rows)), strict=True)
    places = [f"{word} {n}" for n in sorted(rows)]
    return replace(grid, rows=list(cells), places=places, widths=list(widths))


def _require(observed: Sequence[str], present: list[str]) -> None:
    if lacking := [key for key in observed if key not in present]:
        has = listed(filter(None, present), 20) or "no names"
        raise TwostarsError(
            f"there is no series {listed(lacking)}. It has {has}. Name them as varobs does."
        )


def _number(cell: Cell, column: str) -> float:
    if isinstance(cell, Percent):  # Dynare reads the number in the cell, and not what it shows.
        return float(cell) / 100
    try:
        return np.nan if str(cell).lower() in _MISSING else float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise TwostarsError(
            f"{column} holds {cell!r}. Give a number, or leave the cell empty."
        ) from None


def _period(label: str) -> pd.Period | None:
    found = _DYNARE_DATE.fullmatch(label)
    if found is None or int(found[1]) < 1000:
        return None
    frequency, count = (found[2] or "Y").upper(), int(found[3] or 1)
    months = {"Y": 12, "Q": 3, "M": 1}[frequency]
    if count * months > 12:
        return None
    return pd.Period(year=int(found[1]), month=count * months, freq=frequency)
