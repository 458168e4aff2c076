"""The stages that follow estimation: which of them a study has, and their work.

A stage's work is handed its own settings and never the study, so it can read nothing that its
fingerprint leaves out. The larger ones have files of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial

from twostars.estimation.posterior import Posterior
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.pipeline import peaks, solutions, specifications, targets
from twostars.pipeline.exercises import exercise_work
from twostars.pipeline.stage import Output, ParameterSource, Stage, fingerprint
from twostars.pipeline.study.scenarios import companion_code, with_standard_scenarios
from twostars.pipeline.study.study import Study
from twostars.policy.curves import CurvePoints, curve_points, curves
from twostars.policy.economy import Economy
from twostars.policy.scenarios import Scenario, evaluate
from twostars.policy.search.grid import Runner
from twostars.policy.settings import DrawEffort, Effort
from twostars.reporting.results import Findings

# The parts that a model needs for π*, π**, curves and scenarios. Other stages need only its core.
WELFARE_PARTS = ("loss", "bound")


def default_stages(study: Study) -> list[str]:
    extras = {*study.report.extras, *(["scenarios"] if study.scenario else [])}
    exercises = [f"exercise {exercise.name}" for exercise in study.exercise]
    usual = "solution", "path", "target", "bayesian", "curve", "peaks", "peak targets"
    return [*usual, *extras, *exercises, *specifications.stage_names(study)]


def later_stages(
    study: Study, source: ParameterSource, own: Sequence[Scenario]
) -> dict[str, Stage]:
    """Every stage that the model's parts allow, in order. `own` are the study's scenarios."""
    model, posterior = source.model, source.posterior

    def stage(run: Callable[[Runner], Output], *inputs: object) -> Stage:
        stated = study.target.r_star is not None and (study.target.r_star, study.target.driver)
        shared = source.fingerprint, model.hash, study.seed, study.welfare, stated
        return Stage(fingerprint(*shared, *inputs), run)

    stages = {}
    if study.parameters in ("calibration", "maximum_likelihood"):
        # The other values are the file's own, as they stand when it first solves the model.
        changed = source.estimate or source.table or {}
        free = list(study.estimated())
        run = partial(solutions.solution, model, changed, free, study.seed)
        stages["solution"] = stage(run, free)
    if study.parameters == "calibration" and solutions.file_run(model):
        stages["path"] = stage(partial(solutions.path, model, study.fixed, study.seed))
    if posterior and source.file and peaks.has_other_peaks(posterior):
        run = partial(peaks.sample_peaks, model, source.file, study.follows_paper)
        stages["peaks"] = Stage(fingerprint(source.fingerprint, study.follows_paper), run)
    if not model.lacks(*WELFARE_PARTS):
        stages |= _welfare_stages(study.suited(), source, own, stage)
    if inspected := posterior or source.at_maximum:
        settings = study.welfare, study.report.draws, study.seed
        run = partial(_inspection, model, inspected, *settings)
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

    def economy(values: Values, batches: Values | None = None) -> Economy:
        return Economy(model, values, study.welfare, study.seed, "", batches).as_stated(
            study.target
        )

    point = economy(source.point(), source.batches())
    draws = economy(posterior.columns()) if posterior else None
    fall = study.target.fall, point.stars.driver(study.target.driver)
    drawn, draw_effort = curve_points(point, study.curve), study.bayesian

    stages = {"target": stage(partial(targets.known_target, point, study.target), study.target)}
    if draws:
        run = partial(targets.uncertain_target, draws, (draw_effort, study.spread), study.target)
        stages["bayesian"] = stage(run, draw_effort, study.spread, fall)
    stages["curve"] = stage(partial(_curves, point, study.curve, drawn), study.curve)
    if posterior and source.file and peaks.has_other_peaks(posterior):
        searches = peaks.PeakSearches(study.target, draw_effort, study.curve, *fall, drawn)
        whose = posterior, source.file, study.follows_paper
        run = partial(peaks.peak_targets, point, *whose, searches)
        stages["peak targets"] = stage(run, study.follows_paper, astuple(searches))
    efforts, papers = (study.curve, draw_effort), study.scenarios.papers
    run = partial(_scenarios, own, papers, (point, draws), efforts, drawn)
    stages["scenarios"] = stage(run, efforts, papers and companion_code(), list(map(astuple, own)))
    return stages


def _curves(point: Economy, effort: Effort, drawn: CurvePoints, runner: Runner) -> Output:
    (table,) = runner.run([curves(point, effort, drawn)], "Curve")
    return Output({"curve": table}, Findings(baseline_r_star=point.r_star))


def _scenarios(
    own: Sequence[Scenario],
    papers: bool,
    economies: tuple[Economy, Economy | None],
    efforts: tuple[Effort, DrawEffort],
    drawn: CurvePoints,
    runner: Runner,
) -> Output:
    """The economies and the efforts are those for π*, and then those for π**."""
    everything = with_standard_scenarios(own, papers, economies[0].stars.driver(None))
    return Output(runner.run([evaluate(everything, *economies, *efforts, drawn)], "Scenarios")[0])


def _inspection(
    model: Model,
    posterior: Posterior,
    settings: BoundSettings,
    draws: int,
    seed: int,
    runner: Runner,
) -> Output:
    """Every table of an inspection that the model and its fit allow."""
    from twostars.inspection.inspection import Inspection, inspection_tables

    inspected = Inspection(model, posterior, settings=settings, draws=draws, seed=seed)
    parts = {"bounded": model.bound is not None, "in_sample": posterior.elb is not None}
    tables = inspection_tables(inspected, runner.progress, **parts, sampled=bool(posterior.priors))
    asked, notes = solutions.requests_of(model), list[str]()
    if posterior.elb is not None and (last := posterior.elb[-1]) < settings.elb:
        notes.append(
            f"The data end with a bound of {last:g}%, and the forecasts take welfare.elb, which is "
            f"{settings.elb:g}%. So they may open with a jump in the rate, and some paths may fail."
        )
    if asked.forecast:
        with solutions.noting(notes, solutions.NO_FORECAST):
            tables["conditional_forecast"] = inspected.forecast(**vars(asked.forecast))
    if groups := asked.groups:
        with solutions.noting(notes, "There is no decomposition by group."):
            tables["decomposition_by_group"] = inspected.historical_decomposition(groups=groups)
    return Output(tables, Findings(notes=notes), folder="inspection")
