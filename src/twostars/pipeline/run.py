"""Run a study's stages into its folder, reusing those that are finished and unchanged."""

import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from twostars.data.build import Dataset
from twostars.estimation.fit import check_size
from twostars.estimation.posterior import at_a_point
from twostars.pipeline.estimates import POSTERIOR, estimated, estimation_stage, unestimated
from twostars.pipeline.folder.checkpoint import Checkpointed
from twostars.pipeline.folder.inputs import Inputs, gather_inputs
from twostars.pipeline.folder.run_folder import CHUNKS, RunFolder
from twostars.pipeline.results import write_results
from twostars.pipeline.specifications import own_datasets, specification_stages
from twostars.pipeline.stage import Output, ParameterSource, Stage
from twostars.pipeline.stages import default_stages, later_stages
from twostars.pipeline.study.scenarios import with_standard_scenarios
from twostars.pipeline.study.study import Study
from twostars.policy.search.design import check_paths
from twostars.policy.search.grid import Runner
from twostars.policy.search.optimum import doubts_in
from twostars.reporting.results import Findings
from twostars.reporting.tables import save_table, standard_names
from twostars.runtime.locks import locked
from twostars.runtime.workers import Progress, Threads, Workers, silent

ESTIMATE = "estimate"
_REPORT_BYTES = 2**22


@dataclass(frozen=True)
class RunOptions:
    posterior: Path | None = None  # a saved one, in place of estimation
    overwrite: bool = False
    workers: Workers = field(default_factory=Threads)
    progress: Progress = silent
    say: Callable[[str], None] = print
    home: Path = Path()  # the study's folder
    warnings: Sequence[str] = ()  # from reading the study


def run_study(study: Study, out: Path, wanted: Sequence[str], options: RunOptions) -> None:
    """Estimate a study if need be, and run its later stages. Input is checked before any work."""
    _check_sizes(study)
    scenarios = [spec.read() for spec in study.scenario]
    if scenarios:
        with_standard_scenarios(scenarios, study.scenarios.papers, scenarios[0].driver)
    dataset = study.dataset() if study.estimates and not options.posterior else None
    estimation = estimation_stage(study, dataset, options.posterior)
    for note in study.notes:
        options.say(f"Note: {note}")
    for warning in dataset.warnings if dataset else ():
        options.say(f"Warning: {warning}")
    source = unestimated(study)
    if estimation is None:
        source.point()
    others = own_datasets(study)
    inputs = gather_inputs(study, dataset.fetched if dataset else None, options.home, others)
    if inputs.outside:
        options.say(
            f"Note: {out} gets copies of files from outside the study's or the model's folder, so "
            f"look at them before you share it: {', '.join(inputs.outside)}."
        )

    with locked(out, _room(study, dataset, inputs)):
        folder = RunFolder(out, study.name, options.overwrite, options.say)
        workers = Checkpointed(options.workers, out / CHUNKS)
        runner = Runner(workers, options.progress)

        def finish(name: str, stage: Stage) -> None:
            if name in folder.stages:
                options.say(f"Reused {name}: its inputs are unchanged.")
                return
            started = time.perf_counter()
            output = stage.run(runner)
            files, seconds = _save(output, folder), time.perf_counter() - started
            folder.record(name, stage.fingerprint, files, seconds, _with_doubts(output).as_json())
            write_results(folder, study, source.posterior, options.warnings)

        current = {}
        if estimation:
            current[ESTIMATE] = _make_way(folder, estimation, inputs)
            finish(ESTIMATE, estimation)
            source = _estimated(source, folder)
            if dataset and source.estimate:
                point = at_a_point(source.point(), dataset.observables, dataset.elb)
                source = replace(source, at_maximum=point)
        stages = later_stages(study, source, scenarios)
        stages |= specification_stages(study, source, others, out)
        folder.keep_only(current | {name: stage.fingerprint for name, stage in stages.items()})
        folder.set_inputs(inputs.study, inputs.files)
        write_results(folder, study, source.posterior, options.warnings)
        for name in [name for name in stages if name in wanted]:
            finish(name, stages[name])
        # Other chunks stay while an unfinished stage may need them.
        workers.discard()
        if set(default_stages(study)) & set(stages) <= set(folder.stages):
            shutil.rmtree(out / CHUNKS, ignore_errors=True)


def _make_way(folder: RunFolder, estimation: Stage, inputs: Inputs) -> str:
    """Clear the folder unless it holds this estimate. Returns the fingerprint that it is under."""
    key, record = estimation.fingerprint, folder.stages.get(ESTIMATE)
    if record and record["files"].get(POSTERIOR) == key:  # the folder's own, given as a saved one
        key = record["fingerprint"]
    if not folder.holds(ESTIMATE, key):
        folder.drop(list(folder.stages))
        folder.set_inputs(inputs.study, inputs.files)
        return estimation.fingerprint
    return key


def _estimated(source: ParameterSource, folder: RunFolder) -> ParameterSource:
    record = folder.stages[ESTIMATE]
    if POSTERIOR in record["files"]:
        return estimated(source, record["files"][POSTERIOR], folder.path / POSTERIOR)
    return estimated(
        source, record["fingerprint"], Findings.model_validate(record["summary"]).estimates
    )


def _with_doubts(output: Output) -> Findings:
    """A stage's summary, with a warning for each answer in its tables not to be relied on."""
    said, answers = output.summary.warnings, output.tables.items()
    doubts = [
        doubt
        for name, table in answers
        if not table.filter(regex="left_out$").empty
        for doubt in doubts_in(table, f"In {output.folder}/{name}.csv")
        if not any(doubt.partition(": ")[2] in line for line in said)
    ]
    return output.summary.model_copy(update={"warnings": said + doubts} if doubts else {})


def _save(output: Output, folder: RunFolder) -> list[Path]:
    tables = [f"{output.folder}/{name}.{kind}" for name in output.tables for kind in ("csv", "tex")]
    folder.make_way([*output.files, *tables])
    out, files = folder.path, []
    for name, write in output.files.items():
        write(out / name)
        files.append(out / name)
    for name, table in output.tables.items():
        renamed = standard_names(table, output.targets.get(name))
        files += save_table(table, out / output.folder, name, renamed)
    return files


def _room(study: Study, dataset: Dataset | None, inputs: Inputs) -> float:
    """Roughly the bytes that the run will write, so that a full disk shows before any sampling."""
    room = _REPORT_BYTES + sum(map(len, inputs.files.values()))
    if dataset and study.parameters == "posterior":
        numbers = 3 * len(study.estimated()) + 2 * len(dataset.observables)  # for each draw
        room += 8 * numbers * study.sampler.chains * study.sampler.draws
    return room


def _check_sizes(study: Study) -> None:
    check_size(study.sampler, len(study.estimated()), 100)
    variants = [e.tables_for(variant, study) for e in study.exercise for variant in e.variants]
    for tables in (study, *variants):
        points = len(tables.curve.drivers or ()) * tables.curve.points
        check_paths(2 * tables.target.replications)
        check_paths(points * tables.curve.replications)
        draws = min(tables.spread.draws, study.sampler.chains * study.sampler.draws)
        check_paths(tables.curve.points * draws * tables.spread.replications)
