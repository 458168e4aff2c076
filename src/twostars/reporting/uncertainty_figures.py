"""A figure for each kind of exercise about uncertainty: over the posterior, and over the tail."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twostars.reporting import drawing as draw
from twostars.reporting.drawing import BANDS, R_STAR, WIDTH, Chart
from twostars.reporting.exercise_figures import Tables, of_variant
from twostars.reporting.policy_figures import PI_STAR, losses_by_case
from twostars.reporting.style import BLACK, BLUE, DASHES, GREY, RED, Style, new_figure
from twostars.reporting.wording import BEFORE, driver_name, known, number, percent

_MOST_INFLUENTIAL = 10
_BEST_TARGET = "Best inflation target (% a year)"


def bayesian(tables: Tables) -> Chart:
    figure, pairs = _pairs(tables["targets"], "The posterior of r*", "The expected loss")
    for left, right, variant, optima in pairs:
        _densities(left, of_variant(tables, "r_star", variant), "r_star")
        left.set_xlabel(R_STAR)
        losses_by_case(right, of_variant(tables, "losses", variant), optima, "π**")
    draw.legend(figure)
    caption = (
        "Left: r* over the posterior, before and after the fall, with its means. Right: the loss "
        f"at each target, averaged over the posterior; stars mark π**. {BANDS}"
    )
    return Chart(figure, caption)


def distribution(tables: Tables, answers: Mapping[str, float]) -> Chart:
    """Draw the distribution of π* beside the study's own `answers` at the baseline, by symbol."""
    figure, pairs = _pairs(tables["draws"], "π* over the posterior", "What drives its spread")
    for left, right, variant, draws in pairs:
        _densities(left, draws, "pi_star")
        left.set_xlabel(PI_STAR)
        for (symbol, value), dashes in zip(answers.items(), (":", "-."), strict=False):
            name = f"The study's {symbol}, {number(value)}"
            left.axvline(value, color=BLACK, linestyle=dashes, linewidth=1.1, label=name)
        _influence(right, of_variant(tables, "influence", variant).head(_MOST_INFLUENTIAL))
    draw.legend(figure)
    caption = (
        "Left: each posterior draw's own π*, before and after the fall, with its means. Right: "
        "the parameters that explain most of its variance at the baseline, with two standard "
        "errors; the sign says whether more of the parameter raises π* or lowers it."
    )
    return Chart(figure, caption)


def _densities(axes: Axes, table: pd.DataFrame, column: str) -> None:
    for place, (case, rows) in enumerate(draw.groups(table, "case").items()):
        values, shade = rows[column].dropna().to_numpy(float), draw.colour(place)
        if not values.size:
            continue
        name = "Baseline r*" if case == BEFORE else "Lower r*"
        xs, heights = draw.density(values)
        axes.fill_between(xs, heights, color=shade, alpha=0.15, linewidth=0)
        axes.plot(xs, heights, color=shade, linestyle=DASHES[place], label=name)
        axes.axvline(values.mean(), color=shade, linestyle=DASHES[place], linewidth=0.9)
    if missing := table[column].isna().mean():
        draw.remark(axes, f"{percent(missing)}% of draws have no answer")
    axes.set(ylabel="Density (per point)", ylim=(0, None))


def _influence(axes: Axes, rows: pd.DataFrame) -> None:
    if rows.empty:
        draw.nothing(axes, "Too few draws to tell. Raise spread.draws.")
        return
    signs = np.where(rows["effect"] > 0, " (+)", " (−)")
    errors = {"xerr": 200 * rows["share_se"], "error_kw": {"ecolor": GREY, "elinewidth": 1}}
    axes.barh(rows["parameter"] + signs, 100 * rows["share"], color=BLUE, **errors)
    axes.set(xlabel="Share of the variance of π* (%)", xlim=(0, None))
    axes.invert_yaxis()


def bayesian_curve(tables: Tables, meanings: Mapping[str, str]) -> Chart:
    curves = draw.groups(tables["curve"], ["variant", "driver"])
    figure, grid = new_figure(len(curves), 1, (WIDTH, 0.6 + 3.9 * len(curves)), squeeze=False)
    for axes, ((variant, driver), rows) in zip(grid.flat, curves.items(), strict=True):
        band = draw.column(rows, "pi_star_low"), draw.column(rows, "pi_star_high")
        name = "π* of 90% of the draws"
        axes.fill_between(rows["r_star"], *band, color=GREY, alpha=0.18, linewidth=0, label=name)
        draw.line(axes, rows, "r_star", "pi_double_star", 0, "π**")
        axes.plot(rows["r_star"], rows["pi_star_median"], "--", color=RED, label="Median π*")
        draw.mark_trouble(axes, rows, "r_star", "pi_double_star", 0)
        whose = f"{draw.label(variant)}: " * (tables["curve"]["variant"].nunique() > 1)
        axes.set(title=f"{whose}r* moves with {driver_name(driver, meanings)}", ylabel=_BEST_TARGET)
        axes.set_xlabel("Posterior mean of r* (% a year)")
    draw.legend(figure)
    caption = (
        "π** along r*, with two Monte Carlo standard errors either side. The wide band is "
        "uncertainty about the parameters: it holds the π* of 90% of the posterior's draws."
    )
    return Chart(figure, caption)


def tail(tables: Tables) -> Chart:
    titles = "One path's answer depends on its seed", "The answer depends on the cap"
    figure, pairs = _pairs(tables["seeds"], *titles, height=4.2)
    for left, right, variant, seeds in pairs:
        _seeds(left, seeds)
        _caps(right, of_variant(tables, "caps", variant))
    caption = (
        "At the lower bound the linear model now and then falls into a deflationary spiral, and "
        "those few quarters can make up much of the mean loss. Left: each dot is the best target "
        "from 0.5% to 5% on one simulated path; only the seed differs. "
        "Right: a higher target insures against spirals, so it is worth more when more of their "
        "loss counts. Bands and bars are two Monte Carlo standard errors, which with no cap are "
        "only a lower bound."
    )
    return Chart(figure, caption)


def _seeds(axes: Axes, seeds: pd.DataFrame) -> None:
    """A dot for each path, stacked where paths agree."""
    axes.set_xlabel("Best target on one path of 100,000 quarters (% a year)")
    names = {"uncapped": "No cap", "value": "With the study's cap"}
    answers = {name: seeds[name].dropna().sort_values() for name in names}
    tallest = max(found.value_counts().max() if len(found) else 0 for found in answers.values())
    for row, (name, shade, marker) in enumerate((("uncapped", RED, "o"), ("value", BLUE, "s"))):
        found, foot = answers[name], 1 - row
        heights = found.groupby(found).cumcount() * min(0.11, 0.6 / max(tallest, 1))
        axes.plot(found, foot + 0.07 + heights, marker, color=shade, markersize=5)
        span = f"{number(found.min())} to {number(found.max())}" if len(found) else "no answer"
        heading = f"{names[name]}: {span}, on {len(found)} of {len(seeds)} paths"
        axes.text(0.02, foot + 0.86, heading, transform=axes.get_yaxis_transform(), fontsize=9)
        axes.axhline(foot, color=GREY, linewidth=0.8)
    axes.set(ylim=(0, 2), yticks=[])
    axes.spines["left"].set_visible(False)


def _caps(axes: Axes, table: pd.DataFrame) -> None:
    caps = sorted(cap for cap in table["cap"].unique() if known(cap))
    beyond = np.log(caps[-1]) + 1.2  # where "none" stands on the logarithmic axis
    for place, (symbol, rows) in enumerate(draw.groups(table, "estimate").items()):
        capped, free = rows[np.isfinite(rows["cap"])], rows[np.isinf(rows["cap"])]
        name = f"{symbol}, parameters {'known' if symbol == 'π*' else 'uncertain'}"
        draw.line(axes, capped.assign(x=np.log(capped["cap"])), "x", "value", place, name)
        style: Style = {
            "fmt": "o",
            "color": draw.colour(place),
            "mfc": "white",
            "capsize": 3,
        }
        axes.errorbar([beyond] * len(free), free["value"], 2 * free["se"], **style)
    if table["value"].isna().any():
        draw.remark(axes, "Some caps have no answer")
    axes.set_xticks([*np.log(caps), beyond], [*(f"{cap:g}" for cap in caps), "none"])
    axes.set(xlabel="Cap on a quarter's loss (% of consumption, log scale)", ylabel=_BEST_TARGET)
    axes.legend(loc="upper left")


def _pairs(
    table: pd.DataFrame, *titles: str, height: float = 3.5
) -> tuple[Figure, Iterator[tuple[Axes, Axes, str, pd.DataFrame]]]:
    """A row of two panels for each variant, with its label and its rows."""
    variants = draw.groups(table, "variant")
    figure, grid = new_figure(
        len(variants), 2, (WIDTH, 0.4 + height * len(variants)), squeeze=False
    )
    for pair, variant in zip(grid, variants, strict=True):
        for axes, title in zip(pair, titles, strict=True):
            axes.set_title(f"{draw.label(variant)}\n{title}" if len(variants) > 1 else title)
    return figure, zip(grid[:, 0], grid[:, 1], variants, variants.values(), strict=True)
