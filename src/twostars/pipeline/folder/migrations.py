"""Open a run folder of any released format as one of today's. Its files stay as they are.

Study files need no migration: format 2 only adds keys.
"""

import tomllib
from pathlib import Path

from twostars.errors import TwostarsError
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.results import describe_model, describe_paper
from twostars.reporting.saved import SavedRun, study_text
from twostars.runtime.records import Record

_NEEDED = ("name", "title", "parameters", "cap", "warnings", "notes", "exercises", "versions")


def open_run(folder: Path) -> SavedRun:
    run = SavedRun(folder)
    try:
        if run.results["format_version"] == 1:
            run.results = _from_format_1(run)
        whole = {*_NEEDED, "model", "paper", "omitted", "over"} <= set(run.results)
    except (KeyError, TypeError):
        whole = False
    if not whole:
        raise TwostarsError(f"{folder / 'results.json'} is damaged. Run the study again.")
    return run


def _from_format_1(run: SavedRun) -> Record:
    """Add to the results of format 1 what it left the report to look up: its model and paper."""
    results, model = run.results, Andrade()
    added: Record = {
        "model": describe_model(model),
        "paper": describe_paper(results["region"], results["follows_paper"]),
        "omitted": [],
        "over": None,
    }
    if results["parameters"] == "posterior":
        partial = any("another peak" in line for line in results["notes"] + results["warnings"])
        scope = "one peak of the posterior" if partial else "the whole posterior"
        added["over"] = {"point": scope, "draws": scope}
    if results["parameters"] == "posterior" and "posterior" in run.tables():
        means = run.tables()["posterior"].set_index("parameter")["mean"]
        added["baseline_r_star"] = float(means["r_star"])
    elif results["region"]:
        values = paper.table(results["region"]) | tomllib.loads(study_text(run))["fixed"]
        added["baseline_r_star"] = model.require_stars().r_star(model.complete(values))
    return results | added
