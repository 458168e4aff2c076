"""Which figures a run folder gets, under which names."""

from collections.abc import Callable, Iterator

from twostars.policy.exercises.exercise import KINDS
from twostars.reporting.figures import doubts, inspection, paths, posterior, targets
from twostars.reporting.figures.drawing import Chart, save_figure, styled
from twostars.reporting.figures.exercises import FIGURES
from twostars.reporting.saved import SavedRun

# Each figure of the study itself, with the table that it needs.
_OWN: dict[str, tuple[str, Callable[[SavedRun], Chart]]] = {
    "priors_posteriors": ("posterior", posterior.priors_posteriors),
    "traces": ("posterior", posterior.traces),
    "peaks": ("peaks", posterior.peaks),
    "loss": ("pi_star", targets.loss),
    "curve": ("curve", targets.curve),
    "scenario_series": ("scenario_series", targets.scenario_series),
    "risk": ("risk", doubts.risk),
    "safety": ("safety", doubts.safety),
    "specifications": ("specifications", doubts.specifications),
}


def save_figures(run: SavedRun) -> dict[str, str]:
    """Write every figure into the run's figures/, and return their captions by name."""
    captions = {}
    with styled():
        for name, chart in _charts(run):
            save_figure(chart.figure, run.folder / "figures", name)
            captions[name] = chart.caption
    return captions


def _charts(run: SavedRun) -> Iterator[tuple[str, Chart]]:
    tables, featured = run.tables(), run.results.model.featured
    for name, (needed, make) in _OWN.items():
        if needed in tables:
            yield name, make(run)
    for exercise in run.results.exercises:
        if exercise.tables:
            saved = run.tables(f"exercises/{exercise.name}")
            draw = FIGURES[KINDS[exercise.kind].figure]
            yield figure_name(exercise.name, run), draw(saved, run.results)
    if len(run.tables("solution").get("impulse_responses", ())):
        yield "responses", inspection.responses(run)
    if run.tables("path"):
        yield "path", paths.file_path(run)
    if len(doubts.smoothed_r_star(run)):
        yield "r_star", doubts.r_star(run)
    if inspected := run.tables("inspection"):
        drawn = inspection.figures(inspected, featured)
        if bound_in_sample := "history_at_bound" in inspected:
            drawn["years_at_the_bound"] = inspection.years_at_the_bound(inspected, featured)
        for name, figure in drawn.items():
            yield name, Chart(figure, inspection.caption_of(name, bound_in_sample))


def figure_name(exercise: str, run: SavedRun) -> str:
    """The exercise's name, unless a standard figure has it. Some file systems ignore case."""
    # An exercise may have had the name of a newer figure, and keeps it unless the run has both.
    newer = {"risk", "safety", "specifications"} - set(run.tables())
    standard = {*_OWN, "responses", *inspection.CAPTIONS} - newer
    standard |= {"r_star"} if len(doubts.smoothed_r_star(run)) else set()
    standard |= {"path"} if run.tables("path") else set()
    if exercise.lower() not in standard:
        return exercise
    taken = {other.name.lower() for other in run.results.exercises}
    name = f"exercise-{exercise}"
    while name.lower() in taken:
        name = f"exercise-{name}"
    return name
