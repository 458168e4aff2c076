"""What the commands print when they finish, in 80 columns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twostars.reporting import solution, views
from twostars.reporting.answer import basis
from twostars.reporting.saved import SavedRun
from twostars.reporting.views import View
from twostars.reporting.wording import (
    ANSWERS,
    cap_statement,
    driver_name,
    known,
    number,
    points,
    text,
    with_error,
)

_WIDTH = 80
_CURVE_POINTS = 6  # for each driver
_SUMMED_UP = ("Table 1", "Table 2")


def print_summary(run: SavedRun) -> None:
    results, tables = run.results, run.tables()
    _say(results["title"], "bold")
    _say(basis(results))
    if "posterior" in tables:
        _show(views.posterior(tables["posterior"], brief=True))
        found = results["diagnostics"]
        _say(
            f"R-hat at most {number(found['r_hat_max'], 3)}, bulk ESS at least "
            f"{number(found['ess_bulk_min'], 0)}, {found['divergences']:,} of "
            f"{found['draws']:,} draws diverged."
        )
    if "estimates" in tables:
        _show(solution.estimates(tables["estimates"]))
        _say(f"The log likelihood is {number(results['log_likelihood'], 4)}.")
    if solved := run.tables("solution"):
        _show(solution.moments(solved))
    if views.optima(results):
        _heading(
            f"The best target, % a year, before and after r* falls by {points(results['fall'])}"
        )
        _show(views.answers(results))
        _show(views.slopes(results))
    elif "curve" in tables and "scenarios" not in tables:
        _print_curve(tables["curve"], run.drivers)
    if "scenarios" in tables:
        _print_scenarios(tables["scenarios"], results["cap"])
    if views.optima(results) or "curve" in tables:
        _say("")
        _say(cap_statement(results["cap"]))
        _say("Monte Carlo standard errors are in brackets; ≥ marks a lower bound.")
    if "pi_double_star" in results:
        _say("π* takes the parameters as known, and π** as uncertain.")
    skipped = [(each["name"], note) for each in results["exercises"] for note in each["notes"]]
    for note in (*views.gather(skipped), *results["notes"], *results["omitted"][:1]):
        _say("")
        _say(f"Note: {note}")
    for warning in results["warnings"]:
        _say("")
        _say(f"WARNING: {warning}", "bold red")


def _print_curve(table: pd.DataFrame, meanings: Mapping[str, str]) -> None:
    for driver, rows in table.groupby("driver", sort=False):
        _heading(f"The best target, % a year, as r* moves with {driver_name(driver, meanings)}")
        stride = -(-len(rows) // _CURVE_POINTS)
        shown = rows.iloc[sorted({*range(0, len(rows), stride), len(rows) - 1})]
        columns = ["r_star", "pi_star", "cap_25", "uncapped", "at_bound", "capped", "failed"]
        _show(views.readable(shown, columns))


def _print_scenarios(table: pd.DataFrame, cap: float | None) -> None:
    _heading("The best target under each scenario, % a year")
    keys = {symbol: key for symbol, (key, _) in ANSWERS.items() if key in table}
    rows, notes = [], []
    for row in table.to_dict("records"):
        best = [with_error(row[k], row[f"{k}_se"], at_least=not known(cap)) for k in keys.values()]
        bound = with_error(100 * row["pi_star_at_bound"], 100 * row["pi_star_at_bound_se"], 1)
        rows.append([row["scenario"], number(row["r_star"]), *best, bound])
        own = {symbol: text(row[f"{key}_note"]) for symbol, key in keys.items()}
        if len(shared := set(own.values())) == 1:
            notes.append((row["scenario"], shared.pop()))
        else:
            notes += [(f"{row['scenario']}, {symbol}", note) for symbol, note in own.items()]
    _show(View(["Scenario", "r*", *keys, "Bound, %"], rows, notes=views.gather(notes)))


def print_scorecard(scores: pd.DataFrame) -> None:
    """The main paper's, which has regions and standard errors, or a companion's."""
    if "region" not in scores:
        _print_companion(scores)
    else:
        for region, rows in scores.groupby("region", sort=False):
            _heading(f"The paper beside ours: {str(region).upper()}")
            _print_region(rows)
    differing = int(scores["differs"].sum())
    _say("")
    _say(f"{len(scores) - differing} of {len(scores)} numbers agree; ! marks those that differ.")


def _print_region(scores: pd.DataFrame) -> None:
    summed = scores["part"].isin(_SUMMED_UP)
    for part, rows in scores[summed].groupby("part", sort=False):
        agreeing = len(rows) - int(rows["differs"].sum())
        _say(f"{part}, the posterior: {agreeing} of {len(rows)} numbers agree.")
    listed = [
        [
            row["quantity"],
            f"{row['paper']:g}",
            with_error(row["ours"], row["se"]),
            with_error(row["uncapped"], row["uncapped_se"], at_least=True) * known(row["uncapped"]),
            "!" * bool(row["differs"]),
        ]
        for row in scores[~summed].to_dict("records")
    ]
    if listed:
        _show(View(["Quantity", "Paper", "Ours (se)", "No cap (se)", ""], listed))


def _print_companion(scores: pd.DataFrame) -> None:
    marks, notes = views.footnotes(scores["note"])
    rows = []
    for row, mark in zip(scores.to_dict("records"), marks, strict=True):
        ours = f"{row['ours']:z.5g}" if known(row["ours"]) else number(None)
        rows.append([row["quantity"] + mark, f"{row['paper']:g}", ours, "!" * bool(row["differs"])])
    _show(View(["Quantity", "Paper", "Ours", ""], rows, notes=notes))


def _show(view: View) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for place, heading in enumerate(view.headings):
        prose = place in view.prose
        justify: Any = "left" if prose else "right"
        table.add_column(_plain(heading), justify=justify, no_wrap=not prose, overflow="fold")
    for row in view.rows:
        table.add_row(*map(_plain, row))
    _say("")
    Console(width=_WIDTH).print(table)
    for note in view.notes:
        _say(note)


def _heading(message: str) -> None:
    _say("")
    _say(message, "bold")


def _say(message: str, style: str = "") -> None:
    Console(width=_WIDTH).print(_plain(message), style=style)


def _plain(message: str) -> Text:
    """Neither rich's markup nor the terminal's escape codes act in a user's words."""
    return Text("".join(mark if mark.isprintable() else " " for mark in message))
