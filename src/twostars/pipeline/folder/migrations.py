"""Open a run folder of any released format as one of today's. Its files stay as they are.

Study files need no migration: format 2 only adds keys.
"""

import tomllib
from pathlib import Path

from pydantic import ValidationError

from twostars.errors import TwostarsError
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.results import describe_model, describe_paper
from twostars.policy.exercises.exercise import KINDS
from twostars.reporting.results import WHOLE_POSTERIOR, Results, Scope
from twostars.reporting.saved import SavedRun, study_text
from twostars.reporting.tables import read_table
from twostars.runtime.records import Parsed, read_versioned


def open_run(folder: Path) -> SavedRun:
    if not (file := folder / "results.json").is_file():
        raise TwostarsError(
            f"{folder} is not a run folder: it has no results.json. `twostars run` makes one."
        )
    saved = read_versioned(file)
    try:
        saved = _from_format_1(saved, folder) if saved["format_version"] == 1 else saved
        results = Results.model_validate(saved)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise TwostarsError(f"{file} is damaged at {key}. Run the study again.") from None
    except (KeyError, TypeError):
        raise TwostarsError(f"{file} is damaged. Run the study again.") from None
    if strangers := [each.kind for each in results.exercises if each.kind not in KINDS]:
        raise TwostarsError(
            f"{file} has an exercise of the unknown kind {strangers[0]!r}. Upgrade twostars."
        )
    return SavedRun(folder, results)


def _from_format_1(results: Parsed, folder: Path) -> Parsed:
    """Add to the results of format 1 what it left the report to look up: its model and paper."""
    model, has_posterior = Andrade(), results["parameters"] == "posterior"
    added: Parsed = {
        "model": describe_model(model),
        "paper": describe_paper(results["region"], results["follows_paper"]),
        "omitted": [],
        "over": None,
    }
    if has_posterior:
        partial = any("another peak" in line for line in results["notes"] + results["warnings"])
        scope = "one peak of the posterior" if partial else WHOLE_POSTERIOR
        added["over"] = Scope(point=scope, draws=scope)
    if has_posterior and (table := folder / "tables" / "posterior.csv").is_file():
        added["baseline_r_star"] = read_table(table).set_index("parameter")["mean"]["r_star"]
    elif results["region"]:
        values = paper.table(results["region"]) | tomllib.loads(study_text(folder))["fixed"]
        added["baseline_r_star"] = model.require_stars().r_star(model.complete(values))
    return results | added
