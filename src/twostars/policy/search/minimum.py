"""Locate the least mean loss under one cap, from a window of five neighbouring targets.

The window moves along the targets until the least loss is near its middle. A cubic, fitted to the
five losses by least squares, then places the minimum between them. The same fit to each resample
of the paths gives its bootstrap error.

That uses the detailed paths alone. If the design has more, all of them then run at the two targets
on either side of the minimum, which are called its *anchors*, and the fit is held to those two.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from jaxtyping import Bool, Float

from twostars.policy.search.design import Design, standard_error
from twostars.policy.search.feasible import MARGIN, Feasible
from twostars.policy.search.grid import Request, Search, TargetGrid

_WINDOW = 5
_WIDEST_FINAL_STEP = 0.25  # Over a wider window, a cubic no longer follows the loss.
_FINEST_STEP = 0.02
_SETTLING_STEPS = 4
_ANCHOR_WEIGHT = 100.0
_INWARDS = np.array([MARGIN, -MARGIN])
_SCAN = np.linspace(0, 1, 21)  # Three such scans narrow a range 2,000 times.


@dataclass(frozen=True)
class WindowFit:
    """Each path's loss at the targets around a minimum, under one cap."""

    design: Design
    step: float
    window: Float[np.ndarray, " target"]
    losses: Float[np.ndarray, "path target"]
    uncapped: bool
    guess: float
    counts_between: np.ndarray | None  # for each draw, the values of π** at which it counts

    def counted(self, value: np.ndarray) -> np.ndarray:
        finite = np.isfinite(self.losses).all(axis=1)
        if self.counts_between is None:
            return finite
        low, high = self.counts_between.T
        return finite & (low <= value[..., None]) & (value[..., None] <= high)

    def locate(self, counts: np.ndarray, degree: int = 3) -> tuple[np.ndarray, np.ndarray]:
        """The target with the least mean loss, or NaN, and which paths that mean is over.

        `counts` says how often each path is taken. A posterior draw is left out unless it has a
        solution within a point of π**, and leaving it out can move π**, so the two are iterated.
        """
        weights = counts * self.design.weights[: len(self.losses)]
        value = np.full(weights.shape[:-1], self.guess)
        losses = np.where(np.isfinite(self.losses), self.losses, 0.0)
        kept = np.empty(0, bool)
        for step in count():
            kept, before = self.counted(value), kept
            if step >= _SETTLING_STEPS:  # A draw that is out now stays out, so this must end.
                kept = kept & before
            if np.array_equal(kept, before):
                break
            sums = np.einsum("...u,uw->...w", weights * kept, losses)
            # With no cap, one spiral can raise the lower targets' loss many times over.
            in_logs = self.uncapped and (losses >= 0).all()
            shaped = np.log(np.maximum(sums, 1e-300)) if in_logs else sums
            value = np.where((weights * kept).any(-1), minimum(self.window, shaped, degree), np.nan)
        return value, kept

    @cached_property
    def _answer(self) -> tuple[np.ndarray, np.ndarray]:
        return self.locate(np.ones(len(self.losses)))

    @property
    def value(self) -> float:
        return float(self._answer[0])

    @property
    def kept(self) -> np.ndarray:
        return self._answer[1]

    @cached_property
    def resampled(self) -> np.ndarray:
        return self.locate(self.design.resample_counts(len(self.losses)))[0]


def walk(
    grid: TargetGrid, feasible: Feasible, k: int, paths: int, guess: float, in_force: bool = False
) -> Search[WindowFit | None]:
    """Move the window until the minimum is near its middle, and refine it if the fit is rough.

    Args:
        grid: The simulations so far.
        feasible: The targets that may be tried.
        k: The place of the cap among the design's.
        paths: How many replications or draws to use. Beyond the detailed ones, the grid fills in.
        guess: Where to start.
        in_force: Whether it is for the answer under the cap in force.
    """
    design, step, seen = grid.design, grid.design.welfare.step, set()
    if paths >= design.detailed:
        step = min(step, _WIDEST_FINAL_STEP)
    if not in_force and design.over_draws and math.isinf(design.caps[k]):
        step *= 2  # This answer lies far off, and a few draws set it, so fine steps are wasted.
    while True:
        window = _window(guess, step, feasible)
        seen.add((step, *window))
        yield [Request(grid, target, min(paths, design.detailed)) for target in window.tolist()]
        losses = grid.averages(window, paths).loss[..., k]
        fit = _fit_window(design, feasible, k, step, window, losses, guess)
        guess = fit.value if fit else window[-1]  # Failures grow rarer as the target rises.
        off_centre = abs(guess - window[_WINDOW // 2]) > 0.75 * step
        if off_centre and (step, *_window(guess, step, feasible)) not in seen:
            continue
        if fit and paths == design.detailed and step > _FINEST_STEP and _rough(fit):
            step /= 2
            continue
        return fit


def anchor(grid: TargetGrid, feasible: Feasible, fit: WindowFit) -> Search[WindowFit | None]:
    """Improve the detailed paths' fit, by running all paths on each side of its minimum."""
    design, step, guess = grid.design, fit.step, fit.value
    while True:
        window = _window(guess, step, feasible, _WINDOW + 1)  # Two lie on each side of the anchors.
        detailed = [Request(grid, target, design.detailed) for target in window.tolist()]
        yield detailed + [Request(grid, target, design.paths) for target in anchors(window, guess)]
        anchored = np.array(grid.targets_with(design.paths))
        losses = grid.averages(window, design.paths).loss[..., 0]
        losses = through_anchors(window, losses, np.isin(window, anchored))
        found = _fit_window(design, feasible, 0, step, window, losses, guess)
        if not found or np.abs(anchored - found.value).min() <= 0.5 * step:
            return found
        if np.isin(anchors(window, guess := found.value), anchored).all():
            return found


def _fit_window(
    design: Design,
    feasible: Feasible,
    k: int,
    step: float,
    window: np.ndarray,
    losses: np.ndarray,
    guess: float,
) -> WindowFit | None:
    between = None
    if design.over_draws:
        # Rounding to whole points lets most later windows reuse this check of solvability.
        span = math.floor(window[0] - MARGIN), math.ceil(window[-1] + MARGIN)
        between = feasible.solvable.ends(*span, len(losses)) + _INWARDS
    fit = WindowFit(design, step, window, losses, math.isinf(design.caps[k]), guess, between)
    return fit if fit.kept.sum() > 1 else None


def _window(guess: float, step: float, feasible: Feasible, size: int = _WINDOW) -> np.ndarray:
    """The targets nearest the guess, among the multiples of the step and the feasible edges."""
    low, high = feasible.low.target, feasible.high.target
    if high - low < size * step:
        return _window(guess, step / 2, feasible, size)
    lattice = np.round(step * (round(guess / step) + np.arange(-size, size + 1)), 10)
    inner = lattice[(low + step / 3 < lattice) & (lattice < high - step / 3)]
    targets = np.append(inner, [low, high])
    return np.sort(targets[np.argsort(np.abs(targets - guess), kind="stable")[:size]])


def _rough(fit: WindowFit) -> bool:
    """Whether a quartic puts the minimum elsewhere than the cubic, by more than noise would."""
    quartic, _ = fit.locate(np.ones(len(fit.losses)), degree=4)
    gap = abs(float(quartic) - fit.value)
    return gap > 0.01 and gap > 2 * standard_error(fit.resampled)


def anchors(window: Float[np.ndarray, " target"], guess: float) -> list[float]:
    """The two neighbouring targets that lie most evenly around the guess."""
    first = np.abs((window[:-1] + window[1:]) / 2 - guess).argmin()
    return window[first : first + 2].tolist()


def through_anchors(
    window: Float[np.ndarray, " target"],
    losses: Float[np.ndarray, "path target"],
    anchored: Bool[np.ndarray, " target"],
) -> Float[np.ndarray, "path target"]:
    """Each path's parabola, held to the targets at which all paths ran.

    Those set its slope. The others are far noisier, so they set only how it bends, and a cubic
    through them could bend the wrong way. The minimum lies between anchors, where the two agree.
    """
    weights = smoother(window, window, 2, np.where(anchored, _ANCHOR_WEIGHT, 1.0))
    return np.einsum("uw,fw->uf", losses, weights)


def smoother(
    window: Float[np.ndarray, " target"],
    at: np.ndarray | float,
    degree: int = 3,
    weights: np.ndarray | None = None,
) -> Float[np.ndarray, "*point target"]:
    """Weights that take values on `window` to their least-squares polynomial's values `at`.

    `weights` multiply each target's residual.
    """
    return _scaled(window, at)[..., None] ** np.arange(degree + 1) @ _fit(window, degree, weights)


def _scaled(window: np.ndarray, targets: np.ndarray | float) -> np.ndarray:
    return (np.asarray(targets) - window.mean()) / np.ptp(window)


def _fit(
    window: np.ndarray, degree: int, weights: np.ndarray | None = None
) -> Float[np.ndarray, "power target"]:
    """The map from values on `window` to the coefficients of a polynomial in the scaled target."""
    weights = np.ones(len(window)) if weights is None else weights
    powers = _scaled(window, window)[:, None] ** np.arange(degree + 1)
    return np.linalg.pinv(weights[:, None] * powers) * weights


def minimum(
    window: Float[np.ndarray, " target"], losses: Float[np.ndarray, "*row target"], degree: int = 3
) -> Float[np.ndarray, "*row"]:
    """Locate the minimum of a noisy loss, by fitting a polynomial to it by least squares.

    The targets of the `window` are in rising order.

    Returns:
        Where each row's polynomial is lowest, between the neighbours of that row's lowest loss.
    """
    lowest = losses.argmin(axis=-1)
    left, right = window[np.maximum(lowest - 1, 0)], window[np.minimum(lowest + 1, len(window) - 1)]
    coefficients = np.einsum("...w,pw->p...", losses, _fit(window, degree))[..., None]
    for _ in range(3):
        tried = left[..., None] * (1 - _SCAN) + right[..., None] * _SCAN
        best = np.polyval(coefficients[::-1], _scaled(window, tried)).argmin(axis=-1)
        around = np.clip(best[..., None] + [-1, 0, 1], 0, len(_SCAN) - 1)
        left, found, right = np.moveaxis(np.take_along_axis(tried, around, axis=-1), -1, 0)
    return found
