"""A run folder, read."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from twostars.errors import TwostarsError
from twostars.reporting.tables import read_table
from twostars.runtime.records import read_versioned


class SavedRun:
    def __init__(self, folder: Path) -> None:
        if not (folder / "results.json").is_file():
            raise TwostarsError(
                f"{folder} is not a run folder: it has no results.json. `twostars run` makes one."
            )
        self.folder = folder
        self.results = read_versioned(folder / "results.json")
        self._tables: dict[str, dict[str, pd.DataFrame]] = {}

    def tables(self, place: str = "tables") -> dict[str, pd.DataFrame]:
        """Those in "tables", "inspection" or "exercises/NAME"; none if that stage has not run."""
        if place not in self._tables:
            files = sorted((self.folder / place).glob("[!.]*.csv"))
            self._tables[place] = {file.stem: read_table(file) for file in files}
        return self._tables[place]

    @cached_property
    def fit(self) -> Any:
        """None for a run on the paper's table."""
        from twostars.estimation.posterior import load_fit

        return load_fit(self.folder) if self.results["parameters"] == "posterior" else None
