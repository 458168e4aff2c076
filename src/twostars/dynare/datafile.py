"""The data that an estimation command selects, from a .mat, .m, Excel or CSV file."""

import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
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
from twostars.tables.cells import Cell, Percent
from twostars.tables.formats import grids_of
from twostars.tables.grids import CellGrid
from twostars.tables.options import ReadOptions

_EXTENSIONS = (".m", ".mat", ".xls", ".xlsx", ".csv")  # in the order that Dynare tries them
_MISSING = ("", "nan", "na", "#n/a", "n/a", ".")
_DYNARE_DATE = re.compile(r"([0-9]{4})(?:[YA]|[-: ]?([QM])0?([1-9][0-9]?))?", re.IGNORECASE)

_Columns = dict[str, np.ndarray]


def read_data(files: Files, options: DataOptions, observed: Sequence[str]) -> pd.DataFrame:
    """The observed series, on a PeriodIndex if the file dates them."""
    name, content = find_data(files, options)
    if not observed:
        raise refusal(options.place, "the file observes no variables. List them with varobs.")
    try:
        if name.lower().endswith((".m", ".mat")):
            columns, start = _from_matlab(files, name, content, options, observed)
        else:
            columns, start = _from_table(name, content, options, observed)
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
    return frame - frame.mean() if options.demean else frame


def find_data(files: Files, options: DataOptions) -> tuple[str, bytes]:
    if not options.file:
        raise refusal(
            options.place, "no estimation command names a datafile. Add one, or pass the data."
        )
    named = posixpath.splitext(options.file)[1].lower() in _EXTENSIONS
    for name in [options.file] if named else [options.file + ending for ending in _EXTENSIONS]:
        if (content := files.read(name)) is not None:
            return name, content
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
) -> tuple[_Columns, pd.Period | None]:
    """Read a table whose first row names the series, and whose first column may date them."""
    if name.lower().endswith(".csv"):
        tried = [grid.rows for grid in grids_of(content, ReadOptions()) if grid.rows]
        rows = max(tried, key=lambda rows: len(set(observed) & set(rows[0])), default=[])
    else:
        numbered = re.fullmatch("[1-9][0-9]{0,3}", options.sheet or "1")
        chosen = {"sheet": None if numbered else options.sheet, "range": options.cells or None}
        sheets = grids_of(content, ReadOptions.parse(chosen, "xls_sheet and xls_range"))
        sheet = next(islice(sheets, int(numbered[0]) - 1 if numbered else 0, None), None)
        if sheet is None:
            raise TwostarsError(f"there is no sheet {options.sheet}. Correct xls_sheet.")
        rows = _with_blank_rows(sheet)
    names = [str(cell) for cell in rows[0]] if rows else []
    _require(observed, names)
    columns = {}
    for key in observed:
        if names.count(key) > 1:
            raise TwostarsError(f"two columns are called {key}. Rename one.")
        columns[key] = np.array([_number(row[names.index(key)], key) for row in rows[1:]])
    return columns, None if names[0] in observed else _start([row[0] for row in rows[1:]])


def _with_blank_rows(sheet: CellGrid) -> list[list[Cell]]:
    """An empty row among the others is a period with no data."""
    rows = {int(at.split()[-1]): row for at, row in zip(sheet.places, sheet.rows, strict=True)}
    blank: list[Cell] = [""] * len(sheet.column_places)
    return [rows.get(n, blank) for n in range(min(rows, default=1), max(rows, default=0) + 1)]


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


def _start(labels: list[Cell]) -> pd.Period | None:
    """The first period, if the labels are dates one year, quarter or month apart."""
    texts = [f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in labels]
    candidates = [[_period(text) for text in texts]]
    with suppress(ValueError):
        days = [date.fromisoformat(text) for text in texts if "-" in text]
        candidates += [[pd.Period(day, frequency) for day in days] for frequency in "MQY"]
    for periods in candidates:
        first = periods[0] if periods and len(periods) == len(labels) else None
        if first is not None and all(period == first + k for k, period in enumerate(periods)):
            return first
    return None
