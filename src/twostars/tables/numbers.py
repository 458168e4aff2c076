"""Cells read as numbers: missing-value marks, decimal commas, grouped digits and flags."""

import math
import re
from collections.abc import Iterable, Sequence

from twostars.errors import TwostarsError
from twostars.tables.spellings import Cell

_MISSING = re.compile(
    r"|\.+|…+|:( ?@?[a-z]{1,3})?|-+|[–—]|#?n[/.]?a\.?|#n/a n/a|#nv|nan|<na>|\(na\)"
    r"|n\.?d\.?|null|none|missing|\\n",
    re.IGNORECASE,
)
# Eurostat writes its flags after the value, as in "3.2 p" for provisional.
_FLAG = re.compile(r"(?<=\d) [bcdefimnprsuz]{1,3}$")
_DECORATION = re.compile(r"^[$€£¥] ?| ?[$€£¥%]$|(?<=^[-+(])[$€£¥]")
_SIGNS = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    number = rf"[-+]?(({whole})([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return re.compile(number, re.ASCII)


_USUAL = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def without_flag(cell: Cell) -> Cell:
    return _FLAG.sub("", cell) if isinstance(cell, str) else cell


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_USUAL.fullmatch(cell) or _possible_marks(cell))
    return isinstance(cell, float)


def to_number(cell: Cell, decimal: str) -> float | None:
    """The cell's number: NaN for a missing value, and None for what is not a number."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) and not math.isinf(cell) else None
    text = _bare(cell)
    if not _NUMBER[decimal].fullmatch(text):
        return math.nan if is_missing(cell) else None
    value = float(re.sub(r"[, ']" if decimal == "." else r"[. ']", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def proven_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that most of the cells need, if any of them needs one."""
    needed = [marks for marks in map(_possible_marks, cells) if len(marks) == 1]
    return max(".,", key=needed.count) if needed else None


def unproven_mark(cells: Sequence[Cell], *, commas_likely: bool) -> str:
    """Guess the decimal mark in a file where every number reads either way, as 1.234 does."""
    texts = [_bare(cell) for cell in cells if isinstance(cell, str) and is_number(cell)]
    # Beside 987, a value of 1.012 is more likely a thousand than one.
    points_in_doubt = commas_likely or any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    for text in texts:
        if "," in text or ("." in text and points_in_doubt):
            raise TwostarsError(
                f"is ambiguous: {text!r} may be {to_number(text, '.'):g} or "
                f"{to_number(text, ','):g}. "
                'Set decimal to "." or ",".'
            )
    return "."


def _possible_marks(cell: Cell) -> str:
    if not isinstance(cell, str):
        return ""
    text = _bare(cell)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text))


def _bare(cell: str) -> str:
    if _USUAL.fullmatch(cell):
        return cell
    text = _DECORATION.sub("", cell.translate(_SIGNS))
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text
