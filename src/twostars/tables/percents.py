"""Rates stored as fractions: a workbook's percent formats, and series that look unconverted."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import pandas as pd

from twostars.errors import TwostarsError
from twostars.tables.options import column_number

_BUILT_IN = {"9", "10", "67", "68"}  # 0% and 0.00%, and the same in Thai digits
# A % that is quoted, escaped, padding or in brackets is only shown, and multiplies nothing.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_LARGEST_FRACTION = 0.25


class Percent(float):
    """The value of a cell as its percent format shows it: 2 for a stored 0.02."""


def as_shown(stored: float) -> Percent:
    return Percent(f"{100 * stored:.15g}")  # Unrounded, 0.07 would give 7.000000000000001


def percent_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int]]:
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


def refuse_fractions(description: str, rates: pd.Series) -> None:
    """Raise if rates look like fractions. Give a whole series, since a part may stay near zero."""
    if 0 < (largest := rates.abs().max()) < _LARGEST_FRACTION:
        raise TwostarsError(
            f"{description} is never beyond ±{largest:.3g}, so it looks like fractions, and it "
            "must be in percent a year. Beside its file or id, set scale = 100 to convert it, "
            "or scale = 1 if it is in percent already."
        )


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    is_percent = dict.fromkeys(_BUILT_IN, True) | {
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
