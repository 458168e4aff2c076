"""One policy tried in one economy. Trials with the same effort share their shocks."""

from dataclasses import dataclass, replace

import numpy as np

from twostars.policy.case import Case
from twostars.policy.economy import Economy
from twostars.policy.grid import Grid, Need, Search
from twostars.policy.levers import TARGET, Levers, adjusted
from twostars.policy.optimum import Optimum
from twostars.policy.settings import DrawEffort, Effort

AnyEffort = Effort | DrawEffort

_FRESH_STREAM = 10**9  # beyond the streams of any search


@dataclass(frozen=True)
class Trial:
    """Means per quarter, for each replication or draw. They are NaN where it has no solution."""

    loss: np.ndarray  # with no cap, infinite if a quarter failed
    at_bound: np.ndarray
    capped: np.ndarray
    failed: np.ndarray
    obstacle: str = ""  # why none has a loss, if none has

    @property
    def usable(self) -> np.ndarray:
        return np.isfinite(self.loss)

    def row(self) -> dict[str, float]:
        """The columns of a table, over the replications or draws that have a loss."""
        solved = ~np.isnan(self.failed)
        return {
            **mean_columns("loss", self.loss),
            **mean_columns("at_bound", self.at_bound[self.usable]),
            "capped": mean_and_error(self.capped[self.usable])[0],
            "failed": mean_and_error(self.failed[solved])[0],
            "left_out": float(1 - self.usable.mean()),
        }

    def gain_over(self, other: "Trial") -> np.ndarray:
        """How much lower the loss is, in each replication or draw. NaN unless both have one."""
        both = self.usable & other.usable
        return np.subtract(other.loss, self.loss, out=np.full(len(both), np.nan), where=both)


def case_for(economy: Economy, levers: Levers, effort: AnyEffort, fresh: bool) -> Case:
    moved = adjusted(economy, levers)
    return moved.case(effort, caps=moved.welfare.caps[:1], first_stream=fresh * _FRESH_STREAM)


def trial(
    economy: Economy, levers: Levers, effort: AnyEffort, fresh: bool = False
) -> Search[Trial]:
    """`levers` must name the target. `fresh` shocks are ones that no search has seen."""
    case, target = case_for(economy, levers, effort, fresh), levers[TARGET]
    if case.r_star + target <= case.welfare.elb:
        nothing = np.full(case.units, np.nan)
        obstacle = "The steady-state rate is at or under the bound."
        return Trial(nothing, nothing, nothing, nothing, obstacle)
    grid = Grid(case, target)
    yield [Need(grid, target, case.units)]
    means = grid.averages([target], case.units)
    found = Trial(
        means.loss[:, 0, 0], means.at_bound[:, 0], means.capped[:, 0, 0], means.failed[:, 0]
    )
    if found.usable.sum() > 1:
        return found
    if np.isinf(found.loss).any():
        return replace(found, obstacle="With no cap, its failed quarters leave it no loss.")
    return replace(found, obstacle="The model has no unique stable solution.")


def best_target(economy: Economy, effort: AnyEffort) -> Search[Optimum]:
    """π*, or π** over draws, under the cap in force alone."""
    return replace(economy, batches=None).optimum(effort, caps=economy.welfare.caps[:1])


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    """Over the finite values, and NaN with fewer than two."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return np.nan, np.nan
    return float(finite.mean()), float(finite.std(ddof=1) / np.sqrt(len(finite)))


def mean_columns(name: str, values: np.ndarray) -> dict[str, float]:
    return dict(zip((name, f"{name}_se"), mean_and_error(values), strict=True))
