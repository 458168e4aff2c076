"""Each published table, from saved runs. A function's arguments are the runs that it needs."""

from collections.abc import Iterator
from importlib import import_module

import pandas as pd

from docs.tools.markdown import captioned, escaped, table
from twostars.papers.andrade.scorecard import TABLE_3, TEXT
from twostars.policy.curves import AFTER, BEFORE
from twostars.reporting.pages.answer import findings
from twostars.reporting.pages.terminal import POOLED
from twostars.reporting.results import Answer
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import known, number, percent, with_error

REGIONS = {"us": "US", "ea": "Euro area"}
COMPANIONS = {
    "muller": "Muller",
    "vanderploeg_rezai": "Van der Ploeg and Rezai",
    "kranz": "Kranz",
    "giovanardi_kaldorf": "Giovanardi and Kaldorf",
}
_MAIN_CLAIMS = (
    *("π* at the posterior mean", "π* at the posterior mean, lower r*", "π* at the paper's table"),
    *("π**", "π**, lower r*", "Slope, π*", "Slope, π**", "Quarters at the bound at π*, %"),
)
ERRORS = "Monte Carlo standard errors are in parentheses."


def answer(us: SavedRun, us_bound: SavedRun, ea: SavedRun, ea_bound: SavedRun) -> str:
    rows, rises = [], []
    for run in (us, us_bound, ea, ea_bound):
        for place, (label, found, is_papers) in enumerate(_answers(run)):
            before, after = found.before, found.after
            rises.append(after.value - before.value)
            pair = filter(None, run.results.printed.of(found.estimand)[:2] * is_papers)
            cells = [with_error(each.value, each.se) for each in (before, after)]
            sample = f"{_sample(run)}; r* {before.r_star:z.1f}" if place == 0 else ""
            rows.append([sample, label, *cells, ", ".join(pair)])
    caption = (
        f"A one-point fall in r* raises the best target by {min(rises):.1f} to {max(rises):.1f} "
        f"points. Rates are in percent a year. {ERRORS}"
    )
    head = ["Sample", "Answer", "Best target", "With r* a point lower", "The paper"]
    return captioned(caption, table(head, rows, labels=2))


def _answers(run: SavedRun) -> Iterator[tuple[str, Answer, bool]]:
    """Each one with its label, and whether it answers the paper's own question."""
    results = run.results
    for peak in results.peaks:
        for found in peak.answers:
            yield f"π* on {peak.name} ({peak.share:.0%} of the posterior)", found, peak.headline
    known, uncertain = results.answers
    if not results.peaks:
        yield "π*", known, True
    yield f"π** over {results.over.draws.partition(' (')[0]}", uncertain, True
    for found in results.whole_posterior.answers:
        yield "π** over the whole posterior", found, False


def _sample(run: SavedRun) -> str:
    first, last = (quarter[:4] for quarter in run.results.sample)
    bound = ", with the bound" * run.results.bound_in_sample
    return f"{REGIONS[run.results.region]}, {first}-{last}{bound}"


def peaks(us: SavedRun) -> str:
    means = us.tables()["peak_means"].set_index("parameter").loc[["eta", "rho_g"]]
    head = ["Posterior mean on", "Habit, `eta`", "Persistence of preference shocks, `rho_g`"]
    return table(head, [[name.capitalize(), *map(number, means[name])] for name in means])


def caps(us: SavedRun, ea: SavedRun) -> str:
    rows = []
    for run in (us, ea):
        for found in run.results.answers:
            best = found.before
            cells = [f"{other - best.value:+z.2f}" for other in (best.cap_25, best.uncapped)]
            cells += [number(slope) for slope, _ in (found.slope_cap_25, found.slope_uncapped)]
            rows.append([f"{REGIONS[run.results.region]} {found.estimand.symbol}", *cells])
    caption = (
        "How far another cap moves the answer, in points, and its slope against r* under that cap. "
        "The US rows are for the paper's peak. Those of π** are rough, with errors of up to 0.3."
    )
    head = ["", "Move, cap of 25", "Move, no cap", "Slope, cap of 25", "Slope, no cap"]
    return captioned(caption, table(head, rows))


def convergence(
    us: SavedRun,
    us_bound: SavedRun,
    us_today: SavedRun,
    ea: SavedRun,
    ea_bound: SavedRun,
    ea_today: SavedRun,
) -> str:
    rows = []
    for run in (us, us_bound, us_today, ea, ea_bound, ea_today):
        name = f"`{run.results.name}`"
        fits = {name: run.results, f"{name}, all peaks": run.results.whole_posterior}
        for label, fit in fits.items():
            if found := fit.diagnostics:
                counts = [
                    number(x, 0) for x in (found.draws, found.ess_bulk_min, found.divergences)
                ]
                rows.append([label, *counts, number(found.r_hat_max, 3)])
    caption = f"From `twostars run` at seed {us.results.seed}, on JAX {us.results.versions['jax']}."
    head = [
        "Study",
        "Draws",
        "Least bulk ESS",
        "Divergences",
        "Largest R-hat",
    ]
    return captioned(caption, table(head, rows))


def years_at_the_bound(us_bound: SavedRun) -> str:
    said = findings(us_bound.tables("inspection"), us_bound.results.model.featured)
    figure = "![The US years at the lower bound](../reports/published/years-at-the-bound.png)"
    return f"{figure}\n\nThis is the study `us-bound`. {escaped(' '.join(said))}"


def horizon(paper_us: SavedRun, paper_ea: SavedRun) -> str:
    moves, errors = [], []
    for run in (paper_us, paper_ea):
        targets = run.tables("exercises/horizon")["targets"]
        errors += list(targets.loc[targets["case"] == BEFORE, "se"])
        short, long = targets.loc[targets["case"] == BEFORE, "value"]
        moves.append(f"{long - short:+z.2f}")
    return escaped(
        f"A horizon of 200 quarters in place of 80 moves π** by {moves[0]} points in the US, and "
        f"by {moves[1]} in the euro area. These are rough: each π** has an error of up to "
        f"{max(errors):.2f}."
    )


def spread(paper_us: SavedRun, paper_ea: SavedRun) -> str:
    rows = []
    for region, run in zip(REGIONS.values(), (paper_us, paper_ea), strict=True):
        tables = run.tables("exercises/distribution")
        band = tables["summary"].set_index(["case", "estimate"]).loc[BEFORE, "pi_star"]
        largest = tables["influence"].head(3).itertuples()
        shares = ", ".join(f"`{row.parameter}` {row.share:.0%}" for row in largest)
        rows.append([region, f"{band['low']:z.1f}% to {band['high']:z.1f}%", shares])
    return table(
        ["", "90% of draws have a π* of", "Largest shares of its variance"], rows, labels=3
    )


def rules(paper_us: SavedRun, paper_ea: SavedRun) -> str:
    rows = []
    for region, run in zip(REGIONS.values(), (paper_us, paper_ea), strict=True):
        targets = run.tables("exercises/rules")["targets"]
        own, *others = targets[targets["case"] == AFTER].itertuples()
        for row in others:
            changes = f"{row.value - own.value:+z.2f}", f"{row.loss / own.loss - 1:+z.0%}"
            rows.append([region, row.variant.capitalize(), *changes, percent(row.failed)])
    head = ["", "Rule", "π*, points", "Loss", "Failed quarters, %"]
    return captioned("Changes from the paper's rule, with r* a point lower.", table(head, rows, 2))


def scorecard(scores: pd.DataFrame) -> str:
    simulated = scores[scores["part"].isin(["Table 3", "Text"])]
    printed = {claim.quantity: claim.printed for claim in (*TABLE_3, *TEXT)}
    cells = {}
    for row in simulated.itertuples():
        # The paper's own digits, where we have them, show how roughly it states a number.
        paper = dict(zip(REGIONS, printed.get(row.quantity, [f"{row.paper:g}"] * 2), strict=True))
        span = ""
        if known(row.method_low):
            span = f"{number(row.method_low)} to {number(row.method_high)}"
            span = "≈ " * (row.method == POOLED) + span + " †" * (not row.in_range)
        cells[row.quantity, row.region] = [paper[row.region], with_error(row.ours, row.se), span]
    rows = [
        [
            quantity,
            *(cell for region in REGIONS for cell in cells.get((quantity, region), [""] * 3)),
        ]
        for quantity in _MAIN_CLAIMS
    ]
    verdicts = simulated["in_range"].dropna()
    caption = (
        f"{verdicts.sum()} of the paper's {len(verdicts)} simulated numbers lie in the range of "
        "its own method. Of the main ones below, † marks the others, and ≈ a range from imitated "
        f"seeds. {ERRORS}"
    )
    head = [name for region in REGIONS.values() for name in (f"{region}: paper", "Ours", "Range")]
    return captioned(caption, table(["", *head], rows))


def companions(
    muller: pd.DataFrame,
    vanderploeg_rezai: pd.DataFrame,
    kranz: pd.DataFrame,
    giovanardi_kaldorf: pd.DataFrame,
) -> str:
    scorecards = muller, vanderploeg_rezai, kranz, giovanardi_kaldorf
    rows = []
    for (name, title), scores in zip(COMPANIONS.items(), scorecards, strict=True):
        agree = f"{(~scores['differs']).sum()} of {len(scores)}"
        rows.append([title, f"`{name}`", f"[{agree}](../reports/published/scorecard-{name}.csv)"])
    return table(
        ["Paper", "Name", "Scorecard: numbers that agree to the last digit"], rows, labels=2
    )


def shifts() -> str:
    rows = [
        [title, shift.name, f"`{shift.driver}`", f"{shift.shift:+.3f}"]
        for name, title in COMPANIONS.items()
        if hasattr(paper := import_module(f"twostars.papers.{name}.replication"), "r_star_shifts")
        for shift in paper.r_star_shifts()
    ]
    return table(["Paper", "Scenario", "Driver", "Shift in r*, points a year"], rows, labels=3)
