"""A figure for each kind of exercise on known parameters, from the exercise's saved tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twostars.reporting import drawing as draw
from twostars.reporting.drawing import AT_BOUND, BANDS, LOSS, R_STAR, TARGET, WIDTH, Chart
from twostars.reporting.policy_figures import LOSS_RANGE, losses_by_case
from twostars.reporting.style import GREY, Style, new_figure, two_abreast
from twostars.reporting.wording import BEFORE, driver_name, number, percent, words

Tables = Mapping[str, pd.DataFrame]

_INFLATION_RANGE = 2.0  # points either side of the targets: mean inflation beyond it is a spiral
_LONGEST_SPELL = 40  # quarters; longer ones share the last bar
# For each column of a curve: its panel's title, its unit, and the factor that gives that unit.
_ALONG_CURVE = {
    "pi_star": ("Best target, π*", "% a year", 1),
    "at_bound": ("At the lower bound, at π*", "% of quarters", 100),
    "nominal_rate": ("Nominal rate, r* + π*", "% a year", 1),
    "inflation": ("Realised inflation (π* dotted)", "% a year", 1),
    "loss": ("Welfare loss at π*", "% of consumption", 1),
    "failed": ("Quarters with no solution at the bound", "% of quarters", 100),
}


def target(tables: Tables) -> Chart:
    figure, panels = _by_variant(tables["targets"])
    for axes, variant, optima in panels:
        losses_by_case(axes, of_variant(tables, "losses", variant), optima, "π*")
    draw.legend(figure)
    caption = "The loss at each target, before and after the fall in r*. Stars mark π*."
    return Chart(figure, f"{caption} {BANDS}")


def loss(tables: Tables) -> Chart:
    table = tables["losses"]
    figure, grid = new_figure(2, 2, (WIDTH, 6.8))
    panels = dict(zip(("loss", "cost", "at_bound", "inflation"), grid.flat, strict=True))
    labels = LOSS, "Cost (% of consumption)", AT_BOUND, "Mean inflation (% a year)"
    titles = "Welfare loss", "The cost of a wrong target", "The lower bound", "Realised inflation"
    for (name, axes), unit, title in zip(panels.items(), labels, titles, strict=True):
        scale = 100 if name == "at_bound" else 1
        for place, (variant, rows) in enumerate(draw.groups(table, "variant").items()):
            draw.line(axes, rows, "target", name, place, variant, scale)
            draw.mark_trouble(axes, rows.assign(y=scale * rows[name]), "target", "y", place)
            best = rows[rows["optimal"]]
            style: Style = {
                "color": draw.colour(place),
                "markersize": 16,
                "mec": "white",
                "zorder": 4,
            }
            axes.plot(best["target"], scale * best[name], "*", **style)
        axes.set(xlabel=TARGET, ylabel=unit, title=title)
    for name in ("loss", "cost"):
        least = table.groupby("variant")["loss"].min().max()
        draw.keep_readable(panels[name], high=LOSS_RANGE * least)
    draw.keep_readable(panels["at_bound"])
    _limit_inflation(panels["inflation"], table["target"])
    draw.legend(figure)
    caption = "The economy at each target. Stars mark π*, and the cost is the loss over that at π*."
    return Chart(figure, f"{caption} {BANDS}")


def curve(tables: Tables, meanings: Mapping[str, str]) -> Chart:
    """Variants share a panel. So do drivers if there is one variant; if not, each has a column."""
    table = tables["curve"]
    variants, drivers = list(table["variant"].unique()), draw.groups(table, "driver")
    caption = f"The best target along r*, and the economy at that target. {BANDS}"
    if len(variants) == 1 or len(drivers) == 1:
        figure, grid = new_figure(3, 2, (WIDTH, 8.6))
        by_driver = {
            f"r* moves with {driver_name(d, meanings)}": rows for d, rows in drivers.items()
        }
        lines = by_driver if len(variants) == 1 else draw.groups(table, "variant")
        _along_curve(grid.ravel(), lines)
        if len(drivers) == 1:
            caption += f" r* moves with {driver_name(next(iter(drivers)), meanings)}."
    else:
        figure, grid = new_figure(len(_ALONG_CURVE), len(drivers), (WIDTH, 14.5))
        for panels, (driver, rows) in zip(grid.T, drivers.items(), strict=True):
            lines = {variant: rows[rows["variant"] == variant] for variant in variants}
            _along_curve(panels, lines, f": {driver} moves")
            other = table[(table["variant"] == variants[0]) & (table["driver"] != driver)]
            name = f"{draw.label(variants[0], 24)}, by the other driver"
            for axes, (column, (_, _, scale)) in zip(
                panels[:3], _ALONG_CURVE.items(), strict=False
            ):
                style: Style = {
                    "color": GREY,
                    "linestyle": "-",
                    "lw": 0.8,
                    "zorder": 1,
                    "gid": draw.DATA,
                }
                axes.plot(other["r_star"], scale * other[column], label=name, **style)
                draw.keep_readable(axes)
    draw.legend(figure)
    return Chart(figure, caption)


def _along_curve(panels: np.ndarray, lines: Tables, suffix: str = "") -> None:
    everything = pd.concat(lines.values())
    for axes, (column, (title, unit, scale)) in zip(panels, _ALONG_CURVE.items(), strict=True):
        for place, (name, rows) in enumerate(lines.items()):
            draw.line(axes, rows, "r_star", column, place, name, scale)
            if column in ("pi_star", "loss"):
                draw.mark_trouble(axes, rows, "r_star", column, place)
            if column == "inflation":
                axes.plot(rows["r_star"], rows["pi_star"], ":", color=draw.colour(place), lw=1)
        axes.set(title=title + suffix, xlabel=R_STAR, ylabel=unit)
        axes.locator_params(nbins=6)
        if column == "inflation":
            _limit_inflation(axes, everything["pi_star"])
        elif column == "loss":
            draw.keep_readable(axes, high=10 * everything["loss"].median())
        else:
            draw.keep_readable(axes)
        if column == "failed" and (most := everything["failed"].max()) < draw.MANY_FAILED:
            axes.set_ylim(-5 * draw.MANY_FAILED, 100 * draw.MANY_FAILED)
            draw.remark(axes, f"Largest: {percent(most)}%" if most else "No quarter failed")


def _limit_inflation(axes: Axes, targets: pd.Series) -> None:
    draw.keep_readable(axes, targets.min() - _INFLATION_RANGE, targets.max() + _INFLATION_RANGE)


def fixed_target(tables: Tables) -> Chart:
    figure, panels = _by_variant(tables["targets"])
    for axes, variant, optima in panels:
        axes.set(xlabel=R_STAR, ylabel=AT_BOUND)
        bound = of_variant(tables, "bound", variant)
        if bound.empty:
            draw.nothing(axes, "There is no π* at the baseline, so no target to hold.")
            continue
        for place, (case, rows) in enumerate(draw.groups(bound, "case").items()):
            whose = "the baseline" if case == BEFORE else "the lower r*"
            name = f"Target held at {number(rows['target'].iloc[0])}%, π* for {whose}"
            draw.line(axes, rows, "r_star", "at_bound", place, name, 100)
            draw.mark_trouble(axes, rows.assign(y=100 * rows["at_bound"]), "r_star", "y", place)
        axes.legend(fontsize=8.5)
        for place, r_star in enumerate(optima["r_star"]):
            axes.axvline(r_star, color=draw.colour(place), linestyle=":", linewidth=1)
        draw.keep_readable(axes)
    caption = (
        "How often the bound binds when r* moves and the target does not. Dotted lines mark r* "
        f"before and after the fall. {BANDS}"
    )
    return Chart(figure, caption)


def spells(tables: Tables) -> Chart:
    figure, panels = _by_variant(tables["targets"])
    for axes, variant, _ in panels:
        axes.set(xlabel="Length of the spell (quarters)", ylabel="Share of spells (%)")
        table = of_variant(tables, "spells", variant)
        if table.empty:
            draw.nothing(axes, "No target is feasible, or the bound never binds.")
            continue
        for place, (case, rows) in enumerate(draw.groups(table, "case").items()):
            shares = rows.groupby(rows["quarters"].clip(upper=_LONGEST_SPELL))["share"].sum()
            name = (
                f"{words(case)}, {number(rows['target'].iloc[0])}%: {rows['spells'].sum():,} "
                f"spells, the longest {rows['quarters'].max()} quarters"
            )
            style: Style = {
                "color": draw.colour(place),
                "hatch": "////" * place,
                "linewidth": 0,
            }
            axes.bar(shares.index - 0.2 + 0.4 * place, 100 * shares, 0.4, label=name, **style)
        axes.legend(fontsize=8.5)
    caption = (
        "How long the policy rate stays at the bound once it is there. Spells of "
        f"{_LONGEST_SPELL} quarters or more share the last bar."
    )
    return Chart(figure, caption)


def of_variant(tables: Tables, name: str, variant: str) -> pd.DataFrame:
    """Empty if the variant had nothing to save in that table."""
    table = tables.get(name)
    return pd.DataFrame() if table is None else table[table["variant"] == variant]


def _by_variant(table: pd.DataFrame) -> tuple[Figure, Iterator[tuple[Axes, str, pd.DataFrame]]]:
    """A panel for each variant, with its label and its rows."""
    variants = draw.groups(table, "variant")
    figure = two_abreast(len(variants), WIDTH, 3.3)
    for axes, variant in zip(figure.axes, variants, strict=True):
        axes.set_title(draw.label(variant) if len(variants) > 1 else "")
    return figure, zip(figure.axes, variants, variants.values(), strict=True)
