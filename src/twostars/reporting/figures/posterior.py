"""A posterior's figures: each parameter's prior and posterior, its chains, and the peaks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from twostars.estimation import arviz_compat
from twostars.estimation.arviz_compat import Fit
from twostars.estimation.posterior import about, as_posterior, load_fit
from twostars.model.priors import Prior
from twostars.policy.search.optimum import Estimand
from twostars.reporting.figures import drawing as draw
from twostars.reporting.figures.drawing import BLACK, BLUE, GREY, RED, WIDTH, Chart, Style
from twostars.reporting.saved import SavedRun
from twostars.reporting.tables import paper_means
from twostars.reporting.wording import words

_COLUMNS = 4
_TRACED = 500  # draws of each chain: more than a panel has pixels
_MOST_DOTS = 3000  # draws in the scatter of the peaks


def priors_posteriors(run: SavedRun) -> Chart:
    chains, priors = _chains(run.fit), _priors(run.fit)
    printed = paper_means(run.tables()["posterior"])
    figure, panels = _panels(list(chains), _units(run), left=0.2)
    for name, axes in panels.items():
        xs, heights = _density(chains[name], priors.get(name))
        axes.fill_between(xs, heights, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(xs, heights, color=BLUE, linestyle="-", linewidth=1.4)
        if name in priors:
            axes.plot(*_prior_line(priors[name], xs), color=GREY, linestyle="--", linewidth=1.2)
        if np.isfinite(printed.get(name, np.nan)):
            axes.axvline(printed[name], color=RED, linestyle=":", linewidth=1.4)
        _bare_density(axes, top=1.35 * heights.max())
    keys = {"Posterior density": (BLUE, "-"), "Prior density": (GREY, "--")}
    _legend(figure, keys | ({"The paper's posterior mean": (RED, ":")} if len(printed) else {}))
    caption = (
        "Each parameter's prior and posterior. Where the two lie on top of each other, the data "
        f"say little about it. The draws are from {run.results.scope(Estimand.PI_DOUBLE_STAR)}."
    )
    return Chart(figure, caption)


def traces(run: SavedRun) -> Chart:
    chains = _chains(run.fit)
    diverging = arviz_compat.group(run.fit, "sample_stats")["diverging"].to_numpy()
    count, length = diverging.shape
    stride = math.ceil(length / _TRACED)
    shown, diverged = np.arange(0, length, stride), np.nonzero(diverging)
    colours = [draw.colour(chain) for chain in range(count)]
    figure, panels = _panels(list(chains), _units(run), left=0.5)
    for place, (name, axes) in enumerate(panels.items()):
        paths = [np.column_stack([shown, chain[shown]]) for chain in chains[name]]
        axes.add_collection(
            LineCollection(paths, colors=colours, linewidths=0.4, alpha=0.7, rasterized=True)
        )
        axes.plot(diverged[1], chains[name][diverged], "x", color=BLACK, markersize=4)
        axes.locator_params(nbins=3)
        axes.autoscale_view()
        last_row = place >= len(panels) - _COLUMNS
        axes.set(xlim=(0, length), xticks=[0, length] if last_row else [])
        if last_row:
            axes.set_xlabel("Draw", fontsize=8, labelpad=-6)
    keys = {f"Chain {chain + 1}": (colours[chain], "-") for chain in range(min(count, 7))}
    _legend(figure, keys | ({"Divergence": (BLACK, "")} if diverging.any() else {}))
    thinned = f" One draw in {stride} is drawn, and every divergence." if stride > 1 else ""
    caption = "The chains after warm-up. They should overlap, with no drift and no flat stretch."
    return Chart(figure, caption + thinned)


def peaks(run: SavedRun) -> Chart:
    whole = as_posterior(load_fit(run.folder / run.results.whole_posterior.file))
    table, peaks = run.tables()["peak_contrast"], run.results.peaks
    names = table[table["kind"] == "parameter"]["name"].tolist()[:2]
    moments = table[table["kind"] == "moment"]
    drawn, (left, right) = draw.new_figure(1, 2, (WIDTH, 4.4))
    shown = np.arange(0, len(whole.draws), math.ceil(len(whole.draws) / _MOST_DOTS))
    for place, peak in enumerate(peaks):
        rows = whole.draws.iloc[shown[whole.peak_of_draw[shown] == peak.peak]]
        name = f"{words(peak.name)}, {peak.share:.0%}"
        style: Style = {"color": draw.colour(place), "marker": "o^sD"[place % 4]}
        ys = rows[names[1]] if len(names) > 1 else rows.index
        left.scatter(rows[names[0]], ys, s=6, alpha=0.35, linewidths=0, rasterized=True, **style)
        left.plot([], [], linestyle="", label=name, **style)
        if place < 2:
            own = moments[("first", "second")[place]]
            right.plot(_against_data(moments, own), range(len(moments)), linestyle="", **style)
    labels = [draw.label(name) for name in (*names, "Draw")]
    left.set(xlabel=labels[0], ylabel=labels[1], title="Where the draws lie")
    right.axvline(0, color=BLACK, linewidth=1, label="The data")
    ticks = [f"{draw.label(row.name, 34)}\n{row.statistic}" for row in moments.itertuples()]
    right.set_yticks(range(len(ticks)), ticks, fontsize=8.5)
    right.set(xlabel="Prediction less the data, in standard errors", title="What the peaks predict")
    right.set_ylim(len(ticks) - 0.5, -0.5)
    draw.legend(drawn)
    caption = (
        "Left: draws from the whole posterior, in the parameters on which its peaks differ most. "
        "Right: the features of the data on which the two heaviest peaks' predictions differ most."
    )
    return Chart(drawn, caption)


def compared_posteriors(runs: Mapping[str, SavedRun]) -> Chart:
    fits = {place: run.fit for place, run in enumerate(runs.values()) if run.fit is not None}
    chains = {place: _chains(fit) for place, fit in fits.items()}
    names = list(dict.fromkeys(name for own in chains.values() for name in own))
    figure, panels = _panels(names, _units(*runs.values()), left=0.2)
    keys = {}
    for place, fit in fits.items():
        priors, dashes = _priors(fit), draw.DASHES[place % len(draw.DASHES)]
        keys[draw.label(list(runs)[place], 24)] = draw.colour(place), dashes
        for name, draws in chains[place].items():
            xs, heights = _density(draws, priors.get(name))
            panels[name].plot(
                xs, heights, color=draw.colour(place), linestyle=dashes, linewidth=1.4
            )
    for axes in panels.values():
        _bare_density(axes)
    _legend(figure, keys)
    return Chart(figure, "The posterior density of each parameter, in each run that estimates it.")


def _against_data(moments: pd.DataFrame, predicted: pd.Series) -> pd.Series:
    """A prediction less the data, in the unit of `distance`: one sample's standard deviations."""
    gap = (moments["first"] - moments["second"]).abs()
    return (predicted - moments["data"]) * moments["distance"] / gap.where(gap > 0)


def _chains(fit: Fit) -> dict[str, np.ndarray]:
    posterior = arviz_compat.group(fit, "posterior")
    names = [*about(fit)["priors"], "r_star"]
    return {name: posterior[name].to_numpy() for name in names if name in posterior}


def _priors(fit: Fit) -> dict[str, Prior]:
    return {name: Prior(**prior) for name, prior in about(fit)["priors"].items()}


def _density(draws: np.ndarray, prior: Prior | None) -> tuple[np.ndarray, np.ndarray]:
    return draw.density(draws.ravel(), prior.support) if prior else draw.density(draws.ravel())


def _prior_line(prior: Prior, covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = prior.quantile(np.array([0.02, 0.95]))
    xs = np.linspace(min(low, covered[0]), max(high, covered[-1]), 150)
    return xs, np.exp(prior.log_density(xs))


def _bare_density(axes: Axes, top: float | None = None) -> None:
    axes.set(yticks=[], ylim=(0, top))
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=3)


def _panels(
    names: Sequence[str], units: Mapping[str, str], left: float
) -> tuple[Figure, dict[str, Axes]]:
    """A small panel for each name, placed in inches, as a layout engine takes thrice as long."""
    rows, foot = math.ceil(len(names) / _COLUMNS), 0.55
    across, down = (WIDTH - 0.2) / _COLUMNS, 1.3
    height = foot + down * rows
    figure, panels = Figure(figsize=(WIDTH, height)), {}
    for place, name in enumerate(names):
        row, column = divmod(place, _COLUMNS)
        x, y = left + column * across, height - (row + 1) * down + 0.22
        axes = figure.add_axes((x / WIDTH, y / height, (across - left) / WIDTH, 0.8 / height))
        axes.set_title(_title(name, units.get(name)), fontsize=9, y=1, pad=3)
        axes.tick_params(labelsize=8, length=2, pad=2)
        axes.grid(False)
        panels[name] = axes
    return figure, panels


def _units(*runs: SavedRun) -> dict[str, str]:
    return {name: unit for run in runs for name, unit in run.results.model.units.items()}


def _title(name: str, unit: str | None) -> str:
    if name == "r_star":
        return draw.R_STAR
    return draw.label(f"{name} ({unit})" if unit else name, 28)


def _legend(figure: Figure, keys: Mapping[str, tuple[str, Any]]) -> None:
    handles = [
        Line2D([], [], color=shade, linestyle=dashes, marker="" if dashes else "x")
        for shade, dashes in keys.values()
    ]
    figure.legend(handles, list(keys), loc="lower center", ncols=min(len(keys), 8))
