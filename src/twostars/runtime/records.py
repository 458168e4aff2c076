"""The JSON files of a run folder, and the base of the typed records that they hold."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema

from twostars.errors import TwostarsError
from twostars.runtime.files import write_text
from twostars.runtime.versions import FORMAT_VERSION

# A JSON object or a TOML table as it was read, before anything is known of its shape.
Parsed: TypeAlias = dict[str, Any]
# A float that may not exist. It is then NaN here, and null in a file.
MaybeFloat = Annotated[
    float,
    BeforeValidator(lambda value: math.nan if value is None else value),
    WithJsonSchema({"type": ["number", "null"]}),
]


class Record(BaseModel):
    """Part of a JSON file, checked as it is read. A key that was never given is not written."""

    model_config = ConfigDict(frozen=True, populate_by_name=True)

    def as_json(self) -> Parsed:
        return self.model_dump(by_alias=True, exclude_unset=True)


def write_json(path: Path, record: Mapping[str, object]) -> None:
    """Strict JSON: a number that does not exist is null, and no cap is null too."""
    write_text(path, json.dumps(_plain(record), indent=2, ensure_ascii=False) + "\n")


def read_versioned(path: Path) -> Parsed:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        newer = record["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        raise TwostarsError(
            f"{path} is damaged, or twostars did not write it. Use another folder."
        ) from None
    if newer:
        raise TwostarsError(
            f"{path} has format_version {record['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade twostars."
        )
    return record


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
