"""Opens a file of any supported format as grids of cells.

The format is told from the first bytes, and not from the file's name. Text gives a grid for each
likely separator, a workbook one for each sheet, and a Stata, MATLAB or parquet file just one.
"""

import codecs
import csv
import gzip
import io
import math
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from twostars.errors import TwostarsError
from twostars.tables.cells import Percent, is_number, label, spell
from twostars.tables.dates import is_date
from twostars.tables.grids import INVISIBLE, MAX_MEGABYTES, SMALLER, CellGrid, check_size, make_grid
from twostars.tables.headers import DATE_NAME
from twostars.tables.options import ReadOptions, column_number

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ABOUT_TIME = re.compile(
    r"date|time|period|quart|qtr|year|month|when|^(t|y?q|index)?$", re.IGNORECASE
)

_MAX_BYTES = MAX_MEGABYTES * 1_000_000
_ZIP = b"PK\x03\x04"
_BESIDE_THE_DATA = re.compile(r"/$|__MACOSX|\.DS_Store|metadata|readme", re.IGNORECASE)

_PERCENT_FORMATS = {"9", "10", "67", "68"}  # Excel's 0% and 0.00%, and the same in Thai digits
# A % that is quoted, escaped, padding or in brackets is only shown, and multiplies nothing.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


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


def _unzipped(content: bytes) -> bytes:
    """The one data file of a zip archive. A workbook is an archive too, and is left whole."""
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


def grids_of(content: bytes, options: ReadOptions) -> Iterator[CellGrid]:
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
    return _splittings(content, options)


def _splittings(content: bytes, options: ReadOptions) -> Iterator[CellGrid]:
    """The text split at each separator that most of its lines hold, the likeliest first."""
    text, encoding_note = _decode(content, options.encoding)
    text = re.sub(r"\r*\n|\r", "\n", text.translate(INVISIBLE))
    if not text.strip():
        raise TwostarsError("the file is empty.")
    if re.match(r"\s*(<[!?a-zA-Z]|[{\[]\s*[{\[\"])", text):
        raise TwostarsError("this is a web page, XML or JSON. Download the data as CSV or Excel.")
    if text.startswith("version https://git-lfs"):
        raise TwostarsError("this is a Git LFS pointer. Fetch the file itself with git lfs pull.")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if chosen := options.separator or (declared and declared[1]):
        separators = [chosen]
    else:
        lines = [line for line in text.split("\n") if line.strip()]
        separators = [s for s in _SEPARATORS if 3 * sum(s in line for line in lines) > len(lines)]
    for n, separator in enumerate(separators or [","]):
        note = f"Text in {encoding_note}, split at {_SEPARATORS.get(separator, separator)}."
        try:
            grid = make_grid(_split(text, separator), "line", options)
        except TwostarsError:
            # Quotation marks that are sound at the true separator make no sense at another.
            if n == 0:
                raise
            continue
        yield _align_header(replace(grid, notes=(note,), separator=separator))


def _decode(content: bytes, chosen: str | None) -> tuple[str, str]:
    """The text, and its encoding in words."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = chosen or next(marked, None)
    head = content[:2000]
    # In UTF-16, every other byte of a digit or a Latin letter is zero.
    if encoding is None and abs(head[1::2].count(0) - head[::2].count(0)) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, note = content.decode(encoding or "utf-8"), encoding or "utf-8"
    except UnicodeError:
        if encoding:
            raise TwostarsError(f"the text is not {encoding}. Set encoding to its own.") from None
        # Dates and numbers are the same in every code page, so only names can come out wrong.
        text = content.decode("cp1252", errors="replace")
        note = "cp1252 (a guess: set encoding if names look wrong)"
    if text.startswith("%PDF") or len(re.findall(r"[\0-\x08]", text[:2000].rstrip("\0"))) > 8:
        raise TwostarsError("this is neither text nor a workbook. Save the data as CSV or xlsx.")
    return text, note


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line."""
    check_size(text.count(separator) + text.count("\n"))
    lines = [(line.strip() if separator == " " else line) + "\n" for line in text.split("\n")]
    reader = csv.reader([*lines, "\n"], delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            # A quoted note may run over many lines, but not over rows of data or to the end.
            later = [line.split(separator)[0].strip() for line in lines[start : reader.line_num]]
            if start <= len(lines) < reader.line_num or (
                len(later) > 2 and all(is_date(cell) or is_number(cell) for cell in later[-2:])
            ):
                raise csv.Error
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        raise TwostarsError(f"a quotation mark on line {start} is never closed.") from None


def _align_header(grid: CellGrid) -> CellGrid:
    """R's write.table gives the row names no heading, so its header is one cell short."""
    if len(grid.rows) < 3:
        return grid
    header, *rows = grid.rows
    if set(grid.widths[1:]) != {grid.widths[0] + 1} or any(row[-1] == "" for row in rows):
        return grid
    if any(is_number(cell) or spell(cell) for cell in header):
        return grid
    first = label(header[0])
    numbered = all(label(row[0]).isdigit() for row in rows) and not is_date(rows[0][0])
    # Otherwise the extra cell may be an unnamed last column, or a comma inside a number.
    dated = (
        all(is_date(row[0]) for row in rows)
        and not (DATE_NAME.fullmatch(first) or _ABOUT_TIME.search(first))
        and grid.separator != ","
    )
    if not (dated or (numbered and any(map(is_date, rows[0][1:])))):
        return grid
    note = f"The header is one name short, as R writes it, so {first!r} names column 2."
    return replace(grid, rows=[["", *header[:-1]], *rows], notes=(*grid.notes, note))


def _sheets(content: bytes, options: ReadOptions) -> Iterator[CellGrid]:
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
            for r, c in _percent_cells(xlsx, name) if xlsx else ():
                # An empty cell can have a format, and lie beyond the values.
                if r < len(rows) and c < len(rows[r]) and type(rows[r][c]) in (int, float):
                    # Unrounded, 0.07 would give 7.000000000000001.
                    rows[r][c] = Percent(f"{100 * rows[r][c]:.15g}")  # type: ignore[operator]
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


def _percent_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int]]:
    """The row and column, from 0, of each cell of an xlsx sheet that has a percent format."""
    if not (styles := _percent_styles(archive)):
        return
    row = column = 0
    with archive.open(_sheet_path(archive, sheet)) as file:
        for event, element in ElementTree.iterparse(file, ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if event == "end":
                element.clear()
            elif tag == "row":
                row, column = int(element.get("r", row + 1)), 0
            elif tag == "c":
                letters = element.get("r", "").rstrip("0123456789")
                column = column_number(letters) if letters else column + 1
                if int(element.get("s", 0)) in styles:
                    yield row - 1, column - 1


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    is_percent = dict.fromkeys(_PERCENT_FORMATS, True) | {
        custom.get("numFmtId", ""): "%" in _LITERAL.sub("", custom.get("formatCode", ""))
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    formats = (style.get("numFmtId", "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {number for number, used in enumerate(formats) if is_percent.get(used)}


def _sheet_path(archive: zipfile.ZipFile, name: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    ids = {
        sheet.get("name"): value
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    target = {link.get("Id"): link.get("Target", "") for link in links}[ids[name]]
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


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
