"""What every figure shares: one look, grids of panels, lines with error bands, and legends.

The palette is Okabe and Ito's, which colour-blind readers can tell apart.
"""

import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import matplotlib as mpl
import numpy as np
import pandas as pd
from cycler import cycler
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter1d

from twostars.reporting.wording import number
from twostars.runtime.files import atomic

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PURPLE, ORANGE, _, BLACK = COLOURS
GREY = "#6B6B6B"
# It goes behind a label, so that a line does not cross its letters.
BACKING = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1)), (0, (1, 3)))

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "grid.color": "#E6E6E6",
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
    "pdf.fonttype": 42,
    # A dollar sign in a user's label is a dollar sign.
    "text.parse_math": False,
    "text.usetex": False,
}

# Keywords for one of matplotlib's drawing calls.
Style: TypeAlias = dict[str, Any]

WIDTH = 9.5  # inches, of a figure that fills the page
R_STAR = "r* (% a year)"
TARGET = "Inflation target (% a year)"
LOSS = "Loss (% of consumption)"
AT_BOUND = "Quarters at the bound (%)"
MANY_FAILED = 1e-4  # If this share of quarters fail, a cap of 100 adds 0.01 to the loss.
BANDS = "Bands are two Monte Carlo standard errors either side."
DATA = "data"  # as a line's `gid`, this has `keep_readable` fit the axis to it

_BINS = 120  # points of a density
_REMARK = "remark"
# These columns move one for one with the best target, so its standard error, `se`, is theirs too.
_MOVE_WITH_TARGET = ("value", "pi_star", "pi_double_star", "nominal_rate")
# The marks of trouble on a line.
_CONSTRAINED: Style = {"marker": "s", "ms": 9, "label": "A constraint sets the answer"}
_FAILING: Style = {"marker": "D", "ms": 7, "label": f"Over {100 * MANY_FAILED:g}% of quarters fail"}
_UNSOLVED: Style = {"marker": "x", "ms": 7, "label": "No solution"}


class Chart(NamedTuple):
    figure: Figure
    caption: str


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this block; the caller's own matplotlib settings stay as they were."""
    with mpl.rc_context(_STYLE):
        yield


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.0, 4.4), **subplots: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, outside pyplot so that no window opens and nothing leaks."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **subplots)


def panel_grid(panels: int, columns: int, row_height: float, margin: float) -> Figure:
    """A figure with this many panels. `margin` is the height left for a legend, in inches."""
    rows = math.ceil(panels / columns)
    figure, grid = new_figure(rows, columns, (WIDTH, margin + row_height * rows), squeeze=False)
    for spare in grid.flat[panels:]:
        spare.remove()
    return figure


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    """Write `name`.png and `name`.pdf."""
    with atomic(folder / f"{name}.png") as scratch:
        figure.savefig(scratch, dpi=130)
    figure.set_layout_engine(None)  # the layout is done, and costs as much as the drawing
    with atomic(folder / f"{name}.pdf") as scratch:
        figure.savefig(scratch, metadata={"CreationDate": None})


def colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def label(name: object, width: int = 44) -> str:
    """A user's words, short enough to draw. A space goes before a first _, or legends skip it."""
    line = " ".join(str(name).split())
    line = line if len(line) <= width else line[: width - 1] + "…"
    return f" {line}" if line.startswith("_") else line


def groups(table: pd.DataFrame, by: str | list[str]) -> dict[Any, pd.DataFrame]:
    return dict(iter(table.groupby(by, sort=False)))


def column(rows: pd.DataFrame, name: str) -> np.ndarray:
    """A column's numbers, or NaN if it is absent, as it is after a search that found nothing."""
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def line(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, place: int, name: str, scale: float = 1
) -> None:
    """Draw one column against another, with a band of two standard errors either side.

    `place` is the line's number, which sets its colour and dashes, and `scale` multiplies `y`.
    """
    xs, ys = column(rows, x), scale * column(rows, y)
    errors = scale * column(rows, "se" if y in _MOVE_WITH_TARGET else f"{y}_se")
    axes.fill_between(xs, ys - 2 * errors, ys + 2 * errors, color=colour(place), alpha=0.18, lw=0)
    if len(xs) == 1:  # A band would have no width.
        axes.vlines(xs, ys - 2 * errors, ys + 2 * errors, color=colour(place), alpha=0.18, lw=12)
    style: Style = {"color": colour(place), "linestyle": DASHES[(place + place // 7) % len(DASHES)]}
    axes.plot(xs, ys, marker="o", markersize=3, label=label(name, 60), gid=DATA, **style)


def marked_line(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, place: int, name: str, scale: float = 1
) -> None:
    """A `line`, with the marks of `mark_trouble` on it."""
    line(axes, rows, x, y, place, name, scale)
    mark_trouble(axes, rows.assign(**{y: scale * column(rows, y)}), x, y, place)


def mark_trouble(axes: Axes, rows: pd.DataFrame, x: str, y: str, place: int) -> None:
    """Mark points that a constraint sets or where quarters fail, and those with no answer."""
    xs, ys = column(rows, x), column(rows, y)
    solved = np.isfinite(ys)
    flagged = column(rows, "on_edge") == 1, column(rows, "failed") > MANY_FAILED
    style: Style = {"linestyle": "", "color": colour(place), "markerfacecolor": "none"}
    for mark, chosen in zip((_CONSTRAINED, _FAILING), solved & np.array(flagged), strict=True):
        if chosen.any():
            axes.plot(xs[chosen], ys[chosen], **mark, **style)
    if not solved.all():
        foot = np.full((~solved).sum(), 0.03 + 0.04 * (place % 7))
        style |= {"transform": axes.get_xaxis_transform(), "markeredgewidth": 1.8}
        axes.plot(xs[~solved], foot, **_UNSOLVED, **style)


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
                style: Style = {"color": each.get_color(), "linestyle": "", "clip_on": False}
                axes.plot(xs[beyond], np.full(beyond.sum(), edge), marker=marker, **style)
    if (off := values[(values < bottom) | (values > top)]).size:
        furthest = off[np.abs(off).argmax()]
        digits = 0 if abs(furthest) >= 100 else 1
        remark(axes, f"{off.size} off the scale, as far as {number(furthest, digits)}")


def remark(axes: Axes, message: str) -> None:
    """Write a note in a panel's top right corner, under any that are there already."""
    box = BACKING | {"pad": 1.5}
    place: Style = {"ha": "right", "va": "top", "transform": axes.transAxes}
    height = 0.95 - 0.08 * sum(earlier.get_gid() == _REMARK for earlier in axes.texts)
    axes.text(0.98, height, message, color=GREY, fontsize=8.5, bbox=box, gid=_REMARK, **place)


def nothing(axes: Axes, reason: str) -> None:
    """Say why a panel is empty."""
    place: Style = {"ha": "center", "va": "center", "transform": axes.transAxes}
    axes.text(0.5, 0.5, textwrap.fill(reason, 44), color=GREY, **place)
    axes.set(xticks=[], yticks=[])


def legend(figure: Figure) -> None:
    """One legend under all the panels, with the marks of trouble last and in no series' colour."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries = entries | dict(zip(names, handles, strict=True)) | entries
    for mark in (_CONSTRAINED, _FAILING, _UNSOLVED):
        if entries.pop(mark["label"], None):
            entries[mark["label"]] = Line2D([], [], linestyle="", color=BLACK, mfc="none", **mark)
    if entries:
        fitting = int(14 * figure.get_figwidth() / (max(map(len, entries)) + 9))
        columns = max(1, min(4, fitting, len(entries)))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def legend_from(figure: Figure, axes: Axes, columns: int = 7) -> None:
    """One panel's legend under the figure, for panels that all draw the same lines."""
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), columns))


def density(
    values: Float[np.ndarray, " draw"], support: tuple[float, float] = (-math.inf, math.inf)
) -> tuple[Float[np.ndarray, " bin"], Float[np.ndarray, " bin"]]:
    """A binned Gaussian kernel density estimate, reflected at the ends of the support.

    The bandwidth is Silverman's (1986) rule of thumb.

    Returns:
        The points, and the density at each.
    """
    low, first, third, high = np.quantile(values, [0.002, 0.25, 0.75, 0.998])
    scale = min(values.std(), (third - first) / 1.34) or values.std() or 0.01
    width = 0.9 * scale * len(values) ** -0.2
    ends = max(low - 3 * width, support[0]), min(high + 3 * width, support[1])
    counts, edges = np.histogram(values, _BINS, ends)
    step = edges[1] - edges[0]
    smooth = gaussian_filter1d(counts.astype(float), width / step, mode="reflect", radius=_BINS)
    return edges[:-1] + step / 2, smooth / (len(values) * step)
