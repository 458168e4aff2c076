"""The work of each stage that follows estimation. Each gets its own settings, never the study."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from twostars.estimation.posterior import Posterior
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.model.solution import solve
from twostars.pipeline.stage import Output
from twostars.pipeline.study.scenarios import with_standard_scenarios
from twostars.policy import scenarios
from twostars.policy.curves import curve, response
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.settings import DrawEffort, Effort
from twostars.reporting.results import Estimand, Findings

# The values of r* on each driver's curve.
Drawn = dict[str, list[float]]
_HORIZONS = 40


def solution(model: Model, values: Mapping[str, float], runner: Runner) -> Output:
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
    economy: Economy, effort: Effort | DrawEffort, fall: float, driver: str, runner: Runner
) -> Output:
    """Find the best target before and after the fall in r*.

    Args:
        economy: One set of parameters for π*, or posterior draws for π**.
        effort: The size of the simulation.
        fall: The fall in r*, in points a year.
        driver: The parameter through which r* falls.
        runner: It runs the searches.
    """
    estimand = Estimand.PI_DOUBLE_STAR if isinstance(effort, DrawEffort) else Estimand.PI_STAR
    name, label = estimand.value, estimand.symbol
    (found,) = runner.run([response(economy, effort, fall, driver)], label)
    cases = {"at the baseline": found.before, "after the fall": found.after}
    warnings = [
        f"There is no {label} {when}. {optimum.note}"
        for when, optimum in cases.items()
        if math.isnan(optimum.value)
    ]
    tables = {name: found.table(), f"{name}_losses": found.losses()}
    return Output(
        tables, Findings(warnings=warnings).with_answer(estimand, found), targets={name: name}
    )


def curves(point: Economy, effort: Effort, drawn: Drawn, runner: Runner) -> Output:
    """Trace π* over the values of r* that `drawn` lists for each driver."""
    lines = [curve(point, effort, driver, r_stars) for driver, r_stars in drawn.items()]
    table = pd.concat(runner.run(lines, "Curve"), ignore_index=True)
    return Output({"curve": table}, Findings(baseline_r_star=point.r_star))


def scenario_tables(
    own: Sequence[scenarios.Scenario],
    papers: bool,
    economies: tuple[Economy, Economy | None],
    efforts: tuple[Effort, DrawEffort],
    drawn: Drawn,
    runner: Runner,
) -> Output:
    """Find π* and π** under each scenario for r*.

    Args:
        own: The study's own scenarios.
        papers: Whether to add those drawn from the companion papers.
        economies: The economy for π*, and that for π** if there is a posterior.
        efforts: The size of the simulation for each.
        drawn: The values of r* that each driver's curve has already.
        runner: It runs the searches.
    """
    everything = with_standard_scenarios(own, papers, economies[0].stars.driver(None))
    search = scenarios.evaluate(everything, *economies, *efforts, drawn)
    return Output(runner.run([search], "Scenarios")[0])


def inspection(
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
    tables = inspection_tables(inspected, runner.progress, **parts)
    return Output(tables, folder="inspection")
