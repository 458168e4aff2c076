"""What a stage of a run is: what it depends on, and what it makes."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from twostars.policy.grid import Simulator
from twostars.runtime.versions import build_hash


@dataclass(frozen=True)
class Output:
    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any] = field(default_factory=dict)  # its part of results.json
    folder: str = "tables"
    # Other files, by their names in the run folder, each with the function that writes it.
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)


@dataclass(frozen=True)
class Stage:
    fingerprint: str
    run: Callable[[Simulator], Output]


def fingerprint(*inputs: Any) -> str:
    """Equal for inputs that must give equal results with this code and these libraries."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.tolist()
        if isinstance(value, pd.Series):
            return value.to_csv()
        return value.model_dump() if hasattr(value, "model_dump") else str(value)

    text = json.dumps([build_hash(), *inputs], default=plain)
    return hashlib.sha256(text.encode()).hexdigest()
