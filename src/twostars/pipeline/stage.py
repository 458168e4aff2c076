"""What a stage of a run is: where its parameters come from, what it depends on, and makes."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.estimation.posterior import Posterior
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.policy.economy import batch_centres
from twostars.policy.search.grid import Runner
from twostars.policy.search.optimum import Estimand
from twostars.reporting.results import Findings
from twostars.runtime.versions import build_hash


@dataclass(frozen=True)
class ParameterSource:
    """The later stages' parameters: a posterior, an estimate, or a table of values."""

    model: Model
    fingerprint: str
    # What `at = "table"` means: the paper's posterior means, or the file's calibration.
    table: dict[str, float] | None
    posterior: Posterior | None = None
    file: Path | None = None  # of the posterior
    estimate: dict[str, float] | None = None  # by maximum likelihood
    at_maximum: Posterior | None = None  # that estimate as a single draw, with its data

    def point(self, at: str = "mean") -> dict[str, float]:
        if self.posterior is not None and at != "table":
            return self.model.complete(self.posterior.centre(at))
        if self.estimate is not None and at != "table":
            return self.model.complete(self.estimate, ranged=False)
        if self.table is None:
            raise TwostarsError('To use the paper\'s table, set base to "us" or "ea" in [priors].')
        return self.model.complete(self.table, ranged=False)

    def batches(self, at: str = "mean") -> Values | None:
        """The `point` of each batch of the draws, from which the chains' noise is measured."""
        return batch_centres(self.posterior, at) if self.posterior and at != "table" else None


@dataclass(frozen=True)
class Output:
    """What a stage makes.

    Attributes:
        tables: Its tables, by name.
        summary: Its part of results.json.
        folder: Where in the run folder its tables go.
        files: Other files, by their names in the run folder, each with the function that writes it.
        targets: For each table whose column `value` is a best target, which one it is.
    """

    tables: dict[str, pd.DataFrame]
    summary: Findings = field(default_factory=Findings)
    folder: str = "tables"
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
    targets: Mapping[str, Estimand | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Stage:
    fingerprint: str
    run: Callable[[Runner], Output]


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
