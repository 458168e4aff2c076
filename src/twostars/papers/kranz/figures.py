"""Figures 2 to 6 of Kranz (2016), drawn from the replication's tables."""

import pandas as pd
from matplotlib.figure import Figure

from twostars.reporting.figures.drawing import BLACK, new_figure
from twostars.reporting.tables import Tables

_RATE = "Rate (% a quarter)"
_GAP = "Gap (basis points a quarter)"
_SHOCK = "Cost shock (%)"
_RESPONSES = {
    "rate_pct": ("Interest rate", "% a quarter"),
    "inflation_pct": ("Inflation", "% a quarter"),
    "output_gap_pct": ("Output gap", "%"),
    "cost_shock_pct": ("Cost shock", "%"),
    "expected_inflation_pct": ("Expected inflation", "% a quarter"),
    "expected_output_gap_pct": ("Expected output gap", "%"),
}
_PARAMETERS = {
    "kappa": ("Slope of the Phillips curve", "κ"),
    "sigma": ("Inverse elasticity of substitution", "σ"),
    "mu": ("Persistence of the shock", "μ"),
    "shock_variance": ("Variance of the innovation", "σ²"),
}


def figures(tables: Tables) -> dict[str, Figure]:
    surface = tables["surface"]
    return {
        "rate_surface": _surface(surface, "rate_pct", "The interest rate under uncertainty", _RATE),
        "gap_surface": _surface(surface, "gap_bp", "How far uncertainty lowers the rate", _GAP),
        "cross_section": _cross_section(tables["cross_section"]),
        "impulse_responses": _impulse_responses(tables["impulse_responses"]),
        "sensitivity": _sensitivity(tables["sensitivity"]),
    }


def _surface(table: pd.DataFrame, column: str, title: str, label: str) -> Figure:
    figure, axes = new_figure(size=(7.0, 5.4), subplot_kw={"projection": "3d"})
    grid = table.pivot(index="mu", columns="cost_shock", values=column)
    mu, shock = grid.index.to_numpy()[:, None], 100 * grid.columns.to_numpy()[None, :]
    axes.plot_surface(mu, shock, grid.to_numpy(), cmap="viridis", edgecolor="white", linewidth=0.2)
    axes.set(title=title, xlabel="Persistence μ", ylabel=_SHOCK, zlabel=label)
    axes.locator_params(nbins=5)
    axes.view_init(elev=22, azim=-140)
    axes.set_box_aspect(None, zoom=0.9)
    return figure


def _cross_section(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    axes.plot(100 * table.cost_shock, table.gap_bp, label=f"μ = {table.mu.iloc[0]:g}")
    axes.axhline(25, color=BLACK, linewidth=1, label="The paper's benchmark of 25")
    axes.set(title="How far uncertainty lowers the rate", xlabel=_SHOCK, ylabel=_GAP)
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure


def _impulse_responses(table: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2, 3, size=(9.5, 5.6), sharex=True)
    table = table.assign(cost_shock_pct=100 * table.cost_shock)
    for axes, (column, (title, unit)) in zip(panels.flat, _RESPONSES.items(), strict=True):
        for mu, path in table.groupby("mu"):
            axes.plot(path.quarter, path[column], label=f"μ = {mu:g}")
        axes.set(title=title, ylabel=unit)
    panels[0, 0].legend()
    for axes in panels[-1]:
        axes.set_xlabel("Quarters after the shock")
    return figure


def _sensitivity(table: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2, 2, size=(8.5, 6.0), sharex=True, sharey=True)
    for axes, (name, (title, symbol)) in zip(panels.flat, _PARAMETERS.items(), strict=True):
        for case in ("centre", "low", "high"):
            path = table[(table.parameter == name) & (table.case == case)]
            axes.plot(path.quarter, path.gap_bp, label=f"{symbol} = {path.value.iloc[0]:g}")
        axes.set_title(title)
        axes.legend()
    panels[0, 0].set_ylim(bottom=0)
    panels[0, 0].locator_params(axis="x", integer=True, steps=[5])
    figure.supxlabel("Quarters after a cost shock of 1%", fontsize="medium")
    figure.supylabel(_GAP, fontsize="medium")
    return figure
