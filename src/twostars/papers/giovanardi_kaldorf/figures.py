"""Figures 2 to 8 and B.1 of Giovanardi and Kaldorf (2025), drawn from the replication's tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twostars.reporting.figures.drawing import BLACK, BLUE, GREEN, GREY, ORANGE, RED, new_figure
from twostars.reporting.tables import Tables

_SHOCK = "a rise in productivity of one standard deviation"
_PANELS = {
    "output_pct": ("Output", "%"),
    "natural_gap_pct": ("Natural output gap", "%"),
    "efficient_gap_pct": ("Efficient output gap", "%"),
    "inflation_pct": ("Inflation", "% a year"),
    "policy_rate_bp": ("Interest rate", "Basis points a year"),
    "wedge_bp": ("Optimal less natural rate", "Basis points a year"),
    "real_wedge_bp": ("The same, less expected inflation", "Basis points a year"),
}
# Paths that do not depend on price stickiness, and the panel that shows them.
_REFERENCES = {
    "output_pct": [
        ("natural_output_pct", "Flexible prices", RED),
        ("efficient_output_pct", "Efficient", GREEN),
    ],
    "policy_rate_bp": [("natural_rate_bp", "Flexible prices", RED)],
}


def figures(tables: Tables) -> dict[str, Figure]:
    gaps = ["output_pct", "natural_gap_pct", "efficient_gap_pct"]
    optimum = ["output_pct", "inflation_pct", "efficient_gap_pct", "policy_rate_bp"]
    taylor, ramsey = f"The Taylor rule, after {_SHOCK}", f"Ramsey policy, after {_SHOCK}"
    taxed = "ramsey_responses_efficient_tax"
    with_tax = f"Ramsey policy with the efficient constant tax, after {_SHOCK}"
    drawn = {
        "taylor_responses": _responses(tables["taylor_responses"], gaps, taylor),
        "taylor_impact": _taylor_impact(tables["taylor_impact"]),
        "discretion": _discretion(tables["discretion"]),
        "phillips_diagram": _phillips_diagram(tables["phillips_diagram"]),
        "ramsey_responses": _responses(tables["ramsey_responses"], optimum, ramsey),
        taxed: _responses(tables[taxed], optimum, with_tax),
        "wedge": _responses(tables["ramsey_responses"], ["wedge_bp", "real_wedge_bp"], ramsey),
    }
    if "carbon_tax_responses" in tables:
        title = "The Taylor rule, after a rise in the carbon tax of one standard deviation"
        drawn["carbon_tax_responses"] = _responses(tables["carbon_tax_responses"], optimum, title)
    return drawn


def _responses(table: pd.DataFrame, columns: list[str], title: str) -> Figure:
    """A row for each model and a column for each series."""
    models = table.groupby("delta", sort=False)
    size = (max(8.0, 3.1 * len(columns)), 1.2 + 2.5 * len(models))
    figure, panels = new_figure(
        len(models), len(columns), size, sharex=True, sharey="col", squeeze=False
    )
    for row, (delta, paths) in zip(panels, models, strict=True):
        model = "Three equations" if delta == 1 else "Four equations"
        for axes, column in zip(row, columns, strict=True):
            _response_panel(axes, paths, column)
            name, unit = _PANELS[column]
            axes.set(title=f"{model}, δ = {delta:g}\n{name}", ylabel=unit)
    for axes in panels[-1]:
        axes.set_xlabel("Quarters after the shock")
        axes.locator_params(axis="x", integer=True, steps=[5])
    _finish(figure, title)
    return figure


def _response_panel(axes: Axes, paths: pd.DataFrame, column: str) -> None:
    by_theta = list(paths.groupby("theta"))
    any_path = by_theta[0][1]
    for name, label, colour in _REFERENCES.get(column, []):
        axes.plot(any_path.quarter, any_path[name], "-", color=colour, label=label, linewidth=1.2)
    for (theta, path), (dash, colour) in zip(by_theta, [("--", BLUE), (":", BLACK)], strict=False):
        # Rounding error in a gap that policy closes would otherwise fill the panel.
        axes.plot(path.quarter, path[column].round(9), dash, color=colour, label=f"θ = {theta:g}")
    axes.axhline(0, color=GREY, linewidth=0.6)


def _taylor_impact(table: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2, 2, size=(8.5, 6.4))
    labels = {"theta": "Calvo parameter θ", "gamma": "Damage γ"}
    for (gaps, inflation), (name, label) in zip(panels, labels.items(), strict=True):
        sweep = table[table.parameter == name]
        gaps.plot(sweep.value, sweep.natural_gap_pct, "-", color=RED, label="Natural gap")
        gaps.plot(sweep.value, sweep.efficient_gap_pct, "-.", color=GREEN, label="Efficient gap")
        gaps.plot(sweep.value, sweep.textbook_gap_pct, "--", color=ORANGE, label="No damage")
        gaps.axhline(0, color=GREY, linewidth=0.6)
        gaps.set(title="Output gaps", xlabel=label, ylabel="%")
        inflation.plot(sweep.value, sweep.inflation_pct, "-", color=BLUE, label="Inflation")
        inflation.plot(sweep.value, sweep.textbook_inflation_pct, "--", color=ORANGE)
        inflation.set(title="Inflation", xlabel=label, ylabel="% a year")
    _finish(figure, f"The Taylor rule in three equations: the impact of {_SHOCK}")
    return figure


def _discretion(table: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2, 2, size=(8.5, 6.4), sharex=True)
    shown = {
        "omega_x": ("Weight on the output gap", "Relative to quarterly inflation"),
        "target_gap_pct": ("Target for the natural gap", "%"),
        "inflation_pct": ("Optimal inflation", "% a year"),
        "wedge_bp": _PANELS["wedge_bp"],
    }
    for axes, (column, (title, unit)) in zip(panels.flat, shown.items(), strict=True):
        for case, sweep in table.groupby("case", sort=False):
            axes.plot(sweep.gamma, sweep[column], label=case)
        axes.set(title=title, ylabel=unit)
    for axes in panels[-1]:
        axes.set_xlabel("Damage γ")
    _finish(figure, f"Discretion with i.i.d. shocks, after {_SHOCK}")
    return figure


def _phillips_diagram(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(size=(7.5, 5.0))
    gap = np.array([-1.5, 0.75]) * (table.target_gap_pct.abs().max() or 0.05)
    for line in table.itertuples():
        dash, case = "-" if line.gamma else "--", f"γ = {line.gamma:g}"
        rule = line.rule_slope * (gap - line.target_gap_pct)
        axes.plot(gap, line.phillips_slope * gap, dash, color=BLUE, label=f"Phillips curve, {case}")
        axes.plot(gap, rule, dash, color=RED, label=f"Policy rule, {case}")
        axes.scatter(line.natural_gap_pct, line.inflation_pct, color=BLACK, zorder=3)
    axes.set(xlabel="Natural output gap (%)", ylabel="Inflation (% a year)")
    _finish(figure, f"Discretion with i.i.d. shocks, after {_SHOCK}")
    return figure


def _finish(figure: Figure, title: str) -> None:
    """A title, and one legend for all the panels."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    labelled = [line for label, line in lines.items() if not label.startswith("_")]
    figure.legend(handles=labelled, loc="outside lower center", ncols=len(labelled))
    figure.suptitle(title, fontsize=11)
