"""results.json: the finished stages' headline numbers, and how they were made."""

from collections.abc import Sequence

from twostars.estimation.diagnostics import SAMPLE_ALL
from twostars.estimation.posterior import Posterior
from twostars.model.model import Model
from twostars.papers.andrade import paper
from twostars.papers.andrade.parameters import ERRORS
from twostars.papers.andrade.scorecard import TABLE_3, TEXT
from twostars.pipeline.estimates import VAGUE_R_STAR
from twostars.pipeline.folder.run_folder import RunFolder
from twostars.pipeline.peaks import describe_scope
from twostars.pipeline.stages import WELFARE_PARTS
from twostars.pipeline.study.study import Study
from twostars.reporting.results import (
    Findings,
    ModelSummary,
    PaperSummary,
    PrintedFigures,
    RunSummary,
)
from twostars.runtime.records import write_json
from twostars.runtime.versions import FORMAT_VERSION, library_versions

_GATHERED = ("warnings", "notes", "exercises")  # each stage adds to these lists


def write_results(
    folder: RunFolder, study: Study, posterior: Posterior | None, warnings: Sequence[str] = ()
) -> None:
    """Gather the finished stages' findings, and what the study asked, into results.json."""
    asked = RunSummary(
        format_version=FORMAT_VERSION,
        name=study.name,
        title=study.title or study.name,
        parameters=study.origin,
        model=describe_model(study.model),
        paper=describe_paper(study.region, study.follows_paper),
        omitted=_omitted(study.model),
        region=study.region,
        follows_paper=study.follows_paper,
        cap=study.welfare.caps[0],
        method=study.welfare.kind.method,
        elb=study.welfare.elb,
        fall=study.target.fall,
        driver=study.target.driver,
        seconds={name: stage["seconds"] for name, stage in folder.stages.items()},
        seed=study.seed,
        versions=library_versions(),
    )
    over = describe_scope(posterior, study.follows_paper) if posterior else None
    known = Findings(over=over, warnings=[], notes=study.notes, exercises=[], data_hash=None)
    results = asked.as_json() | known.as_json()
    # Each peak's target comes last, since it completes the list of peaks.
    for _, stage in sorted(folder.stages.items(), key=lambda named: named[0] == "peak targets"):
        for key, value in stage["summary"].items():
            if key in _GATHERED:
                value = results[key] + value
            elif key == "whole_posterior":
                value = results.get(key, {}) | value
            results[key] = value
    results["warnings"] += [line for line in warnings if line not in results["warnings"]]
    if "whole_posterior" in results:  # The run has done what this advises.
        results["notes"] = [n for n in results["notes"] if SAMPLE_ALL not in n]
    if study.target.r_star is not None:
        results["notes"] = [n for n in results["notes"] if not n.startswith(VAGUE_R_STAR)]
    order = [exercise.name for exercise in study.exercise]
    results["exercises"].sort(key=lambda exercise: order.index(exercise["name"]))
    write_json(folder.path / "results.json", results)


def describe_model(model: Model) -> ModelSummary:
    return ModelSummary(
        name=model.name,
        hash=model.hash,
        credit=model.credit,
        has_bound=model.bound is not None,
        has_loss=model.loss is not None,
        featured=list(model.featured or model.observed or model.series),
        drivers=dict(model.stars.drivers) if model.stars else {},
        units={name: p.unit for name, p in model.parameters.items() if p.unit},
        presample=model.filter.presample,
        filter_start=model.filter.start,
        skipped=list(model.skipped),
        has_errors=bool(ERRORS.keys() & model.record().get("optional", ())),
        drifts=model.drifts,
    )


def describe_paper(region: str | None, followed: bool) -> PaperSummary | None:
    if region is None:
        return None
    side = list(paper.REGIONS).index(region)
    claims = {claim.quantity: claim.printed[side] for claim in (*TABLE_3, *TEXT) if followed}
    return PaperSummary(region=paper.REGIONS[region], printed=PrintedFigures.model_validate(claims))


def _omitted(model: Model) -> list[str]:
    """A line for each part of a report that the model's parts do not allow."""
    lines = []
    if lack := model.lacks(*WELFARE_PARTS):
        lines.append(f"The best target, the curve and scenarios are left out. {lack}")
    if lack := model.lacks("bound"):
        lines.append(f"Responses at the bound, and the chance of reaching it, are left out. {lack}")
    return lines
