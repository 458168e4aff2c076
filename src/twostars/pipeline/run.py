"""Run a study's stages into its folder, reusing those that are finished and unchanged."""

import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from twostars.data.build import Dataset, build_dataset
from twostars.estimation import arviz_compat
from twostars.estimation.fit import check_size, fit_model
from twostars.estimation.posterior import as_posterior, load_fit
from twostars.pipeline.checkpoint import Checkpointed
from twostars.pipeline.folder import CHUNKS, RunFolder, file_hash, locked
from twostars.pipeline.parameters import MODEL
from twostars.pipeline.results import write_results
from twostars.pipeline.scenarios import with_standard_scenarios
from twostars.pipeline.source import Source
from twostars.pipeline.stages import Output, describe_fit, fingerprint, later_stages
from twostars.pipeline.study import Study
from twostars.policy.grid import Simulator, check_units
from twostars.reporting.tables import save_table
from twostars.runtime.files import atomic
from twostars.runtime.workers import Progress, Threads, Workers, silent

ESTIMATE = "estimate"


@dataclass(frozen=True)
class Options:
    posterior: Path | None = None  # a saved one, in place of estimation
    overwrite: bool = False
    workers: Workers = field(default_factory=Threads)
    progress: Progress = silent
    say: Callable[[str], None] = print


def default_stages(study: Study) -> list[str]:
    extras = {*study.report.extras, *(["scenarios"] if study.scenario else [])}
    exercises = [f"exercise {exercise.name}" for exercise in study.exercise]
    return ["target", "bayesian", "curve", *extras, *exercises]


def run_study(study: Study, out: Path, wanted: Sequence[str], options: Options) -> None:
    """Estimate if need be, then run the `wanted` later stages. Input is checked before any work."""
    _check_sizes(study)
    scenarios = [spec.read() for spec in study.scenario]
    if scenarios:
        with_standard_scenarios(scenarios, study.scenarios.papers)
    saved = load_fit(options.posterior) if options.posterior else None
    on_table = study.parameters == "table"
    dataset = None if on_table or options.posterior else build_dataset(study.data)
    for note in study.notes:
        options.say(f"Note: {note}")
    for warning in dataset.warnings if dataset else ():
        options.say(f"Warning: {warning}")
    if on_table:
        source = Source(None, study.region, study.fixed, fingerprint(study.region, study.fixed))
        source.point()

    with locked(out):
        folder = RunFolder(out, study.name, options.overwrite, options.say)
        if not on_table:
            fit = _ensure_posterior(study, folder, dataset, saved, options)
            digest = folder.stages[ESTIMATE]["files"]["posterior.nc"]
            source = Source(as_posterior(fit), study.region, study.fixed, digest)
        stages = later_stages(study, source, scenarios)
        current = {name: stage.fingerprint for name, stage in stages.items()}
        if not on_table:
            current[ESTIMATE] = folder.stages[ESTIMATE]["fingerprint"]
        folder.keep_only(current)
        folder.set_study(study.to_toml())
        write_results(folder, study)

        workers = Checkpointed(options.workers, out / CHUNKS)
        simulator = Simulator(workers, options.progress)
        for name, stage in stages.items():
            if name in wanted and name in folder.stages:
                options.say(f"Reused {name}: its inputs are unchanged.")
            elif name in wanted:
                started = time.perf_counter()
                _keep(folder, name, stage.fingerprint, stage.run(simulator), [], started)
                write_results(folder, study)
        # Other chunks stay while an unfinished stage may need them.
        workers.discard()
        if set(default_stages(study)) & set(stages) <= set(folder.stages):
            shutil.rmtree(out / CHUNKS, ignore_errors=True)


def _ensure_posterior(
    study: Study, folder: RunFolder, dataset: Dataset | None, saved: Any, options: Options
) -> Any:
    file, started = folder.path / "posterior.nc", time.perf_counter()
    if dataset:
        inputs = dataset.hash, study.estimated(), study.fixed, study.sampler, study.seed
        key = fingerprint(*inputs, study.region, dataset.warnings)
    else:
        assert options.posterior is not None
        key, record = file_hash(options.posterior), folder.stages.get(ESTIMATE)
        if record and record["files"]["posterior.nc"] == key:
            key = record["fingerprint"]
    if folder.holds(ESTIMATE, key):
        options.say(f"Reused {ESTIMATE}: its inputs are unchanged.")
        return load_fit(file)

    content = options.posterior.read_bytes() if options.posterior else b""
    folder.drop(list(folder.stages))
    folder.set_study(study.to_toml())
    if dataset:
        priors, data = study.estimated(), dataset.observables
        fit = fit_model(
            MODEL,
            data,
            priors,
            study.fixed,
            study.sampler,
            study.seed,
            options.workers,
            options.progress,
            provenance=dataset.provenance,
            data_warnings=dataset.warnings,
        )
        arviz_compat.save(fit, file)
    else:
        fit = saved
        with atomic(file) as scratch:
            scratch.write_bytes(content)
    output = describe_fit(fit, study.region)
    if options.posterior:
        output.summary["estimation"]["file"] = str(options.posterior)
    _keep(folder, ESTIMATE, key, output, [file], started)
    write_results(folder, study)
    return fit


def _keep(
    folder: RunFolder, name: str, key: str, output: Output, files: list[Path], started: float
) -> None:
    place = folder.path / output.folder
    for table_name, table in output.tables.items():
        files += save_table(table, place, table_name)
    folder.record(name, key, files, time.perf_counter() - started, output.summary)


def _check_sizes(study: Study) -> None:
    check_size(study.sampler, len(study.estimated()), quarters=100)
    variants = [e.tables_for(variant, study) for e in study.exercise for variant in e.variants]
    for tables in (study, *variants):
        points = len(tables.curve.drivers) * tables.curve.points
        check_units(2 * tables.target.replications)
        check_units(points * tables.curve.replications)
        draws = min(tables.spread.draws, study.sampler.chains * study.sampler.draws)
        check_units(tables.curve.points * draws * tables.spread.replications)
    for exercise in study.exercise:
        check_units(5 * (exercise.paths or 0))  # on the paper's fine grid of targets
