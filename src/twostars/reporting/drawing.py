"""What the figures of a run share: lines with error bands, marks, and axes that stay readable."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter1d

from twostars.reporting.style import BLACK, COLOURS, DASHES, GREY, Style
from twostars.reporting.wording import number

WIDTH = 9.5
R_STAR = "r* (% a year)"
TARGET = "Inflation target (% a year)"
LOSS = "Loss (% of consumption)"
AT_BOUND = "Quarters at the bound (%)"
MANY_FAILED = 1e-4  # of quarters: at a cap of 100, they add 0.01 to the loss
BANDS = "Bands are two Monte Carlo standard errors either side."
DATA = "data"  # the gid of a line that `keep_readable` fits the axis to

_REMARK = "remark"
_MOVE_WITH_TARGET = ("value", "pi_star", "pi_double_star", "nominal_rate")  # and share its error
_MARKS: dict[str, Style] = {
    "A constraint sets the answer": {"marker": "s", "markersize": 9},
    f"Over {100 * MANY_FAILED:g}% of quarters fail": {"marker": "D", "markersize": 7},
    "No solution": {"marker": "x", "markersize": 7},
}
_CONSTRAINED, _FAILING, _UNSOLVED = _MARKS


class Chart(NamedTuple):
    figure: Figure
    caption: str


def colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def label(name: object, width: int = 44) -> str:
    """A user's words, short enough to draw. Legends skip a label that starts with _."""
    line = " ".join(str(name).split())
    line = line if len(line) <= width else line[: width - 1] + "…"
    return f" {line}" if line.startswith("_") else line


def groups(table: pd.DataFrame, by: str | list[str]) -> dict[Any, pd.DataFrame]:
    return dict(iter(table.groupby(by, sort=False)))


def column(rows: pd.DataFrame, name: str) -> np.ndarray:
    """A search that found nothing saves no such column."""
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def line(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, place: int, name: str = "", scale: float = 1
) -> None:
    """Draw one column against another, with a band of two standard errors either side.

    Args:
        axes: Where to draw.
        rows: The table.
        x: The column along the horizontal axis.
        y: The column along the vertical axis.
        place: The line's number, which sets its colour and dashes.
        name: Its label in the legend.
        scale: A factor for `y`, such as 100 for a share shown in percent.
    """
    xs, ys = column(rows, x), scale * column(rows, y)
    errors = scale * column(rows, "se" if y in _MOVE_WITH_TARGET else f"{y}_se")
    axes.fill_between(xs, ys - 2 * errors, ys + 2 * errors, color=colour(place), alpha=0.18, lw=0)
    style: Style = {
        "color": colour(place),
        "linestyle": DASHES[(place + place // 7) % len(DASHES)],
    }
    axes.plot(xs, ys, marker="o", markersize=3, label=label(name, 60), gid=DATA, **style)


def mark_trouble(axes: Axes, rows: pd.DataFrame, x: str, y: str, place: int) -> None:
    """Mark points that a constraint sets or where quarters fail, and those with no answer."""
    xs, ys = column(rows, x), column(rows, y)
    solved = np.isfinite(ys)
    flagged = {
        _CONSTRAINED: solved & (column(rows, "on_edge") == 1),
        _FAILING: solved & (column(rows, "failed") > MANY_FAILED),
    }
    style: Style = {"linestyle": "", "color": colour(place), "markerfacecolor": "none"}
    for name, chosen in flagged.items():
        if chosen.any():
            axes.plot(xs[chosen], ys[chosen], label=name, **_MARKS[name], **style)
    if not solved.all():
        foot = np.full((~solved).sum(), 0.03 + 0.04 * (place % 7))
        style |= {"transform": axes.get_xaxis_transform(), "markeredgewidth": 1.8}
        axes.plot(xs[~solved], foot, label=_UNSOLVED, **_MARKS[_UNSOLVED], **style)


def keep_readable(axes: Axes, low: float = -math.inf, high: float = math.inf) -> None:
    """Fit the axis to the lines, not to their bands, and point to values beyond `low` or `high`."""
    lines = [each for each in axes.lines if each.get_gid() == DATA]
    values = np.concatenate([[], *(np.asarray(each.get_ydata(), float) for each in lines)])
    values = values[np.isfinite(values)]
    if not values.size:
        return
    bottom, top = np.clip([values.min(), values.max()], low, high)
    margin = 0.1 * (top - bottom) or 0.1
    bottom, top = bottom - margin, top + margin
    axes.set_ylim(bottom, top)
    for each in lines:
        xs, ys = np.asarray(each.get_xydata(), float).T
        for beyond, edge, marker in ((ys < bottom, bottom, "v"), (ys > top, top, "^")):
            if beyond.any():
                style: Style = {
                    "color": each.get_color(),
                    "linestyle": "",
                    "clip_on": False,
                }
                axes.plot(xs[beyond], np.full(beyond.sum(), edge), marker=marker, **style)
    if (off := values[(values < bottom) | (values > top)]).size:
        furthest = off[np.abs(off).argmax()]
        digits = 0 if abs(furthest) >= 100 else 1
        remark(axes, f"{off.size} off the scale, as far as {number(furthest, digits)}")


def remark(axes: Axes, message: str) -> None:
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    place: Style = {"ha": "right", "va": "top", "transform": axes.transAxes}
    height = 0.95 - 0.08 * sum(earlier.get_gid() == _REMARK for earlier in axes.texts)
    axes.text(0.98, height, message, color=GREY, fontsize=8.5, bbox=box, gid=_REMARK, **place)


def nothing(axes: Axes, reason: str) -> None:
    """Say why a panel is empty."""
    place: Style = {"ha": "center", "va": "center", "transform": axes.transAxes}
    axes.text(0.5, 0.5, textwrap.fill(reason, 44), color=GREY, **place)
    axes.set(xticks=[], yticks=[])


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under all the panels, with the marks of trouble last and in no series' colour."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries = entries | dict(zip(names, handles, strict=True)) | entries
    for name, mark in _MARKS.items():
        if entries.pop(name, None):
            entries[name] = Line2D([], [], linestyle="", color=BLACK, mfc="none", **mark)
    if entries:
        fitting = int(14 * figure.get_figwidth() / (max(map(len, entries)) + 9))
        columns = max(1, min(columns, fitting, len(entries)))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def density(
    values: Float[np.ndarray, " draw"],
    support: tuple[float, float] = (-math.inf, math.inf),
    bins: int = 120,
) -> tuple[Float[np.ndarray, " bin"], Float[np.ndarray, " bin"]]:
    """A binned Gaussian kernel density estimate, reflected at the ends of the support.

    The bandwidth is Silverman's (1986) rule of thumb.

    Args:
        values: The draws.
        support: The least and the most that a draw can be.
        bins: How many points the estimate has.

    Returns:
        The points, and the density at each.
    """
    low, first, third, high = np.quantile(values, [0.002, 0.25, 0.75, 0.998])
    scale = min(values.std(), (third - first) / 1.34) or values.std() or 0.01
    width = 0.9 * scale * len(values) ** -0.2
    ends = max(low - 3 * width, support[0]), min(high + 3 * width, support[1])
    counts, edges = np.histogram(values, bins, ends)
    step = edges[1] - edges[0]
    smooth = gaussian_filter1d(counts.astype(float), width / step, mode="reflect", radius=bins)
    return edges[:-1] + step / 2, smooth / (len(values) * step)
