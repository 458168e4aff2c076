"""The work of each stage that follows estimation. Each gets its own settings, never the study."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from twostars.estimation.posterior import Posterior
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.model.solution import solve
from twostars.pipeline.exercises import Exercise, run_exercise
from twostars.pipeline.stage import Output
from twostars.pipeline.study.scenarios import with_standard_scenarios
from twostars.policy import scenarios
from twostars.policy.curves import Response, curve, response
from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import Experiment
from twostars.policy.search.grid import Runner
from twostars.policy.search.optimum import as_row
from twostars.policy.settings import DrawEffort, Effort
from twostars.runtime.records import Record

# The values of r* on each driver's curve.
Drawn = dict[str, list[float]]
_HORIZONS = 40


def solution(model: Model, values: Mapping[str, float], simulator: Runner) -> Output:
    """The steady state, moments, variance shares and responses at one set of parameters."""
    solved = solve(model, values)
    tables = {
        "steady_state": solved.steady_state.rename_axis("series").reset_index(name="value"),
        "moments": solved.moments(),
        "variance_decomposition": solved.variance_decomposition(),
        "impulse_responses": solved.impulse_responses(_HORIZONS),
    }
    return Output(tables, folder="solution")


def targets(
    economy: Economy, effort: Effort | DrawEffort, fall: float, driver: str, simulator: Runner
) -> Output:
    """Find the best target before and after the fall in r*.

    Args:
        economy: One set of parameters for π*, or posterior draws for π**.
        effort: The size of the simulation.
        fall: The fall in r*, in points a year.
        driver: The parameter through which r* falls.
        simulator: It runs the searches.
    """
    name, label = ("pi_double_star", "π**") if isinstance(effort, DrawEffort) else ("pi_star", "π*")
    (found,) = simulator.run([response(economy, effort, fall, driver)], label)
    cases = {"at the baseline": found.before, "after the fall": found.after}
    warnings = [
        f"There is no {label} {when}. {optimum.note}"
        for when, optimum in cases.items()
        if math.isnan(optimum.value)
    ]
    tables = {name: found.table(), f"{name}_losses": found.losses()}
    return Output(tables, answer(name, found) | {"warnings": warnings}, targets={name: name})


def answer(name: str, found: Response) -> Record:
    """The keys of results.json for "pi_star" or "pi_double_star"."""
    slope = "slope" if name == "pi_star" else "slope_double_star"
    slopes = {key.replace("slope", slope): value for key, value in found.slopes().items()}
    return {name: as_row(found.before), f"{name}_lower_r": as_row(found.after), **slopes}


def curves(point: Economy, effort: Effort, drawn: Drawn, simulator: Runner) -> Output:
    """Trace π* over the values of r* that `drawn` lists for each driver."""
    lines = [curve(point, effort, driver, r_stars) for driver, r_stars in drawn.items()]
    table = pd.concat(simulator.run(lines, "Curve"), ignore_index=True)
    return Output({"curve": table}, {"baseline_r_star": point.r_star})


def scenario_tables(
    own: Sequence[scenarios.Scenario],
    papers: bool,
    economies: tuple[Economy, Economy | None],
    efforts: tuple[Effort, DrawEffort],
    drawn: Drawn,
    simulator: Runner,
) -> Output:
    """Find π* and π** under each scenario for r*.

    Args:
        own: The study's own scenarios.
        papers: Whether to add those drawn from the companion papers.
        economies: The economy for π*, and that for π** if there is a posterior.
        efforts: The size of the simulation for each.
        drawn: The values of r* that each driver's curve has already.
        simulator: It runs the searches.
    """
    everything = with_standard_scenarios(own, papers, economies[0].stars.driver(None))
    search = scenarios.evaluate(everything, *economies, *efforts, drawn)
    return Output(simulator.run([search], "Scenarios")[0])


def inspection(
    model: Model,
    posterior: Posterior,
    settings: BoundSettings,
    draws: int,
    seed: int,
    simulator: Runner,
) -> Output:
    """Every table of an inspection that the model and its fit allow."""
    from twostars.inspection.inspection import Inspection, inspection_tables

    inspected = Inspection(model, posterior, settings=settings, draws=draws, seed=seed)
    parts = {"bounded": model.bound is not None, "in_sample": posterior.elb is not None}
    tables = inspection_tables(inspected, simulator.progress, **parts)
    return Output(tables, folder="inspection")


def exercise(
    spec: Exercise, runnable: dict[str, Experiment], skipped: list[str], simulator: Runner
) -> Output:
    """Run one of a study's exercises.

    Args:
        spec: The exercise.
        runnable: The experiment of each variant that can be run, by its label.
        skipped: A note for each variant that cannot.
        simulator: It runs the searches.
    """
    tables = run_exercise(spec, runnable, simulator)
    about = {"name": spec.name, "title": spec.title or spec.name, "kind": spec.kind}
    listed = about | {"tables": list(tables), "notes": skipped}
    best = "pi_double_star" if spec.kind == "bayesian" else "pi_star"
    targets = {"targets": best, "seeds": best}
    return Output(tables, {"exercises": [listed]}, f"exercises/{spec.name}", targets=targets)
