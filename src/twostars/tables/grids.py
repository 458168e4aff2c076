"""A file's bytes as rows of cells: compression, workbooks, encodings and separators."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from twostars.errors import TwostarsError
from twostars.tables.options import ReadOptions
from twostars.tables.percents import Percent, as_shown, column_number, percent_cells
from twostars.tables.spellings import Cell

MAX_MEGABYTES = 20
MAX_CELLS = 2_000_000
_MAX_BYTES = MAX_MEGABYTES * 1_000_000
_SMALLER = "Save the series that you need in a smaller file."
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\0"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _INVISIBLE | _FULL_WIDTH


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, padded to one width. An empty cell is ""."""

    rows: list[list[Cell]]
    places: list[str]  # where each row is, as in "line 12"
    widths: list[int]  # before padding
    notes: tuple[str, ...] = ()
    sheet: str | None = None
    separator: str | None = None
    formats_unread: bool = False  # so a percent format may hide behind a fraction


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        if path.is_dir():
            raise TwostarsError("this is a folder. Name a CSV or Excel file in it.")
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if content.startswith(b"\x1f\x8b") and len(content) <= _MAX_BYTES:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_MAX_BYTES + 1)
    except FileNotFoundError:
        raise TwostarsError("there is no such file. Check its name and folder.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise TwostarsError("the gzip file is damaged. Download it again.") from None
    except OSError as error:
        raise TwostarsError(f"the file cannot be opened: {error.strerror}.") from None
    if len(content) > _MAX_BYTES:
        raise TwostarsError(f"the file is over the limit of {MAX_MEGABYTES} MB. {_SMALLER}")
    return content


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(content: bytes, chosen: str | None) -> list[Grid]:
    """The chosen sheet, or every visible one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive:
            _check_archive(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if chosen is not None:
            names = [n for n in book.sheet_names if n.strip().lower() == chosen.strip().lower()]
            if not names:
                raise TwostarsError(f"there is no sheet {chosen!r}, only {book.sheet_names}.")
        cells = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
        xlsx = archive if archive and "xl/workbook.xml" in archive.namelist() else None
        if xlsx:
            for name, rows in cells.items():
                _show_percents(rows, percent_cells(xlsx, name))
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ParseError,
        KeyError,
        ValueError,
    ) as error:
        raise TwostarsError(
            f"the workbook is damaged or has a password ({error}). Save it again as xlsx or CSV."
        ) from None
    return [
        Grid(
            *_tidy(list(enumerate(rows, 1)), "row"),
            notes=(f"Sheet {name!r}.",),
            sheet=name,
            formats_unread=not xlsx,
        )
        for name, rows in cells.items()
    ]


def _show_percents(rows: list[list[Any]], places: Iterator[tuple[int, int]]) -> None:
    for row, column in places:
        # An empty cell can have a format, and lie beyond the values.
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            rows[row][column] = as_shown(rows[row][column])


def _check_archive(archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    if not any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise TwostarsError("this is a zip archive. Unpack it and name the data file inside.")
    if sum(member.file_size for member in archive.infolist()) > 5 * _MAX_BYTES:
        raise TwostarsError(f"the workbook unpacks to over {5 * MAX_MEGABYTES} MB. {_SMALLER}")
    # One stray cell far from the table would make the reader fill memory with empty ones.
    for name in (name for name in names if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)):
        filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name))
        width = max((column_number(letters) for letters in {c for c, _ in filled}), default=0)
        if filled and width * int(filled[-1][1]) > MAX_CELLS:
            raise TwostarsError(f"a sheet spans over {MAX_CELLS:,} cells. {_SMALLER}")


def splittings(content: bytes, options: ReadOptions) -> Iterator[Grid]:
    """The text split at each separator that most of its lines hold, the likeliest first."""
    text, encoding_note = _decode(content, options.encoding)
    text = re.sub(r"\r*\n|\r", "\n", text.translate(_INVISIBLE))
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
    for separator in separators or [","]:
        note = f"Text in {encoding_note}, split at {_SEPARATORS.get(separator, separator)}."
        yield Grid(*_tidy(_split(text, separator), "line"), (note,), separator=separator)


def _decode(content: bytes, chosen: str | None) -> tuple[str, str]:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = chosen or next(marked, None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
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


def _split(text: str, separator: str) -> list[tuple[int, list[str]]]:
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise TwostarsError(f"the file has over {MAX_CELLS:,} cells. {_SMALLER}")
    lines = [(line.strip() if separator == " " else line) + "\n" for line in text.split("\n")]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, start = [], 1
    try:
        for row in reader:
            if reader.line_num - start > 3 or (row and row[-1].endswith("\n\n")):
                raise csv.Error
            rows.append((start, row))
            start = reader.line_num + 1
    except csv.Error:
        raise TwostarsError(f"a quotation mark on line {start} is never closed.") from None
    return rows


def _tidy(rows: list[tuple[int, Any]], word: str) -> tuple[list[list[Cell]], list[str], list[int]]:
    cleaned = ((number, [_cell(value) for value in row]) for number, row in rows)
    kept = [(number, row) for number, row in cleaned if any(cell != "" for cell in row)]
    width = max((len(row) for _, row in kept), default=0)
    if width * len(kept) > MAX_CELLS:
        raise TwostarsError(f"the table spans over {MAX_CELLS:,} cells. {_SMALLER}")
    padded = [row + [""] * (width - len(row)) for _, row in kept]
    return padded, [f"{word} {number}" for number, _ in kept], [len(row) for _, row in kept]


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime):
        return value.date() if value.time() == time() else value.isoformat(" ", "seconds")
    if isinstance(value, date | Percent):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = str(value)
    text = " ".join((text if text.isascii() else text.translate(_PLAIN)).split())
    # The ways in which people keep a spreadsheet from changing a cell: ="..", '..' and '..
    if text.startswith(("=", "'")) and (held := re.fullmatch(r"""="(.*)"|'(.*?)'?""", text)):
        return (held[1] or held[2] or "").strip()
    return text
