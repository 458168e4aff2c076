"""The search for the target with the least mean loss: π* for known parameters, π** over draws.

How far the chains' own noise moves π*, which is taken at a mean of their draws.

The draws are cut into batches (the method of batch means: Geyer 1992). Each batch's mean tilts the
loss against the target, and so moves its minimum. The error is the standard deviation of those
moves, over the root of the number of batches. The tilt is measured on a short simulation that all
the batches share, so that its own noise nearly cancels.
"""

import math
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from twostars.estimation.posterior import evenly_spaced
from twostars.model.parts import Values
from twostars.policy.search.design import RESAMPLES, Design, fitted_scores, select, standard_error
from twostars.policy.search.feasible import Feasible, Solvable, feasible_targets
from twostars.policy.search.grid import Request, Search, TargetGrid, together
from twostars.policy.search.minimum import WindowFit, anchor, minimum, smoother, walk
from twostars.policy.search.optimum import Estimate, Optimum, missing_estimate, missing_optimum
from twostars.policy.search.profile import loss_table
from twostars.policy.simulation.shocks import TILTED_COST
from twostars.runtime.seeds import stream

# The short simulation has this share of the quarters of the search itself, within these limits.
_SHARE = 1 / 64
_REPLICATIONS = 2, 16
_QUARTERS = 2400


class _RowGrid(TargetGrid):
    """A grid over given rows of parameters, which it knows by their places in place of targets."""

    def __init__(self, design: Design, guide_target: float, rows: np.ndarray) -> None:
        super().__init__(design, guide_target)
        self._rows = rows

    def rows(self, target: float) -> np.ndarray:
        return self._rows[[int(target)]]


def chain_moves(
    design: Design,
    batches: Values,
    cap: float,
    window: Float[np.ndarray, " target"],
    losses: Float[np.ndarray, " target"],
) -> Search[Float[np.ndarray, " resample"]]:
    """Moves of π* that other chains might give, to add to its bootstrap.

    Args:
        design: The search at the mean of all the draws.
        batches: A column for each parameter, with a row for each batch's mean.
        cap: A finite cap on the loss.
        window: Five targets around the minimum under that cap.
        losses: The mean loss at each.
    """
    effort = design.units * design.quarters * (TILTED_COST if design.importance else 1)
    units = int(np.clip(_SHARE * effort / _QUARTERS, *_REPLICATIONS))
    short = replace(
        design,
        units=units,
        quarters=min(_QUARTERS, design.quarters),
        importance=design.simulator.tilts_shocks,
        caps=(cap,),
    )
    loss, sides = design.model.require_stars(), window[[1, -2]]
    rows = np.array([design.model.as_rows(loss.with_target(batches, target)) for target in sides])
    grid = _RowGrid(short, float(sides.mean()), rows.reshape(-1, rows.shape[-1]))
    places = list(range(rows.shape[0] * rows.shape[1]))
    yield [Request(grid, place, units) for place in places]

    low, high = grid.averages(places, units).loss[..., 0].mean(axis=0).reshape(2, -1)
    tilts = (high - low) / (sides[1] - sides[0])
    # Beside the edge of determinacy a batch may have no solution, and π* then sits on that edge.
    solved = np.isfinite(tilts)
    if solved.sum() < 2:
        return np.zeros(RESAMPLES)
    tilts = tilts[solved] - tilts[solved].mean()
    moves = minimum(window, losses + np.outer(tilts, window - window.mean()))
    # All searches weigh the batches alike, so that the error of a difference comes out right too.
    weights = stream(design.seed, "chain noise").standard_normal((RESAMPLES, len(solved)))[
        :, solved
    ]
    return weights @ (moves - moves.mean()) / np.sqrt(len(moves) * (len(moves) - 1))


_PILOT_SHARE = 4  # of the detailed units, or of a third of all if that is fewer
# The draws whose losses guide the choice of draws, the share of the quarters that they run, and
# their first stream of shocks, which is beyond those of any search.
_SCOUTS, _SCOUTING_SHARE, _SCOUTING_STREAM = 120, 4, 2 * 10**9
_NEAR_AN_EDGE = 0.75  # in points of the target
_UNSTABLE_SHARE = 0.1  # of resamples whose minimum runs off the window
_SPIRALLING_SHARE = 0.01  # of quarters that are capped or fail


def search(design: Design, batches: Values | None = None) -> Search[Optimum]:
    """Find the target with the least mean loss under each cap, with its bootstrap error.

    A window of five targets walks to the minimum, first on a few replications or draws and then on
    all of them. A cubic through their losses, on common random numbers, then locates it.

    Args:
        design: The economy, and the size of its simulation.
        batches: If the parameters are a mean of draws, the means of batches of those draws. The
            errors then include the chains' noise.
    """
    feasible = feasible_targets(design)
    if feasible.obstacle:
        return missing_optimum(design, f"No target is feasible: {feasible.obstacle}.")
    return (yield from _search_from(_start(design, feasible), design, feasible, batches))


def search_chosen_draws(pool: Design, count: int) -> Search[Optimum]:
    """`search` on `count` of the pool's draws, chosen by what a pilot shows of their loss."""
    places = evenly_spaced(min(_SCOUTS, count), pool.units)
    scouts = replace(
        pool.of_draws(places),
        quarters=-(-pool.quarters // _SCOUTING_SHARE),
        first_stream=pool.first_stream + _SCOUTING_STREAM,
    )
    feasible = feasible_targets(scouts)
    if feasible.obstacle:
        return missing_optimum(pool, f"No target is feasible: {feasible.obstacle}.")
    grid, start, scores = TargetGrid(scouts), _start(scouts, feasible), np.ones(pool.units)
    for units in (max(2, scouts.units // _PILOT_SHARE), scouts.units):
        if fit := (yield from walk(grid, feasible, 0, units, start, own=False)):
            start = fit.value
    if fit:  # Draws differ most at the lowest target.
        scores = fitted_scores(pool.rows(start), places, fit.losses[:, 0])
    if min(start - feasible.low.target, feasible.high.target - start) < _NEAR_AN_EDGE:
        # An edge is a median over draws, and may be the answer, so the scouts are too few for it.
        feasible = feasible_targets(pool.of_draws(evenly_spaced(count, pool.units)))
        if feasible.obstacle:
            return missing_optimum(pool, f"No target is feasible: {feasible.obstacle}.")
    selection = select(scores, count, pool.seed)
    design = pool.of_draws(selection.places, selection)
    found = yield from _search_from(
        start, design, replace(feasible, solvable=Solvable(design)), None
    )
    return replace(found, r_star=pool.r_star)


def _start(design: Design, feasible: Feasible) -> float:
    return float(np.clip(design.first_guess, feasible.low.target, feasible.high.target))


def _search_from(
    start: float, design: Design, feasible: Feasible, batches: Values | None
) -> Search[Optimum]:
    grid = TargetGrid(design, start)

    def on_detailed_units(k: int) -> Search[WindowFit | None]:
        apart = design.importance and math.isinf(design.caps[k])
        used, place = (TargetGrid(design.uncapped()), 0) if apart else (grid, k)
        pilot = max(2, min(design.detailed, design.units // 3) // _PILOT_SHARE)
        fit = yield from walk(used, feasible, place, pilot, start, own=k == 0)
        guess = fit.value if fit else start
        return (yield from walk(used, feasible, place, design.detailed, guess, own=k == 0))

    fits = yield from together([on_detailed_units(k) for k in range(len(design.caps))])
    if design.detailed < design.units and fits[0]:
        fits[0] = yield from anchor(grid, feasible, fits[0])
        for k, fit in enumerate(fits):
            if k and fit and math.isfinite(design.caps[k]):  # The same anchors steady these too.
                fits[k] = yield from walk(grid, feasible, k, design.units, fit.value, own=False)
    moves = np.zeros(RESAMPLES)
    capped = [
        (cap, fit) for cap, fit in zip(design.caps, fits, strict=True) if fit and cap < math.inf
    ]
    if batches is not None and capped:
        # The noise is measured under the first finite cap, and stands for that under the others.
        cap, fit = capped[0]
        moves = yield from chain_moves(
            design, batches, cap, fit.window, fit.losses[fit.kept].mean(0)
        )
    return _describe(grid, feasible, fits, moves)


def _estimate(
    fit: WindowFit | None, design: Design, feasible: Feasible, moves: np.ndarray
) -> Estimate:
    unit = "draws" if design.over_draws else "replications"
    if fit is None:
        return missing_estimate(f"Nearly all {unit} have a failed quarter, or no solution.")
    resampled, value, note = fit.resampled, fit.value, ""
    if edge := feasible.edge_at(value):
        note = f"The minimum is on the edge of the feasible targets, {edge.reason}."
    elif np.isin(resampled, fit.window[[0, -1]]).mean() > _UNSTABLE_SHARE:
        note = f"Unstable: a few {unit} set it, and its standard error is a lower bound."
    resampled = feasible.within_resampled_edges(resampled) + moves
    left_out = float(np.average(~fit.kept, weights=fit.design.weights[: len(fit.kept)]))
    return Estimate(value, standard_error(resampled), left_out, bool(edge), note, resampled)


def _describe(
    grid: TargetGrid, feasible: Feasible, fits: list[WindowFit | None], moves: np.ndarray
) -> Optimum:
    design, own = grid.design, fits[0]
    by_cap = {
        cap: _estimate(f, design, feasible, moves) for cap, f in zip(design.caps, fits, strict=True)
    }
    best = by_cap[design.caps[0]]
    if own is None:
        return replace(missing_optimum(design, best.note), by_cap=by_cap)
    averages, weights = grid.averages(own.window, design.units), smoother(own.window, best.value)

    def smooth(values: np.ndarray) -> tuple[float, float]:
        at_best = np.where(own.kept[:, None], values, 0.0) @ weights
        mean, error = design.mean(at_best, own.kept)
        return float(mean), float(error)

    def between(values: np.ndarray) -> float:
        return max(0.0, float(np.interp(best.value, own.window, design.mean(values, own.kept)[0])))

    (loss, loss_se), (at_bound, at_bound_se) = smooth(own.losses), smooth(averages.at_bound)
    inflation, inflation_se = smooth(averages.inflation)
    capped, failed = between(averages.capped[..., 0]), between(averages.failed)
    if capped + failed > _SPIRALLING_SHARE:
        doubt = (
            f"{capped + failed:.1%} of quarters are capped or fail here, so the cap sets this "
            "answer, and it may be only a local minimum."
        )
        best = replace(best, note=f"{best.note} {doubt}".strip())
    return Optimum(
        **vars(best),
        r_star=design.r_star,
        cap=design.caps[0],
        by_cap=by_cap,
        loss=max(0.0, loss),
        loss_se=loss_se,
        at_bound=max(0.0, at_bound),
        at_bound_se=at_bound_se,
        inflation=inflation,
        inflation_se=inflation_se,
        capped=capped,
        failed=failed,
        losses=loss_table(grid, _solved_for(grid, own.kept), own.kept),
    )


def _solved_for(grid: TargetGrid, kept: np.ndarray) -> list[float]:
    """The searched targets at which every kept unit has a finite loss."""
    targets = grid.targets_with(grid.design.detailed)
    finite = np.isfinite(grid.averages(targets, grid.design.units).loss[kept, :, 0]).all(axis=0)
    return [target for target, usable in zip(targets, finite, strict=True) if usable]
