"""report.html: one file, with its figures, styles and script inside it."""

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd

from twostars.estimation import diagnostics
from twostars.policy.exercises.curve import CURVE
from twostars.policy.exercises.exercise import KINDS
from twostars.policy.search.optimum import Estimand
from twostars.reporting.figures import inspection
from twostars.reporting.figures.catalogue import figure_name
from twostars.reporting.pages import answer, options, views
from twostars.reporting.pages.explorer import explorer
from twostars.reporting.pages.memo import memo
from twostars.reporting.pages.views import View
from twostars.reporting.results import ExerciseResults, PrintedFigures, Results
from twostars.reporting.saved import SavedRun, study_text, whole_curve
from twostars.reporting.tables import Tables, paper_means
from twostars.reporting.wording import cap_statement, number, percent, words


class Folded(NamedTuple):
    """A table that the reader can unfold."""

    title: str
    view: View
    is_open: bool = False
    caption: str = ""


class PeaksSection(NamedTuple):
    shares: View
    sentence: str
    tables: list[Folded]


class ExerciseSection(NamedTuple):
    about: ExerciseResults
    figure: str
    tables: list[Folded]
    options: options.OptionsSection | None


class Picture(NamedTuple):
    name: str
    caption: str
    source: str  # a data: address


def report_page(run: SavedRun, captions: Mapping[str, str]) -> str:
    results, tables, inspected = run.results, run.tables(), run.tables("inspection")
    solved, has_spells = run.tables("solution"), "history_at_bound" in inspected
    exercises = [_exercise(run, exercise) for exercise in results.exercises]
    return render(
        "report.html",
        opening=next((exercise for exercise in exercises if exercise.options), None),
        results=results,
        basis=answer.basis(results),
        headline=answer.main_answer(run),
        caveat=answer.caveat(run),
        memo=memo(run),
        risk=_risk(tables),
        regret=answer.least_regret(results),
        specifications=_specifications(tables),
        explanation=answer.explanation(run),
        answers=views.own_answers(results) if results.answers else None,
        slopes=views.slopes(results) if results.answers else None,
        explorer=explorer(run),
        curve=views.readable(whole_curve(run), CURVE.columns) if "curve" in tables else None,
        posterior=views.posterior(tables["posterior"]) if "posterior" in tables else None,
        beside_paper="posterior" in tables and bool(paper_means(tables["posterior"])),
        diagnostics=_diagnostics(results.diagnostics) if results.diagnostics else None,
        peaks=_peaks(run) if results.peaks else None,
        estimates=views.estimates(tables["estimates"]) if "estimates" in tables else None,
        has_path=bool(run.tables("path")),
        moments=views.moments(solved) if solved else None,
        variance_shares=views.variance_shares(solved) if solved else None,
        credits=[results.model.credit],
        scenarios=_scenarios(tables["scenarios"], results.cap) if "scenarios" in tables else None,
        exercises=exercises,
        inspection=_inspection(inspected) if inspected else None,
        inspection_figures={name: words(name) for name in inspection.CAPTIONS},
        at_bound=answer.findings(inspected, results.model.featured) if has_spells else [],
        pictures=pictures(run.folder, captions),
        provenance=View(["", ""], [list(row) for row in _provenance(results)], frozenset({0, 1})),
        study=study_text(run.folder),
        cap=cap_statement(results.cap),
    )


def render(template: str, **context: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("twostars.reporting.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**context)


def pictures(folder: Path, captions: Mapping[str, str]) -> dict[str, Picture]:
    """The figures already saved under `folder`, ready to embed."""

    def source(name: str) -> str:
        content = (folder / "figures" / f"{name}.png").read_bytes()
        return "data:image/png;base64," + base64.b64encode(content).decode()

    return {name: Picture(name, caption, source(name)) for name, caption in captions.items()}


def _diagnostics(found: diagnostics.ChainStatistics) -> View:
    rows = []

    def check(name: str, shown: str, wanted: str, is_met: bool) -> None:
        rows.append([name, shown, wanted, "yes" if is_met else "NO"])

    def smallest(name: str, value: float, least: float, digits: int) -> None:
        check(f"Smallest {name}", number(value, digits), f"{least:,} or more", value >= least)

    def counted(name: str, count: int, most: float, digits: int) -> None:
        share = count / found.draws
        check(name, f"{count:,} ({percent(share)}%)", f"under {most:.{digits}%}", share < most)

    r_hat, most = found.r_hat_max, diagnostics.MAX_R_HAT
    check("Largest R-hat", number(r_hat, 3), f"{most} or less", r_hat <= most)
    smallest("bulk ESS", found.ess_bulk_min, diagnostics.MIN_BULK_ESS, 0)
    divergent = f"Divergent, of {found.draws:,} draws"
    counted(divergent, found.divergences, diagnostics.MAX_DIVERGENT_SHARE, 1)
    if "ess_tail_min" in found.model_fields_set:  # A run of format 1 has only the checks above.
        smallest("tail ESS", found.ess_tail_min, diagnostics.MIN_TAIL_ESS, 0)
        counted("At the greatest tree depth", found.saturated, diagnostics.MAX_SATURATED_SHARE, 0)
        smallest("BFMI", found.bfmi_min, diagnostics.MIN_BFMI, 2)
    return View(["Check", "Found", "Wanted", "Met"], rows)


def _peaks(run: SavedRun) -> PeaksSection:
    tables, whole = run.tables(), run.results.whole_posterior
    shown = [Folded("Each peak’s posterior means", views.verbatim(tables["peak_means"]))]
    if whole.diagnostics:
        shown.append(Folded("The whole posterior", views.posterior(tables["whole_posterior"])))
        shown.append(Folded("Its diagnostics", _diagnostics(whole.diagnostics)))
    if whole.answers:
        view = views.answers(whole.answers, run.results.cap, PrintedFigures())
        shown.append(Folded("π** over the whole posterior", view))
    return PeaksSection(views.peak_shares(run.results), answer.peak_contrast(run), shown)


def _risk(tables: Tables) -> list[Folded]:
    shares = "safe", "no_equilibrium", "spirals", "not_converged", "no_linear_solution"
    shown = {
        "forecasts": (
            "The check: what people expect the bound to add to the rate, in points a year",
            ("case", "quarters", "horizon", "expected", "occurred", "difference_se"),
        ),
        "safety": ("The draws at each target", ("case", "target", *shares, "inflation")),
    }
    return [
        Folded(title, views.readable(tables[name], columns))
        for name, (title, columns) in shown.items()
        if name in tables
    ]


def _specifications(tables: Tables) -> list[Folded]:
    if "specifications" not in tables:
        return []
    columns = "specification", "r_star", "value", "inflation", "at_bound"
    table = tables["specifications"]
    evidence = ("data", "log_evidence") if table["log_evidence"].notna().any() else ()
    return [
        Folded("Each one's best target", views.readable(table, (*columns, *evidence)), True),
        Folded("Each candidate's regret, in percent of consumption", views.regrets(tables)),
    ]


def _scenarios(table: pd.DataFrame, cap: float) -> list[Folded]:
    return [
        Folded(f"{key.symbol} under each scenario", views.scenarios(table, key, cap), True)
        for key in Estimand
        if key in table
    ] + [Folded("Where each scenario comes from", views.readable(table, ["scenario", "source"]))]


def _exercise(run: SavedRun, about: ExerciseResults) -> ExerciseSection:
    saved, specs = run.tables(f"exercises/{about.name}"), KINDS[about.kind].tables
    shown = [
        Folded(spec.title, views.readable(saved[name], ["variant", *spec.columns]), spec.is_open)
        for name, spec in specs.items()
        if spec.title and len(saved.get(name, ()))
    ]
    # A table that its kind does not list is shown whole, so that none can go missing.
    shown += [Folded(words(n), views.verbatim(saved[n])) for n in about.tables if n not in specs]
    compared = options.section(saved["options"], run.results) if options.serves(about) else None
    return ExerciseSection(about, figure_name(about.name, run), shown, compared)


def _inspection(tables: Tables) -> list[Folded]:
    return [
        Folded(words(name), views.verbatim(tables[name]), len(tables[name]) < 10, caption)
        for name, caption in inspection.TABLES.items()
        if name in tables
    ]


def _provenance(results: Results) -> Iterator[tuple[str, str]]:
    yield "Study", results.name
    yield "Model", f"{results.model.name}, with hash {results.model.hash}"
    yield "Parameters", answer.basis(results)
    yield "Seed", str(results.seed)
    data = results.data
    for source in data.get("sources", []):
        yield "Data from", _describe(source)
    for name, formula in data.get("observables", {}).items():
        yield name, _describe(formula)
    for name, value in data.items():
        if name not in ("sources", "observables", "hash") and _describe(value):
            yield f"Data {name}", _describe(value)
    if results.data_hash:
        yield "Data hash", results.data_hash
    if results.estimation and results.estimation.file:
        yield "Posterior", _describe(results.estimation.as_json())
    yield "Versions", _describe(results.versions)
    yield "Seconds", _describe(results.seconds)


def _describe(value: object) -> str:
    if isinstance(value, dict):
        parts = {name.replace("_", " "): _describe(inner) for name, inner in value.items()}
        return "; ".join(f"{name}: {part}" for name, part in parts.items() if part)
    if isinstance(value, list):
        return ", ".join(map(_describe, value))
    return "" if value is None else str(value)
