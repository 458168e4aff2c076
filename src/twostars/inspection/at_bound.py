"""Each posterior draw under the lower bound: short paths, and the path that fits the data."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Bool, Float

from twostars.inspection.linear import SmoothedShocks
from twostars.linear.bound import occbin
from twostars.linear.bound.lookahead import Lookahead
from twostars.model import bounded_likelihood
from twostars.model.bounded import BoundSettings, path_plan
from twostars.model.model import Model
from twostars.runtime.compiled import compiled, fused, map_first
from twostars.runtime.workers import Threads

# Requests are padded to multiples of these, so that one compilation serves nearly all.
_PATHS, _QUARTERS = 8, 128
_SEARCH_STEPS = 40  # of the bisection for the size of a recession
# A path that is this far from a cell of the data, in the series' own units, does not explain them.
_MISSED = 1e-6


class Paths(NamedTuple):
    """A path ends at its first failed quarter, and counts as at the bound from then on."""

    series: Float[np.ndarray, "path quarter series"]  # NaN once failed
    at_bound: Bool[np.ndarray, "path quarter"]
    failed: Bool[np.ndarray, "path quarter"]


@dataclass(frozen=True)
class BoundHistories:
    """One smoothed path of the piecewise-linear model for each draw, along the first axis."""

    periods: pd.Index  # those of the data, less any that a wide or diffuse start uses up
    causes: SmoothedShocks  # with one path for each draw
    series: Float[np.ndarray, "draw 1 period series"]  # in levels
    end: Float[np.ndarray, "draw 1 state"]
    notional: Float[np.ndarray, "draw period"]  # in the units of the bound's series
    expected_spell: Float[np.ndarray, "draw period"]
    missed_share: float  # of draws whose path does not give the data


@dataclass(frozen=True)
class BoundedDraw:
    """One posterior draw's solution under the bound."""

    solution: Lookahead
    names: tuple[str, ...]  # of the series
    rate_series: str
    floor: float  # the rate series' value at the bound
    settings: BoundSettings

    @classmethod
    def solved(cls, model: Model, row: np.ndarray, settings: BoundSettings) -> "BoundedDraw":
        rate = model.require_bound()
        solution, _ = path_plan(model, row, settings.elb, settings.horizon)
        floor = float(rate.floor(model.as_values(row), settings.elb))
        return cls(solution, tuple(model.series), rate.series, floor, settings)

    @property
    def room(self) -> float:
        """The steady-state rate less the bound."""
        return float(np.asarray(self.solution.free.steady)[self.solution.head])

    def paths(
        self,
        starts: Float[np.ndarray, "path state"],
        shocks: Float[np.ndarray, "path quarter shock"],
    ) -> Paths:
        """Simulate under the bound from given states and shocks."""
        count, quarters, _ = shocks.shape
        starts = np.pad(starts, ((0, -count % _PATHS), (0, 0)))
        shocks = np.pad(shocks, ((0, -count % _PATHS), (0, -quarters % _QUARTERS), (0, 0)))
        parts = []
        for first in range(0, count, _PATHS):
            group = starts[first : first + _PATHS], shocks[first : first + _PATHS]
            size = min(_PATHS, count - first)
            rows = _record(self.solution, group, size, quarters, self.settings.iterations)
            parts.append(np.asarray(rows)[:size, :quarters])
        table, names = np.concatenate(parts), self.names
        # A steady state at or under the bound means an endless spell, even one that starts beyond
        # the look-ahead.
        failed = np.logical_or.accumulate(table[..., -1] > 0, axis=1) | (self.room <= 0)
        series, at_bound = table[..., : len(names)], (table[..., -2] > 0) | failed
        # The rate is put exactly on the bound, since rounding could leave it just under.
        series[at_bound, names.index(self.rate_series)] = self.floor
        series[failed] = np.nan
        return Paths(series, at_bound, failed)

    def from_steady_state(self, shocks: np.ndarray) -> Paths:
        return self.paths(np.zeros((len(shocks), self.solution.state_count)), shocks)

    def recession(self, cause: int, spell: int) -> tuple[float, int] | None:
        """Find, by bisection, a size of the shock `cause` that gives `spell` quarters at the bound.

        Returns:
            That size and the first of those quarters, or None if no size does.
        """
        on_shocks = np.asarray(self.solution.free.on_shocks)
        peak = max(on_shocks[cause, self.solution.head :], key=abs)
        if self.room <= 0 or peak == 0:
            return None
        touching = -self.room / peak  # the size at which the rate first reaches the bound
        shocks = np.zeros((1, self.settings.horizon, len(on_shocks)))
        too_small, too_large = 1.0, np.inf
        for _ in range(_SEARCH_STEPS):
            multiple = min(2 * too_small, (too_small + too_large) / 2)
            shocks[0, 0, cause] = multiple * touching
            path = self.from_steady_state(shocks)
            length = np.inf if path.failed.any() else path.at_bound.sum()
            if length == spell:
                return multiple * touching, int(path.at_bound.argmax())
            if length < spell:
                too_small = multiple
            else:
                too_large = multiple
        return None

    def responses(
        self, cause: int, spell: int, size: float, quarters: int
    ) -> Float[np.ndarray, "shock quarter series"]:
        """What each shock adds to a recession, from its first quarter at the bound.

        It is NaN where there is no such recession, or a path has failed.
        """
        count = len(self.solution.free.on_shocks)
        if (found := self.recession(cause, spell)) is None:
            return np.full((count, quarters, len(self.names)), np.nan)
        depth, arrival = found
        shocks = np.zeros((1 + count, arrival + quarters, count))
        shocks[:, 0, cause] = depth
        shocks[1:, arrival] += size * np.eye(count)
        series = self.from_steady_state(shocks).series[:, arrival:]
        return series[1:] - series[0]


@compiled()
def _record(solution: Lookahead, group: tuple, count: int, length: int, iterations: int) -> Array:
    # XLA aborts on a fused kernel in a loop if an argument is unused, as this one would be.
    solution = replace(solution, on_lasting=solution.on_lasting[:0])
    return map_first(partial(_record_one, solution, length, iterations), group, count)


@fused
def _record_one(solution: Lookahead, length: int, iterations: int, path: tuple) -> Array:
    start, shocks = path
    return occbin.trace(solution, start, shocks, length, iterations)[1]


def smooth_with_bound(
    model: Model,
    rows: Float[np.ndarray, "draw parameter"],
    data: pd.DataFrame,
    elb: Float[np.ndarray, " period"],
    settings: BoundSettings,
) -> BoundHistories:
    """Find each draw's piecewise-linear path through the data. `elb` is in percent a year."""
    table = data[list(model.observed)].to_numpy(float)

    def one(row: np.ndarray) -> bounded_likelihood.BoundHistory:
        return bounded_likelihood.history(model, model.as_values(row), table, elb, settings)

    found = [one(rows[0]), *Threads().map(one, list(rows[1:]))]  # the first call compiles

    def gathered(field: str) -> np.ndarray:
        return np.array([getattr(history, field) for history in found])

    return BoundHistories(
        data.index[found[0].first_period :],
        SmoothedShocks(gathered("start")[:, None], gathered("shocks")[:, None]),
        gathered("series")[:, None],
        gathered("end")[:, None],
        gathered("notional"),
        gathered("mean_spell"),
        float(np.mean(~(gathered("miss") <= _MISSED))),
    )
