"""What each stage of a run depends on, and what it makes."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from twostars.data.build import hash_observables
from twostars.estimation.diagnostics import diagnose, summarise
from twostars.estimation.posterior import about, as_posterior
from twostars.papers.andrade import paper
from twostars.pipeline.exercises import Exercise, prepare, run_exercise
from twostars.pipeline.parameters import MODEL
from twostars.pipeline.scenarios import with_standard_scenarios
from twostars.pipeline.source import Source
from twostars.pipeline.study import Study
from twostars.policy import scenarios
from twostars.policy.curves import curve, response
from twostars.policy.economy import Economy
from twostars.policy.experiments import Tables
from twostars.policy.grid import Simulator
from twostars.policy.optimum import as_row
from twostars.runtime.versions import build_hash


@dataclass(frozen=True)
class Output:
    tables: Tables
    summary: dict[str, Any] = field(default_factory=dict)  # its part of results.json
    folder: str = "tables"


@dataclass(frozen=True)
class Stage:
    fingerprint: str
    run: Callable[[Simulator], Output]


def fingerprint(*inputs: Any) -> str:
    def plain(value: Any) -> Any:
        return value.model_dump() if hasattr(value, "model_dump") else str(value)

    text = json.dumps([build_hash(), *inputs], default=plain)
    return hashlib.sha256(text.encode()).hexdigest()


def describe_fit(fit: Any, region: str | None) -> Output:
    table = summarise(fit)
    diagnostics = asdict(diagnose(fit, table))
    summary, noted = {key: diagnostics.pop(key) for key in ("warnings", "notes")}, about(fit)
    summary["warnings"] += noted["data_warnings"]
    if region:
        columns = ["paper_mean", "paper_sd", "paper_low", "paper_high"]
        printed = pd.DataFrame(paper.POSTERIORS[region], index=columns).T
        table = table.join(printed, on="parameter")
    data = as_posterior(fit).data
    summary |= {
        "diagnostics": diagnostics,
        "sample": [str(data.index[0]), str(data.index[-1])],
        "prior_share_solved": noted["prior_share_solved"],
        "data": noted["data"],
        "data_hash": hash_observables(data),
        "estimation": {"seed": noted["seed"], "versions": noted["versions"]},
    }
    observables = data.set_axis(data.index.astype(str)).reset_index()
    return Output({"posterior": table, "data": observables}, summary)


def later_stages(study: Study, source: Source, own: list[scenarios.Scenario]) -> dict[str, Stage]:
    """Every stage that can follow estimation, in order. `own` is the study's scenarios, read."""
    point = Economy(MODEL, source.point(), study.welfare, study.seed)
    posterior = source.posterior
    draws = Economy(MODEL, posterior.columns(), study.welfare, study.seed) if posterior else None
    drawn = {d: [point.r_star_at(d, x) for x in study.curve.levels] for d in study.curve.drivers}
    fall = study.target.fall, study.target.driver

    def stage(run: Callable[[Simulator], Output], *inputs: Any) -> Stage:
        return Stage(fingerprint(source.fingerprint, study.seed, study.welfare, *inputs), run)

    def targets(economy: Economy, effort: Any, name: str, label: str, sim: Simulator) -> Output:
        (found,) = sim.run([response(economy, effort, *fall)], label)
        suffix = "" if name == "pi_star" else "_double_star"
        summary: dict[str, Any] = {
            name: as_row(found.before),
            f"{name}_lower_r": as_row(found.after),
        }
        summary |= {k.replace("slope", f"slope{suffix}"): v for k, v in found.slopes().items()}
        summary["warnings"] = [
            f"There is no {label} {when}. {optimum.note}"
            for when, optimum in (
                ("at the baseline", found.before),
                ("after the fall", found.after),
            )
            if math.isnan(optimum.value)
        ]
        return Output({name: found.table(), f"{name}_losses": found.losses()}, summary)

    def curves(simulator: Simulator) -> Output:
        lines = [curve(point, study.curve, driver, r_stars) for driver, r_stars in drawn.items()]
        return Output({"curve": pd.concat(simulator.run(lines, "Curve"), ignore_index=True)})

    def scenario_tables(simulator: Simulator) -> Output:
        everything = with_standard_scenarios(own, study.scenarios.papers)
        search = scenarios.evaluate(everything, point, draws, study.curve, study.bayesian, drawn)
        return Output(simulator.run([search], "Scenarios")[0])

    def inspection(simulator: Simulator) -> Output:
        from twostars.inspection.inspection import Inspection
        from twostars.inspection.tables import inspection_tables

        assert posterior is not None
        inspected = Inspection(
            MODEL, posterior, settings=study.welfare, draws=study.report.draws, seed=study.seed
        )
        return Output(inspection_tables(inspected, simulator.progress), folder="inspection")

    def exercise(spec: Exercise, runnable: Any, skipped: list[str], simulator: Simulator) -> Output:
        tables = run_exercise(spec, runnable, simulator)
        about = {"name": spec.name, "title": spec.title or spec.name, "kind": spec.kind}
        listed = about | {"tables": list(tables), "notes": skipped}
        return Output(tables, {"exercises": [listed]}, f"exercises/{spec.name}")

    stages = {"target": stage(partial(targets, point, study.target, "pi_star", "π*"), study.target)}
    if draws:
        run = partial(targets, draws, study.bayesian, "pi_double_star", "π**")
        stages["bayesian"] = stage(run, study.bayesian, fall)
    stages["curve"] = stage(curves, study.curve)
    if draws:
        stages["inspection"] = stage(inspection, study.report.draws)
    series = [s.series.to_csv() for s in own if s.series is not None]
    stages["scenarios"] = stage(
        scenario_tables, study.curve, study.bayesian, study.scenarios, study.scenario, series
    )
    for spec in study.exercise:
        tables = [spec.tables_for(variant, study) for variant in spec.variants]
        prepared = prepare(spec, study, study.seed, source)
        inputs = spec, tables, study.region, study.fixed
        stages[f"exercise {spec.name}"] = stage(partial(exercise, spec, *prepared), *inputs)
    return stages
