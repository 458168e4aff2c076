"""A run folder, read. `pipeline.migrations.open_run` opens one of any format."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from twostars.errors import TwostarsError
from twostars.reporting.tables import read_table
from twostars.runtime.records import read_versioned

if TYPE_CHECKING:
    from twostars.estimation.arviz_compat import Fit


class SavedRun:
    def __init__(self, folder: Path) -> None:
        if not (folder / "results.json").is_file():
            raise TwostarsError(
                f"{folder} is not a run folder: it has no results.json. `twostars run` makes one."
            )
        self.folder = folder
        self.results = read_versioned(folder / "results.json")
        self._tables: dict[str, dict[str, pd.DataFrame]] = {}

    @property
    def drivers(self) -> dict[str, str]:
        """The meaning of each parameter that can move r*."""
        return self.results["model"]["drivers"]

    def tables(self, place: str = "tables") -> dict[str, pd.DataFrame]:
        """The tables in "tables", "solution", "inspection" or "exercises/NAME", by name."""
        if place not in self._tables:
            files = sorted((self.folder / place).glob("[!.]*.csv"))
            self._tables[place] = {file.stem: read_table(file) for file in files}
        return self._tables[place]

    @cached_property
    def fit(self) -> "Fit | None":
        """The run's fit, or None if it has no posterior."""
        from twostars.estimation.posterior import load_fit

        return load_fit(self.folder) if self.results["parameters"] == "posterior" else None
