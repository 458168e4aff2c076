"""The grid of cells that every format of file becomes, and a picture of it for error messages."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time

from twostars.errors import TwostarsError
from twostars.tables.cells import Cell, Percent, is_missing, is_number, label, spell
from twostars.tables.options import ReadOptions, parse_range

MAX_MEGABYTES = 20
_MAX_CELLS = 2_000_000
SEARCHED = 60  # how far from the top or the left edge a table may start
SMALLER = "Save the series that you need in a smaller file."
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a\0"))
_PLAIN = INVISIBLE | {full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F)}


class NoTable(TwostarsError):
    """The grid holds no table, so another sheet or separator is worth trying."""


@dataclass(frozen=True)
class CellGrid:
    """The rows that are not empty, padded to one width. An empty cell is ""."""

    rows: list[list[Cell]]
    places: list[str]  # where each row is in the file, as in "line 12"
    column_places: list[str]
    widths: list[int]  # before padding
    header: int | None  # how many of the rows are labels, if that is known
    notes: tuple[str, ...] = ()
    sheet: str | None = None
    separator: str | None = None
    formats_unread: bool = False  # if so, a fraction may be a cell formatted as a percent
    titles: dict[str, str] = field(default_factory=dict)  # of series, by their codes
    across: bool = False  # whether the rows are the file's columns

    def transposed(self) -> "CellGrid":
        rows = [list(column) for column in zip(*self.rows, strict=True)]
        turned = replace(self, places=self.column_places, column_places=self.places)
        return replace(turned, rows=rows, header=None, separator=None, across=True)


def make_grid(
    rows: Iterable[tuple[int, Sequence[object]]], word: str, options: ReadOptions
) -> CellGrid:
    """A grid of the cells within the option `range`. A row is called a `word`: line or row."""
    top, bottom, left, right = parse_range(options.range or "A1")
    within = ((n, row[left - 1 : right]) for n, row in rows if top <= n <= (bottom or n))
    cleaned = ((n, [_cell(value) for value in row]) for n, row in within)
    kept = {n: row for n, row in cleaned if any(cell != "" for cell in row)}
    width = max(map(len, kept.values()), default=0)
    check_size(width * len(kept))
    return CellGrid(
        [row + [""] * (width - len(row)) for row in kept.values()],
        [f"{word} {n}" for n in kept],
        [f"column {left + c}" for c in range(width)],
        [len(row) for row in kept.values()],
        None if options.header_rows is None else sum(n < top + options.header_rows for n in kept),
    )


def check_size(cells: int) -> None:
    if cells > _MAX_CELLS:
        raise TwostarsError(f"the table spans over {_MAX_CELLS:,} cells. {SMALLER}")


def corner(grid: CellGrid) -> str:
    """The first rows and columns, with what each row's cells were taken for."""
    lines = [["", *grid.column_places[:5], "read as"]]
    for place, row in zip(grid.places[:12], grid.rows, strict=False):
        texts = ["".join(c if c.isprintable() else "?" for c in label(cell)) for cell in row[:5]]
        kinds = Counter(_kind(cell) for cell in row if cell != "")
        read_as = ", ".join(f"{kind} ×{count}" for kind, count in kinds.items())
        lines.append([place, *(t if len(t) <= 14 else f"{t[:13]}…" for t in texts), read_as])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _kind(cell: Cell) -> str:
    if spell(cell):
        return "date"
    return "number" if is_number(cell) else "missing" if is_missing(cell) else "text"


def _cell(value: object) -> Cell:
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
