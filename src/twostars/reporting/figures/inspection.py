"""The figures that inspect a fit, drawn from its saved tables, and what to say under them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from twostars.reporting.figures import drawing as draw
from twostars.reporting.figures.drawing import BLACK, BLUE, GREY, RED, Chart
from twostars.reporting.saved import SavedRun
from twostars.reporting.tables import Tables
from twostars.reporting.wording import text

CAPTIONS = {
    "years_at_the_bound": "Top: the notional rate against the bound, and how long agents expected "
    "the bound to bind. Below: history, and what the same shocks would have done with no bound. "
    "The 90% bands allow for the parameters alone.",
    "impulse_responses": "How the economy responds to a shock of one standard deviation, away from "
    "the lower bound: posterior medians and 90% bands.",
    "impulse_responses_at_bound": "The same shocks, arriving just as a recession takes the policy "
    "rate to the bound. The gap between the two lines is the effect of a policy rate that cannot "
    "move.",
    "variance_decomposition": "Which shocks account for the errors in forecasting each series, "
    "from one period ahead to the long run: posterior mean shares, away from the bound.",
    "smoothed_shocks": "The shocks that the model reads from the data, with 90% bands. They should "
    "look like noise.",
    "smoothed_series": "The series that the data do not show, as the model infers them, with "
    "90% bands.",
    "historical_decomposition": "What each shock contributed to each series' distance from its "
    "steady state: posterior means. The bars add up to the line.",
    "decomposition_by_group": "The same, for the file's groups of shocks. Its table has bands.",
    "forecast": "Forecasts from the end of the sample, with any lower bound imposed. The 90% bands "
    "allow for the parameters and the shocks to come.",
    "conditional_forecast": "The forecast if the file's controlled shocks deliver its paths.",
    "chance_of_bound": "The chance that the policy rate is at the lower bound in each quarter of "
    "the forecast, and that it has been there by then, with two Monte Carlo standard errors.",
    "predictive_checks": "Statistics of the data beside the range that 90% of the model's own "
    "samples give, with no lower bound. A cross outside its bar is a misfit.",
    "prior_overlap": "How much of each parameter's posterior is still its prior. Where the two "
    "overlap by 90% or more, the estimate is an assumption and not a finding.",
}
# These hold only with no bound in the likelihood. With it, each draw has just one smoothed path.
_OF_THE_STATES = {
    "smoothed_shocks": "A band that stays near ±1.6 means that the data say little of that shock.",
    "smoothed_series": "They allow for both the parameters and the state of the economy.",
    "forecast": "They also allow for doubt about the starting point.",
}
_TOO_NARROW = "The bands are too narrow, as they leave out the doubt about past states."
TABLES = {
    "spell_check": "Time at the bound in the data, and in samples simulated from the posterior. A "
    "p-value near 0 means that the model rarely stays at the bound so long.",
    "means": "Each series' mean in the data, beside the model's steady state and its 90% band.",
    "prior_overlap": "Priors and posteriors, the least moved first. The data say next to nothing "
    "about a parameter marked as unmoved.",
    "predictive_checks": "Statistics of the data, and of samples simulated from the posterior with "
    "no lower bound. A p-value near 0 or 1 marks a misfit.",
    "marginal_likelihood": "The log marginal likelihood, with its Monte Carlo error. Prefer bridge "
    "sampling; the modified harmonic mean is the one that Dynare gives.",
}

# A figure shows at most this many series and shocks. The tables have them all.
_MOST_SERIES, _MOST_SHOCKS = 8, 12
_MANY_SHOCKS, _SAMPLE_OF_SHOCKS = 50, 3  # Of so many, a figure can only give a taste.
_COLUMNS = 4
_HISTORY = 12  # periods shown before a forecast
_LEAD_IN = 24  # periods shown before the first at the bound


def caption_of(name: str, bound_in_sample: bool) -> str:
    if name not in _OF_THE_STATES:
        return CAPTIONS[name]
    return f"{CAPTIONS[name]} {_TOO_NARROW if bound_in_sample else _OF_THE_STATES[name]}"


def figures(tables: Tables, featured: Sequence[str]) -> dict[str, Figure]:
    """Every figure of an inspection. Of a model with many series, only the `featured` are drawn."""
    tables = {name: table.rename(columns={"quarter": "period"}) for name, table in tables.items()}
    away, smoothed = tables["impulse_responses"], tables["smoothed_series"]
    names = list(smoothed.series.unique())
    shown = names if len(names) <= _MOST_SERIES else featured[:_MOST_SERIES]
    # The series that the data do not show, or all of them if every one is observed.
    hidden = [name for name in names if name not in set(tables["means"].series)] or names
    hidden = sorted(hidden, key=lambda name: name not in shown)[:_MOST_SERIES]

    def only(name: str, series: Sequence[str] = shown) -> pd.DataFrame:
        return tables[name][tables[name].series.isin(series)]

    drawn = {"impulse_responses": _response_grid(away, featured)}
    if "impulse_responses_at_bound" in tables:
        at_bound = tables["impulse_responses_at_bound"]
        drawn["impulse_responses_at_bound"] = _response_grid(away, featured, at_bound)
    drawn |= {
        "variance_decomposition": _variance(only("variance_decomposition")),
        "smoothed_shocks": _over_time(tables["smoothed_shocks"].assign(unit="Std. dev."), "shock"),
        "smoothed_series": _over_time(only("smoothed_series", hidden), "series"),
        "historical_decomposition": _history(only("historical_decomposition")),
        "forecast": _forecast(only("forecast"), smoothed),
    }
    if "chance_of_bound" in tables:
        drawn["chance_of_bound"] = _chance(tables["chance_of_bound"])
    if "conditional_forecast" in tables:
        drawn["conditional_forecast"] = _forecast(only("conditional_forecast"), smoothed)
    if "decomposition_by_group" in tables:
        drawn["decomposition_by_group"] = _history(only("decomposition_by_group"))
    drawn["predictive_checks"] = _checks(tables["predictive_checks"])
    if "prior_overlap" in tables:
        drawn["prior_overlap"] = _overlap(tables["prior_overlap"])
    return drawn


def responses(run: SavedRun) -> Chart:
    """The impulse responses at one set of parameters, where the bands have no width."""
    table = run.tables("solution")["impulse_responses"]
    lines = table.assign(median=table["value"], q05=table["value"], q95=table["value"], unit="")
    caption = (
        "Deviations from the steady state, in each variable's own units, after a shock of one "
        "standard deviation. solution/impulse_responses.csv has more variables and shocks."
    )
    return Chart(_response_grid(lines, run.results.model.featured), caption)


def years_at_the_bound(tables: Tables, featured: Sequence[str]) -> Figure:
    """What the lower bound did, for a fit whose likelihood had it."""
    tables = _around_the_bound(tables)
    spells, cost = tables["history_at_bound"], tables["cost_of_bound"]
    names = [name for name in featured if name in set(cost["series"])][:4]
    figure = draw.panel_grid(2 + len(names), 2, 2.5, margin=0.5)
    top, below = figure.axes[:2], figure.axes[2:]
    titles = "The rate that the rule asked for", "Expected spell"
    for axes, name, title in zip(top, ("notional rate", "expected spell"), titles, strict=True):
        path = spells[spells["quantity"] == name]
        band(axes, years(path["period"]), path)
        _time_axis(axes, path["unit"].iloc[0])
        axes.set_title(title)
    rate = spells[spells["quantity"] == "notional rate"]
    top[0].step(years(rate["period"]), rate["floor"], color=BLACK, lw=0.8, where="post")
    for axes, name in zip(below, names, strict=True):
        actual = tables["smoothed_series"].query("series == @name")
        unbounded = cost[cost["series"] == name]
        dates = years(actual["period"])
        band(axes, dates, actual, "With the bound")
        band(axes, dates, unbounded, "Without it, on the same shocks", RED, "--")
        _time_axis(axes, actual["unit"].iloc[0])
        axes.set_title(_series_title(name))
    draw.legend_from(figure, below[0])
    return figure


def _around_the_bound(tables: Tables) -> Tables:
    """The figure's tables without the early periods, which would dwarf what the bound did."""
    names = "history_at_bound", "cost_of_bound", "smoothed_series"
    dated = {name: tables[name].rename(columns={"quarter": "period"}) for name in names}
    spells = dated["history_at_bound"].query("quantity == 'expected spell'")
    first = int((spells["median"] >= 1).to_numpy().argmax())
    shown = spells["period"].iloc[max(first - _LEAD_IN, 0) :]
    return {name: table[table["period"].isin(shown)] for name, table in dated.items()}


def _response_grid(
    away: pd.DataFrame, featured: Sequence[str], at_bound: pd.DataFrame | None = None
) -> Figure:
    """A panel for each featured series, and a row or two of them for each shock."""
    known = set(away.series.unique())
    names = [name for name in featured if name in known][:_MOST_SERIES]
    shocks = away.shock.unique()
    if len(shocks) > _MANY_SHOCKS:
        shocks, names = shocks[:_SAMPLE_OF_SHOCKS], names[:_COLUMNS]
    shocks = shocks[:_MOST_SHOCKS]
    away = away[away.shock.isin(shocks) & away.series.isin(names)]
    rows_each = math.ceil(len(names) / _COLUMNS)
    columns = math.ceil(len(names) / rows_each)
    size = draw.WIDTH, 0.8 + 1.65 * rows_each * len(shocks)
    figure, grid = draw.new_figure(rows_each * len(shocks), columns, size, squeeze=False)
    for (row, column), axes in np.ndenumerate(grid.reshape(len(shocks), -1)):
        if column >= len(names):
            axes.remove()
            continue
        shock, name = shocks[row], names[column]
        path = away[(away.shock == shock) & (away.series == name)]
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_title(f"{_series_title(shock)} shock: {_series_title(name)}", fontsize=9.5)
        axes.set_ylabel(text(path.unit.iloc[0]))
        axes.locator_params(axis="x", integer=True, nbins=5, steps=[1, 2, 5])
        # A series that the shock does not move would otherwise be drawn at the scale of rounding.
        path = path.round(12)
        band(axes, path.horizon, path, "Away from the bound")
        if at_bound is not None:
            path = at_bound[(at_bound.shock == shock) & (at_bound.series == name)]
            spell, cause = path.spell.iloc[0], path.cause.iloc[0]
            named = f"At the bound for {spell} periods, after a shock to {cause}"
            band(axes, path.horizon, path.round(12), draw.label(named, 80), RED, "--")
    figure.axes[-columns].set_xlabel("Periods after the shock")
    if at_bound is not None:
        draw.legend_from(figure, figure.axes[0])
        _note_failures(figure, at_bound, "draws have no solution; the bands omit them")
    return figure


def _variance(table: pd.DataFrame) -> Figure:
    figure, panels = _panels(table, "series", columns=3, height=2.7)
    for axes, rows in panels:
        shares = 100 * _wide(rows, "horizon", "shock").fillna(0)
        labels = ["∞" if np.isinf(float(h)) else f"{float(h):g}" for h in shares.index]
        _stack(axes, np.arange(len(labels)), shares, width=0.8, edgecolor="white", linewidth=0.5)
        axes.set_xticks(range(len(labels)), labels)
        axes.set(xlabel="Periods ahead", ylabel="% of variance", ylim=(0, 100))
    draw.legend_from(figure, figure.axes[0])
    return figure


def _over_time(table: pd.DataFrame, by: str) -> Figure:
    columns = 1 if table[by].nunique() <= 5 else 2
    figure, panels = _panels(table, by, columns, height=1.6 if by == "shock" else 2.6)
    for axes, rows in panels:
        if rows.q05.min() < 0 < rows.q95.max():
            axes.axhline(0, color=GREY, linewidth=0.8)
        band(axes, years(rows.period), rows)
        _time_axis(axes, rows.unit.iloc[0])
    return figure


def _history(table: pd.DataFrame) -> Figure:
    figure, panels = _panels(table[table.component != "steady state"], "series", 1, height=1.9)
    for axes, rows in panels:
        parts = _wide(rows, "period", "component")
        dates = years(parts.index)
        axes.plot(dates, parts.sum(axis=1), color=BLACK, linewidth=1.1, label="Total")
        _stack(axes, dates, parts, width=0.88 * (dates[1] - dates[0]))
        _time_axis(axes, rows.unit.iloc[0])
    draw.legend_from(figure, figure.axes[0])
    return figure


def _forecast(table: pd.DataFrame, smoothed: pd.DataFrame) -> Figure:
    figure, panels = _panels(table[table.series.isin(smoothed.series)], "series", 2, height=2.4)
    for axes, rows in panels:
        past = smoothed[smoothed.series == rows.series.iloc[0]].tail(_HISTORY)
        band(axes, years(past.period), past, "In the sample", BLACK)
        band(axes, years(rows.period), rows, "Median forecast", BLUE, "--")
        _time_axis(axes, rows.unit.iloc[0])
    draw.legend_from(figure, figure.axes[0])
    _note_failures(figure, table, "paths have no solution; the bands omit them")
    return figure


def _chance(table: pd.DataFrame) -> Figure:
    figure, axes = draw.new_figure(size=(draw.WIDTH, 4.0))
    dates = years(table.period)
    for column, colour, dashes, name in (
        ("at_bound", BLUE, "-", "At the bound in the quarter"),
        ("reached", RED, "--", "Has reached it by then"),
    ):
        chance, error = 100 * table[column], 200 * table[f"{column}_se"]
        ends = {"q05": (chance - error).clip(lower=0), "q95": (chance + error).clip(upper=100)}
        band(axes, dates, pd.DataFrame({"median": chance, **ends}), name, colour, dashes)
    _time_axis(axes, "Chance (%)")
    axes.set(title="The policy rate and the lower bound", ylim=(0, None))
    axes.legend()
    _note_failures(figure, table, "paths have no solution; they count as at the bound")
    return figure


def _checks(table: pd.DataFrame) -> Figure:
    tallest = table.groupby("statistic").size().max()
    figure, panels = _panels(table, "statistic", columns=2, height=max(2.3, 0.26 * tallest))
    for axes, rows in panels:
        places = np.arange(len(rows))
        axes.hlines(places, rows.q05, rows.q95, BLUE, linewidth=7, alpha=0.35, label="Model, 90%")
        axes.plot(rows["median"], places, "|", color=BLUE, markersize=10, label="Model, median")
        axes.plot(rows["data"], places, "x", color=RED, markeredgewidth=2, label="Data")
        axes.set_yticks(
            places, [_series_title(name).replace(" and ", ",\n") for name in rows.series]
        )
        units = " or ".join(map(text, rows.unit.unique())).replace("-1 to 1", "Correlation")
        axes.set(xlabel=units, ylim=(len(rows) - 0.5, -0.5))
        axes.tick_params(axis="y", labelsize=8.5)
    figure.set_figheight(figure.get_figheight() * 1.25)
    draw.legend_from(figure, figure.axes[0])
    return figure


def _overlap(table: pd.DataFrame) -> Figure:
    figure, axes = draw.new_figure(size=(draw.WIDTH, 1.4 + 0.21 * len(table)))
    places, unmoved = np.arange(len(table)), table.unmoved.to_numpy(bool)
    for rows, colour, name in ((unmoved, RED, "Not moved by the data"), (~unmoved, BLUE, "Moved")):
        if rows.any():
            axes.barh(places[rows], 100 * table.overlap[rows], color=colour, label=name)
    axes.set_yticks(places, table.parameter)
    axes.set(xlabel="Overlap of prior and posterior (%)", xlim=(0, 100), ylim=(len(table), -1))
    draw.legend_from(figure, figure.axes[0])
    return figure


def _panels(
    table: pd.DataFrame, by: str, columns: int, height: float
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    """A titled panel for each value of the column `by`, with its rows."""
    groups = draw.groups(table, by)
    figure = draw.panel_grid(len(groups), columns, height, margin=0.4)
    for axes, name in zip(figure.axes, groups, strict=True):
        axes.set_title(_series_title(name))
    return figure, zip(figure.axes, groups.values(), strict=True)


def _stack(axes: Axes, x: np.ndarray, parts: pd.DataFrame, width: float, **style: Any) -> None:
    """Bars whose positive parts go up from zero, and whose negative parts go down."""
    above = below = np.zeros(len(parts))
    sides = x[:, None] + width / 2 * np.array([-1, -1, 1, 1])
    for place, (name, part) in enumerate(zip(parts, parts.to_numpy().T, strict=True)):
        colour = "#B5B5B5" if name == "initial state" else draw.colour(place)
        foot = np.where(part >= 0, above, below)
        corners = np.dstack([sides, foot[:, None] + np.outer(part, [0, 1, 1, 0])])
        # One collection draws many times faster than hundreds of bars.
        bars = PolyCollection(list(corners), facecolor=colour, label=_series_title(name), **style)
        axes.add_collection(bars)
        above, below = above + np.maximum(part, 0), below + np.minimum(part, 0)
    axes.autoscale_view()


def _wide(rows: pd.DataFrame, index: str, columns: str) -> pd.DataFrame:
    """The posterior means, in the order in which the table has them."""
    wide = rows.pivot(index=index, columns=columns, values="mean")
    return wide.loc[rows[index].unique(), rows[columns].unique()]


def _note_failures(figure: Figure, table: pd.DataFrame, what: str) -> None:
    if (share := table.failed_share.max()) > 0:
        figure.suptitle(f"Up to {100 * share:.3g}% of {what}.", color=RED, fontsize="medium")


def band(
    axes: Axes, x: ArrayLike, rows: pd.DataFrame, name: str = "", colour: str = BLUE, ls: str = "-"
) -> None:
    """Draw a posterior median, with its 90% band. `ls` is matplotlib's line style."""
    axes.fill_between(x, rows.q05, rows.q95, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, rows["median"], color=colour, linestyle=ls, linewidth=1.5, label=name)


def _time_axis(axes: Axes, unit: str) -> None:
    axes.set_ylabel(text(unit))
    axes.margins(x=0.01)
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5])
    axes.ticklabel_format(axis="x", useOffset=False)


def years(dates: pd.Series | pd.Index) -> np.ndarray:
    """Where each period starts, in years. The numbers of undated rows stay as they are."""
    dates = pd.Index(dates)
    if dates.dtype.kind in "iuf":
        return dates.to_numpy(float)
    periods = pd.PeriodIndex([pd.Period(str(date)) for date in dates]).asfreq("M", "start")
    return np.asarray(periods.year + (periods.month - 1) / 12)


def _series_title(name: object) -> str:
    """A series' name as a title. Its case stays, since a model may have both y and Y."""
    parts = str(name).split("_")
    return draw.label(" ".join(parts) if min(map(len, parts)) > 2 else name, 60)
