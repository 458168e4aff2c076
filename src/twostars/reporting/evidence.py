"""Marginal likelihoods of several runs, set against each other only where the data are the same."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from twostars.reporting.saved import SavedRun
from twostars.reporting.views import View
from twostars.reporting.wording import known, with_error
from twostars.runtime.records import Record


def marginal_likelihoods(runs: Mapping[str, SavedRun]) -> pd.DataFrame:
    """A row for each run that has one. The Bayes factor is against the first run on its data."""
    rows: list[Record] = []
    for label, run in runs.items():
        if found := run.results.get("marginal_likelihood"):
            row = {"run": label, "model": run.results["model"]["name"]}
            row |= {"log_marginal_likelihood": found["value"], "se": found["se"]}
            if first := next((r for r in rows if _same_data(runs[r["run"]], run)), None):
                row["against"] = first["run"]
                row["log_bayes_factor"] = found["value"] - first["log_marginal_likelihood"]
                row["log_bayes_factor_se"] = np.hypot(found["se"], first["se"])
            rows.append(row)
    return pd.DataFrame(rows)


def evidence_view(table: pd.DataFrame) -> View:
    rows = []
    for row in table.to_dict("records"):
        factor = row.get("log_bayes_factor")
        shown = with_error(factor, row.get("log_bayes_factor_se"))
        own = with_error(row["log_marginal_likelihood"], row["se"])
        rows.append(
            [
                row["run"],
                row["model"],
                own,
                f"{shown} against {row['against']}" if known(factor) else "",
            ]
        )
    notes = []
    if len(table) > 1 and ("against" not in table or table["against"].isna().sum() > 1):
        notes.append(
            "Runs with no Bayes factor between them cannot be compared: they differ in their data, "
            "or in how the filter starts and which periods it counts."
        )
    headings = ["Run", "Model", "Log marginal likelihood", "Log Bayes factor"]
    return View(headings, rows, frozenset({0, 1}), notes)


def _same_data(first: SavedRun, second: SavedRun) -> bool:
    """Whether two runs' likelihoods count the same numbers, under any names and in any order."""
    counted = [
        (model["presample"], model["filter_start"] == "diffuse")
        for model in (first.results["model"], second.results["model"])
    ]
    ours, theirs = (run.tables()["data"].iloc[:, 1:].to_numpy(float).T for run in (first, second))
    return (
        counted[0] == counted[1]
        and ours.shape == theirs.shape
        and all(any(np.allclose(a, b, 0, 1e-8, equal_nan=True) for b in theirs) for a in ours)
    )
