"""What the commands print when they finish, in 80 columns.

Lines, headings and tables for the terminal, in 80 columns.
"""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from twostars.reporting.pages import options, peaks, views
from twostars.reporting.pages.answer import basis, findings, headline
from twostars.reporting.pages.views import View
from twostars.reporting.results import Estimand, Results
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import (
    cap_statement,
    driver_name,
    known,
    number,
    points,
    scope_statement,
    text,
    with_error,
)

_WIDTH = 80


def show(view: View) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for place, title in enumerate(view.headings):
        prose = place in view.prose
        justify: JustifyMethod = "left" if prose else "right"
        table.add_column(_plain(title), justify=justify, no_wrap=not prose, overflow="fold")
    for row in view.rows:
        table.add_row(*map(_plain, row))
    say("")
    Console(width=_WIDTH).print(table)
    for note in view.notes:
        say(note)


def heading(message: str) -> None:
    say("")
    say(message, "bold")


def say(message: str, style: str = "") -> None:
    Console(width=_WIDTH).print(_plain(message), style=style)


def _plain(message: str) -> Text:
    """Text in which neither rich's markup nor the terminal's escape codes have any effect."""
    return Text("".join(mark if mark.isprintable() else " " for mark in message))


_CURVE_POINTS = 6  # for each driver


def print_summary(run: SavedRun) -> None:
    """Print the answer, then the tables behind it, and last any notes and warnings."""
    results, tables = run.results, run.tables()
    say(results.title, "bold")
    say(basis(results))
    heading(headline(run))
    if results.answers:
        _print_answers(results)
    elif "curve" in tables and "scenarios" not in tables:
        _print_curve(tables["curve"], run.drivers)
    if "scenarios" in tables:
        _print_scenarios(tables["scenarios"], results.cap)
    if results.answers or "curve" in tables:
        _print_key(results)
    if results.peaks:
        heading("The posterior's peaks")
        show(peaks.shares(results))
        say("")
        say(peaks.what_would_tell(run))
    for exercise in (each for each in results.exercises if "options" in each.tables):
        heading(exercise.title)
        show(options.brief(run.tables(f"exercises/{exercise.name}")["options"]))
        say(options.LEFT_OUT)
    if "history_at_bound" in (inspected := run.tables("inspection")):
        heading("The years at the bound")
        say(" ".join(findings(inspected, results.model.featured)))
    _print_parameters(run)
    skipped = [(each.name, note) for each in results.exercises for note in each.notes]
    for note in (*views.gather(skipped), *results.notes, *results.omitted[:1]):
        say("")
        say(f"Note: {note}")
    for warning in results.warnings:
        say("")
        say(f"WARNING: {warning}", "bold red")


def _print_answers(results: Results) -> None:
    heading(f"The best target, % a year, before and after r* falls by {points(results.fall)}")
    show(views.own_answers(results))
    heading("The slope: the change in the best target for each point that r* rises")
    show(replace(views.slopes(results), notes=[]))


def _print_key(results: Results) -> None:
    """Say what the symbols and the rows of the tables of targets mean."""
    heading("How to read these")
    say(scope_statement(results) or "π* is the best target if the parameters are known.")
    say(cap_statement(results.cap))
    say("A failed quarter has no solution at the lower bound.")
    if results.answers:
        say("Left out is the share of draws, or of simulated paths, that could not be used.")
    say("Monte Carlo standard errors are in brackets; ≥ means that they may be larger.")


def _print_parameters(run: SavedRun) -> None:
    results, tables = run.results, run.tables()
    if "posterior" in tables and (found := results.diagnostics):
        heading(f"The parameters, over {results.scope(Estimand.PI_DOUBLE_STAR)}")
        show(views.posterior(tables["posterior"], brief=True))
        say("")
        say(
            f"The largest R-hat is {number(found.r_hat_max, 3)}, the smallest effective sample "
            f"size is {number(found.ess_bulk_min, 0)}, and {found.divergences:,} of "
            f"{found.draws:,} draws diverged."
        )
    if "estimates" in tables:
        heading("The maximum-likelihood estimates")
        show(views.estimates(tables["estimates"]))
        say(f"The log likelihood is {number(results.log_likelihood, 4)}.")
    if solved := run.tables("solution"):
        heading("The steady state and moments")
        show(views.moments(solved))


def _print_curve(table: pd.DataFrame, meanings: Mapping[str, str]) -> None:
    for driver, rows in table.groupby("driver", sort=False):
        heading(f"The best target, % a year, as r* moves with {driver_name(driver, meanings)}")
        stride = -(-len(rows) // _CURVE_POINTS)
        shown = rows.iloc[sorted({*range(0, len(rows), stride), len(rows) - 1})]
        columns = ["r_star", "pi_star", "cap_25", "uncapped", "at_bound", "capped", "failed"]
        show(views.readable(shown, columns))


def _print_scenarios(table: pd.DataFrame, cap: float | None) -> None:
    heading("The best target under each scenario, % a year")
    keys = [estimand for estimand in Estimand if estimand in table]
    rows, notes = [], []
    for row in table.to_dict("records"):
        best = [with_error(row[k], row[f"{k}_se"], at_least=not known(cap)) for k in keys]
        bound = with_error(100 * row["pi_star_at_bound"], 100 * row["pi_star_at_bound_se"], 1)
        rows.append([row["scenario"], number(row["r_star"]), *best, bound])
        own = {key: text(row[f"{key}_note"]) for key in keys}
        if len(shared := set(own.values())) == 1:
            notes.append((row["scenario"], shared.pop()))
        else:
            notes += [(f"{row['scenario']}, {key.symbol}", note) for key, note in own.items()]
    show(
        View(
            ["Scenario", "r*", *(key.symbol for key in keys), "Bound, %"],
            rows,
            notes=views.gather(notes),
        )
    )
