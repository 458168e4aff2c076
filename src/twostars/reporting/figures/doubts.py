"""What the answer rests on, drawn: the risk of the bound, other specifications, and r* itself."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from twostars.policy.curves import BEFORE
from twostars.policy.search.existence import SAFE_SHARE
from twostars.reporting.figures import drawing as draw
from twostars.reporting.figures.drawing import BANDS, BLACK, BLUE, GREY, RED, WIDTH, Chart, Style
from twostars.reporting.figures.inspection import band, years
from twostars.reporting.figures.targets import highest_loss
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import known, number

_METHODS = {
    "risk": "People know that the bound can return",
    "piecewise": "They expect no more shocks",
}
_SHOWN_PAST = 2.5  # points of target beyond π*; farther on, the two methods agree
_SHADE: Style = {"color": "#ECECEC", "linewidth": 0, "zorder": 0}


def risk(run: SavedRun) -> Chart:
    table, best = run.tables()["risk"], run.results.pi_star
    if best and known(best.value):
        table = table[table["target"] <= max(best.value + _SHOWN_PAST, _SHOWN_PAST)]
    figure, panels = draw.new_figure(1, 2, (WIDTH, 4.2))
    own = table[table["method"] == "risk"]
    labels = {"loss": draw.LOSS, "inflation": "Mean inflation (% a year)"}
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        for place, (method, rows) in enumerate(draw.groups(table, "method").items()):
            draw.line(axes, rows, "target", name, place, _METHODS[method])
        _shade_where(axes, own["target"].to_numpy(), own["loss"].isna().to_numpy())
        if best and known(best.value):
            at_best = own.loc[np.isclose(own["target"], best.value), name]
            star: Style = {"color": BLUE, "ms": 16, "mec": "white", "zorder": 4}
            axes.plot(best.value, at_best, "*", label=f"π* {number(best.value)}", **star)
        axes.set(xlabel=draw.TARGET, ylabel=label, xlim=own["target"].iloc[[0, -1]])
    draw.keep_readable(panels[0], high=highest_loss(table.groupby("method")["loss"].min().max()))
    draw.keep_readable(panels[1], low=own["target"].min() - 2)
    panels[1].axline((0, 0), slope=1, color=GREY, linewidth=0.8, linestyle=":", label="On target")
    draw.legend(figure)
    caption = (
        "The loss and mean inflation at each target, with and without the risk of the bound. "
        "Knowing of it, people expect less inflation, so the bound binds more. In the shaded "
        f"region no equilibrium is found. {BANDS}"
    )
    return Chart(figure, caption)


def _shade_where(axes: Axes, targets: np.ndarray, lacking: np.ndarray) -> None:
    """Shade up to the targets on each side that have an equilibrium."""
    near = np.convolve(lacking, np.ones(3), "same") > 0
    where: Style = {"where": near, "transform": axes.get_xaxis_transform()}
    axes.fill_between(targets, 0, 1, label="No equilibrium" * bool(near.any()), **where, **_SHADE)


def safety(run: SavedRun) -> Chart:
    figure, axes = draw.new_figure(size=(7.0, 4.0))
    for place, (case, rows) in enumerate(draw.groups(run.tables()["safety"], "case").items()):
        useful = rows[rows["safe"].rolling(5, center=True, min_periods=1).max() > 0]
        name = "Baseline r*" if case == BEFORE else "Lower r*"
        draw.line(axes, useful, "target", "safe", place, name, 100)
    axes.axhline(100 * SAFE_SHARE, color=BLACK, linestyle=":", linewidth=1)
    axes.set(xlabel=draw.TARGET, ylabel="Draws with an equilibrium (%)", ylim=(0, 102))
    draw.legend(figure)
    caption = (
        "The share of posterior draws in which each target is safe. Low targets leave too little "
        f"room above the bound, and high ones can make the model indeterminate. {BANDS}"
    )
    return Chart(figure, caption)


def specifications(run: SavedRun) -> Chart:
    table = run.tables()["specifications"]
    figure, axes = draw.new_figure(size=(WIDTH, 1.3 + 0.45 * len(table)))
    places, values = np.arange(len(table)), draw.column(table, "value")
    # The nonlinear model has no risk, so a walk towards the risk cannot pass through it.
    aside = (table["method"] == "nonlinear").to_numpy()
    axes.plot(values[~aside], places[~aside], color=GREY, linestyle="-", linewidth=1, zorder=1)
    for chosen, style in (
        (~aside, {"fmt": "o", "color": BLUE}),
        (aside, {"fmt": "D", "color": RED}),
    ):
        errors = 2 * draw.column(table, "se")[chosen]
        axes.errorbar(values[chosen], places[chosen], xerr=errors, markersize=8, **style)
    for place, value in zip(places, values, strict=True):
        said, at = (number(value), (value, place)) if known(value) else ("none", (0.02, place))
        frame = "data" if known(value) else axes.get_yaxis_transform()
        box = draw.BACKING | {"alpha": 1}
        axes.annotate(said, at, (10, 0), frame, "offset points", va="center", bbox=box)
    if present := run.results.present:
        axes.axvline(present.target, color=BLACK, linestyle=":", linewidth=1)
    axes.set_yticks(places, [draw.label(name, 52) for name in table["specification"]])
    axes.set(xlabel="Best inflation target (% a year)", ylim=(len(table) - 0.5, -0.5))
    axes.margins(x=0.12)
    caption = "The best target under each specification. The dotted line is the present target."
    return Chart(figure, caption + " Diamonds are for the nonlinear model." * bool(aside.any()))


def r_star(run: SavedRun) -> Chart:
    smoothed = smoothed_r_star(run)
    figure, axes = draw.new_figure(size=(WIDTH, 4.0))
    dates = years(smoothed["period"])
    band(axes, dates, smoothed, "The model's estimate, with its 90% band")
    outside = run.tables().get("scenario_series", pd.DataFrame(columns=["scenario"]))
    for place, (name, rows) in enumerate(draw.groups(outside, "scenario").items(), start=1):
        style: Style = {"color": draw.colour(place), "linestyle": draw.DASHES[place % 7]}
        axes.plot(years(rows["date"]), rows["r_star"], label=draw.label(name), **style)
    if known(run.baseline_r_star):
        name = f"The r* of the answer, {number(run.baseline_r_star, 1)}%"
        axes.axhline(run.baseline_r_star, color=BLACK, linestyle=":", linewidth=1, label=name)
    axes.set(xlabel="Year", ylabel=draw.R_STAR, xlim=dates[[0, -1]])
    axes.locator_params("x", integer=True)
    draw.legend(figure)
    caption = (
        "The drift in r*, given all the data. Do not take today's r* from it: the model learns it "
        "mostly from the policy rule's misses, so it reads a slow tightening as a low r*."
    )
    if run.results.bound_in_sample:
        caption += " The band is too narrow, as it holds the parameters' uncertainty alone."
    return Chart(figure, caption)


def smoothed_r_star(run: SavedRun) -> pd.DataFrame:
    """It has no rows unless the run inspected a model with a drift, and a series of that name."""
    table = run.tables("inspection").get("smoothed_series", pd.DataFrame(columns=["series"]))
    return table[(table["series"] == "r_star") & run.results.model.drifts].rename(
        columns={"quarter": "period"}
    )
