"""Text as grids: its encoding, its separator and its quotation marks."""

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import replace

from twostars.errors import TwostarsError
from twostars.tables.dates import is_date
from twostars.tables.grids import INVISIBLE, Grid, check_size, make_grid
from twostars.tables.headers import DATE_NAME
from twostars.tables.numbers import is_number
from twostars.tables.options import ReadOptions
from twostars.tables.spellings import label, spell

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


def splittings(content: bytes, options: ReadOptions) -> Iterator[Grid]:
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


def _align_header(grid: Grid) -> Grid:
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
