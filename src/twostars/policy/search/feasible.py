"""The targets at which a model has a solution, and its policy rate room above the bound."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from twostars.linear.solve.doubling import Status
from twostars.policy.search.design import Design

# A draw counts towards π** only if it can be solved this far on both sides of it.
MARGIN = 1.0
_CLEARANCE = 0.01  # of the steady-state rate over the bound
_ROUNDING = 1e-9
_OF_ROOTS = [status.meaning for status in Status if status != Status.NO_STEADY_STATE]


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


def feasible_targets(design: Design) -> Feasible:
    welfare, simulator = design.welfare, design.simulator
    simulator.warm_up()
    margin = MARGIN if design.over_draws else 0.0
    solvable, reach = Solvable(design), _reach(design)
    ends = solvable.ends(*reach)
    unsolved = (
        f"beyond which half the draws have no {simulator.solution_name} within {MARGIN:g} point"
        if design.over_draws
        else f"beyond which the model has no {simulator.solution_name}"
    )
    lowest, highest = np.where(np.isnan(ends), reach[::-1], ends).T
    lows = [
        Edge(welfare.lowest, "which welfare.lowest sets"),
        Edge(
            welfare.elb - design.r_star + _CLEARANCE, "where the steady-state rate meets the bound"
        ),
        _median_edge(design, lowest + margin, unsolved),
    ]
    highs = [
        Edge(welfare.highest, "which welfare.highest sets"),
        _median_edge(design, highest - margin, unsolved),
    ]
    if not design.over_draws:
        lows[-1], highs[-1] = _explained(design, lows[-1], -1), _explained(design, highs[-1], 1)
    low, high = max(lows, key=lambda e: e.target), min(highs, key=lambda e: e.target)
    obstacle = ""
    if np.isnan(ends).all():
        why = simulator.obstacles(design.rows(design.first_guess))[0]
        obstacle = (
            f"at a target of {design.first_guess:.2f}% the model {why}, and no target "
            f"from {welfare.lowest:g}% to {welfare.highest:g}% has a {simulator.solution_name}"
        )
    elif low.target + _CLEARANCE >= high.target:
        obstacle = (
            f"a target must be over {low.target:.2f}% ({low.reason}) and under "
            f"{high.target:.2f}% ({high.reason})"
        )
    return Feasible(low, high, solvable, obstacle and f"No target is feasible: {obstacle}.")


def _explained(design: Design, edge: Edge, outwards: int) -> Edge:
    """The edge, with what lies beyond it unless that is the roots."""
    beyond = edge.target + 2 * outwards * design.simulator.edge_tolerance
    why = design.simulator.obstacles(design.rows(beyond))[0]
    return (
        replace(edge, reason=f"beyond which the model {why}")
        if why and why not in _OF_ROOTS
        else edge
    )


def _median_edge(design: Design, ends: Float[np.ndarray, " row"], reason: str) -> Edge:
    median = float(np.median(ends))
    if not design.over_draws:
        return Edge(median, reason)
    order = np.argsort(ends)
    below = design.resample_counts(len(ends))[:, order].cumsum(axis=1)
    middle = (below >= below[:, -1:] / 2).argmax(axis=1)
    return Edge(median, reason, ends[order][middle] - median)


class Solvable:
    """Each draw's interval of solvable targets, found by bisection only as far as is asked."""

    def __init__(self, design: Design) -> None:
        self._design, self._reach = design, _reach(design)
        count = len(design.rows(0.0))
        inside, guess = np.full(count, np.nan), float(np.clip(design.first_guess, *self._reach))
        for target in sorted([guess, *np.arange(*self._reach, 0.5)], key=lambda t: abs(t - guess)):
            if not np.isnan(inside).any():
                break
            inside[self._solved(np.full(count, target), np.isnan(inside))] = target
        self._ends = np.array([inside, inside])
        self._is_edge = np.isnan(self._ends)

    def ends(self, low: float, high: float, rows: int | None = None) -> Float[np.ndarray, "row 2"]:
        """The ends of the first rows' intervals, or NaN. They may go on past `low` and `high`."""
        asked = np.arange(self._ends.shape[1]) < (rows or self._ends.shape[1])
        for side, limit in enumerate(np.clip([low, high], *self._reach)):
            known = self._ends[side]
            short = asked & ~self._is_edge[side] & (known < limit if side else known > limit)
            bad = np.where(short, limit, known)
            reached = self._solved(bad, short)
            good = np.where(reached, limit, known)
            while (open_ := np.abs(bad - good) > self._design.simulator.edge_tolerance).any():
                middle = (good + bad) / 2
                works = self._solved(middle, open_)
                good, bad = np.where(works, middle, good), np.where(open_ & ~works, middle, bad)
            self._ends[side] = good
            self._is_edge[side] |= short & ~reached
        return self._ends.T[:rows].copy()

    def _solved(self, targets: np.ndarray, which: np.ndarray) -> np.ndarray:
        found = np.zeros(len(which), bool)
        found[which] = self._design.simulator.obstacles(self._design.rows(targets)[which]) == ""
        return found


def _reach(design: Design) -> tuple[float, float]:
    margin = MARGIN if design.over_draws else 0.0
    return design.welfare.lowest - 2 * margin, design.welfare.highest + 2 * margin
