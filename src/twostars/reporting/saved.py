"""A run folder, read. `open_run`, in the pipeline, opens one of any format."""

import tomllib
from functools import cached_property
from pathlib import Path

import pandas as pd

from twostars.errors import TwostarsError
from twostars.estimation.arviz_compat import Fit
from twostars.estimation.posterior import load_fit
from twostars.reporting.results import Results
from twostars.reporting.tables import read_table
from twostars.runtime.records import Parsed, read_versioned


class SavedRun:
    """A run's results, with its tables and its posterior, which are read when first asked for."""

    def __init__(self, folder: Path, results: Results) -> None:
        self.folder, self.results = folder, results
        self._tables: dict[str, dict[str, pd.DataFrame]] = {}

    @property
    def drivers(self) -> dict[str, str]:
        """The meaning of each parameter that can move r*."""
        return self.results.model.drivers

    @property
    def baseline_r_star(self) -> float:
        """NaN if the run has neither a target nor a curve."""
        return self.results.pi_star.r_star if self.results.pi_star else self.results.baseline_r_star

    def tables(self, place: str = "tables") -> dict[str, pd.DataFrame]:
        """The tables in a folder, such as "tables", "solution" or "exercises/NAME", by name."""
        if place not in self._tables:
            # A user may keep other files beside the run's own.
            files = sorted(
                f for f in recorded_files(self.folder) if f.parent == self.folder / place
            )
            self._tables[place] = {f.stem: read_table(f) for f in files if f.suffix == ".csv"}
        return self._tables[place]

    def unchanged(self, exercise: str) -> list[str]:
        """The labels of an exercise's variants that leave the study's own economy as it is."""
        spec = next(each for each in read_study(self)["exercise"] if each["name"] == exercise)
        keys = "set", "scale", "known", "rule", "welfare"
        return [
            v["label"] for v in spec["variants"] if not any(spec.get(k) or v.get(k) for k in keys)
        ]

    @cached_property
    def fit(self) -> Fit | None:
        """The run's fit, or None if it has no posterior."""
        return load_fit(self.folder) if self.results.parameters == "posterior" else None


def recorded_files(folder: Path) -> dict[Path, str]:
    """The files of the finished stages, with their hashes."""
    file = folder / "stages.json"
    try:
        stages = read_versioned(file)["stages"].values()
        return {folder / f: digest for stage in stages for f, digest in stage["files"].items()}
    except (KeyError, TypeError, AttributeError):
        raise TwostarsError(
            f"{file} is damaged. Run the study again, with another --out."
        ) from None


def study_text(folder: Path) -> str:
    """The study as the run recorded it. study.toml may have been edited since, for the next run."""
    file = folder / "stages.json"
    try:
        tomllib.loads(content := read_versioned(file)["study"])
    except (OSError, ValueError, KeyError, TypeError):
        raise TwostarsError(f"{file} is missing or damaged. Run the study again.") from None
    return content


def read_study(run: SavedRun) -> Parsed:
    return tomllib.loads(study_text(run.folder))


def whole_curve(run: SavedRun) -> pd.DataFrame:
    """The curve, with the points that extend it to the scenarios."""
    tables = run.tables()
    table = pd.concat([tables[name] for name in ("curve", "curve_extension") if name in tables])
    lines = [rows.sort_values("r_star") for _, rows in table.groupby("driver", sort=False)]
    return pd.concat(lines, ignore_index=True)
