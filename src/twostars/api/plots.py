"""Public functions that plot a result in one call, in the style of the report."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pandas as pd

from twostars.api.arguments import explains_keywords
from twostars.errors import TwostarsError
from twostars.policy.search.optimum import Optimum, as_row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@explains_keywords
def plot_curve(
    curve: pd.DataFrame, *, ax: "Axes | None" = None, label: str | None = None
) -> "Axes":
    """Plot π* against r*, with a band of two Monte Carlo standard errors either side.

    Args:
        curve: From `curve`, or a run's `tables/curve.csv`. Each driver gets a line.
        ax: The axes to draw on, such as those of an earlier call. By default a new figure's.
        label: The line's name in the legend. By default it names the driver.

    Returns:
        The matplotlib axes.
    """
    from twostars.reporting.figures import drawing as draw
    from twostars.reporting.figures.targets import PI_STAR

    if not isinstance(curve, pd.DataFrame) or not {"driver", "r_star", "pi_star"} <= set(curve):
        raise TwostarsError("plot_curve takes the table that twostars.curve returns.")
    lines = draw.groups(curve.sort_values("r_star"), "driver")
    with _drawing(ax) as (axes, first):
        for place, (driver, rows) in enumerate(lines.items(), first):
            name = f"r* moves with {driver}"
            if label is not None:
                name = label if len(lines) == 1 else f"{label}: {name}"
            draw.line(axes, rows, "r_star", "pi_star", place, name)
            draw.mark_trouble(axes, rows, "r_star", "pi_star", place)
        axes.set(xlabel=draw.R_STAR, ylabel=PI_STAR)
    return axes


@explains_keywords
def plot_loss(optimum: Optimum, *, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """Plot the loss at each target that was searched, with a star at the best.

    Args:
        optimum: From `optimal_target` or `bayesian_target`.
        ax: The axes to draw on, such as those of an earlier call. By default a new figure's.
        label: The line's name in the legend. By default it gives r* and the best target.

    Returns:
        The matplotlib axes.
    """
    from twostars.reporting.figures import drawing as draw

    if not isinstance(optimum, Optimum):
        raise TwostarsError(
            "plot_loss takes what twostars.optimal_target or twostars.bayesian_target returns."
        )
    if label is None:
        label = f"r* {optimum.r_star:z.2f}%: best target {optimum.value:z.2f}%"
    with _drawing(ax) as (axes, place):
        draw.line(axes, optimum.losses, "target", "loss", place, label)
        axes.plot(optimum.value, optimum.loss, "*", color=draw.colour(place), ms=16, mec="white")
        draw.mark_trouble(axes, pd.DataFrame([as_row(optimum)]), "value", "loss", place)
        axes.set(xlabel=draw.TARGET, ylabel=draw.LOSS)
    return axes


@contextmanager
def _drawing(axes: "Axes | None") -> Iterator[tuple["Axes", int]]:
    """The axes, and how many results they show already, so that the next has its own colour."""
    import matplotlib.pyplot as plt

    from twostars.reporting.figures.drawing import DATA, styled

    if not isinstance(axes, plt.Axes | None):
        raise TwostarsError(f"ax takes one matplotlib Axes, not a {type(axes).__name__}.")
    # Inside the style's block, a notebook's choice of backend would not take full effect.
    plt.get_backend()
    with styled():
        axes = axes or plt.subplots(figsize=(7.0, 4.2), layout="constrained")[1]
        yield axes, sum(line.get_gid() == DATA for line in axes.lines)
        axes.legend()
