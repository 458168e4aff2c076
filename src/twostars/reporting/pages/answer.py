"""A run's answer and findings, in plain words."""

import math
from collections.abc import Sequence

import pandas as pd

from twostars.policy.search.optimum import Estimand
from twostars.reporting.results import BestTarget, Results
from twostars.reporting.saved import SavedRun, whole_curve
from twostars.reporting.tables import Row, Tables
from twostars.reporting.wording import (
    cap_statement,
    digits_for,
    driver_name,
    known,
    number,
    percent,
    points,
)

_RARE = 0.05  # the p-value under which a spell at the bound is called rare


def basis(results: Results) -> str:
    """Where the run's parameters came from, in a sentence."""
    if results.parameters == "posterior":
        bound = ", with the lower bound in the likelihood" * results.bound_in_sample
        return "Estimated on {} to {}{}.".format(*results.sample, bound)
    if results.parameters == "maximum_likelihood":
        return "Estimated by maximum likelihood on {} to {}.".format(*results.sample)
    if results.parameters == "calibration":
        return f"At the calibration of {results.model.name}, with no estimation."
    if results.paper is None:
        return "At the study's fixed parameters, with no estimation."
    region = results.paper.region
    return f"At the posterior means in the paper's table ({region}), with no estimation."


def headline(run: SavedRun) -> str:
    """The run's answer, followed by any caveat."""
    return f"{main_answer(run)} {caveat(run)}".strip()


def caveat(run: SavedRun) -> str:
    """If the answer is for one peak among several: which, and what the whole posterior gives."""
    results = run.results
    if not results.is_partial or not (results.pi_star or "curve" in run.tables()):
        return ""
    said = (
        "The data fit more than one set of parameters, and this answer is for "
        f"{results.scope(Estimand.PI_STAR)}."
    )
    if whole := results.whole_answer:
        ends = number(whole.before.value), number(whole.after.value)
        said += " Over the whole posterior, the best target goes from {}% to {}%.".format(*ends)
    return said


def main_answer(run: SavedRun) -> str:
    """The run's answer, in a sentence."""
    results = run.results
    if (found := results.answer(Estimand.PI_STAR)) is None:
        return _without_target(run)
    before, after = found.before.value, found.after.value
    fall = f"r* falls by {points(results.fall)}"
    if known(before) and known(after):
        moves = "rises" if after >= before else "falls"
        return (
            f"When the natural rate {fall}, the best inflation target {moves} by "
            f"{number(abs(after - before))} points, from {number(before)}% to {number(after)}%."
        )
    if known(before):
        return f"The best inflation target is {number(before)}%. None was found once {fall}."
    if known(after):
        return f"No best target was found at the baseline. Once {fall}, it is {number(after)}%."
    return f"No best inflation target was found, either before or after {fall}."


def _without_target(run: SavedRun) -> str:
    tables = run.tables()
    if "curve" in tables:
        table = whole_curve(run).dropna(subset="pi_star")
        if table.empty:
            return "No best inflation target was found at any r* on the curve."
        rows = table[table["driver"] == table["driver"].iloc[0]]
        low, high = (
            f"{number(row['pi_star'])}% when r* is {number(row['r_star'])}%"
            for row in (rows.iloc[0], rows.iloc[-1])
        )
        return f"The best inflation target runs from {low}, to {high}."
    if (row := _r_star(run)) is not None:
        return (
            f"r* is about {number(row['mean'])}% a year, and between {number(row['hdi_5'])}% and "
            f"{number(row['hdi_95'])}% with a probability of 90%, over "
            f"{run.results.scope(Estimand.PI_DOUBLE_STAR)}. This run has no target yet."
        )
    name = run.results.model.name
    if "posterior" in tables and run.results.diagnostics:
        count, draws = len(tables["posterior"]), run.results.diagnostics.draws
        return f"The posterior of {name}: {count} parameters, from {draws:,} draws."
    if "estimates" in tables:
        return f"The log likelihood of {name} peaks at {number(run.results.log_likelihood)}."
    if found := run.tables("path"):
        return f"{name} has a path of {len(found['path']):,} periods, which is in path/path.csv."
    if run.tables("solution"):
        return f"{name} has a unique stable solution."
    return "This run has no results yet."


def _r_star(run: SavedRun) -> Row | None:
    """The posterior's row for r*, if the run has a posterior and its model defines r*."""
    table = run.tables().get("posterior")
    rows = [] if table is None else table[table["prior"] == "derived"].to_dict("records")
    return next((row for row in rows if row["parameter"] == "r_star"), None)


def explanation(run: SavedRun) -> list[str]:
    """Paragraphs on why the target moves, on what the cap does, and on what the errors mean."""
    results = run.results
    if (found := results.answer(Estimand.PI_STAR)) is None:
        return [cap_statement(results.cap)] if "curve" in run.tables() else []
    ends = found.before, found.after
    if not any(known(best.value) for best in ends):
        return [_the_fall(results, *ends)]
    return [_the_fall(results, *ends), _the_cap(results.cap, *ends), _the_errors(run)]


def _the_fall(results: Results, before: BestTarget, after: BestTarget) -> str:
    driver = driver_name(str(results.driver), results.model.drivers)
    said = (
        "The natural rate r* is the real interest rate in the long run. Here it falls from "
        f"{number(before.r_star)}% to {number(after.r_star)}% a year, through a change in "
        f"{driver}. A lower r* leaves less room to cut the policy rate before it meets its lower "
        f"bound of {results.elb:g}%. A higher target buys that room back, at the price of more "
        "inflation."
    )
    if known(before.at_bound) and known(after.at_bound):
        said += (
            f" With the best target, the policy rate is at the bound in "
            f"{percent(before.at_bound)}% of quarters before the fall, and "
            f"{percent(after.at_bound)}% after."
        )
    return said


def _the_cap(cap: float, before: BestTarget, after: BestTarget) -> str:
    def move(*ends: float) -> str:
        return "from {} to {}".format(*(f"{number(x)}%" if known(x) else "no answer" for x in ends))

    others = [f"with a cap of 25% it goes {move(before.cap_25, after.cap_25)}"] * (cap != 25)
    others += [f"with no cap it goes {move(before.uncapped, after.uncapped)}"] * known(cap)
    said = cap_statement(cap)
    if known(cap):
        said += (
            " At the bound the model now and then falls into a deflationary spiral, far deeper "
            "than a linear model can describe. The cap keeps those rare quarters from deciding "
            "the answer."
        )
    said += " The size of the cap is a judgement, which can move π*."
    return f"{said} As r* falls, {', and '.join(others)}."


def _the_errors(run: SavedRun) -> str:
    results = run.results
    noise = "the sampler and the simulation" if results.over else "the simulation"
    said = f"Standard errors measure only the random noise of {noise}, not doubt about the model."
    if results.over:
        said += (
            " π* is the best target if the parameters are known to be at their posterior mean, and "
            "π** the best on average over the draws."
        )
    return said


def least_regret(results: Results) -> str:
    if not (over := results.specifications) or not known(over.least_worst):
        return "No candidate target has a solution under every specification."
    return (
        f"The worst regret is least at {over.least_worst:g}%, where it is "
        f"{number(over.worst_regret, 3)}% of consumption. With equal weights, the mean regret is "
        f"least at {over.best_on_average:g}%, where it is {number(over.mean_regret, 3)}%."
    )


def findings(tables: Tables, featured: Sequence[str]) -> list[str]:
    """In words: what the bound cost at its worst, and whether the model makes such spells."""
    cost, said = tables["cost_of_bound"].rename(columns={"quarter": "period"}), []
    for name in featured[:2]:
        rows = cost[cost["series"] == name]
        worst = rows.loc[rows["effect"].abs().idxmax()]
        unit = "" if pd.isna(worst["unit"]) else f" ({worst['unit']})"
        said.append(f"{name} by {number(worst['effect'])}{unit} in {worst['period']}")
    lines = [f"At its largest, the lower bound's effect was to move {', and '.join(said)}."]
    longest = tables["spell_check"].iloc[0]
    rare = bool(longest["p_value"] < _RARE)
    doubt = " So the model may understate what the bound costs." if rare else ""
    lines.append(
        f"The data's longest spell at the bound lasted {longest['data']:g} periods, which is "
        f"{'rare' if rare else 'not rare'} in the fitted model. Of the samples simulated from it, "
        f"{percent(longest['p_value'])}% have a spell as long, and the median sample's longest "
        f"lasts {longest['median']:g}.{doubt}"
    )
    if (missed := tables["history_at_bound"]["missed_share"].iloc[0]) > 0:
        lines.append(
            f"In {percent(missed)}% of draws the smoothed path does not quite reproduce the data."
        )
    return lines


def peak_contrast(run: SavedRun) -> str:
    """Where the two heaviest peaks differ, and what in the data would tell them apart."""
    table, (first, second) = run.tables()["peak_contrast"], run.results.peaks[:2]
    rows = table[table["kind"] == "parameter"].head(2).to_dict("records")
    own, other = (
        " and ".join(f"{row['name']} is {number(row[side], _digits(row))}" for row in rows)
        for side in ("first", "second")
    )
    said = f"On {first.name}, {own}. On {second.name}, {other}."
    for row in table[table["kind"] == "moment"].head(1).to_dict("records"):
        predicted = [number(row[key], _digits(row)) for key in ("first", "second", "data")]
        said += (
            f" The statistic that would best tell them apart is the {row['statistic']} of "
            f"{row['name']}: the first peak predicts {predicted[0]}, the second predicts "
            f"{predicted[1]}, and the data have {predicted[2]}."
        )
        # A choice needs a gap of two standard errors, which fall with the root of the sample size.
        if (times := (2 / max(row["distance"], 1e-3)) ** 2) > 1.5:
            said += (
                f" To choose on that alone would take a sample {math.ceil(times):,} times as long, "
                "so look for outside evidence on those parameters."
            )
    return said


def _digits(row: Row) -> int:
    gap = abs(row["first"] - row["second"])
    return digits_for(gap / 2) if known(gap) else 2
