"""The labels above a block of numbers: the names they give, and how users pick a series."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from twostars.tables.cells import QUARTER_WORD, is_number, spell

DATE_NAME = re.compile(
    r"(obs(ervation)?[_ ]?|sas|ref[_ ]?)?date[sn]?|time([_ ]?period(:.*)?)?|period[eo]?|période"
    r"|obs|quarters|year([_ ]?q(uarter)?)?|month|week|day|datum|fecha|jahr"
    rf"|qtr|(?=.{{5}})({QUARTER_WORD})",  # A short word, such as q, may well name a series.
    re.IGNORECASE,
)
VALUE_NAME = re.compile(r"(obs_)?value(:.*)?", re.IGNORECASE)
_CODE_ROW = re.compile(r"cdid|mnemonic|(series )?(id|code|key)|データコード", re.IGNORECASE)


def name_columns(
    rows: list[list[str]], dated: list[int], used: list[int], *, every_row: bool
) -> dict[int, tuple[str, tuple[str, ...]]]:
    """Find each column's name and all its labels.

    A name comes from the main row of labels, with as few other rows as tell the columns apart.

    Args:
        rows: The rows above the numbers.
        dated: The columns that hold dates.
        used: The columns that hold values.
        every_row: Whether a name is made from all the rows instead.
    """
    filled = [n for n, row in enumerate(rows) if 2 * sum(row[c] != "" for c in used) >= len(used)]
    worded = [n for n, row in enumerate(rows) if _is_worded([row[c] for c in used])]
    chosen = list(range(len(rows))) if every_row else _main(rows, dated[0], used, filled, worded)
    if not chosen:
        return {}
    across = _filled_across(rows, dated, filled)
    taken = {c: chosen for c in range(len(rows[0])) if c not in dated}

    def names(sources: Mapping[int, list[int]]) -> dict[int, str]:
        parts = {c: [across[n][c] for n in sorted(sources[c]) if across[n][c]] for c in sources}
        telling = {c: [p for p in parts[c] if not VALUE_NAME.fullmatch(p)] for c in parts}
        return {c: ", ".join(telling[c] or parts[c]) for c in parts}

    def distinct(sources: Mapping[int, list[int]]) -> int:
        return len({name for c, name in names(sources).items() if name and c in used and c > 0})

    # Rows are added to the names one at a time, the most telling first, until the names differ.
    growing = set(taken)
    for candidates in (worded, filled):
        while candidates and distinct(taken) < sum(c > 0 for c in used):
            trials = [taken | {c: [*{*taken[c], n}] for c in growing} for n in candidates]
            best = max(trials, key=lambda t: (distinct(t), -sum(map(len, names(t).values()))))
            if distinct(best) <= distinct(taken):
                break
            taken, found = best, names(best)
            counts = Counter(found.values())
            growing = {c for c in used if counts[found[c]] > 1 or not found[c]}
    return {
        c: (name, tuple(row[c] for row in across if row[c]))
        for c, name in names(taken).items()
        if name and (c in used or rows[chosen[-1]][c])
    }


def _is_worded(cells: list[str]) -> bool:
    """Whether a row holds words. Rows of weights, counts and release dates make poor names."""
    return 2 * sum(bool(is_number(cell) or spell(cell)) for cell in cells) < sum(map(bool, cells))


def _main(
    rows: list[list[str]], at: int, used: list[int], filled: list[int], worded: list[int]
) -> list[int]:
    """The row that names the dates or holds the codes, or else the likeliest rows of words."""
    marked = [
        n
        for n, row in enumerate(rows)
        if (DATE_NAME.fullmatch(row[at]) and any(row[c] for c in used))
        or (_CODE_ROW.fullmatch(row[at]) and n in filled and n in worded)
    ]
    likely = [n for n in filled if n in worded] or filled
    if marked or not likely:
        return marked[-1:]
    if len(likely) > 2 and all(rows[n][at] for n in likely[-2:]):  # "Unit", "Source" and the like
        return [max(likely, key=lambda n: len({rows[n][c] for c in used}))]
    last = likely[-1]
    names_over_units = last - 1 in likely and all(rows[last - 1][c] for c in used)
    return [last - 1, last] if names_over_units else [last]


def _filled_across(rows: list[list[str]], dated: list[int], filled: list[int]) -> list[list[str]]:
    """A merged cell leaves a group's name over its first column only, so give it to them all."""
    across = [list(row) for row in rows]
    for n, row in enumerate(rows):
        current, higher = "", [rows[m] for m in filled if m < n]
        for c, cell in enumerate(row):
            starts_group = any(above[c] not in ("", above[c - 1]) for above in higher)
            current = "" if c in dated else cell or ("" if starts_group else current)
            if any(lower[c] for lower in rows[n:]):
                across[n][c] = current
    return across


def matching(
    wanted: str, names: Iterable[str], labels: Mapping[str, Sequence[str]] | None = None
) -> list[str]:
    """The names that `wanted` picks: as typed, in any case, by their parts, or by their `labels`.

    Parts lie between commas and brackets, so "r*, US" picks "Natural Rate (r*), US". In labels,
    they also lie between colons, semicolons and slashes.
    """
    names = list(names)
    known = {name: (name, *(labels or {}).get(name, ())) for name in names}
    whole, parts, finer = _folded(wanted), _parts(wanted), _parts(wanted, ";:/")
    if same := [n for n in names if n == wanted] or [n for n in names if _folded(n) == whole]:
        return same
    fits = (
        [name for name in names if parts and parts <= _parts(name)],
        [name for name in names if finer and finer in (_parts(t, ";:/") for t in known[name])],
        [name for name in names if finer and finer <= _parts(",".join(known[name]), ";:/")],
    )
    return min(filter(None, fits), key=lambda found: len(found) > 1, default=[])


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _parts(name: str, also: str = "") -> set[str]:
    return set(re.split(rf"[,()\[\]{also}]", _folded(name))) - {""}
