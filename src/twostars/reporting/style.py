"""One look for every figure, in the colour-blind-safe palette of Okabe and Ito."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from twostars.runtime.files import atomic

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK = COLOURS
GREY = "#6B6B6B"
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


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    """Write `name`.png and `name`.pdf."""
    with atomic(folder / f"{name}.png") as scratch:
        figure.savefig(scratch, dpi=130)
    figure.set_layout_engine(None)  # the layout is done, and costs as much as the drawing
    with atomic(folder / f"{name}.pdf") as scratch:
        figure.savefig(scratch, metadata={"CreationDate": None})


def two_abreast(panels: int, width: float, row_height: float) -> Figure:
    """A figure with this many panels, two to a row. Sizes are in inches."""
    columns = min(2, panels)
    rows = -(-panels // columns)
    figure, grid = new_figure(rows, columns, (width, 0.7 + row_height * rows), squeeze=False)
    for spare in grid.flat[panels:]:
        spare.remove()
    return figure
