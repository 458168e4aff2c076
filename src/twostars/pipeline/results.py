"""results.json: the finished stages' headline numbers, and how they were made."""

from twostars.dynare.model import DynareModel
from twostars.estimation.posterior import Posterior
from twostars.model.model import Model
from twostars.papers.andrade import paper, scorecard
from twostars.pipeline.folder.run_folder import RunFolder
from twostars.pipeline.peaks import describe_scope
from twostars.pipeline.stages import WELFARE_PARTS
from twostars.pipeline.study.study import Study
from twostars.runtime.records import Record, write_json
from twostars.runtime.versions import FORMAT_VERSION, library_versions

_GATHERED = ("warnings", "notes", "exercises")  # each stage adds to these lists


def write_results(folder: RunFolder, study: Study, posterior: Posterior | None) -> None:
    """Gather the finished stages' summaries, and what the study asked, into results.json."""
    results: Record = {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "title": study.title or study.name,
        "parameters": study.parameters,
        "model": describe_model(study.model),
        "paper": describe_paper(study.region, study.follows_paper),
        "omitted": _omitted(study.model),
        "over": describe_scope(posterior, study.follows_paper) if posterior else None,
        "region": study.region,
        "follows_paper": study.follows_paper,
        "cap": study.welfare.caps[0],
        "elb": study.welfare.elb,
        "fall": study.target.fall,
        "driver": study.target.driver,
        "warnings": [],
        "notes": study.notes,
        "exercises": [],
    }
    # Each peak's target comes last, since it completes the list of peaks.
    for _, stage in sorted(folder.stages.items(), key=lambda named: named[0] == "peak targets"):
        for key, value in stage["summary"].items():
            if key in _GATHERED:
                value = results[key] + value
            elif key == "whole_posterior":
                value = results.get(key, {}) | value
            results[key] = value
    order = [exercise.name for exercise in study.exercise]
    results["exercises"].sort(key=lambda exercise: order.index(exercise["name"]))
    results["seconds"] = {name: stage["seconds"] for name, stage in folder.stages.items()}
    results |= {"seed": study.seed, "versions": library_versions()}
    results.setdefault("data_hash", None)
    write_json(folder.path / "results.json", results)


def describe_model(model: Model) -> Record:
    """All that a report knows of the model."""
    from_file = isinstance(model, DynareModel)
    return {
        "name": model.name,
        "hash": model.hash,
        "credit": "" if from_file else paper.CREDIT,
        "has_bound": model.bound is not None,
        "has_loss": model.loss is not None,
        "featured": list(model.featured or model.observed or model.series),
        "drivers": dict(model.stars.drivers) if model.stars else {},
        "units": {name: p.unit for name, p in model.parameters.items() if p.unit},
        "presample": model.filter.presample,
        "filter_start": model.filter.start,
        "skipped": list(model.skipped) if isinstance(model, DynareModel) else [],
    }


def describe_paper(region: str | None, followed: bool) -> Record | None:
    """The region's name, and the paper's figures if the study asks the paper's question."""
    if region is None:
        return None
    side = list(paper.REGIONS).index(region)
    printed = {
        claim.quantity: claim.printed[side] for claim in (*scorecard.TABLE_3, *scorecard.TEXT)
    }
    pairs = ("π* at the posterior mean", "π**", "Quarters at the bound at π*, %")
    shown = (*pairs, *(f"{name}, lower r*" for name in pairs), "Slope, π*", "Slope, π**")
    return {
        "region": paper.REGIONS[region],
        "printed": {name: printed[name] for name in shown if followed},
    }


def _omitted(model: Model) -> list[str]:
    """A line for each part of a report that the model's parts do not allow."""
    lines = []
    if lack := model.lacks(*WELFARE_PARTS):
        lines.append(f"The best target, the curve and scenarios are left out. {lack}")
    if lack := model.lacks("bound"):
        lines.append(f"Responses at the bound, and the chance of reaching it, are left out. {lack}")
    return lines
