"""A run's answer as a memo, which opens the report and is all that the terminal prints of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twostars.policy.curves import BEFORE
from twostars.policy.search.existence import SAFE_SHARE
from twostars.policy.search.optimum import Estimand
from twostars.reporting.pages import answer
from twostars.reporting.results import BestTarget, Results
from twostars.reporting.saved import SavedRun
from twostars.reporting.tables import Row
from twostars.reporting.wording import cap_statement, digits_for, known, number, text


class Memo(NamedTuple):
    headline: str
    points: list[tuple[str, str]]  # each with its label
    assumptions: list[str]


def memo(run: SavedRun) -> Memo | None:
    """None if the run has not looked for a best target."""
    results = run.results
    if (best := results.pi_star) is None:
        return None
    points = {
        "If r* falls": answer.main_answer(run),
        f"Keeping {results.present.target:g}%" if results.present else "": " ".join(_keeping(run)),
        "Moving": (moving := " ".join(_moving(run, best))),
        "How sure": " ".join(_how_sure(run, best)),
        "Scope": " ".join(_scope(results)),
    }
    shown = [(label, said) for label, said in points.items() if said]
    return Memo(_headline(best), shown, _assumptions(results, is_free=not moving))


def _headline(best: BestTarget) -> str:
    given = f"With r* at {number(best.r_star, 1)}%"
    if not known(best.value):
        return f"{given}, there is no best inflation target."
    return (
        f"{given}, the best inflation target is {number(best.value)}%. It delivers mean inflation "
        f"of {number(best.inflation, 1)}%, with the policy rate at its bound in "
        f"{best.at_bound:.0%} of quarters."
    )


def _keeping(run: SavedRun) -> Iterator[str]:
    if (present := run.results.present) is None:
        return
    if present.obstacle:
        yield f"It is unsafe: {present.obstacle}."
    elif known(present.cost):
        cost = number(present.cost, 3) if present.cost >= 0.0005 else "under 0.001"
        yield (
            f"It costs {cost}% of consumption more, and delivers mean inflation of "
            f"{number(present.inflation, 1)}%."
        )
    if known(unsafe := _unsafe_share(run, present.target)):
        yield f"The chance that it has no equilibrium is {unsafe:.0%}."
    for aim, amounts in _tools(run, present.target).items():
        aim += " at the posterior mean" * (known(unsafe) and not aim.endswith("draws"))
        yield f"{'Any one of these' if len(amounts) > 1 else 'This'} {aim}: {'; '.join(amounts)}."


def _unsafe_share(run: SavedRun, target: float) -> float:
    """Of the posterior's draws, with the risk of the bound. Otherwise it is NaN."""
    if (safety := run.tables().get("safety")) is None:
        return np.nan
    rows = safety[safety["case"] == BEFORE]
    return 1 - float(np.interp(target, rows["target"], rows["safe"], left=0, right=np.nan))


def _tools(run: SavedRun, present: float) -> dict[str, list[str]]:
    """For each aim, how much of each tool meets it, by the exercises that change nothing else."""
    found: dict[str, list[str]] = {}
    for row in _unchanged_rows(run, "keep_target", "amounts"):
        here = np.isclose([row["keep"], row["r_star"]], [present, run.baseline_r_star]).all()
        if here and known(row["amount"]) and "already" not in text(row["note"]):
            aim = (
                f"gives it {row['aim']}" if text(row.get("aim")) else "makes it as good as the best"
            )
            found.setdefault(aim, []).append(tool_in_words(row["tool"], row["amount"]))
    return found


def tool_in_words(tool: str, amount: float) -> str:
    digits = digits_for(abs(amount))  # A tiny amount must not read as none.
    share = f"{amount:.{digits - 2}%}"
    return {
        "unconventional": f"other tools that deliver {share} of each cut that the bound prevents",
        "elb": f"a lower bound of {number(amount, digits)}%",
        "window": f"averaging inflation over {amount:.0f} quarters",
        "price_level_weight": f"a weight of {amount:.2g} on the price level",
    }.get(tool, f"{tool} = {amount:.3g}")


def _unchanged_rows(run: SavedRun, kind: str, name: str) -> Iterator[Row]:
    for exercise in run.results.exercises:
        if exercise.kind == kind and exercise.tables:
            table = run.tables(f"exercises/{exercise.name}")[name]
            yield from table[table["variant"].isin(run.unchanged(exercise.name))].to_dict("records")


def _moving(run: SavedRun, best: BestTarget) -> Iterator[str]:
    """The transition whose end is nearest the best target, under the slowest learning."""
    rows = [row for row in _unchanged_rows(run, "transition", "costs") if known(row["cost"])]
    if not rows:
        return
    row = min(rows, key=lambda row: (abs(row["new_target"] - best.value), row["learning"]))
    belief = (
        "believed at once" if row["learning"] == 1 else f"learnt at {row['learning']:.0%} a quarter"
    )
    move = f"From {row['old_target']:g}% to {round(row['new_target'], 2):g}%, {belief}"
    if not row["gain"] > 0:
        yield f"{move}, the move is never repaid, since the new target is no better."
        return
    cost = (
        f"costs {row['cost']:.3f}% of a year's consumption"
        if row["cost"] >= 0.0005
        else "costs nothing"
    )
    years = row["years_to_repay"]
    when = f"after {years:.1f} years" if years else "from its first quarter"
    yield f"{move}, the move {cost}. With its gain, it beats the old target {when}."


def _how_sure(run: SavedRun, best: BestTarget) -> Iterator[str]:
    results = run.results
    if "beyond which the model has no equilibrium" in best.note:
        unsafe = _unsafe_share(run, best.value)
        among = f": it is unsafe in {unsafe:.0%} of the posterior" if known(unsafe) else ""
        place = "" if best.on_edge else "within noise of "
        yield (
            f"The answer is {place}the lowest target with an equilibrium, and leaves no margin"
            f"{among}."
        )
    elif best.note and not any(best.note in warning for warning in results.warnings):
        yield best.note
    if (spread := results.posterior_range) and known(spread.low):
        ends = _span(spread.low, spread.high)
        rest = f"; {spread.without:.0%} have none" * (spread.without > 0)
        yield (
            f"The best targets of {spread.draws} posterior draws have a median of "
            f"{number(spread.median, 1)}%, and a 90% range of about {ends}{rest}."
        )
    if (uncertain := results.pi_double_star) and results.method == "risk":
        lowest = known(uncertain.safe_target) and f"{number(uncertain.safe_target, 1)}%"
        share = f"safe in {SAFE_SHARE:.0%} of draws"
        yield f"The lowest target {share} is {lowest}." if lowest else f"No target is {share}."
    elif uncertain and known(uncertain.value):
        yield f"The best on average, π**, is {number(uncertain.value)}%."
    if (over := results.specifications) and known(over.low):
        choice = f", and {over.least_worst:g}% has the least worst regret" * known(over.least_worst)
        span = _span(over.low, over.high)
        yield f"Over {over.count} specifications the best runs from {span}{choice}."
    if known(best.se):
        error = number(best.se) if best.se >= 0.005 else "under 0.01"
        yield f"The answer has a Monte Carlo error of {error}."


def _span(low: float, high: float) -> str:
    return f"{number(low, 1)}% to {number(high, 1)}%"


def _scope(results: Results) -> Iterator[str]:
    over = results.scope(Estimand.PI_STAR)
    if results.follows_paper:
        yield f"This is the paper's model and years{f', on {over}' * results.is_partial}."
    elif results.is_partial:
        yield f"The data fit more than one set of parameters, and this answer is for {over}."
    if results.is_partial and (whole := results.whole_answer):
        ends = number(whole.before.value), number(whole.after.value)
        yield "Over the whole posterior, π** goes from {}% to {}% as r* falls.".format(*ends)
    if results.follows_paper:
        yield f"For today's answer, run the study {results.region}-today."


def _assumptions(results: Results, is_free: bool) -> list[str]:
    model = results.model
    parts = ["measurement errors"] * model.has_errors + ["a drifting r*"] * model.drifts
    parts += ["nonlinear equations"] * (results.method == "nonlinear")
    additions = " and ".join(parts)
    whose = "The model of Andrade et al. (2018)" if model.credit else f"The model {model.name}"
    expected = (
        "know that it can bind again" if results.method == "risk" else "expect no more shocks"
    )
    return [
        f"{whose}{f', with {additions}' * bool(additions)}. {answer.basis(results)}",
        f"The policy rate cannot go under {results.elb:g}%, and people {expected}.",
        "A new target is believed at once, and is free. " * is_free + cap_statement(results.cap),
    ]
