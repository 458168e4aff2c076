"""The JSON files of a run folder."""

import json
import math
from pathlib import Path
from typing import Any, TypeAlias

from twostars.errors import TwostarsError
from twostars.runtime.files import write_text
from twostars.runtime.versions import FORMAT_VERSION

# A JSON object or a TOML table, whose values have the types that its writer gave them.
Record: TypeAlias = dict[str, Any]


def write_json(path: Path, record: Record) -> None:
    """Strict JSON: a number that does not exist is null, and no cap is null too."""
    write_text(path, json.dumps(_plain(record), indent=2, ensure_ascii=False) + "\n")


def read_versioned(path: Path) -> Record:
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
