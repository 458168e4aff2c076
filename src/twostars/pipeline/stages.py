"""Which stages follow estimation in a study, and what each is handed."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial

from twostars.pipeline import outputs, peaks
from twostars.pipeline.exercises import exercise_work
from twostars.pipeline.stage import Output, ParameterSource, Stage, fingerprint
from twostars.pipeline.study.scenarios import companion_code
from twostars.pipeline.study.study import Study
from twostars.policy.economy import Economy
from twostars.policy.scenarios import Scenario
from twostars.policy.search.grid import Runner

# The parts that a model needs for π*, π**, curves and scenarios. Other stages need only its core.
WELFARE_PARTS = ("loss", "bound")


def default_stages(study: Study) -> list[str]:
    extras = {*study.report.extras, *(["scenarios"] if study.scenario else [])}
    exercises = [f"exercise {exercise.name}" for exercise in study.exercise]
    return ["solution", "target", "bayesian", "curve", "peaks", "peak targets", *extras, *exercises]


def later_stages(
    study: Study, source: ParameterSource, own: Sequence[Scenario]
) -> dict[str, Stage]:
    """Every stage after estimation that the model's parts allow, by name and in order.

    Args:
        study: The checked study.
        source: Where the parameters come from.
        own: The study's scenarios, with any files that they name already read.
    """
    model, posterior = source.model, source.posterior

    def stage(run: Callable[[Runner], Output], *inputs: object) -> Stage:
        shared = source.fingerprint, model.hash, study.seed, study.welfare
        return Stage(fingerprint(*shared, *inputs), run)

    stages = {}
    if study.parameters in ("calibration", "maximum_likelihood"):
        # The other values are the file's own, as they stand when it first solves the model.
        changed = source.estimate or source.table or {}
        stages["solution"] = stage(partial(outputs.solution, model, changed))
    if posterior and source.file and peaks.has_other_peaks(posterior):
        run = partial(peaks.sample_peaks, model, source.file, study.follows_paper)
        stages["peaks"] = Stage(fingerprint(source.fingerprint, study.follows_paper), run)
    if not model.lacks(*WELFARE_PARTS):
        stages |= _welfare_stages(study, source, own, stage)
    if posterior:
        settings = study.welfare, study.report.draws, study.seed
        run = partial(outputs.inspection, model, posterior, *settings)
        stages["inspection"] = stage(run, study.report.draws)
    for spec in study.exercise:
        tables = [spec.tables_for(variant, study) for variant in spec.variants]
        work = exercise_work(spec, study, study.seed, source, study.follows_paper)
        stages[f"exercise {spec.name}"] = stage(work, spec, tables, source.table)
    return stages


def _welfare_stages(
    study: Study, source: ParameterSource, own: Sequence[Scenario], stage: Callable[..., Stage]
) -> dict[str, Stage]:
    model, posterior = source.model, source.posterior
    point = Economy(model, source.point(), study.welfare, study.seed, batches=source.batches())
    draws = Economy(model, posterior.columns(), study.welfare, study.seed) if posterior else None
    levels, fall = study.curve.levels, (study.target.fall, point.stars.driver(study.target.driver))
    drawn = {d: [point.r_star_at(d, level) for level in levels] for d in study.curve.drivers or ()}

    stages = {"target": stage(partial(outputs.targets, point, study.target, *fall), study.target)}
    if draws:
        run = partial(outputs.targets, draws, study.bayesian, *fall)
        stages["bayesian"] = stage(run, study.bayesian, fall)
    stages["curve"] = stage(partial(outputs.curves, point, study.curve, drawn), study.curve)
    if posterior and source.file and peaks.has_other_peaks(posterior):
        searches = peaks.PeakSearches(study.target, study.bayesian, study.curve, *fall, drawn)
        whose = posterior, source.file, study.follows_paper
        run = partial(peaks.peak_targets, point, *whose, searches)
        stages["peak targets"] = stage(run, study.follows_paper, astuple(searches))
    efforts, papers = (study.curve, study.bayesian), study.scenarios.papers
    run = partial(outputs.scenario_tables, own, papers, (point, draws), efforts, drawn)
    stages["scenarios"] = stage(run, efforts, papers and companion_code(), list(map(astuple, own)))
    return stages
