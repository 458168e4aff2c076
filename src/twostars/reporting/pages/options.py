"""The policy maker's table: each answer to a fall in r*, from an options exercise's saved rows.

The exercise tries every option in several economies, which its table calls worlds. The first is the
economy as estimated. In each, the first option keeps the target and changes nothing, and the second
moves the target.
"""

from typing import NamedTuple

import pandas as pd

from twostars.policy.exercises.exercise import LESS_ATTENTION
from twostars.policy.search.optimum import Estimand
from twostars.reporting.figures.exercises import by_world, is_unranked, world_name
from twostars.reporting.pages import views
from twostars.reporting.pages.views import View
from twostars.reporting.results import ExerciseResults, Results
from twostars.reporting.tables import Row
from twostars.reporting.wording import cap_statement, known, number, points, text

LEFT_OUT = (
    "Other tools have no cost here: asset purchases, negative rates and a new rule are free, and "
    "are understood and believed at once. The move to a new target has no cost either, since only "
    "the long run under each policy is compared."
)
_UNRANKED = "†"


class OptionsSection(NamedTuple):
    headline: str
    reading: str  # how to read the table
    table: View
    left_out: str = LEFT_OUT


def serves(exercise: ExerciseResults) -> bool:
    return exercise.kind == "options" and bool(exercise.tables)


def section(table: pd.DataFrame, results: Results) -> OptionsSection:
    (_, own), *others = by_world(table).items()
    marks, notes = views.footnotes(row["note"] for row in own)
    elsewhere = [{other["option"]: other for other in theirs} for _, theirs in others]
    rows = []
    for row, mark in zip(own, marks, strict=True):
        settings = f" ({row['settings']})" if text(row["settings"]) else ""
        rows.append(
            [row["option"] + settings + mark, number(row["target"]), _loss(row)]
            + [views.estimate(row, "at_bound"), _rank(row)]
            + [_loss(world.get(row["option"])) for world in elsewhere]
        )
    headings = ["Option", "Target, %", "Loss, %", "At the bound, %", "Rank"]
    headings += [f"{world_name(world)}, loss" for world, _ in others]
    if table["rank"].isna().any():
        notes.append(
            f"{_UNRANKED} The model has no solution in some quarters, or in any, so this case is "
            "not ranked. Where a loss is shown, each such quarter is charged the cap."
        )
    notes += filter(None, map(text, table["world_note"].unique()))
    headline = _headline([row for row in own if row["variant"] == own[0]["variant"]])
    reading = _reading(own[0], [world for world, _ in others], table["fitted"].all(), results)
    return OptionsSection(headline, reading, View(headings, rows, notes=notes))


def _loss(row: Row | None) -> str:
    if row is None:
        return ""
    return views.estimate(row, "loss") + f" {_UNRANKED}" * is_unranked(row)


def _rank(row: Row) -> str:
    return "not ranked" if is_unranked(row) else number(row["rank"], 0)


def _headline(rows: list[Row]) -> str:
    kept, moved, *_ = rows
    said = f"With r* {points(kept['fall'])} lower, at {number(kept['r_star'], 1)}%, "
    if known(kept["loss"]):
        said += f"a {kept['target']:g}% target loses {number(kept['loss'])}% of consumption"
    else:
        said += f"the model has no solution at a {kept['target']:g}% target"
    if known(moved["loss"]):
        said += f". Moving it to {number(moved['target'], 1)}% loses {number(moved['loss'])}%"
    if ranked := [row for row in rows if not is_unranked(row)]:
        among = ", among the options that can be ranked" * (len(ranked) < len(rows))
        first = min(ranked, key=lambda row: row["rank"])
        return (
            f"{said}. The least loss, {number(first['loss'])}%, is with “{first['option']}”{among}."
        )
    return f"{said}. No option can be ranked."


def _reading(first: Row, worlds: list[str], fitted: bool, results: Results) -> str:
    said = [
        "Losses are in percent of consumption, every quarter, with the simulation's standard error "
        "in brackets. Lower is better.",
        cap_statement(first["cap"]),
    ]
    if worlds:
        said.append("The last columns hold each option and r* as they are, and change the economy.")
    if any(not world.startswith(LESS_ATTENTION) for world in worlds):
        said.append(
            "More than one set of parameters, or peak, fits the data. The first columns are for "
            f"{results.scope(Estimand.PI_STAR)}."
        )
    elif results.parameters == "posterior" and not results.is_partial:
        said.append("No other peak of the posterior has enough weight to try.")
    if any(world.startswith(LESS_ATTENTION) for world in worlds):
        said.append("With less foresight, people give that weight, and not 1, to what they expect.")
        said.append(
            "The other parameters are then estimated again, so the whole economy differs."
            if fitted
            else "The other parameters stay as they are, so the model may no longer fit the data."
        )
    return " ".join(said)
