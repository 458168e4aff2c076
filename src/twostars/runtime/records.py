"""The JSON files of a run folder."""

import json
import math
from pathlib import Path
from typing import Any

from twostars.errors import TwostarsError
from twostars.runtime.files import write_text
from twostars.runtime.versions import FORMAT_VERSION


def write_json(path: Path, record: dict[str, Any]) -> None:
    """Strict JSON: a number that does not exist is null, and no cap is null too."""
    write_text(path, json.dumps(_plain(record), indent=2, ensure_ascii=False) + "\n")


def read_versioned(path: Path) -> dict[str, Any]:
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


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
