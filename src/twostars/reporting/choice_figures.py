"""A figure for each kind of exercise that chooses a policy, from the exercise's saved tables."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from twostars.reporting import drawing as draw
from twostars.reporting.drawing import BANDS, LOSS, R_STAR, WIDTH, Chart
from twostars.reporting.exercise_figures import Tables
from twostars.reporting.options import by_world, is_unranked, world_name
from twostars.reporting.style import BLACK, BLUE, GREY, RED, new_figure, two_abreast
from twostars.reporting.wording import number

_BARS = "Whiskers are two Monte Carlo standard errors either side."
_LONGEST_BAR = 3.0  # times the median loss; a longer bar is cut, so that the rest can be read
_HATCH = "////"


def options(tables: Tables) -> Chart:
    worlds = by_world(tables["options"])
    own = next(iter(worlds.values()))
    names, places = [row["option"] for row in own], pd.DataFrame(own).groupby("variant").cumcount()
    colours = [(GREY, RED, BLUE)[min(place, 2)] for place in places]
    size = WIDTH, 1.5 + 0.45 * len(names)
    figure, grid = new_figure(1, len(worlds), size, sharey=True, squeeze=False)
    for axes, (world, rows) in zip(grid.flat, worlds.items(), strict=True):
        table = pd.DataFrame(rows).set_index("option").reindex(names)
        _bars(axes, table, colours, [is_unranked(row) for row in table.to_dict("records")])
        axes.axvline(table["loss"].iloc[1], color=RED, linestyle="--", linewidth=1)
        axes.set_title(textwrap.fill(world_name(world), 22))
    _name_bars(grid.flat[0], names)
    figure.supxlabel(LOSS, fontsize=10)
    if tables["options"]["rank"].isna().any():
        unranked = Patch(facecolor="white", edgecolor=GREY, hatch=_HATCH)
        name = "Not ranked: some quarters have no solution"
        figure.legend([unranked], [name], loc="outside upper right")
    caption = (
        "The loss under each option, once r* has fallen. A bar that ends left of the dashed line "
        f"does better than moving the target. Each panel has its own scale. {_BARS}"
    )
    return Chart(figure, caption)


def best_rule(tables: Tables) -> Chart:
    rules, coefficients = tables["rules"], tables["coefficients"]
    cases = draw.groups(coefficients, ["variant", "r_star"])
    height = max(1.9, 0.9 + 0.35 * coefficients["name"].nunique())
    figure, grid = new_figure(len(cases), 2, (WIDTH, 0.4 + height * len(cases)), squeeze=False)
    for (left, right), ((variant, r_star), rows) in zip(grid, cases.items(), strict=True):
        _within_bounds(left, rows)
        whose = f"{draw.label(variant, 30)}, " * (rules["variant"].nunique() > 1)
        left.set_title(f"{whose}r* = {number(r_star)}%")
        own = rules[(rules["variant"] == variant) & (rules["r_star"] == r_star)]
        _bars(right, own, [GREY, BLUE], [False, False])
        _name_bars(right, list(own["rule"]))
        right.set_xlabel(LOSS)
    draw.legend(figure)
    caption = f"Each coefficient between its bounds, and the loss on fresh shocks. {_BARS}"
    return Chart(figure, caption)


def keep_target(tables: Tables) -> Chart:
    table = tables["amounts"]
    tools = draw.groups(table, "tool")
    figure = two_abreast(len(tools), WIDTH, 3)
    for axes, (tool, rows) in zip(figure.axes, tools.items(), strict=True):
        for place, (variant, line) in enumerate(draw.groups(rows, "variant").items()):
            line, name = line.sort_values("r_star"), variant * (table["variant"].nunique() > 1)
            draw.line(axes, line, "r_star", "amount", place, name)
            short = line.loc[line["amount"].isna(), "r_star"]
            if len(short):
                style: dict[str, Any] = {"color": draw.colour(place), "markeredgewidth": 1.8}
                style |= {"transform": axes.get_xaxis_transform(), "label": "No amount is enough"}
                axes.plot(short, np.full(len(short), 0.95 - 0.05 * place), "x", **style)
        axes.set(title=draw.label(tool), xlabel=R_STAR, ylabel="Amount needed")
        if rows["amount"].isna().all():
            axes.set_yticks([])
    draw.legend(figure)
    caption = (
        f"How much of each tool, used alone, makes a {table['keep'].iloc[0]:g}% target as good as "
        f"moving to the best one. {BANDS}"
    )
    return Chart(figure, caption)


def _bars(axes: Axes, rows: pd.DataFrame, colours: Sequence[str], hatched: Sequence[bool]) -> None:
    losses, errors = draw.column(rows, "loss"), 2 * draw.column(rows, "loss_se")
    finite = losses[np.isfinite(losses)]
    end = min(finite.max(), _LONGEST_BAR * np.median(finite)) if finite.size else 1.0
    reach = []
    for place, (loss, error) in enumerate(zip(losses, errors, strict=True)):
        if not np.isfinite(loss):
            axes.text(0, place, " no solution", va="center", color=GREY, fontsize=8.5)
            continue
        style: dict[str, Any] = {"color": colours[place], "edgecolor": colours[place]}
        style |= {"color": "white", "hatch": _HATCH} if hatched[place] else {}
        axes.barh(place, min(loss, end), 0.62, **style)
        if loss <= end:
            axes.errorbar(loss, place, xerr=error, color=BLACK, linewidth=1)
        said = f"{'→ ' * bool(loss > end)}{number(loss)}"
        reach.append(loss + error if loss <= end else end)
        style = {"va": "center", "fontsize": 8.5, "textcoords": "offset points"}
        style["bbox"] = {"facecolor": "white", "linewidth": 0, "pad": 0.5, "alpha": 0.8}
        axes.annotate(said, (reach[-1], place), (3, 0), **style)
    axes.set(xlim=(0, 1.4 * (max(reach, default=0) or 1.0)), ylim=(len(losses) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=3)


def _name_bars(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [textwrap.fill(draw.label(n, 60), 30) for n in names])


def _within_bounds(axes: Axes, rows: pd.DataFrame) -> None:
    span = (rows["highest"] - rows["lowest"]).replace(0, np.inf)
    places = np.arange(len(rows))
    axes.hlines(places, 0, 1, color="#CCCCCC", linewidth=3, zorder=1)
    for column, name, colour in (("before", "As it stands", GREY), ("best", "Best", BLUE)):
        shares = ((rows[column] - rows["lowest"]) / span).clip(0, 1)
        fill = colour if column == "best" else "white"
        axes.plot(shares, places, "o", color=colour, markerfacecolor=fill, label=name)
    names = rows["name"].map(lambda name: draw.label(name, 24))
    ends = zip(names, rows["lowest"], rows["highest"], strict=True)
    axes.set_yticks(places, [f"{name}, {low:g} to {high:g}" for name, low, high in ends])
    axes.set_xticks([0, 1], ["Lower bound", "Upper bound"])
    axes.set(xlim=(-0.08, 1.08), ylim=(len(rows) - 0.5, -0.5))
    axes.grid(visible=False)
