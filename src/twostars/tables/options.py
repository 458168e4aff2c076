"""What a user can say about how to read a file."""

import codecs
import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from twostars.runtime.schema import Settings
from twostars.tables.quarters import parse_quarter

_QuarterText = Annotated[str, BeforeValidator(lambda given: str(parse_quarter(given)))]


def column_number(letters: str) -> int:
    """The number of a spreadsheet's column: 1 for A, 27 for AA, and 0 for no letters."""
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def parse_range(text: str) -> tuple[int, int | None, int, int | None]:
    """The first and last row and the first and last column, from 1. An open end is None."""
    cell = r"([A-Z]{0,3})([1-9]\d*)?"
    found = re.fullmatch(rf"(?=\w){cell}(?::{cell})?", re.sub(r"[$ ]", "", text.upper()))
    if found:
        left, right = column_number(found[1]) or 1, column_number(found[3] or "") or None
        top, bottom = int(found[2] or 1), int(found[4] or 0) or None
        if top <= (bottom or top) and left <= (right or left):
            return top, bottom, left, right
    raise ValueError(f'{text!r} is not a range of cells; write it like "B5:F120", "B5:F" or "B5"')


class ReadOptions(Settings):
    """How to read a file where it is ambiguous. Each option is detected unless it is given."""

    sheet: str | None = Field(None, description="The workbook's sheet that holds the series.")
    range: str | None = Field(
        None, description="The table's cells, with its header: B5:F120, B5:F, or B5 and all after."
    )
    header_rows: int | None = Field(
        None, ge=0, description="How many rows at the top of the range or file are labels."
    )
    encoding: str | None = Field(None, description="The text's encoding, such as cp1252 or cp932.")
    separator: str | None = Field(
        None, min_length=1, max_length=1, description="What separates cells: , ; | tab or space."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: . or ,")
    date_order: Literal["dmy", "mdy"] | None = Field(
        None, description="Whether 4/1/1985 has the day first (dmy) or the month (mdy)."
    )
    date_column: str | None = Field(None, description="The heading of the column of dates.")
    first_quarter: _QuarterText | None = Field(
        None, description="The quarter of the first row, in a file with no dates."
    )
    timestamps: Literal["same_day", "next_day"] | None = Field(
        None, description="The day that a late time such as 23:00 means: same_day or next_day."
    )
    dates_are: Literal["periods", "changes"] | None = Field(
        None, description="With changes, a value holds until the next date; with periods, not."
    )

    @field_validator("range")
    @classmethod
    def _valid_range(cls, given: str | None) -> str | None:
        if given is not None:
            parse_range(given)
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                codecs.lookup(name)
                "".encode(name)
        except LookupError:
            raise ValueError(f"unknown encoding {name!r}; try utf-8 or cp1252") from None
        return name

    @field_validator("separator", mode="before")
    @classmethod
    def _named_separator(cls, given: object) -> object:
        if given in ('"', "\n", "\r"):
            raise ValueError(f"{given!r} cannot separate cells; use , ; | tab or space")
        return "\t" if given in ("tab", r"\t") else " " if given == "space" else given

    def read_options(self) -> dict[str, object]:
        chosen = {key: getattr(self, key) for key in ReadOptions.model_fields}
        return {key: value for key, value in chosen.items() if value is not None}
