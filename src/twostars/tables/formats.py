"""A file's bytes as grids: archives, workbooks, and Stata, MATLAB and parquet files."""

import gzip
import io
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from twostars.errors import TwostarsError
from twostars.tables.grids import MAX_MEGABYTES, SMALLER, Grid, check_size, make_grid
from twostars.tables.options import ReadOptions, column_number
from twostars.tables.percents import as_shown, percent_cells
from twostars.tables.text import splittings

_MAX_BYTES = MAX_MEGABYTES * 1_000_000
_ZIP = b"PK\x03\x04"
_BESIDE_THE_DATA = re.compile(r"/$|__MACOSX|\.DS_Store|metadata|readme", re.IGNORECASE)


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped or the one file of a zip archive."""
    try:
        if path.is_dir():
            raise TwostarsError("this is a folder. Name a CSV or Excel file in it.")
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise TwostarsError("there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise TwostarsError(f"the file cannot be opened: {error.strerror}.") from None
    if content.startswith(b"\x1f\x8b") and len(content) <= _MAX_BYTES:
        with _reading("gzip file"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_MAX_BYTES + 1)
    if content.startswith(_ZIP) and len(content) <= _MAX_BYTES:
        with _reading("zip archive or workbook"):
            content = _unzipped(content)
    if len(content) > _MAX_BYTES:
        raise TwostarsError(f"the file is over the limit of {MAX_MEGABYTES} MB. {SMALLER}")
    return content


def grids_of(content: bytes, options: ReadOptions) -> Iterator[Grid]:
    """Each grid that may hold the table: a workbook's sheets, or the ways to split a text."""
    if content.startswith((_ZIP, b"\xd0\xcf\x11\xe0")):
        return _sheets(content, options)
    if options.sheet:
        raise TwostarsError("this file is not a workbook, so it has no sheets. Remove sheet.")
    for kind, signature, read in (
        ("Stata file", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", _stata),
        ("MATLAB file", rb"MATLAB \d|# Created by Octave", _matlab),
        ("parquet file", rb"PAR1[^ -~]", _parquet),
    ):
        if re.match(signature, content):
            with _reading(kind):
                frame, titles = read(io.BytesIO(content))
            rows = frame.astype(object).where(frame.notna(), "NA").to_numpy().tolist()
            named = options.model_copy(update={"header_rows": 1})
            grid = make_grid(enumerate([list(frame.columns), *rows], 1), "row", named)
            return iter([replace(grid, notes=(f"A {kind}.",), titles=titles)])
    return splittings(content, options)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Turn any failure of another library on a damaged file, even a Rust panic, into our error."""
    try:
        yield
    except (TwostarsError, KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError):
        raise
    except BaseException as error:
        raise TwostarsError(
            f"the {kind} is damaged or has a password ({error}). Download or save it again."
        ) from None


def _unzipped(content: bytes) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return content
    names = [name for name in names if not _BESIDE_THE_DATA.search(name)] or names
    if len(names) != 1:
        raise TwostarsError(
            f"this zip archive has {len(names)} files, such as {names[:3]}. Unpack it and name one."
        )
    return archive.open(names[0]).read(_MAX_BYTES + 1)


def _sheets(content: bytes, options: ReadOptions) -> Iterator[Grid]:
    """The chosen sheet, or every visible one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _reading("workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(_ZIP) else None
        if archive:
            _check_archive(archive)
        xlsx = archive if archive and "xl/workbook.xml" in archive.namelist() else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if (chosen := options.sheet) is not None:
            names = [n for n in book.sheet_names if n.strip().lower() == chosen.strip().lower()]
        if not names:
            raise TwostarsError(
                f"there is no sheet {chosen or 'in view'!r}, only {book.sheet_names}."
            )
        for name in names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for r, c in percent_cells(xlsx, name) if xlsx else ():
                # An empty cell can have a format, and lie beyond the values.
                if r < len(rows) and c < len(rows[r]) and type(rows[r][c]) in (int, float):
                    rows[r][c] = as_shown(rows[r][c])  # type: ignore[arg-type]
            grid = make_grid(enumerate(rows, 1), "row", options)
            yield replace(grid, notes=(f"Sheet {name!r}.",), sheet=name, formats_unread=not xlsx)


def _check_archive(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > 5 * _MAX_BYTES:
        raise TwostarsError(f"the workbook unpacks to over {5 * MAX_MEGABYTES} MB. {SMALLER}")
    # One stray cell far from the table would make the reader fill memory with empty ones.
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        if filled := re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name)):
            width = max(column_number(letters.decode()) for letters in {c for c, _ in filled})
            check_size(width * int(filled[-1][1]))


def _stata(file: io.BytesIO) -> tuple[pd.DataFrame, dict[str, str]]:
    with pd.read_stata(file, iterator=True) as reader:
        return reader.read(), reader.variable_labels()


def _matlab(file: io.BytesIO) -> tuple[pd.DataFrame, dict[str, str]]:
    """Read each vector, and each column of a matrix, as a series. Single numbers are left out."""
    from scipy.io import loadmat, whosmat

    if not file.getvalue().startswith(b"MATLAB 5"):
        raise TwostarsError("this kind of MATLAB or Octave file is not read. Save it with -v7.")
    numeric = re.compile(r"double|single|u?int\d+").fullmatch
    shapes = {name: shape for name, shape, kind in whosmat(file) if numeric(kind)}
    sizes = {name: math.prod(shape) for name, shape in shapes.items() if len(shape) == 2}
    check_size(sum(sizes.values()))
    names = [name for name, size in sizes.items() if size > 1]
    arrays, series = loadmat(file, variable_names=names), {}
    for name in names:
        if 1 in shapes[name]:
            series[name] = arrays[name].ravel()
        else:
            series |= {f"{name} {n}": column for n, column in enumerate(arrays[name].T, 1)}
    if len(set(map(len, series.values()))) != 1:
        found = ", ".join(f"{name} has {len(values)}" for name, values in series.items())
        raise TwostarsError(
            f"the MATLAB file must hold vectors of one length, and {found or 'it has none'}. "
            "Save only the series, outside any struct or table."
        )
    return pd.DataFrame(series), {}


def _parquet(file: io.BytesIO) -> tuple[pd.DataFrame, dict[str, str]]:
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise TwostarsError("a parquet file needs pyarrow. Run: pip install pyarrow") from None
    parquet = ParquetFile(file)
    check_size(parquet.metadata.num_rows * parquet.metadata.num_columns)
    frame = parquet.read().to_pandas()
    row_numbers = frame.index.names == [None] and frame.index.dtype.kind == "i"
    return frame.reset_index(drop=row_numbers and not frame.index.min() >= 1700), {}
