"""The targets at which a model has a unique stable solution and room above the bound."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from twostars.linear.solve.doubling import Status
from twostars.policy.search.design import Design
from twostars.policy.simulation.piecewise import compile_kernels, statuses

# A draw counts towards π** only if it can be solved this far on both sides of it.
MARGIN = 1.0
_TOLERANCE = 0.004
_CLEARANCE = 0.01  # of the steady-state rate over the bound
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Edge:
    target: float
    reason: str  # completes "the minimum is on the edge, ..."
    # How far it moves in each resample of the bootstrap, if it is a median over draws.
    moves: Float[np.ndarray, " resample"] | float = 0.0


@dataclass(frozen=True)
class Feasible:
    low: Edge
    high: Edge
    solvable: "Solvable"
    obstacle: str = ""  # why no target is feasible, if none is

    def edge_at(self, target: float) -> Edge | None:
        return next((e for e in (self.low, self.high) if abs(e.target - target) < _ROUNDING), None)

    def within_resampled_edges(self, minima: Float[np.ndarray, " resample"]) -> np.ndarray:
        """Each resample's minimum under its own edges. One that lies on an edge moves with it."""
        moved = minima
        for edge, nearer in ((self.low, np.maximum), (self.high, np.minimum)):
            own = edge.target + edge.moves
            moved = np.where(abs(minima - edge.target) < _ROUNDING, own, nearer(moved, own))
        return moved


def feasible_targets(case: Design) -> Feasible:
    welfare = case.welfare
    compile_kernels(case.model, welfare.horizon)
    margin = MARGIN if case.over_draws else 0.0
    solvable, reach = Solvable(case), _reach(case)
    ends = solvable.ends(*reach)
    unsolved = (
        f"beyond which half the draws have no unique stable solution within {MARGIN:g} point"
        if case.over_draws
        else "beyond which the model has no unique stable solution"
    )
    lowest, highest = np.where(np.isnan(ends), reach[::-1], ends).T
    lows = [
        Edge(welfare.lowest, "which welfare.lowest sets"),
        Edge(welfare.elb - case.r_star + _CLEARANCE, "where the steady-state rate meets the bound"),
        _median_edge(case, lowest + margin, unsolved),
    ]
    highs = [
        Edge(welfare.highest, "which welfare.highest sets"),
        _median_edge(case, highest - margin, unsolved),
    ]
    low, high = max(lows, key=lambda e: e.target), min(highs, key=lambda e: e.target)
    obstacle = ""
    if np.isnan(ends).all():
        status = Status(int(statuses(case.model, case.rows(case.first_guess))[0]))
        obstacle = (
            f"at a target of {case.first_guess:.2f}% the model {status.meaning}, and no target "
            f"from {welfare.lowest:g}% to {welfare.highest:g}% has a unique stable solution"
        )
    elif low.target + _CLEARANCE >= high.target:
        obstacle = (
            f"a target must be over {low.target:.2f}% ({low.reason}) and under "
            f"{high.target:.2f}% ({high.reason})"
        )
    return Feasible(low, high, solvable, obstacle)


def _median_edge(case: Design, ends: Float[np.ndarray, " row"], reason: str) -> Edge:
    median = float(np.median(ends))
    if not case.over_draws:
        return Edge(median, reason)
    order = np.argsort(ends)
    below = case.resample_counts(len(ends))[:, order].cumsum(axis=1)
    middle = (below >= below[:, -1:] / 2).argmax(axis=1)
    return Edge(median, reason, ends[order][middle] - median)


class Solvable:
    """Each row's run of solvable targets around the first guess, found only as far as is asked."""

    def __init__(self, case: Design) -> None:
        self._case, self._reach = case, _reach(case)
        count = len(case.rows(0.0))
        inside, guess = np.full(count, np.nan), float(np.clip(case.first_guess, *self._reach))
        for target in sorted([guess, *np.arange(*self._reach, 0.5)], key=lambda t: abs(t - guess)):
            if not np.isnan(inside).any():
                break
            inside[self._solved(np.full(count, target), np.isnan(inside))] = target
        self._ends = np.array([inside, inside])
        self._is_edge = np.isnan(self._ends)

    def ends(self, low: float, high: float, rows: int | None = None) -> Float[np.ndarray, "row 2"]:
        """The ends of the first rows' runs, or NaN. One beyond `low` or `high` may lie further."""
        asked = np.arange(self._ends.shape[1]) < (rows or self._ends.shape[1])
        for side, limit in enumerate(np.clip([low, high], *self._reach)):
            known = self._ends[side]
            short = asked & ~self._is_edge[side] & (known < limit if side else known > limit)
            bad = np.where(short, limit, known)
            reached = self._solved(bad, short)
            good = np.where(reached, limit, known)
            while (open_ := np.abs(bad - good) > _TOLERANCE).any():
                middle = (good + bad) / 2
                works = self._solved(middle, open_)
                good, bad = np.where(works, middle, good), np.where(open_ & ~works, middle, bad)
            self._ends[side] = good
            self._is_edge[side] |= short & ~reached
        return self._ends.T[:rows].copy()

    def _solved(self, targets: np.ndarray, which: np.ndarray) -> np.ndarray:
        found = np.zeros(len(which), bool)
        found[which] = statuses(self._case.model, self._case.rows(targets)[which]) == Status.SOLVED
        return found


def _reach(case: Design) -> tuple[float, float]:
    margin = MARGIN if case.over_draws else 0.0
    return case.welfare.lowest - 2 * margin, case.welfare.highest + 2 * margin
