"""A run's saved numbers, laid out as tables of text for the terminal and the page."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from twostars.policy.search.optimum import Estimand
from twostars.reporting.results import Answer, BestTarget, PrintedFigures, Results
from twostars.reporting.tables import Row, Tables, paper_means
from twostars.reporting.wording import (
    MISSING,
    cap_name,
    digits_for,
    known,
    number,
    percent,
    text,
    with_error,
    words,
)

# The columns that are saved as fractions and shown in percent, and those shown to three decimals.
_SHARES = (
    "at_bound",
    "capped",
    "failed",
    "left_out",
    "missing",
    "share",
    "gain_left",
    "safe",
    "no_equilibrium",
    "spirals",
    "not_converged",
    "no_linear_solution",
)
_LOSSES = (
    "loss",
    "cost",
    "gain",
    "cost_without_shocks",
    "excess",
    "expected",
    "occurred",
    "difference_se",
    "worst_regret",
    "mean_regret",
)
_HEADINGS = {
    "r_star": "r*",
    "pi_star": "π*",
    "pi_double_star": "π**",
    "value": "Best target",
    "cap_25": "Cap 25",
    "uncapped": "No cap",
    "slope_cap_25": "Cap 25",
    "slope_uncapped": "No cap",
    "loss": "Loss, %",
    "cost": "Cost, %",
    "gain": "Gain, %",
    "excess": "Over the best target's, %",
    "difference_se": "Error of the difference",
    "data": "Same data",
    "rate_sd": "Rate's sd",
    "keep": "Kept target",
    "gain_left": "Gain left, %",
    "low": "5%",
    "high": "95%",
    "pi_star_median": "Median π*",
    "pi_star_low": "π*, 5%",
    "pi_star_high": "π*, 95%",
}


@dataclass(frozen=True)
class View:
    """A table whose cells are ready to print. Those of the `prose` columns are words."""

    headings: list[str]
    rows: list[list[str]]
    prose: frozenset[int] = frozenset({0})
    notes: list[str] = field(default_factory=list)


def optima(found: Sequence[Answer]) -> list[tuple[str, BestTarget]]:
    """Each answer before and after the fall, with its heading."""
    return [
        (answer.estimand.symbol + case, best)
        for answer in found
        for case, best in (("", answer.before), (", lower r*", answer.after))
    ]


def answers(found: Sequence[Answer], cap: float, printed: PrintedFigures) -> View:
    """A column for each of `optima`. The paper's figures stand under ours, if it has any."""
    columns = optima(found)

    def row(name: str, cell: Callable[[BestTarget], str]) -> list[list[str]]:
        return [[name, *(cell(best) for _, best in columns)]]

    def paper_row(cells: Callable[[Estimand], Sequence[str]]) -> list[list[str]]:
        shown = [cell for answer in found for cell in cells(answer.estimand)[:2]]
        return [["  the paper", *shown]] if any(shown) else []

    at_bound = {Estimand.PI_STAR: (printed.at_bound, printed.at_bound_lower_r)}
    rows = row("r*, % a year", lambda o: number(o.r_star))
    rows += row(f"Target, {cap_name(cap)}", lambda o: with_error(o.value, o.se, 2, not known(cap)))
    if cap != 25:
        rows += row("  cap 25", lambda o: with_error(o.cap_25, o.cap_25_se))
    if known(cap):
        rows += row("  no cap", lambda o: with_error(o.uncapped, o.uncapped_se, at_least=True))
    rows += paper_row(printed.of)
    rows += row("Mean inflation", lambda o: with_error(o.inflation, o.inflation_se))
    if any(known(best.second_order_loss) for _, best in columns):
        rows += row("Loss, %", lambda o: with_error(o.loss, o.loss_se, 3))
        rows += row("  no bound, second order", lambda o: number(o.second_order_loss, 3))
        rows += row("Risk would move it by", lambda o: number(o.risk_shift))
    rows += row("At the bound, %", lambda o: _share(o.at_bound, o.at_bound_se))
    rows += paper_row(lambda estimand: at_bound.get(estimand, ("", "")))
    rows += row("Quarters capped, %", lambda o: percent(o.capped))
    rows += row("Quarters failed, %", lambda o: percent(o.failed))
    rows += row("Left out, %", lambda o: percent(o.left_out))
    if known(cap):
        rows += row("  with no cap", lambda o: percent(o.uncapped_left_out))
    notes = [(name, o.note) for name, o in columns]
    notes += [(f"{name}, no cap", o.uncapped_note) for name, o in columns if known(cap)]
    return View(["", *(name for name, _ in columns)], rows, notes=gather(notes))


def own_answers(results: Results) -> View:
    return answers(results.answers, results.cap, results.printed)


def slopes(results: Results) -> View:
    """The slopes under a cap of 25 and under none, after those under any other cap in force."""
    caps = list(dict.fromkeys((results.cap if known(results.cap) else math.inf, 25, math.inf)))
    rows = []
    for answer in results.answers:
        others = {
            25: with_error(*answer.slope_cap_25),
            math.inf: with_error(*answer.slope_uncapped, at_least=True),
        }
        cells = [others.get(cap) or with_error(*answer.slope) for cap in caps]
        paper = [results.printed.of(answer.estimand)[2]] * results.follows_paper
        rows.append([f"Slope of {answer.estimand.symbol}", *cells, *paper])
    headings = ["", *(words(cap_name(cap)) for cap in caps)] + ["The paper"] * results.follows_paper
    return View(headings, rows)


def peak_shares(results: Results) -> View:
    """A row for each peak with its π*, and one for the whole posterior with π**."""

    def targets(found: Answer | None) -> list[str]:
        if found is None:
            return ["", "", ""]
        ends = [with_error(best.value, best.se) for best in (found.before, found.after)]
        return [*ends, with_error(*found.slope)]

    has_targets = any(peak.pi_star for peak in results.peaks)
    rows = [
        [
            f"π* on {peak.name}" if has_targets else words(peak.name),
            with_error(100 * peak.share, 100 * peak.share_se, 1),
            *targets(peak.answer(Estimand.PI_STAR)) * has_targets,
        ]
        for peak in results.peaks
    ]
    if has_targets and results.whole_answer:
        rows.append(["π** over the whole posterior", "100", *targets(results.whole_answer)])
    return View(["", "Share, %", *["Before fall", "After fall", "Slope"] * has_targets], rows)


def scenarios(table: pd.DataFrame, key: Estimand, cap: float) -> View:
    own = table.rename(columns=lambda name: name.removeprefix(f"{key}_"))
    targets = ["scenario", "driver", "r_star", key.value, "change", "cap_25", "uncapped"]
    return readable(own.assign(cap=cap), [*targets, "at_bound", "capped", "failed", "left_out"])


def regrets(tables: Tables) -> View:
    """A row for each candidate target, and a numbered column for each specification."""
    by_target = tables["candidates"].set_index("target")
    columns = [
        rows.set_index("target")["regret"]
        for _, rows in tables["regrets"].groupby("specification", sort=False)
    ]
    table = pd.concat([*columns, by_target], axis=1)
    rows = [
        [f"{target:g}%", *("unsafe" if cell == math.inf else number(cell, 3) for cell in cells)]
        for target, cells in zip(table.index, table.to_numpy(), strict=True)
    ]
    names = [f"{n}: {name}" for n, name in enumerate(tables["specifications"]["specification"], 1)]
    headings = ["Target", *map(str, range(1, len(names) + 1)), "Worst", "Mean"]
    return View(headings, rows, notes=["; ".join(names) + "."])


def posterior(table: pd.DataFrame, brief: bool = False) -> View:
    def interval(low: float, high: float, digits: int = 2) -> str:
        return f"{number(low, digits)} to {number(high, digits)}" if known(low) else ""

    def prior(row: Row) -> str:
        moments = f" ({row['prior_mean']:.4g}, {row['prior_sd']:.4g})" * known(row["prior_mean"])
        return row["prior"].replace("_", " ") + moments

    columns: dict[str, Callable[[Row], str]] = {
        "Parameter": lambda r: "r*" if r["parameter"] == "r_star" else r["parameter"],
        "Prior (mean, sd)": prior,
        "Mean (sd)": lambda r: with_error(r["mean"], r["sd"], digits_for(r["sd"])),
        "90% interval": lambda r: interval(r["hdi_5"], r["hdi_95"], digits_for(r["sd"])),
    }
    if paper_means(table):
        columns["The paper"] = lambda r: (
            with_error(r["paper_mean"], r["paper_sd"]) if known(r["paper_mean"]) else ""
        )
        columns["Its interval"] = lambda r: interval(r["paper_low"], r["paper_high"])
    if brief:
        del columns["Prior (mean, sd)"]
    else:
        columns["R-hat"] = lambda r: number(r["r_hat"], 3)
        columns["Bulk ESS"] = lambda r: number(r["ess_bulk"], 0)
    rows = [[cell(row) for cell in columns.values()] for row in table.to_dict("records")]
    return View(list(columns), rows, frozenset({0} if brief else {0, 1}))


def estimates(table: pd.DataFrame) -> View:
    rows = []
    for row in table.to_dict("records"):
        error = "on a bound" if row["on_bound"] else _significant(row["se"])
        rows.append(
            [row["parameter"], _significant(row["initial"]), _significant(row["estimate"]), error]
        )
    return View(["Parameter", "Start", "Estimate", "Standard error"], rows)


def moments(tables: Tables) -> View:
    table = tables["steady_state"].merge(tables["moments"], how="left", on="series")
    columns = {"value": "Steady state", "sd": "Standard deviation"}
    columns["autocorrelation"] = "Autocorrelation"
    if "hp_filtered_moments" in tables:
        table["cycle"], columns["cycle"] = tables["hp_filtered_moments"]["sd"], "HP-filtered sd"
    if "second_order_moments" in tables:
        table["second"], columns["second"] = (
            tables["second_order_moments"]["mean"],
            "Mean, 2nd order",
        )
    rows = [
        [row["series"], *(_significant(row[name]) for name in columns)]
        for row in table.to_dict("records")
    ]
    note = f"{MISSING}: the variable has a unit root, or no shock moves it."
    notes = [note] if any(MISSING in row for row in rows) else []
    return View(["Variable", *columns.values()], rows, notes=notes)


def path_ends(path: pd.DataFrame) -> View:
    rows = [
        [str(name), *map(_significant, (own.iloc[0], own.min(), own.max(), own.iloc[-1]))]
        for name, own in path.iloc[:, 1:].items()
    ]
    return View(["Variable", "First period", "Lowest", "Highest", "Last period"], rows)


def variance_shares(tables: Tables) -> View:
    table = tables["variance_decomposition"]
    shocks = list(table["shock"].unique())
    rows = [
        [str(series), *map(percent, shares["share"].round(6))]
        for series, shares in table.groupby("series", sort=False)
    ]
    return View(["Variable", *shocks], rows)


def readable(table: pd.DataFrame, wanted: Iterable[str]) -> View:
    """Those of the `wanted` columns that the table has, each with its error. Notes go below."""
    names = [name for name in wanted if name in table]
    if "variant" in names and table["variant"].nunique() == 1:
        names.remove("variant")
    prose, records, rows = _prose(table, names), table.to_dict("records"), []
    marks, notes = footnotes(row.get("note") for row in records)
    for row, mark in zip(records, marks, strict=True):
        no_cap = "cap" in row and (pd.isna(row["cap"]) or not known(row["cap"]))
        cells = [
            text(row[name]) if place in prose else estimate(row, name, no_cap)
            for place, name in enumerate(names)
        ]
        rows.append([cells[0] + mark, *cells[1:]])
    headings = [_HEADINGS.get(n, words(n) + ", %" * (n in _SHARES)) for n in names]
    return View(headings, rows, prose, notes)


def verbatim(table: pd.DataFrame) -> View:
    """Every column, whatever it holds."""

    def cell(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return number(value, 3) if isinstance(value, float) else str(value)

    rows = [list(map(cell, row.values())) for row in table.to_dict("records")]
    return View([words(name) for name in table], rows, _prose(table, table.columns))


def estimate(row: Row, name: str, no_cap: bool = False) -> str:
    """A value with its standard error, if it has one. With no cap, that is a lower bound."""
    own_error = name in ("value", "pi_star", "pi_double_star")
    value, error = row.get(name), row.get("se" if own_error else f"{name}_se")
    if name in ("data", "log_evidence") and not known(value):
        return ""
    if name == "data":
        return number(value, 0)
    if name == "cap":
        return f"{value:g}" if known(value) else "none"
    if name == "amount":  # A tool's unit may be of any size.
        return with_error(value, error, digits_for(error))
    if name == "gain_left" and value is not None and error is not None:
        return with_error(100 * value, 100 * error, 0)  # It can be negative, unlike a share.
    if name not in _SHARES:
        at_least = name.endswith("uncapped") or (no_cap and (own_error or name == "change"))
        return with_error(value, error, 3 if name in _LOSSES else 2, at_least)
    return _share(value, error)


def footnotes(cells: Iterable[object]) -> tuple[list[str], list[str]]:
    """A mark for each cell that holds a note, and the notes, each numbered once."""
    notes = [text(cell) for cell in cells]
    numbers = {note: f"[{n}]" for n, note in enumerate(dict.fromkeys(filter(None, notes)), start=1)}
    marks = [f" {numbers[note]}" if note else "" for note in notes]
    return marks, [f"{label} {note}" for note, label in numbers.items()]


def gather(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Each note once, after the names of all that it applies to."""
    named: dict[str, list[str]] = {}
    for name, note in notes:
        if text(note):
            named.setdefault(note, []).append(name)
    return [f"{'; '.join(names)}: {note}" for note, names in named.items()]


def _share(value: float | None, error: float | None) -> str:
    if value is None or error is None or not known(value) or value < 0.001:
        return percent(value)
    return with_error(100 * value, 100 * error, 1)


def _prose(table: pd.DataFrame, names: Iterable[str]) -> frozenset[int]:
    """The places, among `names`, of the columns that hold words."""
    return frozenset(i for i, n in enumerate(names) if any(isinstance(c, str) for c in table[n]))


def _significant(value: float) -> str:
    """A number to five significant digits, since a model's own units may be of any size."""
    return f"{round(value, 12):z.5g}" if known(value) else MISSING
