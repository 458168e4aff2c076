"""The figure of a .mod file's own nonlinear run."""

import numpy as np

from twostars.reporting.figures import drawing as draw
from twostars.reporting.figures.drawing import Chart
from twostars.reporting.saved import SavedRun

_PANELS, _COLUMNS = 12, 3
_SETTLED = 0.002  # of a variable's largest move


def file_path(run: SavedRun) -> Chart:
    """The first variables that move, for as long as they do."""
    whole = run.tables("path")["path"].iloc[:, 1:]
    moving = whole.loc[:, np.ptp(whole.to_numpy(), axis=0) > 1e-9]
    shown = (whole if moving.empty else moving).iloc[:, :_PANELS]
    # A path can jump to its terminal values, so the last fifth is no guide to where it settles.
    early = shown[: max(1, 4 * len(shown) // 5)]
    gaps = (early - early.iloc[-1]).abs()
    busy = np.flatnonzero((gaps > _SETTLED * gaps.max()).any(axis=1)).max(initial=0)
    shown = shown[: max(20, int(1.3 * busy))]
    figure = draw.panel_grid(shown.shape[1], min(_COLUMNS, shown.shape[1]), 2.1, margin=0.3)
    for axes, name in zip(figure.axes, shown, strict=True):
        axes.plot(np.arange(1, len(shown) + 1), shown[name])
        axes.set_title(draw.label(name, 28))
        axes.ticklabel_format(axis="y", useOffset=False)
    figure.supxlabel("Period", fontsize=10)
    caption = (
        f"{shown.shape[1]} of {whole.shape[1]} variables, in their own units, over {len(shown):,} "
        f"of {len(whole):,} periods. path/path.csv has them all."
    )
    return Chart(figure, caption)
