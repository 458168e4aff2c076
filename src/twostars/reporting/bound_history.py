"""The years at the lower bound, for a fit whose likelihood had it."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from twostars.reporting import time_series
from twostars.reporting.style import BLACK, BLUE, RED, new_figure
from twostars.reporting.wording import number, percent

Tables = Mapping[str, pd.DataFrame]
_RARE = 0.05
_LEAD_IN = 24  # periods shown before the first at the bound


def figure(tables: Tables, featured: Sequence[str]) -> Figure:
    tables = _around_the_bound(tables)
    spells, cost = tables["history_at_bound"], tables["cost_of_bound"]
    names = [name for name in featured if name in set(cost["series"])][:4]
    rows = 1 + -(-len(names) // 2)
    whole, grid = new_figure(rows, 2, (9.5, 0.5 + 2.5 * rows), squeeze=False)
    titles = {
        "notional rate": "The rate that the rule asked for",
        "expected spell": "Expected spell",
    }
    for axes, (name, title) in zip(grid[0], titles.items(), strict=True):
        path = spells[spells["quantity"] == name]
        time_series.band(axes, time_series.years(path["period"]), path)
        time_series.time_axis(axes, path["unit"].iloc[0])
        axes.set_title(title)
    rate = spells[spells["quantity"] == "notional rate"]
    grid[0, 0].step(
        time_series.years(rate["period"]), rate["floor"], color=BLACK, lw=0.8, where="post"
    )
    for axes, name in zip(grid[1:].flat, names, strict=False):
        actual = tables["smoothed_series"].query("series == @name")
        unbounded = cost[cost["series"] == name]
        dates = time_series.years(actual["period"])
        time_series.band(axes, dates, actual, BLUE, "-", "With the bound")
        time_series.band(axes, dates, unbounded, RED, "--", "Without it, on the same shocks")
        time_series.time_axis(axes, actual["unit"].iloc[0])
        axes.set_title(time_series.series_title(name))
    for spare in grid[1:].flat[len(names) :]:
        spare.remove()
    whole.legend(*grid[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return whole


def _around_the_bound(tables: Tables) -> Tables:
    """The figure's tables without the early periods, which would dwarf what the bound did."""
    names = "history_at_bound", "cost_of_bound", "smoothed_series"
    dated = {name: tables[name].rename(columns={"quarter": "period"}) for name in names}
    spells = dated["history_at_bound"].query("quantity == 'expected spell'")
    first = int((spells["median"] >= 1).to_numpy().argmax())
    shown = spells["period"].iloc[max(first - _LEAD_IN, 0) :]
    return {name: table[table["period"].isin(shown)] for name, table in dated.items()}


def findings(tables: Tables, featured: Sequence[str]) -> list[str]:
    """In words: what the bound cost at its worst, and whether the model makes such spells."""
    cost, said = tables["cost_of_bound"].rename(columns={"quarter": "period"}), []
    for name in featured[:2]:
        rows = cost[cost["series"] == name]
        worst = rows.loc[rows["effect"].abs().idxmax()]
        unit = "" if pd.isna(worst["unit"]) else f" ({worst['unit']})"
        said.append(f"{name} by {number(worst['effect'])}{unit} in {worst['period']}")
    lines = [f"At its largest, the lower bound's effect was to move {', and '.join(said)}."]
    longest = tables["spell_check"].iloc[0]
    rare = bool(longest["p_value"] < _RARE)
    lines.append(
        f"The data's longest spell at the bound lasted {longest['data']:g} periods, which is "
        f"{'rare' if rare else 'not rare'} in the fitted model. Of the samples simulated from it, "
        f"{percent(longest['p_value'])}% have a spell as long, and the median sample's longest "
        f"lasts {longest['median']:g}."
        + " So the model may understate what the bound costs."
        * rare
    )
    if (missed := tables["history_at_bound"]["missed_share"].iloc[0]) > 0:
        lines.append(
            f"In {percent(missed)}% of draws the smoothed path does not quite reproduce the data."
        )
    return lines
