"""Shocks whose piecewise-linear path goes through the data, found near a given guess.

The method is Newton's for fewer equations than unknowns: with the spells of the current path held
fixed the model is linear, and each step is the smallest change in the shocks and the first states,
in standard deviations, that fits the data. A step is halved until the path comes nearer.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from twostars.errors import TwostarsError
from twostars.linear.bound.gaussian_sum import Observation
from twostars.linear.bound.lookahead import Lookahead

_STEPS, _HALVINGS = 40, 12
_CLOSE_ENOUGH = 1e-10
# A notional rate that is wrongly above the bound is aimed this far under it.
_MARGIN = 1e-8


class DataToFit(NamedTuple):
    """The data, and where an outcome vector of the look-ahead holds them."""

    periods: Observation
    observed: Int[np.ndarray, " series"]  # the place of each observed series
    rate: int  # the place of the policy rate
    errors: Float[np.ndarray, "series error"]  # these errors are the last of the shocks


class FittedPath(NamedTuple):
    start: Float[np.ndarray, " state"]
    shocks: Float[np.ndarray, "period shock"]
    outcomes: Float[np.ndarray, "period outcome"]
    held: Bool[np.ndarray, "period horizon"]  # where agents expect the bound to bind
    # The data less the path, where seen. The last column is how far the
    # notional rate must fall to reach the bound, in the periods that the data spent there.
    residuals: Float[np.ndarray, "period series+1"]

    @property
    def miss(self) -> float:
        return float(np.abs(self.residuals).max(initial=0))


def fit_path(
    plan: Lookahead,
    sample: DataToFit,
    start: Float[np.ndarray, " state"],
    covariance: Float[np.ndarray, "state state"],
    shocks: Float[np.ndarray, "period shock"],
    iterations: int,
) -> FittedPath:
    """Find first states and shocks whose path comes as near to the data as the method can.

    `start` and `shocks` are a first guess. A step in the first states is measured against their
    `covariance` before any data.
    """
    variances, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(variances.clip(0))
    # Shocks a little larger than the true ones can start a spiral, so smaller ones are tried too.
    sizes = 1 - np.linspace(0, 1, _HALVINGS) ** 2
    guesses = (_simulate(plan, sample, size * start, size * shocks, iterations) for size in sizes)
    path = next(filter(None, guesses), None)
    if path is None:
        raise TwostarsError("The model has no path under the bound here. Raise the horizon.")
    pinned = np.zeros(len(shocks), bool)
    for _ in range(_STEPS):
        if path.miss < _CLOSE_ENOUGH:
            break
        pinned |= path.residuals[:, -1] != 0
        used = np.column_stack([sample.periods.seen, pinned])
        slopes = _slopes(plan, sample, path, root)[used]
        wanted = path.residuals.copy()
        wanted[:, -1] -= _MARGIN * (wanted[:, -1] != 0)
        step = np.linalg.solve(slopes @ slopes.T, wanted[used]) @ slopes
        to_start, to_shocks = root @ step[: len(root)], step[len(root) :].reshape(shocks.shape)
        for size in 0.5 ** np.arange(_HALVINGS):
            moved = path.start + size * to_start, path.shocks + size * to_shocks
            trial = _simulate(plan, sample, *moved, iterations)
            if trial and (trial.residuals**2).sum() < (path.residuals**2).sum():
                path = trial
                break
        else:
            break
    return path


def _hold(plan: Lookahead, free: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The outcomes, or rows of changes in them, once the rate is on the bound where `held`."""
    effects, places = plan.on_additions[held], plan.head + np.flatnonzero(held)
    on_rate = effects[:, places] + np.eye(len(places))
    return free - np.linalg.solve(on_rate.T, free[..., places].T).T @ effects


def _simulate(
    plan: Lookahead, sample: DataToFit, start: np.ndarray, shocks: np.ndarray, iterations: int
) -> FittedPath | None:
    """As `occbin.simulate`, but the bound may move and spells are kept. None if a period fails."""
    periods, count = sample.periods, len(plan.free.on_shocks)
    outcomes = np.empty((len(shocks), plan.head + plan.horizon))
    states = start
    for t, (shock, room) in enumerate(zip(shocks[:, :count], periods.drivers[:, 1], strict=True)):
        free = np.append(plan.free.steady[: plan.head], np.full(plan.horizon, room))
        free += states @ plan.free.on_states + shock @ plan.free.on_shocks
        outcome, held = free, np.zeros(plan.horizon, bool)
        for _ in range(iterations + 1):
            if (held == (under := outcome[plan.head :] < 0)).all():
                break
            outcome, held = _hold(plan, free, under), under
        else:
            return None
        if held[-1] or not np.isfinite(outcome).all():
            return None
        outcomes[t], states = outcome, outcome[: plan.state_count]

    gap = outcomes[:, plan.head]
    # A rate that the data have above the bound is the notional rate, which can always be moved.
    notional = plan.free.steady[sample.rate] - periods.drivers[:, 1] + gap
    fitted = np.where(
        sample.observed == sample.rate, notional[:, None], outcomes[:, sample.observed]
    )
    residuals = periods.seen * (periods.values - fitted - shocks[:, count:] @ sample.errors.T)
    residuals = np.column_stack([residuals, -gap.clip(0) * (periods.side < 0)])
    return FittedPath(start, shocks, outcomes, outcomes[:, plan.head :] < 0, residuals)


def _slopes(
    plan: Lookahead, sample: DataToFit, path: FittedPath, root: np.ndarray
) -> Float[np.ndarray, "period series+1 unknown"]:
    """How the fitted series and the notional rate move with the first states and each shock."""
    states, (length, width), count = plan.state_count, path.shocks.shape, len(plan.free.on_shocks)
    places = np.append(
        np.where(sample.observed == sample.rate, plan.head, sample.observed), plan.head
    )
    slopes = np.zeros((length, len(places), states + length * width))
    of_states = np.pad(root, ((0, 0), (0, length * width)))
    for t, held in enumerate(path.held):
        table = _hold(plan, np.vstack([plan.free.on_states, plan.free.on_shocks]), held)
        table, own = table[:, [*places, *range(states)]].T, states + t * width
        moved = table[:, :states] @ of_states
        moved[:, own : own + count] += table[:, states:]
        moved[: len(sample.errors), own + count : own + width] += sample.errors
        slopes[t], of_states = moved[: len(places)], moved[len(places) :]
    return slopes
