"""The search for the target with the least mean loss: π* for known parameters, π** over draws.

It bounds the feasible targets, locates the minimum under each cap, and describes the economy there.
The error is that of the simulation and, where π* is taken at a mean of draws, that of the chains.
"""

import math
from dataclasses import replace

import numpy as np

from twostars.estimation.posterior import evenly_spaced
from twostars.model.parts import Values
from twostars.policy.search.design import RESAMPLES, Design, fitted_scores, select, standard_error
from twostars.policy.search.feasible import Feasible, Solvable, feasible_targets
from twostars.policy.search.grid import Search, TargetGrid, together
from twostars.policy.search.minimum import WindowFit, anchor, minimum, smoother, walk
from twostars.policy.search.optimum import Estimate, Optimum, missing_estimate, missing_optimum
from twostars.policy.search.profile import loss_table
from twostars.policy.simulation.shocks import TILTED_COST
from twostars.runtime.seeds import stream

_PILOT_SHARE = 4  # A pilot has a quarter of the detailed paths, or a twelfth of all if fewer.
# Scouts are the draws whose losses guide the choice of draws for π**. They run a quarter of the
# length, on streams of shocks that are beyond those of any search.
_SCOUTS, _SCOUTING_SHARE, _SCOUTING_STREAM = 120, 4, 2 * 10**9
_NEAR_AN_EDGE = 0.75  # in points of the target
_UNSTABLE_SHARE = 0.1  # of resamples whose minimum runs off the window
_SPIRALLING_SHARE = 0.01  # of quarters that are capped or fail
_MANY_LEFT_OUT = 0.2
# The chains' noise is measured with this share of the search's quarters, on 2 to 16 short paths.
_NOISE_SHARE, _NOISE_PATHS, _NOISE_QUARTERS = 1 / 64, (2, 16), 2400


def search(design: Design, batches: Values | None = None) -> Search[Optimum]:
    """Find the target with the least mean loss under each cap, with its bootstrap error.

    If the parameters are a mean of draws, `batches` has the means of batches of those draws, and
    the errors then include the chains' noise.
    """
    if (feasible := feasible_targets(design)).obstacle:
        return missing_optimum(design, feasible.obstacle)
    return (yield from search_from(_start(design, feasible), design, feasible, batches))


def search_chosen_draws(pool: Design, count: int) -> Search[Optimum]:
    """`search` on `count` of the pool's draws, chosen by what a pilot shows of their loss."""
    places = evenly_spaced(min(_SCOUTS, count), pool.paths)
    scouts = replace(
        pool.of_draws(places),
        quarters=-(-pool.quarters // _SCOUTING_SHARE),
        first_stream=pool.first_stream + _SCOUTING_STREAM,
    )
    if (feasible := feasible_targets(scouts)).obstacle:
        return missing_optimum(pool, feasible.obstacle)
    grid, start, scores = TargetGrid(scouts), _start(scouts, feasible), np.ones(pool.paths)
    for paths in (max(2, scouts.paths // _PILOT_SHARE), scouts.paths):
        if fit := (yield from walk(grid, feasible, 0, paths, start)):
            start = fit.value
    if fit:  # The window's lowest target tells the risky draws apart best.
        scores = fitted_scores(pool.rows(start), places, fit.losses[:, 0])
    if min(start - feasible.low.target, feasible.high.target - start) < _NEAR_AN_EDGE:
        # An edge is a median over draws, and may be the answer, so the scouts are too few for it.
        feasible = feasible_targets(pool.of_draws(evenly_spaced(count, pool.paths)))
        if feasible.obstacle:
            return missing_optimum(pool, feasible.obstacle)
    selection = select(scores, count, pool.seed)
    design = pool.of_draws(selection.places, selection)
    found = yield from search_from(start, design, replace(feasible, solvable=Solvable(design)))
    return replace(found, r_star=pool.r_star)


def _start(design: Design, feasible: Feasible) -> float:
    return float(np.clip(design.first_guess, feasible.low.target, feasible.high.target))


def search_from(
    start: float, design: Design, feasible: Feasible, batches: Values | None = None
) -> Search[Optimum]:
    """`search`, among these targets and from this guess."""
    grid = TargetGrid(design, start)

    def on_detailed_paths(k: int) -> Search[WindowFit | None]:
        # The answer with no cap takes no importance weights, so it has a simulation of its own.
        apart = design.importance and math.isinf(design.caps[k])
        used, place = (TargetGrid(design.uncapped()), 0) if apart else (grid, k)
        pilot = max(2, min(design.detailed, design.paths // 3) // _PILOT_SHARE)
        fit = yield from walk(used, feasible, place, pilot, start, in_force=k == 0)
        guess = fit.value if fit else start
        return (yield from walk(used, feasible, place, design.detailed, guess, in_force=k == 0))

    fits = yield from together([on_detailed_paths(k) for k in range(len(design.caps))])
    if design.detailed < design.paths and fits[0]:
        fits[0] = yield from anchor(grid, feasible, fits[0])
        for k, fit in enumerate(fits):
            if k and fit and math.isfinite(design.caps[k]):  # The same anchors steady these too.
                fits[k] = yield from walk(grid, feasible, k, design.paths, fit.value)
    moves = np.zeros(RESAMPLES)
    capped = {cap: f for cap, f in zip(design.caps, fits, strict=True) if f and cap < math.inf}
    if batches is not None and capped:
        # The noise is measured under the first finite cap, and stands for that under the others.
        moves = yield from _chain_noise(design, batches, *next(iter(capped.items())))
    return _describe(grid, feasible, fits, moves)


def _chain_noise(design: Design, batches: Values, cap: float, fit: WindowFit) -> Search[np.ndarray]:
    """Moves of π* that other chains might give, to add to its bootstrap.

    This is the method of batch means (Geyer, 1992). At the mean of a batch of draws the loss has a
    slightly different slope in the target, and so a different minimum. The slopes come from a short
    simulation that all the batches share, so that its own noise nearly cancels.

    `fit` has the losses around the minimum at the mean of all the draws, under the finite `cap`.
    """
    window, losses = fit.window, fit.losses[fit.kept].mean(0)
    effort = design.paths * design.quarters * (TILTED_COST if design.importance else 1)
    paths = int(np.clip(_NOISE_SHARE * effort / _NOISE_QUARTERS, *_NOISE_PATHS))
    short = replace(
        design,
        paths=paths,
        quarters=min(_NOISE_QUARTERS, design.quarters),
        importance=design.simulator.tilts_shocks,
        caps=(cap,),
    )
    stars, sides = design.model.require_stars(), window[[1, -2]]
    rows = np.vstack([design.model.as_rows(stars.with_target(batches, target)) for target in sides])
    # This grid is over the places of those rows, rather than over targets.
    grid = TargetGrid(short, float(sides.mean()), lambda place: rows[[int(place)]])
    averages = yield from grid.simulate(range(len(rows)))
    low, high = averages.loss[..., 0].mean(axis=0).reshape(2, -1)
    slopes = (high - low) / (sides[1] - sides[0])
    # Beside the edge of determinacy a batch may have no solution, and π* then sits on that edge.
    solved = np.isfinite(slopes)
    if solved.sum() < 2:
        return np.zeros(RESAMPLES)
    slopes = slopes[solved] - slopes[solved].mean()
    moves = minimum(window, losses + np.outer(slopes, window - window.mean()))
    # All searches weigh the batches alike, so that the error of a difference comes out right too.
    weights = stream(design.seed, "chain noise").standard_normal((RESAMPLES, len(solved)))
    return weights[:, solved] @ (moves - moves.mean()) / np.sqrt(len(moves) * (len(moves) - 1))


def _estimate(
    fit: WindowFit | None, design: Design, feasible: Feasible, moves: np.ndarray
) -> Estimate:
    kind = "draws" if design.over_draws else "replications"
    if fit is None:
        return missing_estimate(f"Nearly all {kind} have a failed quarter, or no solution.")
    resampled, value, note = fit.resampled, fit.value, ""
    if edge := feasible.edge_at(value):
        note = f"The minimum is on the edge of the feasible targets, {edge.reason}."
    elif np.isin(resampled, ends := fit.window[[0, -1]]).mean() > _UNSTABLE_SHARE:
        note = f"Unstable: a few {kind} set it, and its standard error is a lower bound."
        if near := feasible.edge_at(max(ends, key=lambda end: (resampled == end).sum())):
            note = (
                f"The minimum is within noise of the edge of the feasible targets, {near.reason}."
            )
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
    averages, weights = grid.averages(own.window, design.paths), smoother(own.window, best.value)

    def smooth(values: np.ndarray) -> tuple[float, float]:
        at_best = np.where(own.kept[:, None], values, 0.0) @ weights
        mean, error = design.mean(at_best, own.kept)
        return float(mean), float(error)

    def between(values: np.ndarray) -> float:
        return max(0.0, float(np.interp(best.value, own.window, design.mean(values, own.kept)[0])))

    (loss, loss_se), (at_bound, at_bound_se) = smooth(own.losses), smooth(averages.at_bound)
    inflation, inflation_se = smooth(averages.inflation)
    capped, failed = between(averages.capped[..., 0]), between(averages.failed)
    doubts = []
    if capped + failed > _SPIRALLING_SHARE:
        doubts.append(
            f"{capped + failed:.1%} of quarters are capped or fail here, so the cap sets this "
            "answer, and it may be only a local minimum."
        )
    if best.left_out > _MANY_LEFT_OUT:
        doubts.append(
            f"{best.left_out:.0%} of the {'draws' if design.over_draws else 'replications'} are "
            "left out, for a failed quarter or no solution nearby, so this is only for the rest."
        )
    best = replace(best, note=" ".join([best.note, *doubts]).strip())
    return Optimum(
        **vars(best),
        r_star=design.r_star,
        cap=design.caps[0],
        by_cap=by_cap,
        loss=loss if (own.losses < 0).any() else max(0.0, loss),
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
    """The searched targets at which every kept path has a finite loss."""
    targets = grid.targets_with(grid.design.detailed)
    finite = np.isfinite(grid.averages(targets, grid.design.paths).loss[kept, :, 0]).all(axis=0)
    return [target for target, usable in zip(targets, finite, strict=True) if usable]
