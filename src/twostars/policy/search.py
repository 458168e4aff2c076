"""The search for the target with the least mean loss: π* for known parameters, π** over draws."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from twostars.model.parts import Values
from twostars.policy.chain_noise import chain_moves
from twostars.policy.feasible import MARGIN, Feasible, feasible_targets
from twostars.policy.grid import Case, Grid, Need, Search, together
from twostars.policy.minimum import RESAMPLES, minimum, resample_counts, smoother, standard_error
from twostars.policy.optimum import Estimate, Optimum, missing_estimate, missing_optimum
from twostars.policy.profile import loss_table

_WINDOW = 5  # targets in the fit
_WIDEST_FINAL_STEP = 0.25  # a cubic no longer follows the loss over a wider window
_FINEST_STEP = 0.02
_PILOT_SHARE = 12
_SETTLING_STEPS = 4
_INWARDS = np.array([MARGIN, -MARGIN])
_UNSTABLE_SHARE = 0.1  # of resamples whose minimum runs off the window
_SPIRALLING_SHARE = 0.01  # of quarters that are capped or fail


@dataclass(frozen=True)
class _Fit:
    """The losses around a minimum, under one cap."""

    window: Float[np.ndarray, " target"]
    losses: Float[np.ndarray, "unit target"]
    uncapped: bool
    guess: float
    counts_between: np.ndarray | None  # for each draw, the values of π** at which it counts

    def counted(self, value: np.ndarray) -> np.ndarray:
        finite = np.isfinite(self.losses).all(axis=1)
        if self.counts_between is None:
            return finite
        low, high = self.counts_between.T
        return finite & (low <= value[..., None]) & (value[..., None] <= high)

    def locate(self, weights: np.ndarray, degree: int = 3) -> tuple[np.ndarray, np.ndarray]:
        """The minimum of the weighted mean loss, NaN if no unit counts, and the units that do.

        Which draws count depends on the answer, so the two are settled together.
        """
        value = np.full(weights.shape[:-1], self.guess)
        losses = np.where(np.isfinite(self.losses), self.losses, 0.0)
        for _ in range(1 if self.counts_between is None else _SETTLING_STEPS):
            kept = self.counted(value)
            sums = np.einsum("...u,uw->...w", weights * kept, losses)
            # With no cap, one spiral can raise the lower targets' loss many times over.
            shaped = np.log(np.maximum(sums, 1e-300)) if self.uncapped else sums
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

    def resampled(self, seed: int) -> np.ndarray:
        return self.locate(resample_counts(seed, len(self.losses)))[0]


def search(case: Case, batches: Values | None = None) -> Search[Optimum]:
    """Find the target with the least mean loss under each cap, with its bootstrap error.

    A window of five targets walks to the minimum, first on a few replications or draws and then on
    all of them. A cubic through their losses, on common random numbers, then locates it.

    Args:
        case: The economy, and the size of its simulation.
        batches: If the parameters are a mean of draws, the means of batches of those draws. The
            errors then include the chains' noise.
    """
    feasible = feasible_targets(case)
    if feasible.obstacle:
        return missing_optimum(case, f"No target is feasible: {feasible.obstacle}.")
    start = float(np.clip(case.first_guess, feasible.low.target, feasible.high.target))
    grid, guesses = Grid(case, start), [start] * len(case.caps)
    for units in sorted({max(2, case.units // _PILOT_SHARE), case.units}):
        walks = [_walk(grid, feasible, k, units, guess) for k, guess in enumerate(guesses)]
        fits = yield from together(walks)
        guesses = [fit.value if fit else start for fit in fits]
    moves = np.zeros(RESAMPLES)
    capped = [
        (cap, fit) for cap, fit in zip(case.caps, fits, strict=True) if fit and cap < math.inf
    ]
    if batches is not None and capped:
        # The noise is measured under the first finite cap, and stands for that under the others.
        cap, fit = capped[0]
        moves = yield from chain_moves(case, batches, cap, fit.window, fit.losses[fit.kept].mean(0))
    return _describe(grid, feasible, fits, moves)


def _walk(grid: Grid, feasible: Feasible, k: int, units: int, guess: float) -> Search[_Fit | None]:
    """Move the window until the minimum is near its middle, and refine it if the fit is rough."""
    case, step, seen = grid.case, grid.case.welfare.step, set()
    if units == case.units:
        step = min(step, _WIDEST_FINAL_STEP)
    if k and case.over_draws and math.isinf(case.caps[k]):
        step *= 2  # it lies far off, and a few draws set it, so finer steps would be wasted
    while True:
        window = _window(guess, step, feasible)
        seen.add((step, *window))
        yield [Need(grid, target, units) for target in window.tolist()]
        losses = grid.averages(window, units).loss[..., k]
        between = feasible.solvable[:units] + _INWARDS if case.over_draws else None
        tried = _Fit(window, losses, math.isinf(case.caps[k]), guess, between)
        fit = tried if tried.kept.sum() > 1 else None
        guess = fit.value if fit else window[-1]  # failures grow rarer as the target rises
        off_centre = abs(guess - window[_WINDOW // 2]) > 0.75 * step
        if off_centre and (step, *_window(guess, step, feasible)) not in seen:
            continue
        refinable = k == 0 and units == case.units and step > _FINEST_STEP
        if fit and refinable and _rough(fit, case):
            step /= 2
            continue
        return fit


def _window(guess: float, step: float, feasible: Feasible) -> np.ndarray:
    """The targets nearest the guess, among the multiples of the step and the feasible edges."""
    low, high = feasible.low.target, feasible.high.target
    if high - low < _WINDOW * step:
        return _window(guess, step / 2, feasible)
    lattice = np.round(step * (round(guess / step) + np.arange(-_WINDOW, _WINDOW + 1)), 10)
    inner = lattice[(low + step / 3 < lattice) & (lattice < high - step / 3)]
    targets = np.append(inner, [low, high])
    return np.sort(targets[np.argsort(np.abs(targets - guess), kind="stable")[:_WINDOW]])


def _rough(fit: _Fit, case: Case) -> bool:
    """Whether a quartic puts the minimum elsewhere than the cubic, by more than noise would."""
    noise = standard_error(fit.resampled(case.seed))
    quartic, _ = fit.locate(np.ones(case.units), degree=4)
    return abs(float(quartic) - fit.value) > max(2 * noise, 0.01)


def _estimate(fit: _Fit | None, case: Case, feasible: Feasible, moves: np.ndarray) -> Estimate:
    unit = "draws" if case.over_draws else "replications"
    if fit is None:
        return missing_estimate(f"Nearly all {unit} have a failed quarter, or no solution.")
    resampled, value, note = fit.resampled(case.seed), fit.value, ""
    edges = [edge for edge in (feasible.low, feasible.high) if abs(edge.target - value) < 1e-9]
    if edges:
        note = f"The minimum is on the edge of the feasible targets, {edges[0].reason}."
    elif np.isin(resampled, fit.window[[0, -1]]).mean() > _UNSTABLE_SHARE:
        note = f"Unstable: a few {unit} set it, and its standard error is a lower bound."
    resampled = resampled + moves
    return Estimate(
        value, standard_error(resampled), float(1 - fit.kept.mean()), bool(edges), note, resampled
    )


def _describe(
    grid: Grid, feasible: Feasible, fits: list[_Fit | None], moves: np.ndarray
) -> Optimum:
    case, own = grid.case, fits[0]
    by_cap = {
        cap: _estimate(f, case, feasible, moves) for cap, f in zip(case.caps, fits, strict=True)
    }
    best = by_cap[case.caps[0]]
    if own is None:
        return replace(missing_optimum(case, best.note), by_cap=by_cap)
    averages, weights = grid.averages(own.window, case.units), smoother(own.window, best.value)

    def smooth(values: np.ndarray) -> tuple[float, float]:
        at_best = values[own.kept] @ weights
        return max(0.0, float(at_best.mean())), float(at_best.std(ddof=1) / len(at_best) ** 0.5)

    def between(values: np.ndarray) -> float:
        return float(np.interp(best.value, own.window, values[own.kept].mean(axis=0)))

    (loss, loss_se), (at_bound, at_bound_se) = smooth(own.losses), smooth(averages.at_bound)
    inflation = averages.inflation[own.kept] @ weights
    capped, failed = between(averages.capped[..., 0]), between(averages.failed)
    if capped + failed > _SPIRALLING_SHARE:
        doubt = (
            f"{capped + failed:.1%} of quarters are capped or fail here, so the cap sets this "
            "answer, and it may be only a local minimum."
        )
        best = replace(best, note=f"{best.note} {doubt}".strip())
    return Optimum(
        **vars(best),
        r_star=case.r_star,
        cap=case.caps[0],
        by_cap=by_cap,
        loss=loss,
        loss_se=loss_se,
        at_bound=at_bound,
        at_bound_se=at_bound_se,
        inflation=float(inflation.mean()),
        inflation_se=float(inflation.std(ddof=1) / len(inflation) ** 0.5),
        capped=capped,
        failed=failed,
        losses=loss_table(grid, _solved_for(grid, own.kept), own.kept),
    )


def _solved_for(grid: Grid, kept: np.ndarray) -> list[float]:
    """The fully simulated targets at which every kept unit has a finite loss."""
    targets = grid.complete_targets
    finite = np.isfinite(grid.averages(targets, grid.case.units).loss[kept, :, 0]).all(axis=0)
    return [target for target, usable in zip(targets, finite, strict=True) if usable]
