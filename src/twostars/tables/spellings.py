"""One cell read as a date, as far as it can be without the rest of its column."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

Cell = str | float | date


class Spelling(NamedTuple):
    """`kind` says what `part` and `day` hold.

    quarter, month, day: as named. year_part: a quarter or a month, as in 1985:2.
    either_order: day and month in an order yet to be settled, as in 4/1/1985.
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
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_PIECES = {
    "Y": r"(?P<year>(?:1[7-9]|2[01])\d\d)",
    "U": r"(?P<year>(?:1[7-9]|2[01])\d\d|'?\d\d)",
    "Q": r"(?:q|t|k|qtr|quarter|quartal|trim|trimestre)\.?",
    "N": r"0?(?P<part>[1-4])",
    "R": r"(?P<part>i{1,3}|iv)",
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
            "N(?:st|nd|rd|th)?_Q_U",
            "Y_N(?:st|nd|rd|th)?_Q",
            "Y_(?:Q)?R",
            "R_(?:Q)?_Y",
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
_FOOTNOTE = re.compile(r" ?(\*+|\([a-z]\)|\[[^\]]*\])$| [pre]$")
_PLAIN_NUMBER = re.compile(r"-?\d*[.,]?\d*")


@lru_cache(maxsize=1 << 16)
def spell(cell: Cell) -> Spelling | None:
    """The date that a cell spells by itself, or None. A bare number such as 1985.25 spells none."""
    if isinstance(cell, date):
        return Spelling("day", cell.year, cell.month, cell.day)
    if not isinstance(cell, str) or len(cell) > 48:
        return None
    if _PLAIN_NUMBER.fullmatch(cell) and not re.fullmatch(r"(0\d|1[012])\.(19|20)\d\d", cell):
        return None
    text = unicodedata.normalize("NFKD", cell.lower().replace("–", "-").replace("\u2011", "-"))
    text = " ".join("".join(c for c in text if not unicodedata.combining(c)).split())
    text = TIME.sub("", _WEEKDAY.sub("", _FOOTNOTE.sub("", text)))
    for kind, pattern in _FORMS:
        if (found := pattern.fullmatch(text)) and (spelling := _spelling(kind, found.groupdict())):
            return spelling
    return None


def label(cell: Cell) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def month_number(name: str) -> int | None:
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, name.lower())), None)


def _spelling(kind: str, parts: dict[str, str]) -> Spelling | None:
    year, word, day = _year(parts["year"]), parts["part"], int(parts.get("day", 1))
    part = int(word) if word.isdigit() else _ROMAN.get(word) or month_number(word) or 0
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
