"""The shocks of one replication, in chunks, with the weight that each quarter's loss gets.

Plain sampling draws one path. Most of its noise comes from rare deep spells at the bound, so
importance sampling adds a *branch* every STRETCH quarters: it leaves the path, runs for two
stretches on shocks tilted towards a deep spell, and is then abandoned. The second stretch of the
branch and the same stretch of the path share one unit of weight by the balance heuristic (Veach and
Guibas, 1995): each gets p / (p + q), where p and q are the plain and the tilted density of its two
stretches of shocks. The estimate is unbiased for any tilt, and no weight is over 1.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtri

from twostars.linear.covariance import lyapunov, symmetric_root
from twostars.runtime.seeds import stream

CHUNK = 2**15  # quarters held in memory at once
# Deep spells build up over decades, and show best in the rate expected a few years ahead. A tilt
# lowers that by _DEPTH standard deviations. These three change the noise, never the mean.
STRETCH = 64
_AHEAD = 14
_DEPTH = 2.0
TILTED_COST = 4  # A tilted quarter costs about as much as this many plain ones.
_DOUBLINGS = 12  # 4,096 quarters, and not for ever, since a state may have a unit root


class Chunk(NamedTuple):
    shocks: Float[np.ndarray, "quarter shock"]
    branches: Bool[np.ndarray, " quarter"]
    weights: Float[np.ndarray, " quarter"]  # in expectation they add up to the quarters counted


def empty_chunk(shock_count: int) -> Chunk:
    """Full-size arrays to fill again and again, aligned so that JAX reads them with no copy."""

    def aligned(kind: type, *shape: int) -> np.ndarray:
        size = math.prod(shape) * np.dtype(kind).itemsize
        raw = np.empty(size + 64, np.uint8)
        start = -raw.ctypes.data % 64
        return raw[start : start + size].view(kind).reshape(shape)

    return Chunk(aligned(float, CHUNK, shock_count), aligned(bool, CHUNK), aligned(float, CHUNK))


def plain_chunks(
    generator: np.random.Generator, shock_count: int, burn_in: int, quarters: int
) -> Iterator[Chunk]:
    for start in range(0, burn_in + quarters, CHUNK):
        dates = np.arange(start, min(start + CHUNK, burn_in + quarters))
        weights = (dates >= burn_in).astype(float)
        shocks = generator.standard_normal((len(dates), shock_count))
        yield Chunk(shocks, np.zeros(len(dates), bool), weights)


class Guide(NamedTuple):
    """How to tilt the shocks, and a root of the covariance of a path's first states."""

    tilts: Float[np.ndarray, "tilt quarter shock"]
    spread: Float[np.ndarray, "state state"]

    @classmethod
    def of(
        cls,
        responses: Float[np.ndarray, "horizon shock"],
        motion: Float[np.ndarray, "state+shock state"],
    ) -> Self:
        """From the linear model's responses of the rate, and of its states."""
        return cls(tilts_towards_bound(responses), stationary_spread(motion))


class Replication(NamedTuple):
    start: Float[np.ndarray, " state"]  # empty for the steady state
    chunks: Iterator[Chunk]
    counted: int  # the quarters that the weights stand for


def replication(
    seed: int, index: int, shock_count: int, guide: Guide | None, burn_in: int, quarters: int
) -> Replication:
    """Plain shocks from the steady state, or tilted ones if there is a `guide`."""
    generator = stream(seed, "shocks", index)
    if guide is None:
        chunks = plain_chunks(generator, shock_count, burn_in, quarters)
        return Replication(np.empty(0), chunks, quarters)
    # These paths are short, so from the steady state a slow shock would hardly vary.
    start = guide.spread @ generator.standard_normal(len(guide.spread))
    chunks = tilted_chunks(generator, guide.tilts, burn_in, quarters)
    return Replication(start, chunks, whole_stretches(quarters))


def tilts_towards_bound(
    responses: Float[np.ndarray, "horizon shock"],
) -> Float[np.ndarray, "tilt quarter shock"]:
    """Mean shifts of two stretches of shocks towards a deep spell, from the rate's responses."""
    ahead = np.pad(responses, ((0, _AHEAD + 2 * STRETCH), (0, 0)))[_AHEAD:]
    tilts = []
    for peak in range(STRETCH, 2 * STRETCH, 6):
        push = np.zeros((2 * STRETCH, responses.shape[1]))
        push[: peak + 1] = -ahead[peak::-1]
        tilts.append(_DEPTH * push / (np.linalg.norm(push) or 1.0))
    return np.array(tilts)


def stationary_spread(
    motion: Float[np.ndarray, "state+shock state"],
) -> Float[np.ndarray, "state state"]:
    """A root of the states' covariance in the linear model, long after its start."""
    transition, impact = np.split(motion, [motion.shape[1]])
    return symmetric_root(lyapunov(transition.T, impact.T @ impact, _DOUBLINGS))


def whole_stretches(quarters: int) -> int:
    """The quarters that `tilted_chunks` counts, when asked for these."""
    return STRETCH * -(-quarters // STRETCH)


def tilted_chunks(
    generator: np.random.Generator, tilts: np.ndarray, burn_in: int, quarters: int
) -> Iterator[Chunk]:
    """Like `plain_chunks`, with `quarters` rounded up to whole stretches."""
    shock_count = tilts.shape[-1]
    lead_in, burn_in = burn_in % (CHUNK // 2), burn_in - burn_in % (CHUNK // 2)
    yield from plain_chunks(generator, shock_count, burn_in, 0)
    stretches = whole_stretches(quarters) // STRETCH
    while stretches:
        count = min(stretches, (CHUNK - lead_in - STRETCH) // (3 * STRETCH))
        yield _tilted_chunk(generator, tilts, lead_in, count)
        stretches, lead_in = stretches - count, 0


def _tilted_chunk(
    generator: np.random.Generator, tilts: np.ndarray, lead_in: int, count: int
) -> Chunk:
    shock_count = tilts.shape[-1]
    before = generator.standard_normal((lead_in, shock_count))
    path = generator.standard_normal((count + 1, STRETCH, shock_count))
    branches = generator.standard_normal((count, 2 * STRETCH, shock_count))
    chosen = tilts[generator.integers(len(tilts), size=count)]
    # Along its tilt each branch takes its own slice of the normal, to spread their depths evenly.
    spread = ndtri((generator.permutation(count) + generator.random(count)) / count)
    along = (branches * chosen).sum(axis=(1, 2)) / _DEPTH
    branches += chosen * (1 + (spread - along) / _DEPTH)[:, None, None]

    def share(windows: np.ndarray) -> np.ndarray:
        means = tilts.reshape(len(tilts), -1)
        # One small product a window: a single large one would wake BLAS's own threads.
        exponents = (windows.reshape(count, 1, -1) @ means.T)[:, 0] - (means**2).sum(axis=1) / 2
        return 1 / (1 + np.exp(exponents).mean(axis=1))

    def lay_out(on_branches: np.ndarray, on_path: np.ndarray, first: np.ndarray) -> np.ndarray:
        """Branch k, then stretch k of the path, which starts from the same states."""
        paired = np.concatenate([on_branches, on_path[:-1]], axis=1)
        return np.concatenate([first, paired.reshape(-1, *first.shape[1:]), on_path[-1]])

    def by_stretch(on_branches: np.ndarray, on_path: np.ndarray) -> np.ndarray:
        on_path = np.repeat(on_path[:, None], STRETCH, axis=1)
        return lay_out(np.repeat(on_branches, STRETCH, axis=1), on_path, np.zeros(lead_in))

    path_shares = np.append(0.0, share(np.concatenate([path[:-1], path[1:]], axis=1)))
    return Chunk(
        lay_out(branches, path, before),
        by_stretch(np.ones((count, 2)), np.zeros(count + 1)) > 0,
        by_stretch(np.outer(share(branches), [0, 1]), path_shares),
    )
