"""The names of a table's columns, and how users pick a column by name."""

import re
import unicodedata
from collections.abc import Iterable

from twostars.tables.spellings import Cell

DATE_NAME = re.compile(
    r"(obs(ervation)?[_ ]?|sas|ref[_ ]?)?date[sn]?|time([_ ]?period)?|period[eo]?|période|obs"
    r"|quarters?|qtr|quartal|trimestre|year([_ ]?q(uarter)?)?|month|week|day|datum|fecha|jahr",
    re.IGNORECASE,
)
# Statistical offices stack many rows of description over the data; this one holds the codes.
_CODE_ROW = re.compile(r"cdid|series id|mnemonic", re.IGNORECASE)


def label(cell: Cell) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def column_names(above: list[list[Cell]], at: int, used: list[int]) -> dict[int, str]:
    """Names by position, from the rows `above` the data, whose dates are in column `at`."""
    rows = [[label(cell) for cell in row] for row in above]
    filled = [n for n, row in enumerate(rows) if 2 * sum(row[c] != "" for c in used) >= len(used)]
    marked = [
        n
        for n, row in enumerate(rows)
        if (DATE_NAME.fullmatch(row[at]) and any(row[c] for c in used))
        or (_CODE_ROW.fullmatch(row[at]) and n in filled)
    ]
    if not marked and not filled:
        return {}
    main = (marked or filled)[-1]
    stack = [rows[main]]
    if not marked and main - 1 in filled and all(rows[main - 1][c] for c in used):
        stack.insert(0, rows[main - 1])  # names over units
    elif _is_unclear(stack, used) and main + 1 in filled:
        stack = [_spread(rows[main], at), rows[main + 1]]  # the date's name is on the upper row
    elif _is_unclear(stack, used) and main > 0 and any(rows[main - 1][at + 1 :]):
        stack.insert(0, _spread(rows[main - 1], at))
    return {
        c: ", ".join(row[c] for row in stack if row[c])
        for c in range(len(rows[main]))
        if c != at and (stack[-1][c] or (c in used and stack[0][c]))
    }


def _is_unclear(stack: list[list[str]], used: list[int]) -> bool:
    names = [stack[-1][c] for c in used if c > 0]
    return "" in names[:-1] or len(set(names)) < len(names)


def _spread(row: list[str], at: int) -> list[str]:
    """A group's name stands over its first column only, as a merged cell leaves it."""
    spread, current = [], ""
    for c, name in enumerate(row):
        current = "" if c == at else name or current
        spread.append(current)
    return spread


def matching(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that `wanted` picks: as typed, in any case, or by their parts.

    Parts lie between commas and brackets, so "r*, US" picks "Natural Rate (r*), US".
    """
    names = list(names)
    return (
        [name for name in names if name == wanted]
        or [name for name in names if _folded(name) == _folded(wanted)]
        or [name for name in names if _parts(wanted) and _parts(wanted) <= _parts(name)]
    )


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _parts(name: str) -> set[str]:
    return set(map(_folded, re.split(r"[,()\[\]]", name))) - {""}
