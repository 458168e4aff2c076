"""One path under the lower bound, quarter by quarter.

The compiled welfare simulation: many grid points on one stream of shocks, with no path kept.

What the compiled simulation adds up over a chunk of quarters.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float, Int

from twostars.errors import TwostarsError
from twostars.linear.bound import occbin
from twostars.linear.bound.lookahead import Lookahead
from twostars.linear.loops import take
from twostars.linear.solve.doubling import Status
from twostars.model.bounded import BoundSettings, path_plan, plan
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.policy.settings import Welfare
from twostars.policy.simulation import shocks as streams
from twostars.policy.simulation.shocks import Chunk
from twostars.runtime.compiled import compiled, fused, map_first, padded
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Threads, side_by_side, stop_if_abandoned

MAX_CAPS = 8  # Fewer are repeated, so that one compilation serves every request.


class _Sums(NamedTuple):
    """Weighted sums over the quarters so far."""

    loss: Float[Array, " cap"]
    capped: Float[Array, " cap"]
    calm_loss: Array  # which is under every cap, and is not in `loss`
    at_bound: Array
    failed: Array
    inflation_gap: Array


def sum_chunk(
    lookahead: Lookahead,
    start: Array,
    chunk: Chunk,
    length: Array,
    iterations: Array,
    caps: Array,
) -> tuple[Float[Array, " state"], Float[Array, "3 cap"]]:
    """The last states, and three rows of sums over the chunk's first `length` quarters.

    They are the loss under each cap; the quarters over each cap; and the quarters at the bound,
    those that failed, and inflation's gap from its target.
    """
    shocks, branches, weights = map(jnp.asarray, chunk)
    target, least_cap = lookahead.free.steady[lookahead.state_count], caps.min()

    def loss_of(series: Array) -> Array:
        return (series[1:] ** 2).sum()

    def add_calm(sums: _Sums, t: Array, series: Array) -> _Sums:
        weight, loss = take(weights, t), loss_of(series)
        return sums._replace(
            calm_loss=sums.calm_loss + weight * loss,
            inflation_gap=sums.inflation_gap + weight * (series[0] - target),
        )

    def add(sums: _Sums, t: Array, outcome: occbin.Outcome) -> _Sums:
        weight = take(weights, t)
        loss = jnp.where(outcome.failed, 0.0, loss_of(outcome.series))
        return _Sums(
            sums.loss + weight * jnp.minimum(loss, caps),
            sums.capped + weight * (loss > caps),
            sums.calm_loss,
            sums.at_bound + weight * outcome.at_bound,
            sums.failed + weight * outcome.failed,
            sums.inflation_gap + weight * (outcome.series[0] - target),
        )

    empty = _Sums(*(jnp.zeros(MAX_CAPS),) * 2, *(jnp.zeros(()),) * 4)
    recorder = occbin.Recorder(empty, add, add_calm, lambda series: loss_of(series) <= least_cap)
    end, (loss, capped, calm_loss, *others) = occbin.simulate(
        lookahead, start, shocks, branches, length, iterations, recorder
    )
    scalars = jnp.stack(others)
    return end, jnp.stack(
        [loss + calm_loss, capped, jnp.pad(scalars, (0, MAX_CAPS - len(scalars)))]
    )


# Fixed sizes, so that one compilation serves every request.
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
        return np.asarray(_statuses(model, padded(part, _SOLVES), len(part)))[: len(part)]

    found = (map if len(parts) < 2 else Threads().map)(solve, parts)
    return np.concatenate([np.empty(0, int), *found]).reshape(rows.shape[:-1])


@lru_cache(maxsize=64)
def compile_kernels(model: Model, horizon: int) -> None:
    """Compile both of a search's kernels at once, where it would wait for each in turn."""
    row = np.zeros((1, len(model.parameters)))
    empty = Batch(model, Welfare(horizon=horizon), (1.0,), 0, 1, np.arange(1), row[None], None)
    jobs: list[Callable[[], object]] = [partial(run_batch, empty), partial(statuses, model, row)]
    side_by_side(*jobs)


def run_batch(batch: Batch) -> Averages:
    """Simulate a batch. Its averages are NaN at a point with no unique stable solution."""
    model, welfare = batch.model, batch.welfare
    buffers = streams.empty_chunk(len(model.shocks))
    caps = np.resize(batch.caps, MAX_CAPS)

    def advance(points: np.ndarray, states: np.ndarray, length: int) -> _ChunkResult:
        parts = []
        for start in range(0, len(points), _POINTS):
            rows, begun = points[start : start + _POINTS], states[start : start + _POINTS]
            settings = welfare.elb, welfare.iterations, caps, buffers, length
            inputs = padded(rows, _POINTS), padded(begun, _POINTS)
            done = _advance(model, welfare.horizon, inputs, len(rows), settings)
            parts.append([np.asarray(array)[: len(rows)] for array in done])
        return _ChunkResult(*map(np.concatenate, zip(*parts, strict=True)))

    steady, tilts = np.zeros((batch.points.shape[1], len(model.variables))), None
    counted, span = batch.quarters, (welfare.burn_in, batch.quarters)
    if batch.guide is not None:
        guide = advance(batch.guide[None], steady, 0)
        tilts = streams.tilts_towards_bound(guide.responses[0])
        spread = streams.stationary_spread(guide.motion[0])
        counted = streams.whole_stretches(batch.quarters)
    means, targets, surpluses = [], [], []
    for index, points in zip(batch.indices.tolist(), batch.points, strict=True):
        generator = stream(batch.seed, "shocks", index)
        states, sums, weight = steady.copy(), np.zeros(()), 0.0
        if tilts is None:
            chunks = streams.plain_chunks(generator, len(model.shocks), *span)
        else:
            # These paths are short, so from the steady state a slow shock would vary too little.
            states[:, : len(spread)] = spread @ generator.standard_normal(len(spread))
            chunks = streams.tilted_chunks(generator, tilts, *span)
        for chunk in chunks:
            stop_if_abandoned()
            for buffer, part in zip(buffers, chunk, strict=True):
                buffer[: len(part)] = part
            states, more, target, *_ = advance(points, states, len(chunk.shocks))
            sums, weight = sums + more, weight + chunk.weights.sum()
        means.append(sums / counted)
        targets.append(target)
        surpluses.append(np.full(len(points), weight / counted - 1))
    to_annual = model.series[model.require_loss().inflation_series].scale
    return _as_averages(
        np.array(means), np.array(targets), np.array(surpluses), np.array(batch.caps), to_annual
    )


class _ChunkResult(NamedTuple):
    """What simulating one chunk of shocks gives, at one point of the grid or at each of several.

    Attributes:
        states: The states at its end, padded to the number of variables.
        sums: Three rows: the loss under each cap, the quarters over each cap, and the other terms.
        target: Inflation in the steady state.
        responses: The response of the expected policy rate to each shock.
        motion: Away from the bound, that of the states to each state and then to each shock.
    """

    states: Float[np.ndarray, "*point variable"]
    sums: Float[np.ndarray, "*point 3 cap"]
    target: Float[np.ndarray, "*point"]
    responses: Float[np.ndarray, "*point horizon shock"]
    motion: Float[np.ndarray, "*point state+shock state"]


def _as_averages(
    means: np.ndarray, target: np.ndarray, surplus: np.ndarray, caps: np.ndarray, to_annual: float
) -> Averages:
    loss, capped = means[..., 0, : len(caps)], means[..., 1, : len(caps)]
    at_bound, failed, inflation_gap = np.moveaxis(means[..., 2, :3], -1, 0)
    loss = loss + np.where(failed[..., None] > 0, caps, 0.0) * failed[..., None]
    return Averages(loss, capped, at_bound, failed, to_annual * (target + inflation_gap), surplus)


@compiled("model", kept=True)
def _statuses(model: Model, rows: Array, count: int) -> Array:
    def status(row: Array) -> Array:
        return model.solved(model.as_values(row))[2].status

    return map_first(fused(status), rows, count)


@compiled("model", "horizon", kept=True)
def _advance(
    model: Model, horizon: int, points: tuple, count: int, settings: tuple
) -> _ChunkResult:
    inflation = model.require_loss().inflation_series

    @fused
    def one(settings: tuple, point: tuple[Array, Array]) -> _ChunkResult:
        (elb, iterations, caps, chunk, length), (row, states) = settings, point
        lookahead, status = plan(model, row, elb, horizon=horizon, shown=(inflation,))
        solved, start = status == Status.SOLVED, states[: lookahead.state_count]
        end, sums = sum_chunk(lookahead, start, chunk, solved * length, iterations, caps)
        free = lookahead.free
        motion = jnp.vstack([free.on_states, free.on_shocks])
        return _ChunkResult._make(
            (
                jnp.pad(end, (0, len(states) - len(end))),
                jnp.where(solved, sums, jnp.nan),
                free.steady[lookahead.state_count],
                jnp.where(solved, free.on_shocks[:, lookahead.head :].T, 0.0),
                jnp.where(solved, motion[:, : lookahead.state_count], 0.0),
            )
        )

    return map_first(partial(one, settings), points, count)


_CHUNK = 4096


def simulate_path(
    model: Model,
    values: Values,
    shocks: Float[np.ndarray, "quarter shock"],
    settings: BoundSettings,
    start: Float[np.ndarray, " state"] | None = None,
) -> pd.DataFrame:
    """Simulate one path under the lower bound.

    Args:
        model: A model with a bound.
        values: Every parameter, by name.
        shocks: The shocks, in standard deviations.
        settings: The bound, and the limits of the search for each quarter's spell.
        start: The states before the first quarter. By default they are at the steady state.

    Returns:
        A row for each quarter, with the model's series, `at_bound`, `failed` and any uncapped
        `loss`. A failed quarter has no values, and the path restarts from the steady state.
    """
    require_memory(400 * len(shocks), f"A path of {len(shocks):,} quarters", "Give fewer shocks.")
    rate, loss = model.require_bound(), model.loss
    lookahead, status = path_plan(model, model.as_rows(values), settings.elb, settings.horizon)
    if int(status) != Status.SOLVED:
        where = f"At a target of {loss.target(values):g}%" if loss else "At these parameters"
        raise TwostarsError(
            f"{where} the model {Status(int(status)).meaning}. "
            "Try a lower target, or a rule that responds more to inflation."
        )
    if np.asarray(lookahead.free.steady)[lookahead.head] <= 0:
        steady = "The policy rate's steady state"
        if loss:
            steady = f"r* ({loss.r_star(values):.2f}%) plus the target ({loss.target(values):g}%)"
        raise TwostarsError(
            f"{steady} is at or under the bound ({settings.elb:g}%). Raise the target or lower "
            "the bound."
        )
    states: np.ndarray | Array = (
        np.zeros(lookahead.state_count) if start is None else np.asarray(start, float)
    )
    parts = [np.empty((0, lookahead.series_count + 2))]
    for begin in range(0, len(shocks), _CHUNK):
        part = shocks[begin : begin + _CHUNK]
        padded = np.pad(part, ((0, _CHUNK - len(part)), (0, 0)))
        states, rows = _record(
            lookahead, np.asarray(states), padded, len(part), settings.iterations
        )
        parts.append(np.asarray(rows)[: len(part)])
    table = np.concatenate(parts)
    at_bound, failed = table[:, -2] > 0, table[:, -1] > 0
    table[failed] = np.nan
    names = list(model.series)
    path = pd.DataFrame(table[:, : len(names)], columns=names)
    # Exactly on the bound, where rounding would leave it a hair under.
    path.loc[at_bound & ~failed, rate.series] = float(rate.floor(values, settings.elb))
    path = path.assign(at_bound=at_bound, failed=failed)
    return path.assign(loss=(table[:, len(names) : -2] ** 2).sum(axis=1)) if loss else path


_record = compiled()(fused(occbin.trace))
