"""What a stage of a run is: what it depends on, and what it makes."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from twostars.policy.grid import Simulator
from twostars.runtime.records import Record
from twostars.runtime.versions import build_hash


@dataclass(frozen=True)
class Output:
    """What a stage makes.

    Attributes:
        tables: Its tables, by name.
        summary: Its part of results.json.
        folder: Where in the run folder its tables go.
        files: Other files, by their names in the run folder, each with the function that writes it.
        targets: For each table whose column `value` is a best target, "pi_star" or
            "pi_double_star".
    """

    tables: dict[str, pd.DataFrame]
    summary: Record = field(default_factory=dict)
    folder: str = "tables"
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
    targets: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Stage:
    fingerprint: str
    run: Callable[[Simulator], Output]


def fingerprint(*inputs: object) -> str:
    """A hash of the inputs, of this code and of its libraries, which together decide results."""

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray):
            return value.tolist()
        if isinstance(value, pd.Series):
            return value.to_csv()
        return value.model_dump() if hasattr(value, "model_dump") else str(value)

    text = json.dumps([build_hash(), *inputs], default=plain)
    return hashlib.sha256(text.encode()).hexdigest()
