"""The kind `one_path`: the paper's estimator of π*, repeated over seeds to show its range.

It takes the best of a fixed grid of targets on one long path, with no cap on the loss. A target at
which a quarter fails cannot be the best. "Refined" results come from a finer grid with no ends.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import (
    FALL,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
    Targets,
)
from twostars.policy.search.design import Design, check_paths
from twostars.policy.search.feasible import feasible_targets
from twostars.policy.search.grid import Search, TargetGrid, together
from twostars.policy.search.minimum import minimum
from twostars.policy.simulation.simulator import MAX_QUARTERS

QUARTERS = 100_000
LOWEST, HIGHEST, _POINTS = 0.5, 5.0, 51  # the grid of targets, in percent a year
_STEP = (HIGHEST - LOWEST) / (_POINTS - 1)
_STRIDE = 5  # grid points between a walk's first targets
LOWER = "_lower"  # ends the name of a result after the fall in r*
_AT_BEST = ("pi_star", "at_bound", "inflation")


def grid_target(place: int) -> float:
    """The target at a place on the grid, which is counted from 0 and goes on past both ends."""
    return round(LOWEST + _STEP * place, 4)


TARGETS = [grid_target(place) for place in range(_POINTS)]


def _fitting_in_memory(paths: int) -> int:
    check_paths(5 * paths)  # This grid has five times the targets of a usual search.
    return paths


PathCount = Annotated[int, Field(ge=2), AfterValidator(_fitting_in_memory)]


class OverSeeds(Exercise):
    """What the two kinds that repeat the paper's estimator share."""

    tables = {
        "ranges": TableSpec(
            "What one uncapped path gives: the 95% range over seeds",
            ("quantity", "lowest", "median", "highest"),
        ),
        "seeds": TableSpec(),
    }
    figure = "one_path_ranges"

    quarters: int = Field(QUARTERS, ge=1, le=MAX_QUARTERS)  # in each path

    def with_ranges(self, seeds: pd.DataFrame) -> Tables:
        return {"seeds": seeds.rename_axis("seed").reset_index(), "ranges": ranges(seeds)}


class OnePathExercise(OverSeeds):
    kind: str = "one_path"
    reads = ("at", *FALL)

    paths: PathCount = 39
    targets: Targets | None = None

    def run(self, e: Experiment) -> Search[Tables]:
        sizes = self.paths, self.quarters
        seeds = yield from over_seeds(e.point, e.lowered(e.point), *sizes, self.targets or ())
        return self.with_ranges(seeds)


def over_seeds(
    before: Economy, after: Economy, paths: int, quarters: int, targets: Sequence[float]
) -> Search[pd.DataFrame]:
    """A row for each path, which serves both economies. NaN marks a result that it does not give.

    The columns are π*, and the bound's frequency and mean inflation there, before and after the
    fall in r*; the slope; the bound's frequency after the fall at the old π*; and before the fall,
    the cost and mean inflation at each of `targets`.
    """
    designs = [uncapped_design(economy, 1, quarters) for economy in (before, after)]
    places = [_feasible_places(design) for design in designs]
    fall = before.r_star - after.r_star

    def on_path(path: int, guesses: Sequence[float]) -> Search[dict[str, float]]:
        old, new = grids = [TargetGrid(replace(design, first_stream=path)) for design in designs]
        first, second = yield from together(list(map(_best, grids, places, guesses)))
        row = first | {name + LOWER: value for name, value in second.items()}
        for name in ("", "refined_"):
            rise = second[f"{name}pi_star"] - first[f"{name}pi_star"]
            row[f"{name}slope"] = -rise / fall
        best = first["pi_star"]
        crossed, given = yield from together(
            [_measure(new, [best]), _measure(old, [best, *targets])]
        )
        row["at_bound_old_target"] = crossed[0, 1]
        for target, (loss, _, inflation) in zip(targets, given[1:], strict=True):
            row |= {
                f"cost_at_{target:g}": loss - given[0, 0],
                f"inflation_at_{target:g}": inflation,
            }
        return row

    # The other walks are shorter if they start where the first one ends.
    pilot = yield from on_path(0, [design.first_guess for design in designs])
    ends = [pilot["refined_pi_star"], pilot[f"refined_pi_star{LOWER}"]]
    guesses = np.where(np.isnan(ends), [design.first_guess for design in designs], ends).tolist()
    rest = yield from together([on_path(path, guesses) for path in range(1, paths)])
    return pd.DataFrame([pilot, *rest])


def ranges(seeds: pd.DataFrame) -> pd.DataFrame:
    """For each column, the range that holds one more seed's result with a chance of 95%.

    The k-th of n results in order has a chance of k / (n + 1) of lying over a new one, whatever
    their distribution. So 39 seeds give their least and greatest; fewer do too, and cover less.
    """
    rows = []
    for quantity, column in seeds.items():
        known = column.dropna().to_numpy()
        ends = np.quantile(known if len(known) else [np.nan], [0.025, 0.5, 0.975], method="weibull")
        rows.append((quantity, *ends, len(known)))
    return pd.DataFrame(rows, columns=["quantity", "lowest", "median", "highest", "seeds"])


def uncapped_design(economy: Economy, paths: int, quarters: int) -> Design:
    shared = economy.model, economy.values, economy.welfare
    return Design(*shared, paths, quarters, economy.seed, caps=(math.inf,))


def interpolated_minimum(targets: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """Where each row of `losses` (row, target) is least; NaN for a row with no finite loss.

    A polynomial goes through the log of the least loss and of up to two finite ones on each side.
    Logs are used because one spiral can raise the loss at the lower targets many times over.
    """
    finite = np.isfinite(losses)
    least = np.where(finite, losses, np.inf).argmin(axis=1)
    padded, rows = np.pad(finite, ((0, 0), (2, 2))), np.arange(len(losses))

    def reach(side: int) -> np.ndarray:
        near, far = (padded[rows, least + 2 + side * distance] for distance in (1, 2))
        return least + side * near * (1 + far)

    spans = np.column_stack([reach(-1), reach(1)])
    found = np.where(finite.any(axis=1), targets[least], np.nan)
    for first, last in np.unique(spans[spans[:, 1] - spans[:, 0] >= 2], axis=0):
        chosen, window = (spans == (first, last)).all(axis=1), slice(first, last + 1)
        logs = np.log(np.maximum(losses[chosen, window], np.finfo(float).tiny))
        found[chosen] = minimum(targets[window], logs, degree=last - first)
    return found


def _feasible_places(design: Design) -> range:
    feasible = feasible_targets(design)
    if feasible.obstacle:
        return range(0)
    low, high = ((edge.target - LOWEST) / _STEP for edge in (feasible.low, feasible.high))
    return range(math.ceil(low), math.floor(high) + 1)


def _measure(grid: TargetGrid, targets: Iterable[float]) -> Search[np.ndarray]:
    """The loss, the bound's frequency and mean inflation, as (target, 3); NaN if the path fails."""
    wanted = np.array(list(targets))
    usable, found = grid.design.has_room(wanted), np.full((len(wanted), 3), np.nan)
    if np.any(usable):
        averages = yield from grid.simulate(wanted[usable].tolist())
        found[usable] = np.column_stack(
            [averages.loss[0, :, 0], averages.at_bound[0], averages.inflation[0]]
        )
    return np.where(np.isfinite(found[:, :1]), found, np.nan)


def _best(grid: TargetGrid, places: range, guess: float) -> Search[dict[str, float]]:
    """The results at the best target of the grid, and at the refined one."""
    found = {prefix + name: math.nan for prefix in ("", "refined_") for name in _AT_BEST}
    best = (yield from _walk(grid, places, guess)) if places else None
    if best is None:
        return found
    # The loss has one dip, so a minimum past an end of the grid makes that end the grid's best.
    target = grid_target(int(np.clip(best, 0, _POINTS - 1)))
    around = np.array(
        [grid_target(place) for place in range(best - 1, best + 2) if place in places]
    )
    on_grid, *near = yield from _measure(grid, [target, *around])
    if np.isfinite(on_grid[0]):
        found |= dict(zip(_AT_BEST, (target, *on_grid[1:]), strict=True))
    loss, *others = np.transpose(near)
    (refined,), solved = interpolated_minimum(around, loss[None]), np.isfinite(loss)
    values = refined, *(np.interp(refined, around[solved], each[solved]) for each in others)
    return found | {f"refined_{name}": v for name, v in zip(_AT_BEST, values, strict=True)}


def _walk(grid: TargetGrid, places: range, guess: float) -> Search[int | None]:
    """The place whose loss is under both its neighbours', from about seven of the grid's targets.

    The walk strides until it has the minimum between two targets, and then closes in on it by
    successive interpolation. It returns None if the path fails at every target tried.
    """
    losses: dict[int, float] = {}

    def untried(*wanted: int) -> list[int]:
        return sorted({min(max(place, places[0]), places[-1]) for place in wanted} - set(losses))

    best = round((guess - LOWEST) / _STEP)
    wanted = untried(best - _STRIDE, best, best + _STRIDE)
    while wanted:
        measured = yield from _measure(grid, map(grid_target, wanted))
        losses.update(zip(wanted, np.nan_to_num(measured[:, 0], nan=np.inf), strict=True))
        tried = sorted(losses)
        # Failures grow rarer as the target rises, so ties go to the higher one.
        best = min(reversed(tried), key=losses.__getitem__)
        outwards = [best - _STRIDE] * (best == tried[0]) + [best + _STRIDE] * (best == tried[-1])
        dip = interpolated_minimum(np.array(tried), np.array([[losses[p] for p in tried]]))[0]
        near = best if np.isnan(dip) else round(dip)
        wanted = untried(*outwards) or untried(near - 1, near, near + 1)
        wanted = wanted or untried(best - 1, best + 1)
    return best if math.isfinite(losses[best]) else None
