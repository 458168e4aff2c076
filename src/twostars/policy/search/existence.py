"""The search for π* and π** under the risk of the bound, where a target may have no equilibrium.

The loss usually falls as far as the edge of existence, so that edge sets π*, and its error is the
answer's. Over the posterior, a draw with no equilibrium is charged the cap in every quarter, as a
failed quarter is. That dwarfs any other loss, so π** is in effect the lowest of the safest targets.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped
from scipy.interpolate import Akima1DInterpolator

from twostars.linear.bound.equilibria import Verdict
from twostars.model.parts import Values
from twostars.policy.search.best_target import search_from
from twostars.policy.search.design import RESAMPLES, Design, standard_error
from twostars.policy.search.feasible import feasible_targets
from twostars.policy.search.grid import Search, TargetGrid, prepare
from twostars.policy.search.optimum import Estimate, Optimum, missing_estimate, missing_optimum
from twostars.policy.search.profile import profile
from twostars.policy.simulation.risk import Risk
from twostars.policy.simulation.simulator import run_batch
from twostars.runtime.jobs import Job
from twostars.runtime.seeds import stream

_AnyEstimate = TypeVar("_AnyEstimate", bound=Estimate)

SAFE_SHARE = 0.9  # of the draws, which must have an equilibrium for a target to count as safe
_LIKELY = np.arange(-3.0, 4.0)  # the targets that a search will probably try, from its first guess
_NUDGE = 0.02  # of the target, for a slope
_GRID_STEP, _GRID_ROOM = 0.1, 10.0  # Over draws, targets are tried up to this much room.
_STRIDE = 8  # Between targets this many steps apart, a draw's means are mostly interpolated.
_FEWEST_RISKY = 20
_REASONS = {
    "no_equilibrium": Verdict.NONE.meaning,
    "spirals": Verdict.SPIRALS.meaning,
    "not_converged": Verdict.NOT_CONVERGED.meaning,
}


def search_with_risk(design: Design, batches: Values | None) -> Search[Optimum]:
    """π*, with the check of agents' forecasts there. `batches` are as for `search`."""
    simulator = _risk(design)
    yield from prepare(design, design.first_guess + _LIKELY)
    if (feasible := feasible_targets(design)).obstacle:
        return missing_optimum(design, feasible.obstacle)
    low, high = feasible.low, feasible.high
    guess = low.target if low.reason.endswith(tuple(_REASONS.values())) else design.first_guess
    found = yield from search_from(float(np.clip(guess, low.target, high.target)), design, feasible)
    if math.isnan(found.value):
        return found

    # Beside the edge the economy changes too fast for a polynomial, so π* itself is simulated.
    values = design.model.require_stars().with_target(design.values, found.value)
    yield [simulator.check(values)]
    at_best = (yield from profile(design, [found.value])).iloc[0]
    forecasts, doubt = simulator.forecasts(values)
    moves = _moves(design, found, batches)
    by_cap = {cap: _moved(estimate, moves) for cap, estimate in found.by_cap.items()}
    economy = at_best[["loss", "loss_se", "at_bound", "at_bound_se"]].astype(float).to_dict()
    return replace(
        _moved(found, moves),
        **economy,
        inflation=float(at_best["inflation"]),
        inflation_se=math.hypot(at_best["inflation_se"], standard_error(moves)),
        by_cap=by_cap,
        forecasts=forecasts,
        note=f"{found.note} {doubt}".strip(),
    )


def slack(
    design: Design, target: float, among: np.ndarray | None = None
) -> Search[tuple[float, float]]:
    """The room over the least that has an equilibrium, in points a year, and its standard error.

    Over draws, it is the slack that SAFE_SHARE of them have. Those not `among` these count as safe.
    """
    slacks, errors = yield from _slacks(design, target, among)
    if not design.over_draws:
        return float(slacks[0]), float(errors[0])
    order = np.argsort(-slacks)
    counts = np.vstack([np.ones(len(slacks)), design.resample_counts(len(slacks))])[:, order]
    shares = counts.cumsum(axis=1) / counts.sum(axis=1, keepdims=True)
    own, *resampled = slacks[order][(shares >= SAFE_SHARE).argmax(axis=1)]
    return float(own), standard_error(np.where(np.isfinite(resampled), resampled, np.nan))


def riskiest(design: Design, target: float) -> Search[np.ndarray]:
    """The places of the draws with the least slack, which are likely to decide the safety."""
    slacks, _ = yield from _slacks(design, target, None)
    return np.argsort(slacks)[: max(_FEWEST_RISKY, len(slacks) // 4)]


def _slacks(design: Design, target: float, among: np.ndarray | None) -> Search[np.ndarray]:
    simulator, rows = _risk(design), design.rows(target)
    places = np.arange(len(rows)) if among is None else among
    if jobs := simulator.prerequisites(rows[places]):
        yield jobs
    found = np.full((len(rows), 2), np.inf)
    found[places] = [simulator.slack(row) for row in rows[places]]
    return found.T


def _risk(design: Design) -> Risk:
    assert isinstance(design.simulator, Risk)
    return design.simulator


def _moves(
    design: Design, found: Optimum, batches: Values | None
) -> Float[np.ndarray, " resample"]:
    """Moves of π* that other shocks behind the beliefs, and other chains, might give.

    Both act as a change in the room, which π* follows by about as much. All searches draw the same
    moves, since they share those shocks and chains.
    """
    simulator, row = _risk(design), design.rows(found.value)[0]
    if not simulator.prerequisites(row[None]):
        return np.zeros(RESAMPLES)  # The bound is too far to matter.
    own, error = simulator.slack(row)
    moves = error * stream(design.seed, "beliefs' noise").standard_normal(RESAMPLES)
    if batches is not None:
        rows = design.model.as_rows(design.model.require_stars().with_target(batches, found.value))
        slacks = np.array([simulator.slack(other, like=row)[0] for other in rows])
        weights = stream(design.seed, "chain noise").standard_normal((RESAMPLES, len(rows)))
        if (count := (solved := np.isfinite(slacks)).sum()) > 1:
            gaps = slacks[solved] - slacks[solved].mean()
            moves += weights[:, solved] @ gaps / math.sqrt(count * (count - 1))
    slope = (simulator.slack(design.rows(found.value + _NUDGE)[0], like=row)[0] - own) / _NUDGE
    return moves / slope if found.on_edge and math.isfinite(slope) else moves


def _moved(estimate: _AnyEstimate, moves: np.ndarray) -> _AnyEstimate:
    resampled = estimate._resampled + moves
    return replace(estimate, se=standard_error(resampled), _resampled=resampled)


class _DrawOutcomes(NamedTuple):
    """One draw at each target. The means are NaN where there is an obstacle."""

    obstacles: Shaped[np.ndarray, " target"]
    loss: Float[np.ndarray, "target cap"]
    means: Float[np.ndarray, "target 4"]  # at the bound, inflation, capped and failed


@dataclass(frozen=True)
class _DrawJob(Job[_DrawOutcomes]):
    design: Design  # of one path
    targets: tuple[float, ...]

    def key(self) -> str:
        (batch,) = TargetGrid(self.design).batches(self.targets[:1], 0, 1)
        return hashlib.sha256(repr((batch.key(), self.targets)).encode()).hexdigest()

    def compute(self) -> _DrawOutcomes:
        design, targets = self.design, np.array(self.targets)
        tried: dict[int, str] = {}

        def obstacle(place: int) -> str:
            if place not in tried:
                tried[place] = design.simulator.obstacles(design.rows(targets[place]))[0]
            return tried[place]

        obstacles = [obstacle(high := len(targets) - 1)]
        while high:  # Downwards, and target by target only where the obstacle changes.
            low = max(0, high - _STRIDE)
            if "" in obstacles and obstacles[0]:  # Under the lower edge there is nothing more.
                obstacles[:0] = obstacles[:1] * high
                break
            alike = obstacle(low) == obstacle(high)
            obstacles[:0] = [tried[low] if alike else obstacle(k) for k in range(low, high)]
            high = low
        safe = np.array(obstacles) == ""
        columns = np.full((len(safe), len(design.caps) + 4), np.nan)
        if safe.any():
            # The means change fastest just over the edge.
            near = np.flatnonzero(safe)[: _STRIDE // 2].tolist()
            places = [k for k in sorted({*tried, *near}) if safe[k] and not obstacle(k)]
            (batch,) = TargetGrid(design).batches(targets[places].tolist(), 0, 1)
            found = run_batch(batch)
            shown = found.at_bound, found.inflation, found.capped[..., 0], found.failed
            known = np.hstack([found.loss[0], np.vstack(shown).T])
            columns[safe] = _interpolated(targets[places], known, targets[safe])
        return _DrawOutcomes(np.array(obstacles), columns[:, :-4], columns[:, -4:])


def _interpolated(nodes: np.ndarray, known: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """By a local cubic that keeps shares from going negative, or by lines if some are infinite."""
    lines = np.column_stack([np.interp(targets, nodes, column) for column in known.T])
    if len(nodes) > 2 and (finite := np.isfinite(known).all(axis=0)).any():
        curves = Akima1DInterpolator(nodes, known[:, finite])(targets)
        lines[:, finite] = np.where(known[:, finite].min(axis=0) >= 0, curves.clip(0), curves)
    return np.where(np.isnan(lines), np.inf, lines)


def search_draws_with_risk(design: Design) -> Search[Optimum]:
    """π**, and for each target the share of the draws that have an equilibrium."""
    welfare, floor = design.welfare, design.welfare.elb - design.r_star
    ends = max(welfare.lowest, floor), min(welfare.highest, floor + _GRID_ROOM)
    steps = np.arange(math.ceil(ends[0] / _GRID_STEP), math.floor(ends[1] / _GRID_STEP) + 1)
    if not len(targets := np.round(_GRID_STEP * steps, 10)):
        return missing_optimum(design, "No target within the limits leaves room above the bound.")
    jobs = [_DrawJob(design.of_draw(k), tuple(targets.tolist())) for k in range(design.paths)]
    yield list(jobs)
    obstacles, losses, means = map(np.array, zip(*(job.result() for job in jobs), strict=True))
    safe, counts = obstacles == "", design.resample_counts(design.paths)
    if not safe.any():
        return missing_optimum(design, "No draw has an equilibrium at any target.")
    own_losses = np.where(safe, np.nan_to_num(losses[..., 0]), np.inf)
    losses = np.where(safe[..., None], losses, design.caps)
    table = _safety_table(targets, obstacles, losses[..., 0], means)
    by_cap = {cap: _least(targets, losses[..., k], counts) for k, cap in enumerate(design.caps)}

    best = by_cap[design.caps[0]]
    enough = (
        np.vstack([safe.mean(axis=0), counts @ safe / counts.sum(axis=1)[:, None]]) >= SAFE_SHARE
    )
    lowest, *resampled = np.where(enough.any(axis=1), targets[enough.argmax(axis=1)], np.nan)
    found = Optimum(
        **vars(best),
        r_star=design.r_star,
        cap=design.caps[0],
        by_cap=by_cap,
        safety=table,
        by_draw=np.where(safe.any(axis=1), targets[own_losses.argmin(axis=1)], np.nan),
        safe_target=float(lowest),
        safe_target_se=math.nan if np.isnan(lowest) else standard_error(np.array(resampled)),
    )
    if math.isnan(best.value):
        return found
    at_best, place = table[targets == best.value].iloc[0], np.flatnonzero(targets == best.value)[0]
    capped, failed = np.where(safe[:, place, None], means[:, place, 2:], [0, 1]).mean(axis=0)
    note = (
        f"At π**, {1 - at_best['safe']:.0%} of draws have no equilibrium. Such a draw is charged "
        "the cap in every quarter, so π** is in effect the lowest of the safest targets."
    )
    names = [k for name in ("loss", "at_bound", "inflation") for k in (name, f"{name}_se")]
    return replace(
        found,
        **at_best[names].to_dict(),
        capped=capped,
        failed=failed,
        losses=table[["target", *names]],
        note=f"{best.note} {note * (not safe.all())}".strip(),
    )


def _least(targets: np.ndarray, losses: np.ndarray, counts: np.ndarray) -> Estimate:
    """The target with the least mean of the draws' losses, and its bootstrap."""
    if not (finite := np.isfinite(losses).all(axis=0)).any():
        return missing_estimate("With no cap, every target has an infinite loss in some draw.")
    targets, losses = targets[finite], losses[:, finite]
    place, resampled = losses.mean(axis=0).argmin(), targets[(counts @ losses).argmin(axis=1)]
    on_edge = bool(finite[[0, -1]][[place == 0, place == len(targets) - 1]].any())
    note = "The minimum is on the edge of the targets that were tried." * on_edge
    # The grid's own rounding counts as an error too.
    error = math.hypot(standard_error(resampled), _GRID_STEP / math.sqrt(12))
    return Estimate(float(targets[place]), error, 0.0, on_edge, note, resampled)


def _safety_table(
    targets: Sequence[float] | np.ndarray,
    obstacles: np.ndarray,
    losses: np.ndarray,
    means: np.ndarray,
) -> pd.DataFrame:
    """Shares of the draws at each target. `at_bound` and `inflation` are over the safe ones."""
    drawn = {"safe": obstacles == "", "loss": np.where(np.isinf(losses), np.nan, losses)}
    drawn |= {"at_bound": means[..., 0], "inflation": means[..., 1]}
    table = pd.DataFrame({"target": targets})
    for name, values in drawn.items():
        frame, whole = pd.DataFrame(values, dtype=float), name == "loss"
        table[name], table[f"{name}_se"] = frame.mean(skipna=not whole), frame.sem(skipna=not whole)
    for name, reason in _REASONS.items():
        table[name] = (obstacles == reason).mean(axis=0)
    return table.assign(no_linear_solution=(~np.isin(obstacles, ["", *_REASONS.values()])).mean(0))
