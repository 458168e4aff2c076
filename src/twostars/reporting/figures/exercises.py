"""The figure of each kind of exercise, drawn from its saved tables."""

import textwrap
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from twostars.model.parts import LOSS
from twostars.policy.curves import AFTER, BEFORE
from twostars.policy.exercises.exercise import KINDS, LESS_ATTENTION
from twostars.policy.exercises.options import OWN
from twostars.policy.exercises.transition import BELIEVED, TARGET
from twostars.policy.search.optimum import Estimand
from twostars.reporting.figures import drawing as draw
from twostars.reporting.figures.drawing import BANDS, BLACK, BLUE, GREY, RED, WIDTH, Chart, Style
from twostars.reporting.figures.targets import PARAMETERS_ARE, PI_STAR, highest_loss, losses_by_case
from twostars.reporting.results import Results
from twostars.reporting.tables import Row, Tables
from twostars.reporting.wording import driver_name, known, number, percent, text, words

Draw = Callable[[Tables, Results], Chart]
FIGURES: dict[str, Draw] = {}  # by the name that a kind gives as its `figure`

# The answers whose ranges over seeds are drawn, with their labels.
_RANGED = {
    "refined_pi_star": "π*",
    "pi_double_star": "π**",
    "mean_pi_star": "Mean of π*",
    "median_pi_star": "Median of π*",
}
_BARS = "Whiskers are two Monte Carlo standard errors either side."
_LONGEST_BAR = 3.0  # times the median loss; a longer bar is cut, so that the rest can be read
_HATCH = "////"
_MOST_INFLUENTIAL = 10
_BEST_TARGET = "Best inflation target (% a year)"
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


def exercise_figure(function: Draw) -> Draw:
    """Let a kind of exercise name this function as its figure."""
    FIGURES[function.__name__] = function
    return function


@exercise_figure
def target(tables: Tables, results: Results) -> Chart:
    figure, panels = _by_variant(tables["targets"])
    for axes, variant, optima in panels:
        losses_by_case(axes, _of_variant(tables, "losses", variant), optima, Estimand.PI_STAR)
    draw.legend(figure)
    caption = "The loss at each target, before and after the fall in r*. Stars mark π*."
    return Chart(figure, f"{caption} {BANDS}")


@exercise_figure
def loss(tables: Tables, results: Results) -> Chart:
    table = tables["losses"]
    figure, grid = draw.new_figure(2, 2, (WIDTH, 6.8))
    panels = dict(zip(("loss", "cost", "at_bound", "inflation"), grid.flat, strict=True))
    labels = draw.LOSS, "Cost (% of consumption)", draw.AT_BOUND, "Mean inflation (% a year)"
    titles = "Welfare loss", "The cost of a wrong target", "The lower bound", "Realised inflation"
    for (name, axes), unit, title in zip(panels.items(), labels, titles, strict=True):
        scale = 100 if name == "at_bound" else 1
        for place, (variant, rows) in enumerate(draw.groups(table, "variant").items()):
            draw.marked_line(axes, rows, "target", name, place, variant, scale)
            best = rows[rows["optimal"]]
            style: Style = {"color": draw.colour(place), "ms": 16, "mec": "white", "zorder": 4}
            axes.plot(best["target"], scale * best[name], "*", **style)
        axes.set(xlabel=draw.TARGET, ylabel=unit, title=title)
    for name in ("loss", "cost"):
        least = table.groupby("variant")["loss"].min().max()
        draw.keep_readable(panels[name], high=highest_loss(least))
    draw.keep_readable(panels["at_bound"])
    _limit_inflation(panels["inflation"], table["target"])
    draw.legend(figure)
    caption = "The economy at each target. Stars mark π*, and the cost is the loss over that at π*."
    return Chart(figure, f"{caption} {BANDS}")


@exercise_figure
def curve(tables: Tables, results: Results) -> Chart:
    """Variants share a panel. So do drivers if there is one variant; if not, each has a column."""
    table = tables["curve"]
    variants, drivers = list(table["variant"].unique()), draw.groups(table, "driver")
    caption = f"The best target along r*, and the economy at that target. {BANDS}"
    moves = {d: f"r* moves with {driver_name(d, results.model.drivers)}" for d in drivers}
    if len(variants) == 1 or len(drivers) == 1:
        figure, grid = draw.new_figure(3, 2, (WIDTH, 8.6))
        by_driver = {moves[driver]: rows for driver, rows in drivers.items()}
        lines = by_driver if len(variants) == 1 else draw.groups(table, "variant")
        _along_curve(grid.ravel(), lines)
        if len(drivers) == 1:
            caption += f" {next(iter(by_driver))}."
    else:
        figure, grid = draw.new_figure(len(_ALONG_CURVE), len(drivers), (WIDTH, 14.5))
        thin: Style = {"color": GREY, "linestyle": "-", "lw": 0.8, "zorder": 1, "gid": draw.DATA}
        for panels, (driver, rows) in zip(grid.T, drivers.items(), strict=True):
            lines = {variant: rows[rows["variant"] == variant] for variant in variants}
            _along_curve(panels, lines, f": {driver} moves")
            other = table[(table["variant"] == variants[0]) & (table["driver"] != driver)]
            name = f"{draw.label(variants[0], 24)}, by the other driver"
            for axes, (column, (*_, scale)) in zip(panels[:3], _ALONG_CURVE.items(), strict=False):
                axes.plot(other["r_star"], scale * other[column], label=name, **thin)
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
        axes.set(title=title + suffix, xlabel=draw.R_STAR, ylabel=unit)
        axes.locator_params(nbins=6)
        if column == "inflation":
            _limit_inflation(axes, everything["pi_star"])
        elif column == "loss":
            draw.keep_readable(axes, high=highest_loss(everything["loss"].median(), 10))
        else:
            draw.keep_readable(axes)
        if column == "failed" and (most := everything["failed"].max()) < draw.MANY_FAILED:
            axes.set_ylim(-5 * draw.MANY_FAILED, 100 * draw.MANY_FAILED)
            draw.remark(axes, f"Largest: {percent(most)}%" if most else "No quarter failed")


def _limit_inflation(axes: Axes, targets: pd.Series) -> None:
    draw.keep_readable(axes, targets.min() - _INFLATION_RANGE, targets.max() + _INFLATION_RANGE)


@exercise_figure
def fixed_target(tables: Tables, results: Results) -> Chart:
    figure, panels = _by_variant(tables["targets"])
    for axes, variant, optima in panels:
        axes.set(xlabel=draw.R_STAR, ylabel=draw.AT_BOUND)
        bound = _of_variant(tables, "bound", variant)
        if bound.empty:
            draw.nothing(axes, "There is no π* at the baseline, so no target to hold.")
            continue
        for place, (case, rows) in enumerate(draw.groups(bound, "case").items()):
            whose = "the baseline" if case == BEFORE else "the lower r*"
            name = f"Target held at {number(rows['target'].iloc[0])}%, π* for {whose}"
            draw.marked_line(axes, rows, "r_star", "at_bound", place, name, 100)
        axes.legend(fontsize=8.5)
        for place, r_star in enumerate(optima["r_star"]):
            axes.axvline(r_star, color=draw.colour(place), linestyle=":", linewidth=1)
        draw.keep_readable(axes)
    caption = (
        "How often the bound binds when r* moves and the target does not. Dotted lines mark r* "
        f"before and after the fall. {BANDS}"
    )
    return Chart(figure, caption)


@exercise_figure
def spells(tables: Tables, results: Results) -> Chart:
    figure, panels = _by_variant(tables["targets"])
    for axes, variant, _ in panels:
        axes.set(xlabel="Length of the spell (quarters)", ylabel="Share of spells (%)")
        table = _of_variant(tables, "spells", variant)
        if table.empty:
            draw.nothing(axes, "No target is feasible, or the bound never binds.")
            continue
        for place, (case, rows) in enumerate(draw.groups(table, "case").items()):
            shares = rows.groupby(rows["quarters"].clip(upper=_LONGEST_SPELL))["share"].sum()
            name = (
                f"{words(case)}, {number(rows['target'].iloc[0])}%: {rows['spells'].sum():,} "
                f"spells, the longest {rows['quarters'].max()} quarters"
            )
            style: Style = {"color": draw.colour(place), "hatch": _HATCH * place, "linewidth": 0}
            axes.bar(shares.index - 0.2 + 0.4 * place, 100 * shares, 0.4, label=name, **style)
        axes.legend(fontsize=8.5)
    caption = (
        "How long the policy rate stays at the bound once it is there. Spells of "
        f"{_LONGEST_SPELL} quarters or more share the last bar."
    )
    return Chart(figure, caption)


@exercise_figure
def bayesian(tables: Tables, results: Results) -> Chart:
    figure, pairs = _pairs(tables["targets"], "The posterior of r*", "The expected loss")
    for left, right, variant, optima in pairs:
        _densities(left, _of_variant(tables, "r_star", variant), "r_star")
        left.set_xlabel(draw.R_STAR)
        losses = _of_variant(tables, "losses", variant)
        losses_by_case(right, losses, optima, Estimand.PI_DOUBLE_STAR)
    draw.legend(figure)
    caption = (
        "Left: r* over the posterior, before and after the fall, with its means. Right: the loss "
        f"at each target, averaged over the posterior; stars mark π**. {BANDS}"
    )
    return Chart(figure, caption)


@exercise_figure
def distribution(tables: Tables, results: Results) -> Chart:
    """Draw the distribution of π* beside the study's own answers at the baseline."""
    own = [answer for answer in results.answers if known(answer.before.value)]
    figure, pairs = _pairs(tables["draws"], "π* over the posterior", "What drives its spread")
    for left, right, variant, draws in pairs:
        _densities(left, draws, "pi_star")
        left.set_xlabel(PI_STAR)
        for answer, dashes in zip(own, (":", "-."), strict=False):
            symbol, value = answer.estimand.symbol, answer.before.value
            name = f"The study's {symbol}, {number(value)}"
            left.axvline(value, color=BLACK, linestyle=dashes, linewidth=1.1, label=name)
        _influence(right, _of_variant(tables, "influence", variant).head(_MOST_INFLUENTIAL))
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
        axes.plot(xs, heights, color=shade, linestyle=draw.DASHES[place], label=name)
        axes.axvline(values.mean(), color=shade, linestyle=draw.DASHES[place], linewidth=0.9)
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


@exercise_figure
def bayesian_curve(tables: Tables, results: Results) -> Chart:
    curves = draw.groups(tables["curve"], ["variant", "driver"])
    figure = draw.panel_grid(len(curves), 1, 3.9, margin=0.6)
    for axes, ((variant, driver), rows) in zip(figure.axes, curves.items(), strict=True):
        band = draw.column(rows, "pi_star_low"), draw.column(rows, "pi_star_high")
        name = "π* of 90% of the draws"
        axes.fill_between(rows["r_star"], *band, color=GREY, alpha=0.18, linewidth=0, label=name)
        draw.line(axes, rows, "r_star", "pi_double_star", 0, "π**")
        axes.plot(rows["r_star"], rows["pi_star_median"], "--", color=RED, label="Median π*")
        draw.mark_trouble(axes, rows, "r_star", "pi_double_star", 0)
        whose = f"{draw.label(variant)}: " * (tables["curve"]["variant"].nunique() > 1)
        title = f"{whose}r* moves with {driver_name(driver, results.model.drivers)}"
        axes.set(title=title, xlabel="Posterior mean of r* (% a year)", ylabel=_BEST_TARGET)
    draw.legend(figure)
    caption = (
        "π** along r*, with two Monte Carlo standard errors either side. The wide band is "
        "uncertainty about the parameters: it holds the π* of 90% of the posterior's draws."
    )
    return Chart(figure, caption)


@exercise_figure
def tail(tables: Tables, results: Results) -> Chart:
    titles = "One path's answer depends on its seed", "The answer depends on the cap"
    figure, pairs = _pairs(tables["seeds"], *titles, height=4.2)
    for left, right, variant, seeds in pairs:
        _seeds(left, seeds)
        _caps(right, _of_variant(tables, "caps", variant))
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
    for place, estimand in enumerate(Estimand):
        if (rows := table[table["estimate"] == estimand.symbol]).empty:
            continue
        capped, free = rows[np.isfinite(rows["cap"])], rows[np.isinf(rows["cap"])]
        name = f"{estimand.symbol}, parameters {PARAMETERS_ARE[estimand]}"
        draw.line(axes, capped.assign(x=np.log(capped["cap"])), "x", "value", place, name)
        style: Style = {"fmt": "o", "color": draw.colour(place), "mfc": "white", "capsize": 3}
        axes.errorbar([beyond] * len(free), free["value"], 2 * free["se"], **style)
    if table["value"].isna().any():
        draw.remark(axes, "Some caps have no answer")
    axes.set_xticks([*np.log(caps), beyond], [*(f"{cap:g}" for cap in caps), "none"])
    axes.set(xlabel="Cap on a quarter's loss (% of consumption, log scale)", ylabel=_BEST_TARGET)
    axes.legend(loc="upper left")


@exercise_figure
def one_path_ranges(tables: Tables, results: Results) -> Chart:
    table = tables["ranges"].set_index(["variant", "quantity"])
    rows = [(variant, quantity) for variant, quantity in table.index if quantity in _RANGED]
    figure, axes = draw.new_figure(1, 1, (WIDTH, 1.8 + 0.5 * len(rows)))
    for place, (case, suffix) in enumerate(((BEFORE, ""), (AFTER, "_lower"))):
        found = table.loc[[(variant, quantity + suffix) for variant, quantity in rows]]
        heights = [row + 0.3 * (place - 0.5) for row in range(len(rows))]
        axes.hlines(heights, found["lowest"], found["highest"], color=draw.colour(place), lw=2)
        axes.plot(found["median"], heights, "os"[place], color=draw.colour(place), label=case)
    if table.loc[rows, "median"].isna().any():
        draw.remark(axes, "Some variants have no answer")
    several = tables["ranges"]["variant"].nunique() > 1
    labels = [_RANGED[name] + f", {draw.label(variant)}" * several for variant, name in rows]
    axes.set_yticks(range(len(rows)), labels)
    axes.set(xlabel=_BEST_TARGET, ylim=(len(rows) - 0.5, -0.5))
    axes.set_title("What one path gives, with no cap on the loss")
    draw.legend(figure)
    caption = (
        "Each line runs from the 2.5% to the 97.5% point of the answers over seeds, and its mark "
        "is their median. With 39 seeds or fewer, those are the least and the greatest answer."
    )
    return Chart(figure, caption)


@exercise_figure
def best_rule(tables: Tables, results: Results) -> Chart:
    rules, coefficients = tables["rules"], tables["coefficients"]
    cases = draw.groups(coefficients, ["variant", "r_star"])
    height = max(1.9, 0.9 + 0.35 * coefficients["name"].nunique())
    figure, grid = draw.new_figure(len(cases), 2, (WIDTH, 0.4 + height * len(cases)), squeeze=False)
    for (left, right), ((variant, r_star), rows) in zip(grid, cases.items(), strict=True):
        _within_bounds(left, rows)
        whose = f"{draw.label(variant, 30)}, " * (rules["variant"].nunique() > 1)
        left.set_title(f"{whose}r* = {number(r_star)}%")
        own = rules[(rules["variant"] == variant) & (rules["r_star"] == r_star)]
        _bars(right, own, [GREY, BLUE], [False, False])
        _name_bars(right, list(own["rule"]))
        right.set_xlabel(draw.LOSS)
    draw.legend(figure)
    caption = f"Each coefficient between its bounds, and the loss on fresh shocks. {_BARS}"
    return Chart(figure, caption)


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


@exercise_figure
def keep_target(tables: Tables, results: Results) -> Chart:
    table = tables["amounts"]
    tools = draw.groups(table, "tool")
    figure = draw.panel_grid(len(tools), min(2, len(tools)), 3, margin=0.7)
    for axes, (tool, rows) in zip(figure.axes, tools.items(), strict=True):
        for place, (variant, line) in enumerate(draw.groups(rows, "variant").items()):
            line, name = line.sort_values("r_star"), variant * (table["variant"].nunique() > 1)
            draw.line(axes, line, "r_star", "amount", place, name)
            short = line.loc[line["amount"].isna(), "r_star"]
            if len(short):
                style: Style = {"color": draw.colour(place), "markeredgewidth": 1.8}
                style |= {"transform": axes.get_xaxis_transform(), "label": "No amount is enough"}
                axes.plot(short, np.full(len(short), 0.95 - 0.05 * place), "x", **style)
        axes.set(title=draw.label(tool), xlabel=draw.R_STAR, ylabel="Amount needed")
        if rows["amount"].isna().all():
            axes.set_yticks([])
        if rows["r_star"].nunique() == 1:
            axes.set_xticks(rows["r_star"][:1].round(2))
    draw.legend(figure)
    aim = "safe" if "aim" in table else "as good as moving to the best one"
    kept = table["keep"].iloc[0]
    caption = f"How much of each tool, used alone, makes a {kept:g}% target {aim}. {BANDS}"
    if "aim" in table and table["aim"].str.endswith("draws").any():
        caption += " The table's loss is mostly the cap, which a draw with no equilibrium pays."
    return Chart(figure, caption)


@exercise_figure
def options(tables: Tables, results: Results) -> Chart:
    worlds = by_world(tables["options"])
    own = next(iter(worlds.values()))
    names, places = [row["option"] for row in own], pd.DataFrame(own).groupby("variant").cumcount()
    # A variant's first option changes nothing, its second moves the target, and the rest are tools.
    colours = [(GREY, RED, BLUE)[min(place, 2)] for place in places]
    size = WIDTH, 1.5 + 0.45 * len(names)
    figure, grid = draw.new_figure(1, len(worlds), size, sharey=True, squeeze=False)
    for axes, (world, rows) in zip(grid.flat, worlds.items(), strict=True):
        table = pd.DataFrame(rows).set_index("option").reindex(names)
        _bars(axes, table, colours, [is_unranked(row) for row in table.to_dict("records")])
        axes.axvline(table["loss"].iloc[1], color=RED, linestyle="--", linewidth=1)
        axes.set_title(textwrap.fill(world_name(world), 22))
    _name_bars(grid.flat[0], names)
    figure.supxlabel(draw.LOSS, fontsize=10)
    if tables["options"]["rank"].isna().any():
        unranked = Patch(facecolor="white", edgecolor=GREY, hatch=_HATCH)
        name = "Not ranked: some quarters have no solution"
        figure.legend([unranked], [name], loc="outside upper right")
    caption = (
        "The loss under each option, once r* has fallen. A bar that ends left of the dashed line "
        f"does better than moving the target. Each panel has its own scale. {_BARS}"
    )
    return Chart(figure, caption)


def _bars(axes: Axes, rows: pd.DataFrame, colours: Sequence[str], hatched: Sequence[bool]) -> None:
    """A bar for each row's loss, with its number at the end, after an arrow if the bar is cut."""
    losses, errors = draw.column(rows, "loss"), 2 * draw.column(rows, "loss_se")
    if (losses < 0).any():  # Minus utility has no natural zero, so the bars start at the least.
        losses = losses - np.nanmin(losses)
        draw.remark(axes, "Over the least loss")
    finite = losses[np.isfinite(losses)]
    end = min(finite.max(), _LONGEST_BAR * np.median(finite)) if finite.size else 1.0
    reach = []
    for place, (loss, error) in enumerate(zip(losses, errors, strict=True)):
        if not np.isfinite(loss):
            axes.text(0, place, " no solution", va="center", color=GREY, fontsize=8.5)
            continue
        style: Style = {"color": colours[place], "edgecolor": colours[place]}
        style |= {"color": "white", "hatch": _HATCH} if hatched[place] else {}
        axes.barh(place, min(loss, end), 0.62, **style)
        if loss <= end:
            axes.errorbar(loss, place, xerr=error, color=BLACK, linewidth=1)
        said = f"{'→ ' * bool(loss > end)}{number(loss)}"
        reach.append(loss + error if loss <= end else end)
        style = {"va": "center", "fontsize": 8.5, "textcoords": "offset points"}
        style["bbox"] = draw.BACKING
        axes.annotate(said, (reach[-1], place), (3, 0), **style)
    axes.set(xlim=(0, 1.4 * (max(reach, default=0) or 1.0)), ylim=(len(losses) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=3)


def _name_bars(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [textwrap.fill(draw.label(n, 60), 30) for n in names])


def by_world(table: pd.DataFrame) -> dict[str, list[Row]]:
    """The options' rows for each "world": the economy as estimated, then those that test it.

    With several variants, an option's name begins with its variant's.
    """
    if table["variant"].nunique() > 1:
        table = table.assign(option=table["variant"] + ": " + table["option"])
    return {str(w): rows.to_dict("records") for w, rows in draw.groups(table, "world").items()}


def world_name(world: str) -> str:
    if world.startswith(LESS_ATTENTION):
        return f"Less foresight: {world.removeprefix(LESS_ATTENTION)}"
    return words(world) if world == OWN else f"On {world}"


def is_unranked(row: Row) -> bool:
    return not known(row["rank"])


def _of_variant(tables: Tables, name: str, variant: str) -> pd.DataFrame:
    """A variant's rows of a table, which are none if it had nothing to save there."""
    table = tables.get(name)
    return pd.DataFrame() if table is None else table[table["variant"] == variant]


@exercise_figure
def transition(tables: Tables, results: Results) -> Chart:
    paths = tables["paths"]
    names = [name for name in paths["series"].unique() if name not in (TARGET, BELIEVED, LOSS)]
    variants = draw.groups(paths, "variant")
    size = WIDTH, 0.7 + 3 * len(variants)
    figure, grid = draw.new_figure(len(variants), len(names), size, squeeze=False)
    for panels, (variant, rows) in zip(grid, variants.items(), strict=True):
        target = rows[rows["series"] == TARGET].drop_duplicates("quarter")
        moved = target.loc[target["value"] != target["value"].iloc[-1], "quarter"].size
        last = moved + max(24, 4 / rows["learning"].min())
        series = draw.groups(rows[rows["quarter"] <= last], "series")
        target = target[target["quarter"] <= last]
        panels[0].step(target["quarter"], target["value"], ":", color=BLACK, label="The target")
        for axes, name in zip(panels, names, strict=True):
            for place, (speed, own) in enumerate(draw.groups(series[name], "learning").items()):
                label = "Believed at once" if speed == 1 else f"Learnt at {speed:.0%} a quarter"
                style: Style = {"color": draw.colour(place), "ls": draw.DASHES[place % 3]}
                axes.plot(own["quarter"], own["value"], label=label, **style)
            title = draw.label(words(name) if results.model.credit else name, 30)
            axes.set_title(f"{draw.label(variant, 30)}\n{title}" if len(variants) > 1 else title)
            axes.set(xlabel="Quarters after the move", ylabel=text(series[name]["unit"].iloc[0]))
            axes.ticklabel_format(axis="y", useOffset=False)
    draw.legend(figure)
    return Chart(figure, "The move to a new target, in the nonlinear model with no shocks.")


def _by_variant(table: pd.DataFrame) -> tuple[Figure, Iterator[tuple[Axes, str, pd.DataFrame]]]:
    """A panel for each variant, with its label and its rows."""
    variants = draw.groups(table, "variant")
    figure = draw.panel_grid(len(variants), min(2, len(variants)), 3.3, margin=0.7)
    for axes, variant in zip(figure.axes, variants, strict=True):
        axes.set_title(draw.label(variant) if len(variants) > 1 else "")
    return figure, zip(figure.axes, variants, variants.values(), strict=True)


def _pairs(
    table: pd.DataFrame, *titles: str, height: float = 3.5
) -> tuple[Figure, Iterator[tuple[Axes, Axes, str, pd.DataFrame]]]:
    """A row of two panels for each variant, with its label and its rows."""
    variants = draw.groups(table, "variant")
    size = WIDTH, 0.4 + height * len(variants)
    figure, grid = draw.new_figure(len(variants), 2, size, squeeze=False)
    for pair, variant in zip(grid, variants, strict=True):
        for axes, title in zip(pair, titles, strict=True):
            axes.set_title(f"{draw.label(variant)}\n{title}" if len(variants) > 1 else title)
    return figure, zip(grid[:, 0], grid[:, 1], variants, variants.values(), strict=True)


# This runs before any study does, so a kind with no figure never gets as far as simulating.
if _undrawn := [name for name, kind in KINDS.items() if kind.figure not in FIGURES]:
    raise TypeError(f"The kind of exercise {_undrawn[0]!r} names a figure that does not exist.")
