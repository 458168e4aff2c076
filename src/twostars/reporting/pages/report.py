"""report.html: one file, with its figures, styles and script inside it.

The points that the page's control reads π* and π** from.
"""

import base64
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd

from twostars.estimation.diagnostics import (
    MAX_DIVERGENT_SHARE,
    MAX_R_HAT,
    MAX_SATURATED_SHARE,
    MIN_BFMI,
    MIN_BULK_ESS,
    MIN_TAIL_ESS,
)
from twostars.reporting.figures import inspection
from twostars.reporting.figures.catalogue import figure_name
from twostars.reporting.figures.drawing import groups
from twostars.reporting.pages import answer, options, peaks, views
from twostars.reporting.pages.views import View
from twostars.reporting.saved import SavedRun, baseline_r_star, read_study, study_text, whole_curve
from twostars.reporting.wording import (
    ANSWERS,
    Results,
    cap_statement,
    driver_name,
    known,
    number,
    percent,
    scope,
    scope_statement,
    text,
    words,
)
from twostars.runtime.records import Record

# What an exercise can change that makes its π** answer another question than the study's.
_CHANGES = ("set", "scale", "known", "rule", "welfare")


def explorer(run: SavedRun) -> Record | None:
    """For each driver, its lines and its scenarios. None if the run has no curve."""
    tables, lines = run.tables(), list(_bayesian_lines(run))
    if "curve" in tables:
        own = groups(whole_curve(run), "driver").items()
        lines = [(driver, _line("π*", rows, "pi_star")) for driver, rows in own] + lines
    if "peak_curves" in tables:
        others = groups(tables["peak_curves"], ["peak", "driver"]).items()
        lines += [(d, _line(f"π* on {peak}", rows, "pi_star")) for (peak, d), rows in others]
    if not lines:
        return None
    scenarios = tables["scenarios"].to_dict("records") if "scenarios" in tables else []
    drivers = [
        {
            "name": driver_name(driver, run.drivers),
            "lines": [line for whose, line in lines if whose == driver],
            "scenarios": [
                {"name": row["scenario"], "r": row["r_star"], "value": row["pi_star"]}
                for row in scenarios
                if row["driver"] == driver and known(row["pi_star"])
            ],
        }
        for driver in dict.fromkeys(driver for driver, _ in lines)
    ]
    return {"baseline": baseline_r_star(run), "drivers": drivers}


def _bayesian_lines(run: SavedRun) -> Iterator[tuple[str, Record]]:
    for exercise in run.results["exercises"]:
        if exercise["kind"] != "bayesian_curve" or not exercise["tables"]:
            continue
        name = exercise["name"]
        table = run.tables(f"exercises/{name}")["curve"]
        spec = next(each for each in read_study(run)["exercise"] if each["name"] == name)
        changed = {v["label"]: _changes(spec) or _changes(v) for v in spec["variants"]}
        for (variant, driver), rows in groups(table, ["variant", "driver"]).items():
            symbol = f"π** ({name}: {variant})" if changed[variant] else "π**"
            yield driver, _line(symbol, rows, "pi_double_star")


def _changes(spec: Record) -> bool:
    return any(spec.get(key) for key in _CHANGES)


def _line(name: str, rows: pd.DataFrame, column: str) -> Record:
    columns = {"r": "r_star", "value": column, "se": "se", "bound": "at_bound"}
    points = [
        {key: row[saved] if known(row[saved]) else None for key, saved in columns.items()}
        | {"edge": bool(row["on_edge"]), "note": text(row["note"])}
        for row in rows.to_dict("records")
    ]
    return {"name": name, "capped": known(rows["cap"].iloc[0]), "points": points}


_OPTIMUM = ["cap_25", "uncapped", "loss", "at_bound", "inflation", "capped", "failed", "left_out"]
_AT_TARGET = ["target", "loss", "cost", "at_bound", "inflation", "failed"]
_CURVE = ["driver", "r_star", "pi_star", "pi_double_star", "nominal_rate", *_OPTIMUM]
# The tables of an exercise that the page shows: a title, the columns, and whether it starts open.
_EXERCISE_TABLES = {
    "targets": ("The targets", ["case", "r_star", "value", "cap", "target", *_OPTIMUM], True),
    "slope": ("The slope", ["slope", "slope_cap_25", "slope_uncapped"], False),
    "crossed": ("The lower r* with the old target", ["r_star", *_AT_TARGET], True),
    "summary": (
        "π* over the posterior",
        ["case", "estimate", "mean", "median", "sd", "low", "high", "noise", "missing"],
        True,
    ),
    "influence": ("Each parameter's influence on π*", ["parameter", "share", "effect"], False),
    "ranges": (
        "What one uncapped path gives: the 95% range over seeds",
        ["quantity", "lowest", "median", "highest"],
        False,
    ),
    "caps": ("The answer at each cap", ["estimate", "cap", "value", "left_out"], False),
    "curve": (
        "The curve's points",
        [*_CURVE, "pi_star_low", "pi_star_median", "pi_star_high"],
        False,
    ),
    "bound": ("The bound along r*", ["case", "r_star", *_AT_TARGET], False),
    "losses": ("The loss at each target", ["case", *_AT_TARGET], False),
    "rules": (
        "The rules, on fresh shocks",
        [
            "rule",
            "settings",
            "r_star",
            "target",
            "loss",
            "gain",
            "at_bound",
            "rate_sd",
            "failed",
            "left_out",
        ],
        True,
    ),
    "coefficients": (
        "The coefficients and their bounds",
        ["name", "r_star", "lowest", "highest", "before", "best", "on_bound"],
        False,
    ),
    "amounts": (
        "How much of each tool it takes",
        ["tool", "r_star", "keep", "best_target", "amount", "loss", "excess", "at_bound", "failed"],
        True,
    ),
}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    source: str  # a data: address


def pictures(folder: Path, captions: Mapping[str, str]) -> dict[str, Picture]:
    """The figures already saved under `folder`, ready to embed."""

    def source(name: str) -> str:
        content = (folder / "figures" / f"{name}.png").read_bytes()
        return "data:image/png;base64," + base64.b64encode(content).decode()

    return {name: Picture(name, caption, source(name)) for name, caption in captions.items()}


def render(template: str, **context: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("twostars.reporting.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**context)


def report_page(run: SavedRun, captions: Mapping[str, str]) -> str:
    results, tables, inspected = run.results, run.tables(), run.tables("inspection")
    solved = run.tables("solution")
    has_answers = bool(views.optima(results))
    exercises = [_exercise(run, exercise) for exercise in results["exercises"]]
    return render(
        "report.html",
        opening=next((exercise for exercise in exercises if exercise["options"]), None),
        results=results,
        basis=answer.basis(results),
        headline=answer.main_answer(run),
        caveat=answer.caveat(run),
        cards=answer.cards(results),
        explanation=answer.explanation(run),
        answers=views.answers(results) if has_answers else None,
        slopes=views.slopes(results) if has_answers else None,
        explorer=explorer(run),
        curve=views.readable(whole_curve(run), _CURVE) if "curve" in tables else None,
        posterior=views.posterior(tables["posterior"]) if "posterior" in tables else None,
        diagnostics=_diagnostics(results["diagnostics"]) if "posterior" in tables else None,
        peaks=_peaks(run) if "peaks" in results else None,
        over={symbol: scope(results, symbol) for symbol in ANSWERS},
        scope=scope_statement(results),
        estimates=views.estimates(tables["estimates"]) if "estimates" in tables else None,
        moments=views.moments(solved) if solved else None,
        variance_shares=views.variance_shares(solved) if solved else None,
        credits=[results["model"]["credit"]],
        scenarios=_scenarios(tables["scenarios"], results["cap"])
        if "scenarios" in tables
        else None,
        exercises=exercises,
        inspection=_inspection(inspected) if inspected else None,
        at_bound=_at_bound(run),
        pictures=pictures(run.folder, captions),
        provenance=View(["", ""], [list(row) for row in _provenance(results)], frozenset({0, 1})),
        study=study_text(run),
        cap=cap_statement(results["cap"]),
    )


def _diagnostics(found: Results) -> View:
    r_hat, ess = found["r_hat_max"], found["ess_bulk_min"]
    diverged = found["divergences"] / found["draws"]
    checks = [
        (
            "Largest R-hat",
            number(r_hat, 3),
            f"{MAX_R_HAT} or less",
            known(r_hat) and r_hat <= MAX_R_HAT,
        ),
        ("Smallest bulk ESS", number(ess, 0), f"{MIN_BULK_ESS:,} or more", ess >= MIN_BULK_ESS),
        (
            f"Divergent, of {found['draws']:,} draws",
            f"{found['divergences']:,} ({percent(diverged)}%)",
            f"under {MAX_DIVERGENT_SHARE:.1%}",
            diverged < MAX_DIVERGENT_SHARE,
        ),
    ]
    if "ess_tail_min" in found:  # a run of format 1 has only the checks above
        tail, full, bfmi = found["ess_tail_min"], found["saturated"], found["bfmi_min"]
        deep = full / found["draws"]
        checks += [
            ("Smallest tail ESS", number(tail, 0), f"{MIN_TAIL_ESS} or more", tail >= MIN_TAIL_ESS),
            (
                "At the greatest tree depth",
                f"{full:,} ({percent(deep)}%)",
                f"under {MAX_SATURATED_SHARE:.0%}",
                deep < MAX_SATURATED_SHARE,
            ),
            (
                "Smallest BFMI",
                number(bfmi),
                f"{MIN_BFMI} or more",
                known(bfmi) and bfmi >= MIN_BFMI,
            ),
        ]
    rows = [[name, value, wanted, "yes" if met else "NO"] for name, value, wanted, met in checks]
    return View(["Check", "Found", "Wanted", "Met"], rows)


def _at_bound(run: SavedRun) -> list[str]:
    tables = run.tables("inspection")
    featured = run.results["model"]["featured"]
    return answer.findings(tables, featured) if "history_at_bound" in tables else []


def _peaks(run: SavedRun) -> Record:
    tables, whole = run.tables(), run.results["whole_posterior"]
    shown: Record = {
        "shares": peaks.shares(run.results),
        "sentence": peaks.what_would_tell(run),
        "file": whole["file"],
        "tables": {"Each peak’s posterior means": views.verbatim(tables["peak_means"])},
    }
    if "whole_posterior" in tables:
        shown["tables"]["The whole posterior"] = views.posterior(tables["whole_posterior"])
        shown["tables"]["Its diagnostics"] = _diagnostics(whole["diagnostics"])
    if "pi_double_star" in whole:
        own = {key: run.results[key] for key in ("cap", "over")} | {"follows_paper": False}
        shown["tables"]["π** over the whole posterior"] = views.answers(whole | own)
    return shown


def _scenarios(table: pd.DataFrame, cap: float | None) -> Record:
    keys = {symbol: key for symbol, (key, _) in ANSWERS.items() if key in table}
    return {
        "answers": {symbol: views.scenarios(table, key, cap) for symbol, key in keys.items()},
        "sources": views.readable(table, ["scenario", "source"]),
    }


def _exercise(run: SavedRun, exercise: Results) -> Record:
    saved = run.tables(f"exercises/{exercise['name']}")
    shown = [
        (title, views.readable(saved[name], ["variant", *columns]), is_open)
        for name, (title, columns, is_open) in _EXERCISE_TABLES.items()
        if name in saved and len(saved[name])
    ]
    compared = options.comparison(saved["options"], run.results) if "options" in saved else None
    if compared:
        shown += [(title, view, False) for title, view in compared.details.items()]
    figure = figure_name(exercise["name"], run)
    return {**exercise, "figure": figure, "views": shown, "options": compared}


def _inspection(tables: Mapping[str, pd.DataFrame]) -> Record:
    shown = [
        (words(name), caption, views.verbatim(tables[name]))
        for name, caption in inspection.TABLES.items()
        if name in tables
    ]
    return {"figures": {name: words(name) for name in inspection.CAPTIONS}, "views": shown}


def _provenance(results: Results) -> Iterator[tuple[str, str]]:
    yield "Study", results["name"]
    yield "Model", f"{results['model']['name']}, with hash {results['model']['hash']}"
    yield "Parameters", answer.basis(results)
    yield "Seed", str(results["seed"])
    data = results.get("data", {})
    for source in data.get("sources", []):
        yield "Data from", _describe(source)
    for name, formula in data.get("observables", {}).items():
        yield name, _describe(formula)
    for name, value in data.items():
        if name not in ("sources", "observables", "hash") and _describe(value):
            yield f"Data {name}", _describe(value)
    if results["data_hash"]:
        yield "Data hash", results["data_hash"]
    if "file" in results.get("estimation", {}):
        yield "Posterior", _describe(results["estimation"])
    yield "Versions", _describe(results["versions"])
    yield "Seconds", _describe(results["seconds"])


def _describe(value: object) -> str:
    if isinstance(value, dict):
        parts = {name.replace("_", " "): _describe(inner) for name, inner in value.items()}
        return "; ".join(f"{name}: {part}" for name, part in parts.items() if part)
    if isinstance(value, list):
        return ", ".join(map(_describe, value))
    return "" if value is None else str(value)
