"""A run's answer in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from twostars.reporting.pages.peaks import whole_answers
from twostars.reporting.saved import SavedRun, whole_curve
from twostars.reporting.wording import (
    ANSWERS,
    Results,
    cap_statement,
    driver_name,
    is_partial,
    known,
    number,
    percent,
    points,
    scope,
    scope_statement,
)


@dataclass(frozen=True)
class Card:
    """One answer, before and after the fall."""

    symbol: str
    meaning: str
    over: str
    before: str
    after: str
    errors: str


def basis(results: Results) -> str:
    """Where the run's parameters came from, in a sentence."""
    if results["parameters"] == "posterior":
        bound = ", with the lower bound in the likelihood" * results.get("bound_in_sample", False)
        return "Estimated on {} to {}{}.".format(*results["sample"], bound)
    if results["parameters"] == "maximum_likelihood":
        return "Estimated by maximum likelihood on {} to {}.".format(*results["sample"])
    if results["parameters"] == "calibration":
        return f"At the calibration of {results['model']['name']}, with no estimation."
    if results["paper"] is None:
        return "At the study's fixed parameters, with no estimation."
    region = results["paper"]["region"]
    return f"At the posterior means in the paper's table ({region}), with no estimation."


def headline(run: SavedRun) -> str:
    """The run's answer, followed by any caveat."""
    return f"{main_answer(run)} {caveat(run)}".strip()


def caveat(run: SavedRun) -> str:
    """If the answer is for one peak among several: which, and what the whole posterior gives."""
    results = run.results
    if not is_partial(results) or not ("pi_star" in results or "curve" in run.tables()):
        return ""
    said = (
        "The data fit more than one set of parameters, and this answer is for "
        f"{scope(results, 'π*')}."
    )
    if whole := whole_answers(results):
        ends = (number(whole[key]["value"]) for key in ("pi_double_star", "pi_double_star_lower_r"))
        said += " Over the whole posterior, the best target goes from {}% to {}%.".format(*ends)
    return said


def main_answer(run: SavedRun) -> str:
    """The run's answer, in a sentence."""
    results = run.results
    if "pi_star" not in results:
        return _without_target(run)
    before, after = results["pi_star"]["value"], results["pi_star_lower_r"]["value"]
    fall = f"r* falls by {points(results['fall'])}"
    if known(before) and known(after):
        change = (
            f"{'rises' if after >= before else 'falls'} by {number(abs(after - before))} points"
        )
        ends = f"from {number(before)}% to {number(after)}%"
        return f"When the natural rate {fall}, the best inflation target {change}, {ends}."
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
            f"{scope(run.results, 'π**')}. This run has no target yet."
        )
    name = run.results["model"]["name"]
    if "posterior" in tables:
        count, draws = len(tables["posterior"]), run.results["diagnostics"]["draws"]
        return f"The posterior of {name}: {count} parameters, from {draws:,} draws."
    if "estimates" in tables:
        return f"The log likelihood of {name} peaks at {number(run.results['log_likelihood'])}."
    if run.tables("solution"):
        return f"{name} has a unique stable solution."
    return "This run has no results yet."


def _r_star(run: SavedRun) -> Results | None:
    """Its row of the posterior, if the run has a posterior and its model says what r* is."""
    table = run.tables().get("posterior")
    rows = [] if table is None else table[table["prior"] == "derived"].to_dict("records")
    return next((row for row in rows if row["parameter"] == "r_star"), None)


def cards(results: Results) -> list[Card]:
    kind = "standard errors" if known(results["cap"]) else "standard errors of at least"
    found = []
    whole = results.get("whole_posterior", {})
    for symbol, meaning, source, over in (
        ("π*", "If the parameters are known", results, scope(results, "π*")),
        ("π**", "If they are uncertain", results, scope(results, "π**")),
        ("π**", "If the peak is uncertain too", whole, "the whole posterior"),
    ):
        if (key := ANSWERS[symbol][0]) in source:
            both = source[key], source[f"{key}_lower_r"]
            before, after = (number(o["value"]) + "%" * known(o["value"]) for o in both)
            errors = f"Monte Carlo {kind} " + " and ".join(number(o["se"]) for o in both)
            found.append(Card(symbol, meaning, over, before, after, errors))
    return found


def explanation(run: SavedRun) -> list[str]:
    """Paragraphs on why the target moves, on what the cap does, and on what the errors mean."""
    results = run.results
    if "pi_star" not in results:
        return [cap_statement(results["cap"])] if "curve" in run.tables() else []
    if not any(known(results[key]["value"]) for key in ("pi_star", "pi_star_lower_r")):
        return [_the_fall(results)]
    return [_the_fall(results), _the_cap(results), _the_errors(run)]


def _the_fall(results: Results) -> str:
    before, after = results["pi_star"], results["pi_star_lower_r"]
    driver = driver_name(results["driver"], results["model"]["drivers"])
    said = (
        "The natural rate r* is the real interest rate in the long run. Here it falls from "
        f"{number(before['r_star'])}% to {number(after['r_star'])}% a year, through a change in "
        f"{driver}. A lower r* leaves less room to cut the policy rate before it meets its lower "
        f"bound of {results['elb']:g}%. A higher target buys that room back, at the price of more "
        "inflation."
    )
    if known(before["at_bound"]) and known(after["at_bound"]):
        said += (
            f" With the best target, the policy rate is at the bound in "
            f"{percent(before['at_bound'])}% of quarters before the fall, and "
            f"{percent(after['at_bound'])}% after."
        )
    return said


def _the_cap(results: Results) -> str:
    cap, before, after = results["cap"], results["pi_star"], results["pi_star_lower_r"]

    def move(key: str) -> str:
        ends = [number(o[key]) + "%" if known(o[key]) else "no answer" for o in (before, after)]
        return "from {} to {}".format(*ends)

    others = [f"with a cap of 25% it goes {move('cap_25')}"] * (cap != 25)
    others += [f"with no cap it goes {move('uncapped')}"] * known(cap)
    said = cap_statement(cap)
    if known(cap):
        said += (
            " At the bound the model now and then falls into a deflationary spiral, far deeper "
            "than a linear model can describe. The cap keeps those rare quarters from deciding "
            "the answer."
        )
    return (
        f"{said} The size of the cap is a judgement, and π* depends on it: {', and '.join(others)}."
    )


def _the_errors(run: SavedRun) -> str:
    results = run.results
    noise = "the sampler and the simulation" if results["over"] else "the simulation"
    said = f"Standard errors measure only the random noise of {noise}, not doubt about the model."
    if (row := _r_star(run)) is not None:
        said += (
            f" The baseline r* is itself uncertain: over {scope(results, 'π**')}, its 90% interval "
            f"is {number(row['hdi_5'])}% to {number(row['hdi_95'])}%."
        )
    return f"{said} {scope_statement(results)}".strip()


_RARE = 0.05


def findings(tables: Mapping[str, pd.DataFrame], featured: Sequence[str]) -> list[str]:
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
    lines.append(
        f"The data's longest spell at the bound lasted {longest['data']:g} periods, which is "
        f"{'rare' if rare else 'not rare'} in the fitted model. Of the samples simulated from it, "
        f"{percent(longest['p_value'])}% have a spell as long, and the median sample's longest "
        f"lasts {longest['median']:g}."
        + " So the model may understate what the bound costs."
        * rare
    )
    if (missed := tables["history_at_bound"]["missed_share"].iloc[0]) > 0:
        lines.append(
            f"In {percent(missed)}% of draws the smoothed path does not quite reproduce the data."
        )
    return lines
