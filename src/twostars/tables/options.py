"""What a user can say about how to read a file."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from twostars.runtime.schema import Settings
from twostars.tables.quarters import parse_quarter

Quarter = Annotated[str, BeforeValidator(lambda given: str(parse_quarter(given)))]


class ReadOptions(Settings):
    """What a file leaves open. Each is detected unless it is given."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    date_column: str | None = None
    first_quarter: Quarter | None = None
    timestamps: Literal["same_day", "next_day"] | None = None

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
    def _named_separator(cls, given: Any) -> Any:
        if given in ('"', "\n", "\r"):
            raise ValueError(f"{given!r} cannot separate cells; use , ; | tab or space")
        return "\t" if given in ("tab", r"\t") else " " if given == "space" else given

    def read_options(self) -> dict[str, Any]:
        chosen = {key: getattr(self, key) for key in ReadOptions.model_fields}
        return {key: value for key, value in chosen.items() if value is not None}
