"""Figures 1 to 6 of Muller (2021), from the replication's tables."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twostars.reporting.figures import drawing as draw
from twostars.reporting.figures.drawing import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from twostars.reporting.tables import Tables

_LINES = {
    "gdp": ("GDP", BLUE, "-"),
    "eva": ("GDP net of damage", GREEN, "--"),
    "damage": ("Damage", RED, "-."),
    "air_damage": ("Air pollution damage", ORANGE, "-."),
    "climate_damage": ("CO₂ damage", PURPLE, "--"),
    "real_rate": ("Real policy rate", GREY, ":"),
    "r_star": ("r*", BLUE, "-"),
    "green_rate": ("Green rate", GREEN, "--"),
}
_RATES = ["real_rate", "r_star", "green_rate"]
_CONSUMPTION = "Consumption in the {}s, 2012 $ a head"
_SPREAD = {"title": "Green rate less r*", "ylabel": "percentage points a year"}


def figures(tables: Tables) -> dict[str, Figure]:
    drawn = {
        "choice": _choice(tables["choice"]),
        "paper_decades": _decades(tables["paper_decades"]),
    }
    if "accounts" in tables:
        books = tables["accounts"]
        recessions = list(books["year"][books["recession"] == 1]) if "recession" in books else []
        drawn |= {
            "output_and_damage": _output_and_damage(tables["per_head"], recessions),
            "green_rate": _rates(tables["green_rate"], recessions),
            "damage_avoided": _damage_avoided(tables["damage_avoided"]),
        }
    return drawn


def _choice(choice: pd.DataFrame) -> Figure:
    shapes = dict(list(choice.groupby("shape")))
    figure, (left, right) = draw.new_figure(1, 2, size=(9.5, 4.8))
    for axis, title, points, green_budgets, curves in (
        (left, "Damage is deducted from income", "ABC", "BC", "AB"),
        (right, "Only the interest rate changes", "AD", "A", "AD"),
    ):
        at_green_rate = [f"budget at the green rate through {x}" for x in green_budgets]
        for label, colour, dash, names in (
            ("Budget at r*", BLUE, "-", ["budget at r* through A"]),
            ("Budget at the green rate", GREEN, "--", at_green_rate),
            ("Indifference curve", GREY, ":", [f"indifference through {x}" for x in curves]),
        ):
            for shape in (shapes[name] for name in names):
                (line,) = axis.plot(shape["now"], shape["later"], color=colour, ls=dash, lw=1.3)
            line.set_label(label)
        for name in points:
            point = shapes[name].iloc[0][["now", "later"]]
            axis.plot(*point, "o", color=BLACK, markersize=4)
            axis.annotate(name, point, xytext=(5, 4), textcoords="offset points")
        axis.set(title=title, xlabel=_CONSUMPTION.format(1970), ylabel=_CONSUMPTION.format(1980))
        axis.xaxis.set_major_locator(MaxNLocator(5))
    # A and D are close, so the right panel is a close-up.
    now, later = shapes["A"].iloc[0][["now", "later"]]
    right.set(xlim=(0.84 * now, 1.1 * now), ylim=(0.9 * later, 1.18 * later))
    right.legend()
    return figure


def _decades(table: pd.DataFrame) -> Figure:
    decades = table[table["period"].str.endswith("s")].set_index("period")
    figure, (levels, rates, spreads) = draw.new_figure(1, 3, size=(12.5, 4.0))
    _lines(levels, decades, ["gdp", "eva", "damage"], marker="o")
    levels.set(title="Output and damage, as printed", ylabel="2012 $ a head")
    _lines(rates, decades, _RATES, marker="o")
    rates.set(title="Printed rates, and our green rate", ylabel="percent a year")
    for name, label, colour, offset in (
        ("paper_spread", "Table 3", GREY, -0.2),
        ("spread", "Ours, from Table 2", GREEN, 0.2),
    ):
        places = [n + offset for n in range(len(decades))]
        spreads.bar(places, decades[name], width=0.4, color=colour, label=label)
    spreads.set_xticks(range(len(decades)), decades.index)
    spreads.set(**_SPREAD)
    spreads.legend()
    for axis in figure.axes:
        axis.set_xlabel("United States, decade means")
    return figure


def _output_and_damage(per_head: pd.DataFrame, recessions: list[int]) -> Figure:
    money = per_head.set_index("year")
    sources = [name for name in ("air_damage", "climate_damage") if name in money] or ["damage"]
    compared = ["gdp", *sources]
    figure, (levels, indices, growth) = draw.new_figure(1, 3, size=(12.5, 4.0))
    _lines(levels, money, ["gdp", "eva", "damage"])
    levels.set_title("Output and damage per head")
    levels.set_ylabel("the data's money unit, over its population")
    first = money[compared].iloc[0]
    _lines(indices, 100 * money[compared] / first.where(first > 0), compared)
    indices.set(title="Against the first year", ylabel=f"per head, {money.index[0]} = 100")
    rates = money[[f"{name}_growth" for name in compared]].set_axis(compared, axis=1)
    _lines(growth, rates, compared, linewidth=1.2)
    growth.set(title="Growth per head", ylabel="percent a year")
    _mark_years(figure, recessions)
    return figure


def _rates(table: pd.DataFrame, recessions: list[int]) -> Figure:
    rates = table.set_index("year")
    has_levels = any(name in rates for name in _RATES)
    size = 10.0 if has_levels else 7.0, 4.2
    figure, axes = draw.new_figure(1, 1 + has_levels, size, squeeze=False)
    if has_levels:
        _lines(axes[0, 0], rates, _RATES)
        axes[0, 0].set(title="Interest rates", ylabel="percent a year")
    axes[0, -1].bar(rates.index, rates["spread"], color=GREEN)
    axes[0, -1].set(**_SPREAD)
    _mark_years(figure, recessions)
    return figure


def _damage_avoided(table: pd.DataFrame) -> Figure:
    figure, (yearly, cumulative) = draw.new_figure(1, 2, size=(10.0, 4.2))
    for horizon, rows in table.groupby("horizon"):
        yearly.plot(rows["year"], rows["percent"], label=f"{horizon}-year horizon")
        cumulative.plot(rows["year"], rows["cumulative"])
    yearly.set(title="Damage avoided by the green rate", ylabel="percent of that year's damage")
    cumulative.set(title="Cumulative damage avoided", ylabel="the data's money unit")
    yearly.legend()
    _mark_years(figure, [])
    return figure


def _lines(axis: Axes, table: pd.DataFrame, names: list[str], **style: Any) -> None:
    for name, column in table.filter(names).items():
        label, colour, dash = _LINES[name]
        axis.plot(column.index, column, color=colour, linestyle=dash, label=label, **style)
    axis.legend()


def _mark_years(figure: Figure, recessions: list[int]) -> None:
    for axis in figure.axes:
        axis.set_xlabel("Year (recessions shaded)" if recessions else "Year")
        axis.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        for year in recessions:
            axis.axvspan(year - 0.5, year + 0.5, color=GREY, alpha=0.15, linewidth=0)
