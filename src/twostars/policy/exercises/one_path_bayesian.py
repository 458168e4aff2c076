"""The kind `one_path_bayesian`: the range of the paper's estimator of π** and of π*'s spread.

The estimator runs 500 posterior draws on one shared path, with no cap. One seed of that takes
many minutes, so seeds are imitated. A smaller pool of draws is simulated on shared blocks of
shocks, and each imitated seed takes 500 draws, and a path's worth of blocks, from the pool.

Both are taken by the Bayesian bootstrap (Rubin, 1981), which first gives the pool's members random
chances. The range is then a prediction that allows for the pool's own error. It cannot allow for
spirals worse than any in the pool, so its upper end errs low.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import FALL, Experiment, Tables
from twostars.policy.exercises.one_path import (
    HIGHEST,
    LOWER,
    LOWEST,
    OverSeeds,
    PathCount,
    interpolated_minimum,
    uncapped_design,
)
from twostars.policy.search.feasible import MARGIN
from twostars.policy.search.grid import Request, Search, TargetGrid, together
from twostars.runtime.seeds import stream

DRAWS = 500
BLOCKS = 5  # in one path
_SEEDS = 399
_STEP = 0.5  # The minimum between these targets is interpolated.
TARGETS = np.arange(LOWEST, HIGHEST + _STEP / 2, _STEP)
_REACH = round(MARGIN / _STEP)


class OnePathBayesianExercise(OverSeeds):
    kind: str = "one_path_bayesian"
    reads = (*FALL, "known", "bayesian.draws")
    draws = "needed"

    paths: PathCount = 2

    def run(self, e: Experiment) -> Search[Tables]:
        pool = e.draws.thinned(e.settings.bayesian.draws)
        seeds = yield from over_seeds(e.point, pool, e.lowered(pool), self.paths, self.quarters)
        return self.with_ranges(seeds)


class Seeds(NamedTuple):
    """How many times each imitated seed takes each member of the pool."""

    draws: np.ndarray  # (seed, draw)
    blocks: np.ndarray  # (seed, block)


class Pool(NamedTuple):
    losses: np.ndarray  # (draw, block, target); infinite if a block fails, or is not simulated
    floor: int  # the place of the lowest target at which every draw is simulated
    start: float  # the target at which the search for π** begins


def over_seeds(
    point: Economy, before: Economy, after: Economy, paths: int, quarters: int
) -> Search[pd.DataFrame]:
    """A row for each imitated seed. The pool is the economies' draws, on `paths` paths of blocks.

    The columns are π**, the share of draws that it leaves out, and the mean and median of π*,
    before and after the fall in r*; the slope; the π* of `point`, whose range can be set beside
    that of real seeds; and the `spread` of π** over it.
    """
    seeds = imitated_seeds(before.seed, before.draw_count, BLOCKS * paths)
    length = -(-quarters // BLOCKS)
    pools = [[each.draw(index) for index in range(each.draw_count)] for each in (before, after)]
    alone = Seeds(np.ones((_SEEDS, 1)), seeds.blocks)
    old, new, known = yield from together(
        [*(simulate(each, seeds, length) for each in pools), simulate([point], alone, length)]
    )
    table = estimates(old, seeds).join(estimates(new, seeds).add_suffix(LOWER))
    rise = table[f"pi_double_star{LOWER}"] - table["pi_double_star"]
    pi_star = estimates(known, alone)["mean_pi_star"]
    slope, spread = -rise / (before.r_star - after.r_star), table["pi_double_star"] - pi_star
    return table.assign(slope=slope, pi_star=pi_star, spread=spread)


def imitated_seeds(seed: int, draws: int, blocks: int) -> Seeds:
    generator = stream(seed, "bootstrap", 1)

    def counts(members: int, taken: int) -> np.ndarray:
        return generator.multinomial(taken, generator.dirichlet(np.ones(members), _SEEDS))

    return Seeds(counts(draws, DRAWS), counts(blocks, BLOCKS))


def estimates(pool: Pool, seeds: Seeds) -> pd.DataFrame:
    """A row for each seed: π**, the share of draws left out, and the mean and median of π*."""
    rows = []
    for draws, blocks in zip(*seeds, strict=True):
        on_path = _on_path(pool, blocks)
        value, left_out = _pi_double_star(pool, on_path, draws)
        each = pd.Series(np.repeat(interpolated_minimum(TARGETS, on_path), draws.astype(int)))
        known = each.dropna()
        rows.append((value, left_out, known.mean(), known.median()))
    columns = ["pi_double_star", "left_out", "mean_pi_star", "median_pi_star"]
    return pd.DataFrame(rows, columns=columns)


def _on_path(pool: Pool, blocks: np.ndarray) -> np.ndarray:
    """The mean loss (draw, target) on a path that holds each block so many times."""
    return np.average(pool.losses[:, blocks > 0], axis=1, weights=blocks[blocks > 0])


def _pi_double_star(pool: Pool, on_path: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The target with the least loss over the draws (draw, target), and the share left out.

    A draw is left out if it fails, or has no solution, within a point of the answer. So the answer
    and the draws are settled together, by moving a window of targets until it stands.
    """
    losses, targets = on_path[:, pool.floor :], TARGETS[pool.floor :]
    centre, seen = int(np.abs(targets - pool.start).argmin()), set()
    while centre not in seen:
        seen.add(centre)
        window = slice(max(centre - _REACH, 0), centre + _REACH + 1)
        kept = np.isfinite(losses[:, window]).all(axis=1) & (counts > 0)
        sums = counts[kept] @ losses[kept, window]
        # With no draw left the window moves up, where failures are rarer.
        centre = (
            window.start + int(sums.argmin()) if kept.any() else min(centre + 1, len(targets) - 1)
        )
    value = interpolated_minimum(targets[window], sums[None])[0] if kept.any() else np.nan
    return float(value), float(1 - counts[kept].sum() / counts.sum())


def simulate(draws: list[Economy], seeds: Seeds, quarters: int) -> Search[Pool]:
    """Run each draw on the same blocks of `quarters`, at the targets that the seeds need.

    Low targets cost the most to simulate, so they are added one at a time: for every draw while
    some seed's π** needs them, and after that for the draws whose own minimum may lie lower.
    """
    blocks = seeds.blocks.shape[1]
    grids = [TargetGrid(uncapped_design(draw, blocks, quarters)) for draw in draws]
    losses = np.full((len(draws), blocks, len(TARGETS)), np.inf)
    unsolved = np.zeros(losses.shape, bool)
    start = float(np.mean([grid.design.first_guess for grid in grids]))
    floor = max(int(np.abs(TARGETS - start).argmin()) - 1, 0)
    places, wanted = range(floor, len(TARGETS)), np.ones(len(draws), bool)
    pool = Pool(losses, floor, start)
    while wanted.any():
        cells = [
            (draw, place)
            for draw in np.flatnonzero(wanted)
            for place in places
            if grids[draw].design.has_room(TARGETS[place])
        ]
        yield [Request(grids[draw], float(TARGETS[place]), blocks) for draw, place in cells]
        for draw, place in cells:
            found = grids[draw].averages([float(TARGETS[place])], blocks).loss[:, 0, 0]
            unsolved[draw, :, place] = np.isnan(found)
            losses[draw, :, place] = np.where(np.isnan(found), np.inf, found)
        if floor == 0:
            break
        lowest, higher = losses[..., floor], losses[..., floor + 1 :].min(axis=-1)
        falling = ((lowest < higher) | unsolved[..., floor]).any(axis=1)
        if everyone := pool.floor == floor and _needs_lower(pool, seeds):
            pool = pool._replace(floor=floor - 1)
        floor, places, wanted = floor - 1, range(floor - 1, floor), falling | everyone
    return pool


def _needs_lower(pool: Pool, seeds: Seeds) -> bool:
    """Whether some seed's window of targets reaches under those simulated."""
    clear = TARGETS[pool.floor] + MARGIN - _STEP / 2
    return any(
        _pi_double_star(pool, _on_path(pool, blocks), draws)[0] < clear
        for draws, blocks in zip(*seeds, strict=True)
    )
