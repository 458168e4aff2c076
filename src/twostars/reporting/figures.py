"""Which figures a run folder gets, under which names."""

from collections.abc import Callable, Iterator
from functools import partial

from twostars.reporting import (
    bound_history,
    choice_figures,
    inspection_figures,
    peaks,
    policy_figures,
    posterior_figures,
    solution,
)
from twostars.reporting import exercise_figures as exercises
from twostars.reporting import uncertainty_figures as uncertainty
from twostars.reporting.drawing import Chart
from twostars.reporting.range_figures import one_path_ranges
from twostars.reporting.saved import SavedRun
from twostars.reporting.style import save_figure, styled
from twostars.reporting.wording import ANSWERS, Results, known

# Each figure of the study itself, with the table that it needs.
_OWN: dict[str, tuple[str, Callable[[SavedRun], Chart]]] = {
    "priors_posteriors": ("posterior", posterior_figures.priors_posteriors),
    "traces": ("posterior", posterior_figures.traces),
    "peaks": ("peaks", peaks.figure),
    "loss": ("pi_star", policy_figures.loss),
    "curve": ("curve", policy_figures.curve),
    "scenario_series": ("scenario_series", policy_figures.scenario_series),
}


def save_figures(run: SavedRun) -> dict[str, str]:
    """Write every figure into the run's figures/, and return their captions by name."""
    captions = {}
    with styled():
        for name, chart in charts(run):
            save_figure(chart.figure, run.folder / "figures", name)
            captions[name] = chart.caption
    return captions


def charts(run: SavedRun) -> Iterator[tuple[str, Chart]]:
    tables = run.tables()
    for name, (needed, make) in _OWN.items():
        if needed in tables:
            yield name, make(run)
    for exercise in run.results["exercises"]:
        if exercise["tables"]:
            saved = run.tables(f"exercises/{exercise['name']}")
            yield figure_name(exercise["name"], run), _kinds(run.results)[exercise["kind"]](saved)
    if len(run.tables("solution").get("impulse_responses", ())):
        yield "responses", solution.responses(run)
    if inspected := run.tables("inspection"):
        for name, figure in inspection_figures.figures(
            inspected, run.results["model"]["featured"]
        ).items():
            yield name, Chart(figure, inspection_figures.CAPTIONS[name])
    if "history_at_bound" in inspected:
        figure = bound_history.figure(inspected, run.results["model"]["featured"])
        yield "years_at_the_bound", Chart(figure, inspection_figures.CAPTIONS["years_at_the_bound"])


def figure_name(exercise: str, run: SavedRun) -> str:
    """The exercise's own, unless a standard figure has it. Some file systems ignore case."""
    standard = {*_OWN, "responses", *inspection_figures.CAPTIONS}
    if exercise.lower() not in standard:
        return exercise
    taken = {other["name"].lower() for other in run.results["exercises"]}
    name = f"exercise-{exercise}"
    while name.lower() in taken:
        name = f"exercise-{name}"
    return name


def _kinds(results: Results) -> dict[str, Callable[[exercises.Tables], Chart]]:
    values = {symbol: results.get(key, {}).get("value") for symbol, (key, _) in ANSWERS.items()}
    answers = {symbol: value for symbol, value in values.items() if known(value)}
    meanings = results["model"]["drivers"]
    return {
        "target": exercises.target,
        "loss": exercises.loss,
        "curve": partial(exercises.curve, meanings=meanings),
        "fixed_target": exercises.fixed_target,
        "spells": exercises.spells,
        "tail": uncertainty.tail,
        "one_path": one_path_ranges,
        "one_path_bayesian": one_path_ranges,
        "bayesian": uncertainty.bayesian,
        "distribution": partial(uncertainty.distribution, answers=answers),
        "bayesian_curve": partial(uncertainty.bayesian_curve, meanings=meanings),
        "best_rule": choice_figures.best_rule,
        "keep_target": choice_figures.keep_target,
        "options": choice_figures.options,
    }
