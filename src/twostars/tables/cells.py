"""What one cell of a table can mean: a date, a number or a missing value.

A cell alone often leaves doubt: 4/1/1985 may be in April or in January, and 1.234 may be about one
or over a thousand. This file keeps such doubts open, for the rest of the column to settle.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from twostars.errors import TwostarsError

Cell = str | float | date


class Percent(float):
    """The value of a cell as its percent format shows it: 2 for a stored 0.02."""


class Spelling(NamedTuple):
    """A date as one cell gives it. `kind` says what `part` and `day` hold.

    With "quarter", "month" or "day", `part` is the quarter or the month. With "year_part" it may be
    either, as in 1985:2. With "either_order", `part` and `day` may have to swap, as in 4/1/1985.
    """

    kind: str
    year: int
    part: int
    day: int = 1


# How the months start in English, French, German, Spanish and Italian.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic",
)  # fmt: skip
# The word for a quarter, in the languages of Europe and East Asia. KW with no dot is a German week.
QUARTER_WORD = (
    r"q|qtr|qrt|(?:qu|k[uvw])arta[a-zł]{0,4}|quarter|kvt?|kw(?=\.)|tri?m|trimest[a-z]{1,4}|triwulan"
    r"|(?:vuosi)?nelj[aä]nnes|[cč]tvrtlet[ií]|negyed[eé]v|[cç]eyrek|кв|квартал|τρ[ιί]μηνο|季度?|四半期"
    r"|분기"
)
_COUNTED = {
    word: number
    for words in ("i ii iii iv", "first second third fourth", "一 二 三 四")
    for number, word in enumerate(words.split(), 1)
}
# In the forms below, each of these characters stands for a piece of a date: Y a year, U one that
# may have two digits, Q the word for quarter, N its number, R that in Roman numerals or words, O an
# ordinal's ending, M a month's number, L its name, E the end of a span of months, D a day, and _
# and ~ separators.
_PIECES = {
    "Y": r"(?P<year>(?:1[7-9]|2[01])\d\d)",
    "U": r"(?P<year>(?:1[7-9]|2[01])\d\d|'?\d\d)",
    "Q": rf"(?:t|k|{QUARTER_WORD})\.?",
    "N": r"0?(?P<part>[1-4])",
    "R": rf"(?P<part>{'|'.join(_COUNTED)})",
    "O": r"(?:st|nd|rd|th|er|eme|:?[aeo]|°)?",
    "M": r"(?P<part>\d\d?)",
    "L": rf"(?P<part>(?:{'|'.join(_MONTHS)})[a-z]{{0,7}})\.?",
    "E": rf"(?: ?[-~/] ?| to )(?P<end>\d\d?|(?:{'|'.join(_MONTHS)})[a-z]{{0,7}})[.月]?",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "_": r"[-/:._, ]{0,3}",
    "~": r"[-/.] ?",
}
_FORMS = [
    (kind, re.compile("".join(_PIECES.get(letter, letter) for letter in form)))
    for kind, forms in {
        "months": ["Y(?:[ /.]|年) ?M月?(?!/)E", "Y_LE", "LE_U", "M(?=-)E[ /]Y"],
        "day": ["Y~M~D", "D_(?:de )?L_(?:de )?U", "L_D[-/, ]+U", "Y_L_D", "Y年M月D日"],
        "quarter": [
            "U_Q_N",
            "Q_N_U",
            "NO_Q_(?:de |of )?U",
            "Y[年년]?_第?NO_Q",
            "Y_(?:Q_)?R",
            "Y年?_第?R_Q",
            "R_(?:Q_(?:de |of )?)?Y",
            "Q_R_Y",
        ],
        "either_order": ["M~D~U"],
        "month": ["Y_m_M", "Y_L", "L_U", "Y年 ?M月"],
        "year_part": ["Y ?[-/: ] ?M", "M[-/]Y", r"(?P<part>[01]\d)\.Y"],
        "week": ["Y_wM"],
    }.items()
    for form in forms
]
TIME = re.compile(
    r",?[t ] ?(?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d(\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
# A footnote's mark after a date: *, (p), (2), [note 3], 1/, a), /p1, or a letter as in 2019e.
_STATUS = r"(?:prov|prel|est|rev|proj|forec)[a-z]*\.?"
FOOTNOTE = (
    rf"(?: ?(?:[*†‡#§¹²³⁰-⁾ᵃ-ᶻ]|\((?:\**|[a-z]|\d\d?|{_STATUS})\)|\[[^\]]*\]|/[pre]\d?)"
    rf"| (?:(?:\d\d?|[a-z])[/)]|/(?:\d\d?|[a-z])|[pre]|{_STATUS})|(?<=\d)[pref])+"
)
_ENDS_IN_FOOTNOTE = re.compile(f"{FOOTNOTE}$")
_RAISED = re.compile("[*†‡¹²³⁰-⁾ᵃ-ᶻʰ-ʸ]")
_PLAIN_NUMBER = re.compile(r"-?\d*[.,]?\d*")

_MISSING = re.compile(
    r"|\.+|…+|:( ?@?[a-z]{1,3})?|-+|[–—]|#?n[/.]?a\.?|#n/a n/a|#nv|nan|<na>|\(na\)"
    r"|n\.?d\.?|null|none|missing|\\n",
    re.IGNORECASE,
)
# Eurostat writes its flags after the value, as in "3.2 p" for provisional.
_FLAG = re.compile(r"(?<=\d) [bcdefimnprsuz]{1,3}$")
_DECORATION = re.compile(r"^[$€£¥] ?| ?[$€£¥%]$|(?<=^[-+(])[$€£¥]")
_SIGNS = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")
_USUAL = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    """A number whose digits may be grouped in threes, or the Indian way, as in 12,34,567."""
    whole = rf"\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    number = rf"[-+]?(({whole})([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return re.compile(number, re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def label(cell: Cell) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


@lru_cache(maxsize=1 << 16)
def spell(cell: Cell) -> Spelling | None:
    """The date that a cell spells by itself, or None. A bare number such as 1985.25 spells none."""
    if isinstance(cell, date):
        return Spelling("day", cell.year, cell.month, cell.day)
    if not isinstance(cell, str) or len(cell) > 48:
        return None
    if _PLAIN_NUMBER.fullmatch(cell) and not re.fullmatch(r"(0\d|1[012])\.(19|20)\d\d", cell):
        return None
    # Raised digits go first, since they would become ordinary ones and join the date.
    text = _RAISED.sub("", cell.lower()).replace("–", "-").replace("\u2011", "-")
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = _WEEKDAY.sub("", " ".join(unicodedata.normalize("NFC", text).split()))
    for bare in dict.fromkeys(TIME.sub("", t) for t in (text, _ENDS_IN_FOOTNOTE.sub("", text))):
        for kind, pattern in _FORMS:
            if (found := pattern.fullmatch(bare)) and (made := _spelling(kind, found.groupdict())):
                return made
    return None


def whole_date(year: str, within: str) -> str | None:
    """The date that a year makes with Q1, II, Mar, 4-6 or 18 Sep. A bare number makes none."""
    texts = (f"{year} {within}", f"{within} {year}", f"{year}年{within}")
    return next(filter(spell, texts), None) if re.search(r"[^\d.,]", within.lstrip("-")) else None


def month_number(name: str) -> int | None:
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, name.lower())), None)


def _spelling(kind: str, parts: dict[str, str]) -> Spelling | None:
    year, word, day = _year(parts["year"]), parts["part"], int(parts.get("day", 1))
    part = int(word) if word.isdigit() else _COUNTED.get(word) or month_number(word) or 0
    if kind == "months":  # as in Jan-Mar, of which only a calendar quarter is a date
        end = int(parts["end"]) if parts["end"].isdigit() else month_number(parts["end"])
        is_quarter = part in (1, 4, 7, 10) and end == part + 2
        return Spelling("quarter", year, part // 3 + 1) if is_quarter else None
    if kind == "either_order":
        possible = _exists(year, part, day) or _exists(year, day, part)
        return Spelling(kind, year, part, day) if possible else None
    if kind == "week":
        try:
            thursday = date.fromisocalendar(year, part, 4)
        except ValueError:
            return None
        return Spelling("day", thursday.year, thursday.month, thursday.day)
    return Spelling(kind, year, part, day) if _exists(year, part, day) else None


def _year(text: str) -> int:
    """Two digits name the latest such year that is at most ten years ahead."""
    year = int(text.lstrip("'"))
    if year >= 100:
        return year
    return year + (2000 if year + 2000 <= date.today().year + 10 else 1900)


def _exists(year: int, month: int, day: int) -> bool:
    try:
        date(year, month, day)
    except ValueError:
        return False
    return True


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def without_flag(cell: Cell) -> Cell:
    return _FLAG.sub("", cell) if isinstance(cell, str) else cell


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_USUAL.fullmatch(cell) or _possible_marks(cell))
    return isinstance(cell, float)


def only_date(cell: Cell) -> bool:
    """Whether the cell is a date that cannot be a number, as 10.1985 can."""
    return spell(cell) is not None and not is_number(cell)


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
    """The decimal marks, of "." and ",", with which the cell reads as a number."""
    if not isinstance(cell, str):
        return ""
    text = _bare(cell)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text))


def _bare(cell: str) -> str:
    """The text without its currency or percent sign. Accountants' (5) and 5- become -5."""
    if _USUAL.fullmatch(cell):
        return cell
    text = _DECORATION.sub("", cell.translate(_SIGNS))
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text
