"""What the commands print when they finish, in 80 columns: a run's summary, or a scorecard."""

import math
from collections.abc import Mapping

import pandas as pd
from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from twostars.policy.search.optimum import Estimand
from twostars.reporting.pages import answer, views
from twostars.reporting.pages.memo import memo
from twostars.reporting.pages.views import View
from twostars.reporting.results import Results
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import (
    cap_statement,
    driver_name,
    known,
    number,
    text,
    with_error,
)

POOLED = "resampled pool"  # a scorecard's `method`, where resampling stands in for new seeds
_WIDTH = 80
_PROSE = 8  # the narrowest that a column of words may get
_CURVE_POINTS = 6  # printed for each driver
_SUMMED_UP = ("Table 1", "Table 2")  # the parts of a scorecard that are counted, and not listed


def print_summary(run: SavedRun, as_memo: bool = True) -> None:
    """Print the memo, or if there is none or it is not wanted, the run's main tables."""
    results = run.results
    _say(results.title, "bold")
    skipped = [(each.name, note) for each in results.exercises for note in each.notes]
    notes = [*views.gather(skipped), *results.notes, *results.omitted[:1]]
    if as_memo and (found := memo(run)):
        _heading(found.headline)
        _say("")
        for label, said in (*found.points, ("It assumes", " ".join(found.assumptions))):
            _say(f"{label}. {said}")
        _paragraph(f"The rest is in the report. Its tables are in {run.folder}.")
    else:
        _print_tables(run)
    for note in notes:
        _paragraph(f"Note: {note}")
    for warning in results.warnings:
        _paragraph(f"WARNING: {warning}", "bold red")


def _print_tables(run: SavedRun) -> None:
    results, tables = run.results, run.tables()
    _say(answer.basis(results))
    _heading(answer.headline(run))
    if "scenarios" in tables:
        _print_scenarios(tables["scenarios"], results.cap)
    elif "curve" in tables:
        _print_curve(tables["curve"], run.drivers)
    if "curve" in tables:
        _print_key(results)
    if results.peaks:
        _heading("The posterior's peaks")
        _show(views.peak_shares(results))
        _paragraph(answer.peak_contrast(run))
    if "history_at_bound" in (inspected := run.tables("inspection")):
        _heading("The years at the bound")
        _say(" ".join(answer.findings(inspected, results.model.featured)))
    _print_parameters(run)


def _print_key(results: Results) -> None:
    """Say what the symbols and the rows of the tables of targets mean."""
    _heading("How to read these")
    _say(results.scope_statement or "π* is the best target if the parameters are known.")
    _say(cap_statement(results.cap))
    _say("A failed quarter has no solution at the lower bound.")
    _say("Monte Carlo standard errors are in brackets; ≥ means that they may be larger.")


def _print_parameters(run: SavedRun) -> None:
    results, tables = run.results, run.tables()
    if "posterior" in tables and (found := results.diagnostics):
        _heading(f"The parameters, over {results.scope(Estimand.PI_DOUBLE_STAR)}")
        _show(views.posterior(tables["posterior"], brief=True))
        _paragraph(
            f"The largest R-hat is {number(found.r_hat_max, 3)}, the smallest effective sample "
            f"size is {number(found.ess_bulk_min, 0)}, and {found.divergences:,} of "
            f"{found.draws:,} draws diverged."
        )
    if "estimates" in tables:
        _heading("The maximum-likelihood estimates")
        _show(views.estimates(tables["estimates"]))
        _say(f"The log likelihood is {number(results.log_likelihood, 4)}.")
    if own_run := run.tables("path"):
        _show(views.path_ends(own_run["path"]))
    elif solved := run.tables("solution"):
        _heading("The steady state and moments")
        _show(views.moments(solved))


def _print_curve(table: pd.DataFrame, meanings: Mapping[str, str]) -> None:
    for driver, rows in table.groupby("driver", sort=False):
        _heading(f"The best target, % a year, as r* moves with {driver_name(driver, meanings)}")
        stride = math.ceil(len(rows) / _CURVE_POINTS)
        shown = rows.iloc[sorted({*range(0, len(rows), stride), len(rows) - 1})]
        columns = ["r_star", "pi_star", "cap_25", "uncapped", "at_bound", "capped", "failed"]
        _show(views.readable(shown, columns))


def _print_scenarios(table: pd.DataFrame, cap: float | None) -> None:
    _heading("The best target under each scenario, % a year")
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
    headings = ["Scenario", "r*", *(key.symbol for key in keys), "Bound, %"]
    _show(View(headings, rows, notes=views.gather(notes)))


def print_check(tables: Mapping[str, pd.DataFrame], notes: list[str], warnings: list[str]) -> None:
    for title, table in tables.items():
        _heading(title)
        rows = [
            [str(name), *(f"{round(x, 9):z.5g}" for x in row)] for name, row in table.iterrows()
        ]
        _show(View(["", *table.columns], rows))
    for note in notes:
        _paragraph(f"Note: {note}")
    for warning in warnings:
        _paragraph(f"WARNING: {warning}", "bold red")


def print_scorecard(scores: pd.DataFrame) -> None:
    """Print how many of a paper's numbers we reproduce, and then each beside ours."""
    if "region" not in scores:
        _print_companion(scores)
        return
    if len(verdicts := scores["in_range"].dropna()):
        _say(
            f"The paper's own method can give {verdicts.sum()} of its {len(verdicts)} simulated "
            "numbers: they lie in the 95% range that the method gives as the seed varies. "
            "! marks those outside.",
            "bold",
        )
    for region, rows in scores.groupby("region", sort=False):
        _heading(f"The paper beside ours: {str(region).upper()}, at {rows['parameters'].iloc[0]}")
        _print_region(rows)
    _paragraph(
        "Our numbers cap the loss and average many paths. The paper's took one path, with no cap."
    )
    if (scores["method"] == POOLED).any():
        _say("~ marks an approximate range, made by resampling one pool of draws and shocks.")


def _agreeing(scores: pd.DataFrame) -> str:
    return f"{len(scores) - int(scores['differs'].sum())} of {len(scores)}"


def _print_region(scores: pd.DataFrame) -> None:
    summed = scores["part"].isin(_SUMMED_UP)
    for part, rows in scores[summed].groupby("part", sort=False):
        _say(f"{part}, the posterior: {_agreeing(rows)} numbers agree.")
    listed = []
    # A number with no range over seeds is given no mark.
    for row in scores[~summed].fillna({"in_range": True}).to_dict("records"):
        span = f"{number(row['method_low'])} to {number(row['method_high'])}"
        span = ("~" * (row["method"] == POOLED) + span) * known(row["method_low"])
        ours, mark = with_error(row["ours"], row["se"]), "!" * (not row["in_range"])
        listed.append([row["quantity"], ours, f"{row['paper']:g}", span, mark])
    if listed:
        _show(View(["Quantity", "Ours (se)", "Paper", "Its method", ""], listed))


def _print_companion(scores: pd.DataFrame) -> None:
    _say(f"{_agreeing(scores)} numbers agree with the paper's; ! marks those that differ.", "bold")
    marks, notes = views.footnotes(scores["note"])
    rows = []
    for row, mark in zip(scores.to_dict("records"), marks, strict=True):
        ours = f"{row['ours']:z.5g}" if known(row["ours"]) else number(None)
        rows.append([row["quantity"] + mark, f"{row['paper']:g}", ours, "!" * bool(row["differs"])])
    _show(View(["Quantity", "Paper", "Ours", ""], rows, notes=notes))


def _show(view: View) -> None:
    # A wide table closes up, and then runs over the edge, so that it keeps its names and digits.
    widths = [max(map(len, cells)) for cells in zip(view.headings, *view.rows, strict=False)]
    gaps = len(widths) - 1
    least = gaps + sum(min(w, _PROSE) if k in view.prose else w for k, w in enumerate(widths))
    padding = int(least + gaps <= _WIDTH)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, padding))
    for place, title in enumerate(view.headings):
        prose = place in view.prose
        justify: JustifyMethod = "left" if prose else "right"
        table.add_column(_plain(title), justify=justify, no_wrap=not prose, overflow="fold")
    for row in view.rows:
        table.add_row(*map(_plain, row))
    _say("")
    Console(width=max(_WIDTH, least + gaps * padding)).print(table)
    for note in view.notes:
        _say(note)


def _heading(message: str) -> None:
    _paragraph(message, "bold")


def _paragraph(message: str, style: str = "") -> None:
    _say("")
    _say(message, style)


def _say(message: str, style: str = "") -> None:
    Console(width=_WIDTH).print(_plain(message), style=style)


def _plain(message: str) -> Text:
    """Text in which neither rich's markup nor the terminal's escape codes have any effect."""
    return Text("".join(mark if mark.isprintable() else " " for mark in message))
