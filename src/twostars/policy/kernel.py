"""The compiled welfare simulation: many grid points on one stream of shocks, with no path kept."""

import hashlib
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from twostars.linear import bound
from twostars.linear.lookahead import Lookahead
from twostars.linear.solve import Status
from twostars.model.bounded import plan
from twostars.model.model import Model
from twostars.policy import shocks as streams
from twostars.policy.settings import Welfare
from twostars.runtime.compiled import compiled, fused, map_first
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Threads, stop_if_abandoned

# Fixed sizes, so that one compilation serves every request.
MAX_CAPS = 8
_POINTS = 12
_SOLVES = 256


class Averages(NamedTuple):
    """Means per quarter, for each replication at each target.

    Attributes:
        loss: The loss under each cap. A failed quarter is charged the cap, so with no cap it makes
            the loss infinite.
        capped: The share of quarters whose loss is over each cap.
        at_bound: The share of quarters at the bound.
        failed: The share of quarters with no solution.
        inflation: In percent a year. A failed quarter counts as on target.
        surplus: The quarters' mean importance weight less 1, which is zero in expectation.
    """

    loss: Float[np.ndarray, "replication target cap"]
    capped: Float[np.ndarray, "replication target cap"]
    at_bound: Float[np.ndarray, "replication target"]
    failed: Float[np.ndarray, "replication target"]
    inflation: Float[np.ndarray, "replication target"]
    surplus: Float[np.ndarray, "replication target"]


@dataclass(frozen=True)
class Batch:
    """Replications to simulate at each target. Those with the same index share their shocks."""

    model: Model
    welfare: Welfare
    caps: tuple[float, ...]
    seed: int
    quarters: int
    indices: Int[np.ndarray, " replication"]
    points: Float[np.ndarray, "replication target parameter"]
    guide: np.ndarray | None  # the parameters that set the shocks' tilt; None for plain sampling

    def key(self) -> str:
        """A hash that is equal for batches that must give equal results."""
        digest = hashlib.sha256(repr((self.model.hash, self.welfare, self.caps)).encode())
        digest.update(repr((self.seed, self.quarters, self.points.shape)).encode())
        for array in (self.indices, self.points, self.guide):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()


def statuses(model: Model, rows: Float[np.ndarray, "*row parameter"]) -> Int[np.ndarray, "*row"]:
    """The solver's status for each row of parameters."""
    flat = rows.reshape(-1, rows.shape[-1])
    parts = [flat[start : start + _SOLVES] for start in range(0, len(flat), _SOLVES)]

    def solve(part: np.ndarray) -> np.ndarray:
        return np.asarray(_statuses(model, _pad(part, _SOLVES), len(part)))[: len(part)]

    found = (map if len(parts) < 2 else Threads().map)(solve, parts)
    return np.concatenate([np.empty(0, int), *found]).reshape(rows.shape[:-1])


def run_batch(batch: Batch) -> Averages:
    """Simulate a batch. Its averages are NaN at a point with no unique stable solution."""
    model, welfare = batch.model, batch.welfare
    buffers = streams.empty_chunk(len(model.shocks))
    caps = _pad(np.array(batch.caps), MAX_CAPS)

    def advance(points: np.ndarray, states: np.ndarray, length: int) -> _ChunkResult:
        parts = []
        for start in range(0, len(points), _POINTS):
            rows, begun = points[start : start + _POINTS], states[start : start + _POINTS]
            settings = welfare.elb, welfare.iterations, caps, buffers, length
            padded = _pad(rows, _POINTS), _pad(begun, _POINTS)
            done = _advance(model, welfare.horizon, padded, len(rows), settings)
            parts.append([np.asarray(array)[: len(rows)] for array in done])
        return _ChunkResult(*map(np.concatenate, zip(*parts, strict=True)))

    steady, tilts = np.zeros((batch.points.shape[1], len(model.variables))), None
    if batch.guide is not None:
        tilts = streams.tilts_towards_bound(advance(batch.guide[None], steady, 0).responses[0])
    means, surpluses = [], []
    for index, points in zip(batch.indices.tolist(), batch.points, strict=True):
        generator, span = stream(batch.seed, "shocks", index), (welfare.burn_in, batch.quarters)
        states, sums, counted, weight = steady, np.zeros(()), 0.0, 0.0
        for chunk in (
            streams.plain_chunks(generator, len(model.shocks), *span)
            if tilts is None
            else streams.tilted_chunks(generator, tilts, *span)
        ):
            stop_if_abandoned()
            for buffer, part in zip(buffers, chunk, strict=True):
                buffer[: len(part)] = part
            states, more, _ = advance(points, states, len(chunk.shocks))
            sums, counted = sums + more, counted + chunk.counted
            weight += chunk.weights.sum()
        means.append(sums / counted)
        surpluses.append(np.full(len(points), weight / counted - 1))
    to_annual = model.series[model.require_loss().inflation_series].scale
    return _as_averages(np.array(means), np.array(surpluses), np.array(batch.caps), to_annual)


class _ChunkResult(NamedTuple):
    """What simulating one chunk of shocks gives, at one point of the grid or at each of several.

    Attributes:
        states: The states at its end, padded to the number of variables.
        sums: Three rows: the loss under each cap, the quarters over each cap, and the other terms.
        responses: The response of the expected policy rate to each shock.
    """

    states: Float[np.ndarray, "*point variable"]
    sums: Float[np.ndarray, "*point 3 cap"]
    responses: Float[np.ndarray, "*point horizon shock"]


def _as_averages(
    means: np.ndarray, surplus: np.ndarray, caps: np.ndarray, to_annual: float
) -> Averages:
    loss, capped = means[..., 0, : len(caps)], means[..., 1, : len(caps)]
    at_bound, failed, inflation_gap, target, plain_loss, plain_failed = np.moveaxis(
        means[..., 2, :6], -1, 0
    )
    # With no cap a replication is judged by whether it fails, so branches have no part in it.
    uncapped = np.where(plain_failed > 0, np.inf, plain_loss)
    charged = loss + np.where(np.isinf(caps), 0.0, caps) * failed[..., None]
    loss = np.where(np.isinf(caps), uncapped[..., None], charged)
    return Averages(loss, capped, at_bound, failed, to_annual * (target + inflation_gap), surplus)


def _pad(array: np.ndarray, size: int) -> np.ndarray:
    padded = np.zeros((size, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded


@compiled("model")
def _statuses(model: Model, rows: Array, count: int) -> Array:
    def status(row: Array) -> Array:
        return model.solved(model.as_values(row))[2].status

    return map_first(fused(status), rows, count)


@compiled("model", "horizon")
def _advance(
    model: Model, horizon: int, points: tuple, count: int, settings: tuple
) -> _ChunkResult:
    inflation = model.require_loss().inflation_series

    @fused
    def one(settings: tuple, point: tuple[Array, Array]) -> _ChunkResult:
        (elb, iterations, caps, chunk, length), (row, states) = settings, point
        lookahead, status = plan(model, row, elb, horizon=horizon, shown=(inflation,))
        solved, start = status == Status.SOLVED, states[: lookahead.state_count]
        end, sums = _sum(lookahead, start, chunk, solved * length, iterations, caps)
        return _ChunkResult._make(
            (
                jnp.pad(end, (0, len(states) - len(end))),
                jnp.where(solved, sums, jnp.nan),
                jnp.where(solved, lookahead.free.on_shocks[:, lookahead.head :].T, 0.0),
            )
        )

    return map_first(partial(one, settings), points, count)


def _sum(
    lookahead: Lookahead,
    start: Array,
    chunk: Any,
    length: Array,
    iterations: Array,
    caps: Array,
) -> tuple[Array, Array]:
    target = lookahead.free.steady[lookahead.state_count]

    def add(sums: tuple, t: Array, outcome: bound.Outcome) -> tuple:
        weight, plain = bound.row(chunk.weights, t), bound.row(chunk.plain_weights, t)
        loss = jnp.where(outcome.failed, 0.0, (outcome.series[1:] ** 2).sum())
        shared = outcome.at_bound, outcome.failed, outcome.series[0] - target
        terms = (
            weight * jnp.minimum(loss, caps),
            weight * (loss > caps),
            *(weight * term for term in shared),
            *(plain * term for term in (target, loss, outcome.failed)),
        )
        return tuple(total + term for total, term in zip(sums, terms, strict=True))

    empty = (jnp.zeros(MAX_CAPS),) * 2 + (jnp.zeros(()),) * 6
    end, (loss, capped, *scalars) = bound.simulate(
        lookahead, start, chunk.shocks, chunk.branches, length, iterations, add, empty
    )
    return end, jnp.stack([loss, capped, jnp.pad(jnp.stack(scalars), (0, MAX_CAPS - len(scalars)))])
