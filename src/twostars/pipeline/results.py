"""results.json: the finished stages' headline numbers, and how they were made."""

from typing import Any

from twostars.pipeline.folder import RunFolder
from twostars.pipeline.study import Study
from twostars.runtime.records import write_json
from twostars.runtime.versions import FORMAT_VERSION, library_versions


def write_results(folder: RunFolder, study: Study) -> None:
    results: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "title": study.title or study.name,
        "parameters": study.parameters,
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
    for stage in folder.stages.values():
        for key, value in stage["summary"].items():
            results[key] = results.get(key, []) + value if isinstance(value, list) else value
    order = [exercise.name for exercise in study.exercise]
    results["exercises"].sort(key=lambda exercise: order.index(exercise["name"]))
    results["seconds"] = {name: stage["seconds"] for name, stage in folder.stages.items()}
    results |= {"seed": study.seed, "versions": library_versions()}
    results.setdefault("data_hash", None)
    write_json(folder.path / "results.json", results)
