"""A model solved at one set of parameters: its estimates, steady state, moments and responses.

A run's saved numbers, picked out and laid out as text for the terminal and the page.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from twostars.reporting.wording import (
    ANSWERS,
    MISSING,
    cap_name,
    digits_for,
    known,
    number,
    percent,
    scope_statement,
    text,
    with_error,
    words,
)

Row = Mapping[str, Any]

# The paper's claims that answer the same question as each of ours.
_CLAIMS = {"π*": "π* at the posterior mean", "π**": "π**"}
_BOUND_CLAIM = "Quarters at the bound at π*, %"
_SHARES = ("at_bound", "capped", "failed", "left_out", "missing", "share", "gain_left")
_LOSSES = ("loss", "cost", "gain", "excess")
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


def optima(results: Row) -> dict[str, Row]:
    """Those of π* and π**, before and after the fall, that the run has."""
    keys = {
        symbol + name: key + suffix
        for symbol, (key, _) in ANSWERS.items()
        for name, suffix in (("", ""), (", lower r*", "_lower_r"))
    }
    return {name: results[key] for name, key in keys.items() if key in results}


def printed(results: Row, quantity: str) -> str:
    """The paper's figure, if it prints one and this study asks the paper's question."""
    return results["paper"]["printed"].get(quantity, "") if results["follows_paper"] else ""


def answers(results: Row) -> View:
    found, cap = optima(results), results["cap"]

    def row(name: str, cell: Callable[[Row], str]) -> list[str]:
        return [name, *map(cell, found.values())]

    def paper_row(quantities: Mapping[str, str]) -> list[list[str]]:
        parts = [name.partition(",") for name in found]
        cells = [printed(results, quantities.get(s, "") + comma + case) for s, comma, case in parts]
        return [["  the paper", *cells]] if any(cells) else []

    rows = [row("r*, % a year", lambda o: number(o["r_star"]))]
    rows += [row(f"Target, {cap_name(cap)}", lambda o: estimate(o, "value", not known(cap)))]
    if cap != 25:
        rows += [row("  cap 25", lambda o: estimate(o, "cap_25"))]
    if known(cap):
        rows += [row("  no cap", lambda o: estimate(o, "uncapped"))]
    rows += paper_row(_CLAIMS)
    rows += [row("At the bound, %", lambda o: estimate(o, "at_bound"))]
    rows += paper_row({"π*": _BOUND_CLAIM})
    rows += [row("Quarters capped, %", lambda o: percent(o["capped"]))]
    rows += [row("Quarters failed, %", lambda o: percent(o["failed"]))]
    rows += [row("Left out, %", lambda o: percent(o["left_out"]))]
    if known(cap):
        rows += [row("  with no cap", lambda o: percent(o["uncapped_left_out"]))]
    notes = [(name, o["note"]) for name, o in found.items()]
    notes += [(f"{name}, no cap", o["uncapped_note"]) for name, o in found.items() if known(cap)]
    return View(["", *found], rows, notes=gather(notes))


def slopes(results: Row) -> View:
    cap = results["cap"]
    columns = {words(cap_name(cap)): "", "Cap 25": "_cap_25", "No cap": "_uncapped"}
    rows = [
        [f"Slope of {symbol}", *(estimate(results, key + suffix) for suffix in columns.values())]
        + [printed(results, f"Slope, {symbol}")] * results["follows_paper"]
        for symbol, (_, key) in ANSWERS.items()
        if key in results
    ]
    headings = ["", *columns] + ["The paper"] * results["follows_paper"]
    return View(headings, rows, notes=[scope_statement(results)] * bool(results["over"]))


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
    if "paper_mean" in table:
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


def scenarios(table: pd.DataFrame, key: str, cap: float | None) -> View:
    """Those of π* or of π**, by the answer's `key`."""
    own = table.rename(columns=lambda name: name.removeprefix(f"{key}_"))
    shown = ["scenario", "driver", "r_star", key, "change", "cap_25", "uncapped", *_SHARES[:4]]
    return readable(own.assign(cap=cap), shown)


def readable(table: pd.DataFrame, wanted: Iterable[str]) -> View:
    """Those of the `wanted` columns that the table has, each with its error. Notes go below."""
    names = [name for name in wanted if name in table]
    if "variant" in names and table["variant"].nunique() == 1:
        names.remove("variant")
    prose = frozenset(i for i, name in enumerate(names) if _is_prose(table[name]))
    records, rows = table.to_dict("records"), []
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

    prose = frozenset(i for i, name in enumerate(table) if _is_prose(table[name]))
    rows = [list(map(cell, row.values())) for row in table.to_dict("records")]
    return View([words(name) for name in table], rows, prose)


def estimate(row: Row, name: str, no_cap: bool = False) -> str:
    """A value with its standard error, if it has one. With no cap, that is a lower bound."""
    own_error = name in ("value", "pi_star", "pi_double_star")
    value, error = row.get(name), row.get("se" if own_error else f"{name}_se")
    if name == "cap":
        return f"{value:g}" if known(value) else "none"
    if name == "amount":  # Tools come in units of all sizes.
        return with_error(value, error, digits_for(error))
    if name == "gain_left" and value is not None and error is not None:
        return with_error(100 * value, 100 * error, 0)  # It is under zero where the gain turns.
    if name not in _SHARES:
        at_least = name.endswith("uncapped") or (no_cap and (own_error or name == "change"))
        return with_error(value, error, 3 if name in _LOSSES else 2, at_least)
    if value is None or error is None or not known(value) or value < 0.001:
        return percent(value)
    return with_error(100 * value, 100 * error, 1)


def footnotes(cells: Iterable[object]) -> tuple[list[str], list[str]]:
    """A mark for each cell that holds a note, and the notes, each numbered once."""
    notes = [text(cell) for cell in cells]
    numbers = {note: f"[{n}]" for n, note in enumerate(dict.fromkeys(filter(None, notes)), start=1)}
    marks = [f" {numbers[note]}" if note else "" for note in notes]
    return marks, [f"{label} {note}" for note, label in numbers.items()]


def gather(notes: Iterable[tuple[str, Any]]) -> list[str]:
    """Each note once, after the names of all that it applies to."""
    named: dict[str, list[str]] = {}
    for name, note in notes:
        if text(note):
            named.setdefault(note, []).append(name)
    return [f"{'; '.join(names)}: {note}" for note, names in named.items()]


def _is_prose(column: pd.Series) -> bool:
    return any(isinstance(cell, str) for cell in column)


Tables = Mapping[str, pd.DataFrame]


def estimates(table: pd.DataFrame) -> View:
    rows = [
        [
            row["parameter"],
            _figure(row["initial"]),
            _figure(row["estimate"]),
            "on a bound" if row["on_bound"] else _figure(row["se"]),
        ]
        for row in table.to_dict("records")
    ]
    return View(["Parameter", "Start", "Estimate", "Standard error"], rows)


def moments(tables: Tables) -> View:
    table = tables["steady_state"].merge(tables["moments"], how="left", on="series")
    columns = {"value": "Steady state", "sd": "Standard deviation"}
    columns["autocorrelation"] = "Autocorrelation"
    rows = [
        [row["series"], *(_figure(row[name]) for name in columns)]
        for row in table.to_dict("records")
    ]
    notes = [f"{MISSING}: the variable has a unit root, or no shock moves it."]
    return View(
        ["Variable", *columns.values()], rows, notes=notes * any(MISSING in r for r in rows)
    )


def variance_shares(tables: Tables) -> View:
    table = tables["variance_decomposition"]
    shocks = list(table["shock"].unique())
    rows = [
        [str(series), *map(percent, shares["share"].round(6))]
        for series, shares in table.groupby("series", sort=False)
    ]
    return View(["Variable", *shocks], rows)


def _figure(value: float) -> str:
    """A number to five significant digits, since a model's own units may be of any size."""
    return f"{round(value, 12):z.5g}" if known(value) else MISSING
