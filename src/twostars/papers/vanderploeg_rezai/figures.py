"""Figures 1 to 3 of van der Ploeg and Rezai (2021), from the replication's tables."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twostars.reporting.figures.drawing import BLUE, GREEN, ORANGE, legend_from, new_figure
from twostars.reporting.tables import Tables

# The paper's colours.
_POLICIES = {
    "business_as_usual": ("Business as usual", BLUE, "--"),
    "first_best": ("Optimal policy", ORANGE, "-"),
    "second_best": ("Second best", GREEN, "-."),
}
_PANELS = {
    "temperature": ("Temperature", "°C above pre-industrial"),
    "oil": ("Oil and gas", "GtC a year"),
    "coal": ("Coal", "GtC a year"),
    "renewables": ("Renewables", "GtC equivalent a year"),
    "capital": ("Capital", "trillions of 2010 $"),
    "output": ("Output", "trillions of 2010 $ a year"),
    "carbon_price": ("Carbon price", "2010 $ per ton of carbon"),
    "scarcity_rent": ("Scarcity rent", "2010 $ per ton of carbon"),
}
_LAST_YEAR = 2200


def figures(tables: Tables) -> dict[str, Figure]:
    decadal, anderson_brock = tables["decadal_paths"], tables["anderson_brock_paths"]
    everything = ["temperature", "coal", "oil", "renewables", "capital", "output"]
    return {
        "policies": _against_decadal(tables["paths"], decadal, everything),
        "depreciation": _against_decadal(anderson_brock, decadal, ["capital", "output"]),
        "caps": _caps(tables["cap_paths"]),
        "budgets": _budgets(tables["budgets"]),
    }


def _against_decadal(annual: pd.DataFrame, decadal: pd.DataFrame, columns: list[str]) -> Figure:
    rows = len(columns) // 2
    figure, axes = new_figure(rows, 2, size=(8.5, 0.9 + 2.6 * rows))
    for axis, column in zip(axes.flat, columns, strict=True):
        for policy, path in _shown(annual).groupby("policy", sort=False):
            label, colour, dash = _POLICIES[policy]
            axis.plot(path["year"], path[column], color=colour, linestyle=dash, label=label)
        for policy, path in _shown(decadal).groupby("policy", sort=False):
            label, colour, _ = _POLICIES[policy]
            thin = {"color": colour, "linestyle": "-", "linewidth": 0.8, "alpha": 0.7}
            label += ", Golosov et al.'s decades"
            axis.step(path["year"], path[column], where="post", label=label, **thin)
        _describe(axis, column, log=column in ("coal", "renewables"))
    legend_from(figure, axes.flat[0], columns=2)
    return figure


def _caps(paths: pd.DataFrame) -> Figure:
    figure, axes = new_figure(3, 2, size=(8.5, 8.4))
    columns = ["carbon_price", "temperature", "oil", "coal", "renewables", "output"]
    for axis, column in zip(axes.flat, columns, strict=True):
        for case, path in _shown(paths).groupby("case", sort=False):
            axis.plot(path["year"], path[column], label=case)
        _describe(axis, column, log=column in ("carbon_price", "renewables"))
    legend_from(figure, axes.flat[0], columns=3)
    return figure


def _budgets(budgets: pd.DataFrame) -> Figure:
    figure, (prices, stranded, use) = new_figure(1, 3, size=(11.0, 3.8))
    budget = budgets["carbon_budget"]
    for axis, columns in (
        (prices, ["carbon_price", "scarcity_rent"]),
        (use, ["oil", "coal", "renewables"]),
    ):
        for column in columns:
            axis.plot(budget, budgets[column], label=_PANELS[column][0])
        axis.legend()
    stranded.plot(budget, budgets["stranded"])
    prices.set(title="First year's prices", ylabel=_PANELS["carbon_price"][1])
    stranded.set(title="Stranded oil and gas", ylabel="GtC")
    use.set(title="First year's energy use", ylabel="GtC a year, or its equivalent")
    for axis in (prices, stranded, use):
        axis.set(xlabel="Carbon budget, GtC (log scale)", xscale="log")
        axis.set_xticks([100, 300, 1000], ["100", "300", "1000"])
        axis.xaxis.set_minor_formatter("")
    return figure


def _shown(paths: pd.DataFrame) -> pd.DataFrame:
    return paths[paths["year"] <= _LAST_YEAR]


def _describe(axis: Axes, column: str, log: bool) -> None:
    title, unit = _PANELS[column]
    axis.set(title=f"{title} (log scale)" if log else title, xlabel="Year", ylabel=unit)
    if log:
        axis.set_yscale("log")
        # The default labels are mathtext, which the house style leaves unparsed.
        axis.yaxis.set_major_formatter("{x:g}")
        axis.yaxis.set_minor_formatter("")
