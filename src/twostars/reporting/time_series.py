"""What figures of series over time share: posterior bands, a time axis, and titles."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from twostars.reporting.drawing import label
from twostars.reporting.style import BLUE
from twostars.reporting.wording import text


def band(
    axes: Axes,
    x: ArrayLike,
    rows: pd.DataFrame,
    colour: str = BLUE,
    dashes: str = "-",
    label: str = "",
) -> None:
    axes.fill_between(x, rows.q05, rows.q95, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, rows["median"], color=colour, linestyle=dashes, linewidth=1.5, label=label)


def time_axis(axes: Axes, unit: str) -> None:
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


def series_title(name: object) -> str:
    """A series' name as a title. Its case stays, since a model may have both y and Y."""
    parts = str(name).split("_")
    return label(" ".join(parts) if min(map(len, parts)) > 2 else name, 60)
