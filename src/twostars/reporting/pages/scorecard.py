"""What `twostars replicate` prints: a paper's numbers beside ours."""

import pandas as pd

from twostars.reporting.pages import views
from twostars.reporting.pages.terminal import heading, say, show
from twostars.reporting.pages.views import View
from twostars.reporting.wording import known, number, with_error

POOLED = "resampled pool"  # the `method` of a range whose seeds are imitated
_SUMMED_UP = ("Table 1", "Table 2")


def print_scorecard(scores: pd.DataFrame) -> None:
    """Print how many of a paper's numbers we reproduce, and then each beside ours."""
    if "region" not in scores:
        say(
            f"{_agreeing(scores)} numbers agree with the paper's; ! marks those that differ.",
            "bold",
        )
        _print_companion(scores)
        return
    if len(verdicts := scores["in_range"].dropna()):
        say(
            f"The paper's own method can give {verdicts.sum()} of its {len(verdicts)} simulated "
            "numbers: they lie in the 95% range that the method gives as the seed varies. "
            "! marks those outside.",
            "bold",
        )
    for region, rows in scores.groupby("region", sort=False):
        heading(f"The paper beside ours: {str(region).upper()}, at {rows['parameters'].iloc[0]}")
        _print_region(rows)
    say("")
    say("Our numbers cap the loss and average many paths. The paper's took one path, with no cap.")
    if (scores["method"] == POOLED).any():
        say("~ marks an approximate range, made by resampling one pool of draws and shocks.")


def _agreeing(scores: pd.DataFrame) -> str:
    return f"{len(scores) - int(scores['differs'].sum())} of {len(scores)}"


def _print_region(scores: pd.DataFrame) -> None:
    summed = scores["part"].isin(_SUMMED_UP)
    for part, rows in scores[summed].groupby("part", sort=False):
        say(f"{part}, the posterior: {_agreeing(rows)} numbers agree.")
    listed = []
    # A number with no range over seeds is given no mark.
    for row in scores[~summed].fillna({"in_range": True}).to_dict("records"):
        span = f"{number(row['method_low'])} to {number(row['method_high'])}"
        span = ("~" * (row["method"] == POOLED) + span) * known(row["method_low"])
        ours, mark = with_error(row["ours"], row["se"]), "!" * (not row["in_range"])
        listed.append([row["quantity"], ours, f"{row['paper']:g}", span, mark])
    if listed:
        show(View(["Quantity", "Ours (se)", "Paper", "Its method", ""], listed))


def _print_companion(scores: pd.DataFrame) -> None:
    marks, notes = views.footnotes(scores["note"])
    rows = []
    for row, mark in zip(scores.to_dict("records"), marks, strict=True):
        ours = f"{row['ours']:z.5g}" if known(row["ours"]) else number(None)
        rows.append([row["quantity"] + mark, f"{row['paper']:g}", ours, "!" * bool(row["differs"])])
    show(View(["Quantity", "Paper", "Ours", ""], rows, notes=notes))
