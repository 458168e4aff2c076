"""What `twostars replicate` prints: a paper's numbers beside ours."""

import pandas as pd

from twostars.reporting import views
from twostars.reporting.terminal import heading, say, show
from twostars.reporting.views import View
from twostars.reporting.wording import known, number, with_error

_SUMMED_UP = ("Table 1", "Table 2")


def print_scorecard(scores: pd.DataFrame) -> None:
    """The main paper's, which has regions and standard errors, or a companion's."""
    if "region" not in scores:
        _print_companion(scores)
    else:
        for region, rows in scores.groupby("region", sort=False):
            heading(f"The paper beside ours: {str(region).upper()}")
            _print_region(rows)
    differing = int(scores["differs"].sum())
    say("")
    say(f"{len(scores) - differing} of {len(scores)} numbers agree; ! marks those that differ.")


def _print_region(scores: pd.DataFrame) -> None:
    summed = scores["part"].isin(_SUMMED_UP)
    for part, rows in scores[summed].groupby("part", sort=False):
        agreeing = len(rows) - int(rows["differs"].sum())
        say(f"{part}, the posterior: {agreeing} of {len(rows)} numbers agree.")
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
        show(View(["Quantity", "Paper", "Ours (se)", "No cap (se)", ""], listed))


def _print_companion(scores: pd.DataFrame) -> None:
    marks, notes = views.footnotes(scores["note"])
    rows = []
    for row, mark in zip(scores.to_dict("records"), marks, strict=True):
        ours = f"{row['ours']:z.5g}" if known(row["ours"]) else number(None)
        rows.append([row["quantity"] + mark, f"{row['paper']:g}", ours, "!" * bool(row["differs"])])
    show(View(["Quantity", "Paper", "Ours", ""], rows, notes=notes))
