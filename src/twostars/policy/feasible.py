"""The targets at which a model has a unique stable solution and room above the bound."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from twostars.linear.solve import Status
from twostars.policy.grid import Case
from twostars.policy.kernel import statuses

# A draw counts towards π** only if it can be solved this far on both sides of it.
MARGIN = 1.0
_TOLERANCE = 0.004
_CLEARANCE = 0.01  # of the steady-state rate over the bound


@dataclass(frozen=True)
class Edge:
    target: float
    reason: str  # completes "the minimum is on the edge, ..."


@dataclass(frozen=True)
class Feasible:
    low: Edge
    high: Edge
    solvable: Float[np.ndarray, "row 2"]  # the ends of each row's solvable targets, or NaN
    obstacle: str = ""  # why no target is feasible, if none is


def feasible_targets(case: Case) -> Feasible:
    welfare = case.welfare
    margin = MARGIN if case.over_draws else 0.0
    reach = welfare.lowest - 2 * margin, welfare.highest + 2 * margin
    solvable = _solvable(case, *reach)
    unsolved = (
        f"beyond which half the draws have no unique stable solution within {MARGIN:g} point"
        if case.over_draws
        else "beyond which the model has no unique stable solution"
    )
    lowest, highest = np.median(np.where(np.isnan(solvable), reach[::-1], solvable), axis=0)
    lows = [
        Edge(welfare.lowest, "which welfare.lowest sets"),
        Edge(welfare.elb - case.r_star + _CLEARANCE, "where the steady-state rate meets the bound"),
        Edge(float(lowest) + margin, unsolved),
    ]
    highs = [
        Edge(welfare.highest, "which welfare.highest sets"),
        Edge(float(highest) - margin, unsolved),
    ]
    low, high = max(lows, key=lambda e: e.target), min(highs, key=lambda e: e.target)
    obstacle = ""
    if np.isnan(solvable).all():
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


def _solvable(case: Case, lowest: float, highest: float) -> np.ndarray:
    """The ends of the run of solvable targets nearest the first guess, by bisection."""
    count = len(case.rows(0.0))

    def solved(targets: np.ndarray, which: np.ndarray) -> np.ndarray:
        found = np.zeros(count, bool)
        found[which] = statuses(case.model, case.rows(targets)[which]) == Status.SOLVED
        return found

    inside = np.full(count, np.nan)
    guess = float(np.clip(case.first_guess, lowest, highest))
    for target in sorted([guess, *np.arange(lowest, highest, 0.5)], key=lambda t: abs(t - guess)):
        if not np.isnan(inside).any():
            break
        inside[solved(np.full(count, target), np.isnan(inside))] = target

    def edge(limit: float) -> np.ndarray:
        bad = np.full(count, limit)
        good = np.where(solved(bad, ~np.isnan(inside)), limit, inside)
        while (open_ := np.abs(bad - good) > _TOLERANCE).any():
            middle = (good + bad) / 2
            works = solved(middle, open_)
            good, bad = np.where(works, middle, good), np.where(open_ & ~works, middle, bad)
        return good

    return np.column_stack([edge(lowest), edge(highest)])
