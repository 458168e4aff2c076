"""A model solved at one set of parameters: its estimates, steady state, moments and responses."""

from collections.abc import Mapping

import pandas as pd

from twostars.reporting.drawing import Chart
from twostars.reporting.inspection_figures import response_grid
from twostars.reporting.saved import SavedRun
from twostars.reporting.views import View
from twostars.reporting.wording import MISSING, known, percent

Tables = Mapping[str, pd.DataFrame]


def responses(run: SavedRun) -> Chart:
    table = run.tables("solution")["impulse_responses"]
    lines = table.assign(median=table["value"], q05=table["value"], q95=table["value"], unit="")
    caption = (
        "Deviations from the steady state, in each variable's own units, after a shock of one "
        "standard deviation. solution/impulse_responses.csv has every variable and shock."
    )
    return Chart(response_grid(lines, run.results["model"]["featured"]), caption)


def estimates(table: pd.DataFrame) -> View:
    rows = [
        [
            row["parameter"],
            _figure(row["initial"]),
            _figure(row["estimate"]),
            "on a bound" if row["on_bound"] else _figure(row["se"]),
        ]
        for row in table.to_dict("records")
    ]
    return View(["Parameter", "Start", "Estimate", "Standard error"], rows)


def moments(tables: Tables) -> View:
    table = tables["steady_state"].merge(tables["moments"], how="left", on="series")
    columns = {"value": "Steady state", "sd": "Standard deviation"}
    columns["autocorrelation"] = "Autocorrelation"
    rows = [
        [row["series"], *(_figure(row[name]) for name in columns)]
        for row in table.to_dict("records")
    ]
    notes = [f"{MISSING}: the variable has a unit root, or no shock moves it."]
    return View(
        ["Variable", *columns.values()], rows, notes=notes * any(MISSING in r for r in rows)
    )


def variance_shares(tables: Tables) -> View:
    table = tables["variance_decomposition"]
    shocks = list(table["shock"].unique())
    rows = [
        [str(series), *map(percent, shares["share"].round(6))]
        for series, shares in table.groupby("series", sort=False)
    ]
    return View(["Variable", *shocks], rows)


def _figure(value: float) -> str:
    """A number to five significant digits, since a model's own units may be of any size."""
    return f"{round(value, 12):z.5g}" if known(value) else MISSING
