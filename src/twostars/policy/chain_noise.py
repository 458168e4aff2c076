"""How far the chains' own noise moves π*, which is taken at a mean of their draws.

The draws are cut into batches (the method of batch means: Geyer 1992). Each batch's mean tilts the
loss against the target, and so moves its minimum. The error is the standard deviation of those
moves, over the root of the number of batches. The tilt is measured on a short simulation that all
the batches share, so that its own noise nearly cancels.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from twostars.model.parts import Values
from twostars.policy.case import Case
from twostars.policy.grid import Grid, Need, Search
from twostars.policy.minimum import RESAMPLES, minimum
from twostars.policy.shocks import TILTED_COST
from twostars.runtime.seeds import stream

# The short simulation has this share of the quarters of the search itself, within these limits.
_SHARE = 1 / 64
_REPLICATIONS = 2, 16
_QUARTERS = 2400


class _RowGrid(Grid):
    """A grid over given rows of parameters, which it knows by their places in place of targets."""

    def __init__(self, case: Case, guide_target: float, rows: np.ndarray) -> None:
        super().__init__(case, guide_target)
        self._rows = rows

    def rows(self, target: float) -> np.ndarray:
        return self._rows[[int(target)]]


def chain_moves(
    case: Case,
    batches: Values,
    cap: float,
    window: Float[np.ndarray, " target"],
    losses: Float[np.ndarray, " target"],
) -> Search[Float[np.ndarray, " resample"]]:
    """Moves of π* that other chains might give, to add to its bootstrap.

    Args:
        case: The search at the mean of all the draws.
        batches: A column for each parameter, with a row for each batch's mean.
        cap: A finite cap on the loss.
        window: Five targets around the minimum under that cap.
        losses: The mean loss at each.
    """
    effort = case.units * case.quarters * (TILTED_COST if case.importance else 1)
    units = int(np.clip(_SHARE * effort / _QUARTERS, *_REPLICATIONS))
    short = replace(
        case, units=units, quarters=min(_QUARTERS, case.quarters), importance=True, caps=(cap,)
    )
    loss, sides = case.model.require_loss(), window[[1, -2]]
    rows = np.array([case.model.as_rows(loss.with_target(batches, target)) for target in sides])
    grid = _RowGrid(short, float(sides.mean()), rows.reshape(-1, rows.shape[-1]))
    places = list(range(rows.shape[0] * rows.shape[1]))
    yield [Need(grid, place, units) for place in places]

    low, high = grid.averages(places, units).loss[..., 0].mean(axis=0).reshape(2, -1)
    tilts = (high - low) / (sides[1] - sides[0])
    # Beside the edge of determinacy a batch may have no solution, and π* then sits on that edge.
    solved = np.isfinite(tilts)
    if solved.sum() < 2:
        return np.zeros(RESAMPLES)
    tilts = tilts[solved] - tilts[solved].mean()
    moves = minimum(window, losses + np.outer(tilts, window - window.mean()))
    # All searches weigh the batches alike, so that the error of a difference comes out right too.
    weights = stream(case.seed, "chain noise").standard_normal((RESAMPLES, len(solved)))[:, solved]
    return weights @ (moves - moves.mean()) / np.sqrt(len(moves) * (len(moves) - 1))
