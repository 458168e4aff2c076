"""The study's own answers, drawn: the loss against the target, the curve, and the scenarios."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from twostars.policy.curves import BEFORE
from twostars.policy.search.optimum import Estimand
from twostars.reporting.figures import drawing as draw
from twostars.reporting.figures.drawing import BANDS, BLACK, GREY, WIDTH, Chart, Style
from twostars.reporting.saved import SavedRun, whole_curve
from twostars.reporting.wording import cap_name, driver_name, known, number, text

PI_STAR = "Best target, π* (% a year)"
_MOST_NAMED = 24  # With more scenarios than this, their names do not fit beside the curve.
PARAMETERS_ARE = {Estimand.PI_STAR: "known", Estimand.PI_DOUBLE_STAR: "uncertain"}


def loss(run: SavedRun) -> Chart:
    tables = run.tables()
    found = [estimand for estimand in Estimand if estimand in tables]
    size = WIDTH if len(found) > 1 else 7.0, 4.2
    figure, grid = draw.new_figure(1, len(found), size, squeeze=False)
    for axes, estimand in zip(grid.flat, found, strict=True):
        losses_by_case(axes, tables[f"{estimand}_losses"], tables[estimand], estimand)
        title = f"{estimand.symbol}: the parameters are {PARAMETERS_ARE[estimand]}"
        axes.set_title(f"{title} ({cap_name(run.results.cap)}){_over(run, estimand)}")
    draw.legend(figure)
    caption = (
        "The mean welfare loss at each target, before and after the fall in r*; a star marks the "
        "best. To its left the lower bound binds too often, and to its right inflation distorts "
        f"prices and wages. {_bands(run)}"
    )
    return Chart(figure, caption)


def losses_by_case(axes: Axes, losses: pd.DataFrame, optima: pd.DataFrame, of: Estimand) -> None:
    """The loss against the target, before and after the fall in r*, with a star at each best."""
    axes.set(xlabel=draw.TARGET, ylabel=draw.LOSS)
    if optima["value"].isna().all():
        draw.nothing(axes, text(optima["note"].iloc[0]))
        return
    for place, best in enumerate(optima.to_dict("records")):
        name = "Baseline r*" if best["case"] == BEFORE else "Lower r*"
        if not known(best["value"]):
            draw.remark(axes, f"{name}: no answer")
            continue
        draw.line(axes, losses[losses["case"] == best["case"]], "target", "loss", place, name)
        point = best["value"], best["loss"]
        axes.plot(*point, "*", color=draw.colour(place), markersize=16, markeredgecolor="white")
        above: Style = {"textcoords": "offset points", "ha": "center", "fontsize": 9}
        said = f"{of.symbol} {number(best['value'])}"
        axes.annotate(said, point, (0, 11), bbox=draw.BACKING, **above)
        draw.mark_trouble(axes, optima.iloc[[place]], "value", "loss", place)
    draw.keep_readable(axes, high=highest_loss(optima["loss"].max()))


def curve(run: SavedRun) -> Chart:
    table, scenarios = whole_curve(run), run.tables().get("scenarios")
    figure, axes = draw.new_figure(size=(WIDTH, 5.0))
    axes.axhline(0, color=GREY, linewidth=0.8)
    lines = [
        (draw.label(f"r* moves with {driver_name(driver, run.drivers)}", 60), rows)
        for driver, rows in draw.groups(table, "driver").items()
    ]
    if (others := run.tables().get("peak_curves")) is not None:
        for peak, rows in draw.groups(others, "peak").items():
            lines.append((f"On {peak}, as r* moves with {rows['driver'].iloc[0]}", rows))
    for place, (name, rows) in enumerate(lines):
        draw.marked_line(axes, rows, "r_star", "pi_star", place, name)
    _mark_baseline(axes, run)
    caption = f"The best inflation target at each r*, for known parameters. {_bands(run)}"
    if scenarios is not None:
        _mark_scenarios(axes, scenarios.dropna(subset="pi_star"))
        caption += " Triangles are the scenarios."
    draw.keep_readable(axes)
    title = f"The best inflation target against r* ({cap_name(run.results.cap)})"
    title += _over(run, Estimand.PI_STAR, others is not None)
    axes.set(xlabel=draw.R_STAR, ylabel=PI_STAR, title=title)
    draw.legend(figure)
    return Chart(figure, caption)


def scenario_series(run: SavedRun) -> Chart:
    series = draw.groups(run.tables()["scenario_series"], "scenario")
    figure = draw.panel_grid(len(series), 1, 3, margin=0.5)
    for axes, (name, rows) in zip(figure.axes, series.items(), strict=True):
        starts = [pd.Period(str(date)).start_time for date in rows["date"]]  # of any frequency
        dated = rows.assign(year=[day.year + (day.day_of_year - 1) / 365 for day in starts])
        draw.line(axes, dated, "year", "pi_star", 0, "Best target, π*")
        draw.line(axes, dated, "year", "r_star", 1, "r*")
        for each in axes.lines:
            each.set_markersize(3 if len(rows) < 60 else 0)
        draw.mark_trouble(axes, dated, "year", "pi_star", 0)
        axes.set(title=draw.label(name, 90), xlabel="Year", ylabel="% a year")
        axes.ticklabel_format(axis="x", useOffset=False)
    draw.legend(figure)
    caption = (
        "The target that would be best if each date's r* lasted for ever. It is a sequence of "
        f"steady states, and not a path for policy. {BANDS}"
    )
    return Chart(figure, caption)


def compared_curves(runs: Mapping[str, SavedRun]) -> Chart:
    curves = {name: whole_curve(run) for name, run in runs.items() if "curve" in run.tables()}
    drivers = list(dict.fromkeys(d for table in curves.values() for d in table["driver"]))
    meanings = {name: meaning for run in runs.values() for name, meaning in run.drivers.items()}
    figure, grid = draw.new_figure(1, len(drivers), (WIDTH, 4.4), squeeze=False)
    for axes, driver in zip(grid.flat, drivers, strict=True):
        for name, table in curves.items():
            place, rows = list(runs).index(name), table[table["driver"] == driver]
            named = f"{draw.label(name)} ({cap_name(runs[name].results.cap)})"
            draw.marked_line(axes, rows, "r_star", "pi_star", place, named)
        draw.keep_readable(axes)
        title = f"r* moves with {driver_name(driver, meanings)}"
        axes.set(xlabel=draw.R_STAR, ylabel=PI_STAR, title=draw.label(title, 60))
    draw.legend(figure)
    return Chart(figure, f"The best inflation target at each r*, in each run. {BANDS}")


def compared_answers(answers: pd.DataFrame, names: list[str]) -> Chart:
    """The best targets of the runs in `names`. `answers` has a row for each run and quantity."""
    quantities = list(answers["quantity"].unique())
    height = 1.3 + len(quantities) * (0.25 + 0.16 * len(names))
    figure, axes = draw.new_figure(size=(WIDTH, height))
    for name, rows in draw.groups(answers, "run").items():
        place = names.index(name)
        ys = rows["quantity"].map(quantities.index) + 0.6 * ((place + 0.5) / len(names) - 0.5)
        style: Style = {"fmt": "osD^vPX"[place % 7], "color": draw.colour(place), "capsize": 3}
        axes.errorbar(rows["value"], ys, xerr=2 * rows["se"], label=draw.label(name), **style)
    axes.set_yticks(range(len(quantities)), quantities)
    axes.set(xlabel="Best inflation target (% a year)", ylim=(len(quantities) - 0.5, -0.5))
    draw.legend(figure)
    return Chart(figure, "Each run's answers, with two Monte Carlo standard errors either side.")


def _over(run: SavedRun, estimand: Estimand, with_others: bool = False) -> str:
    """A title's second line, which says what part of the posterior the lines are for."""
    if not (over := run.results.scope(estimand)):
        return ""
    part = f"At the mean of {over}" if estimand is Estimand.PI_STAR else f"Over {over}"
    return f"\n{part}, unless a line says otherwise" if with_others else f"\n{part}"


def _bands(run: SavedRun) -> str:
    return BANDS if known(run.results.cap) else f"{BANDS} With no cap they are a lower bound."


def _mark_baseline(axes: Axes, run: SavedRun) -> None:
    r_star, value = run.baseline_r_star, run.results.pi_star.value if run.results.pi_star else None
    if not known(r_star):
        return
    name = f"Baseline: r* {number(r_star)}"
    line_name = "" if known(value) else name
    axes.axvline(r_star, color=BLACK, linestyle=":", linewidth=1, label=line_name)
    if known(value):
        name += f", π* {number(value)}"
        axes.plot(r_star, value, "*", color=BLACK, markersize=14, mec="white", zorder=5, label=name)


def _mark_scenarios(axes: Axes, scenarios: pd.DataFrame) -> None:
    """Many lie close together, so their names stand in a column beside the axes."""
    style: Style = {"color": BLACK, "markerfacecolor": "white", "zorder": 4}
    axes.plot(scenarios["r_star"], scenarios["pi_star"], "^", label="Scenario", **style)
    if len(scenarios) > _MOST_NAMED:
        return
    ordered = scenarios.sort_values("pi_star", ascending=False).to_dict("records")
    leader = {"arrowstyle": "-", "color": "#B5B5B5", "linewidth": 0.6, "relpos": (0, 0.5)}
    lettering: Style = {"textcoords": "axes fraction", "va": "center", "fontsize": 8.5}
    for place, row in enumerate(ordered):
        name, point = draw.label(row["scenario"], 38), (row["r_star"], row["pi_star"])
        beside = 1.02, 0.97 - place * min(0.06, 0.94 / len(ordered))
        axes.annotate(name, point, beside, arrowprops=leader, **lettering)


def highest_loss(least: float, times: float = 4) -> float:
    """Where an axis of losses ends. A negative one, as minus utility can be, sets no scale."""
    return float("inf") if least < 0 else times * least
