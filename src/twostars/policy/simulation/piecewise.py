"""The piecewise-linear simulator: each quarter's shocks are a surprise, and agents expect no more.

This is OccBin's solution (Guerrieri and Iacoviello, 2015). A search needs only means, so one
compiled kernel runs many targets on one stream of shocks and adds them up, with no path kept.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float

from twostars.linear.bound import occbin
from twostars.linear.bound.lookahead import Lookahead
from twostars.linear.loops import take
from twostars.linear.solve.doubling import Status
from twostars.model.bounded import plan
from twostars.model.model import Model
from twostars.model.parts import Loss, Values
from twostars.policy.simulation import shocks as streams
from twostars.policy.simulation.simulator import (
    Averages,
    Batch,
    Simulator,
    Welfare,
    run_batch,
    statuses,
)
from twostars.runtime.compiled import compiled, fused, map_first, padded
from twostars.runtime.limits import require_memory
from twostars.runtime.workers import side_by_side, stop_if_abandoned

# Fixed sizes, so that one compilation serves every request.
_TARGETS = 12
_CAPS = 8  # Fewer are repeated.
_PATH_CHUNK = 4096


class Piecewise(Simulator):
    method = "piecewise"
    tilts_shocks = True

    def path(
        self,
        values: Values,
        shocks: Float[np.ndarray, "quarter shock"],
        start: Float[np.ndarray, " state"] | None = None,
    ) -> pd.DataFrame:
        """After a failed quarter it restarts from the steady state. `start` replaces the first."""
        length = f"A path of {len(shocks):,} quarters"
        require_memory(400 * len(shocks), length, "Give fewer shocks.")
        lookahead = self._plan(values)
        states = np.zeros(lookahead.state_count) if start is None else np.asarray(start, float)
        parts = [np.empty((0, lookahead.series_count + 2))]
        for begin in range(0, len(shocks), _PATH_CHUNK):
            part = shocks[begin : begin + _PATH_CHUNK]
            inputs = states, padded(part, _PATH_CHUNK), len(part)
            states, rows = map(np.asarray, _trace(lookahead, *inputs, self.welfare.iterations))
            parts.append(rows[: len(part)])

        columns, marks = np.hsplit(np.concatenate(parts), [-2])
        return self._table(values, columns, *(marks.T > 0))

    def averages(self, batch: Batch) -> Averages:
        model = self.model
        buffers, caps = streams.empty_chunk(len(model.shocks)), np.resize(batch.caps, _CAPS)

        def advance(points: np.ndarray, states: np.ndarray, length: int) -> _ChunkResult:
            parts = []
            for start in range(0, len(points), _TARGETS):
                rows, begun = points[start : start + _TARGETS], states[start : start + _TARGETS]
                settings = self.welfare.elb, self.welfare.iterations, caps, buffers, length
                inputs = padded(rows, _TARGETS), padded(begun, _TARGETS)
                done = _advance(model, self.welfare.horizon, inputs, len(rows), settings)
                parts.append([np.asarray(array)[: len(rows)] for array in done])
            return _ChunkResult(*map(np.concatenate, zip(*parts, strict=True)))

        steady, guide = np.zeros((batch.points.shape[1], len(model.variables))), None
        if batch.guide is not None:
            linear = advance(batch.guide[None], steady, 0)
            guide = streams.Guide.of(linear.responses[0], linear.motion[0])

        means, targets, surpluses = [], [], []
        for index, points in zip(batch.indices.tolist(), batch.points, strict=True):
            start, chunks, counted = streams.replication(
                batch.seed, index, len(model.shocks), guide, self.welfare.burn_in, batch.quarters
            )
            states, sums, weight = steady.copy(), np.zeros(()), 0.0
            states[:, : len(start)] = start
            for chunk in chunks:
                stop_if_abandoned()
                for buffer, part in zip(buffers, chunk, strict=True):
                    buffer[: len(part)] = part
                states, more, target, *_ = advance(points, states, len(chunk.shocks))
                sums, weight = sums + more, weight + chunk.weights.sum()
            means.append(sums / counted)
            targets.append(target)
            surpluses.append(np.full(len(points), weight / counted - 1))

        loss, capped, others = np.moveaxis(np.array(means), -2, 0)
        loss, capped = loss[..., : len(batch.caps)], capped[..., : len(batch.caps)]
        at_bound, failed, inflation_gap, *rate = np.moveaxis(others[..., :5], -1, 0)
        loss = loss + np.where(failed[..., None] > 0, batch.caps, 0.0) * failed[..., None]
        to_annual = model.series[model.require_stars().inflation_series].scale
        inflation = to_annual * (np.array(targets) + inflation_gap)
        return Averages._make(
            (loss, capped, at_bound, failed, inflation, *rate, np.array(surpluses))
        )

    def warm_up(self) -> None:
        _compile_kernels(self.model, self.welfare.horizon)


_trace = compiled()(fused(occbin.trace))


@lru_cache(maxsize=64)
def _compile_kernels(model: Model, horizon: int) -> None:
    """Compile both of a search's kernels at once, where it would wait for each in turn."""
    row = np.zeros((1, len(model.parameters)))
    empty = Batch(model, Welfare(horizon=horizon), (1.0,), 0, 1, np.arange(1), row[None], None)
    jobs: list[Callable[[], object]] = [partial(run_batch, empty), partial(statuses, model, row)]
    side_by_side(*jobs)


class _ChunkResult(NamedTuple):
    """What simulating one chunk of shocks gives, at one target or at each of several.

    Attributes:
        states: The states at its end, padded to the number of variables.
        sums: Three rows: the loss under each cap, the quarters over each cap, and the other sums.
        target: Inflation in the steady state.
        responses: The response of the expected policy rate to each shock.
        motion: Away from the bound, that of the states to each state and then to each shock.
    """

    states: Float[np.ndarray, "*point variable"]
    sums: Float[np.ndarray, "*point 3 cap"]
    target: Float[np.ndarray, "*point"]
    responses: Float[np.ndarray, "*point horizon shock"]
    motion: Float[np.ndarray, "*point state+shock state"]


@compiled("model", "horizon")
def _advance(
    model: Model, horizon: int, points: tuple, count: int, settings: tuple
) -> _ChunkResult:
    shown = model.require_stars().inflation_series, model.require_bound().series

    @fused
    def one(settings: tuple, point: tuple[Array, Array]) -> _ChunkResult:
        (elb, iterations, caps, chunk, length), (row, states) = settings, point
        lookahead, status = plan(model, row, elb, horizon=horizon, shown=shown)
        solved, start = status == Status.SOLVED, states[: lookahead.state_count]
        end, sums = _sum_chunk(
            lookahead, model.require_loss(), start, chunk, solved * length, iterations, caps
        )
        free = lookahead.free
        motion = jnp.vstack([free.on_states, free.on_shocks])
        return _ChunkResult._make(
            (
                # With no states that argument would go unused, and XLA would abort.
                jnp.concatenate([end, 0 * states[len(end) :]]),
                jnp.where(solved, sums, jnp.nan),
                free.steady[lookahead.state_count],
                jnp.where(solved, free.on_shocks[:, lookahead.head :].T, 0.0),
                jnp.where(solved, motion[:, : lookahead.state_count], 0.0),
            )
        )

    return map_first(partial(one, settings), points, count)


class _Sums(NamedTuple):
    """Weighted sums over the quarters so far. Gaps are from the steady state."""

    loss: Float[Array, " cap"]
    capped: Float[Array, " cap"]
    calm_loss: Array  # of the quarters that are under every cap, which `loss` leaves out
    at_bound: Array
    failed: Array
    inflation_gap: Array
    rate_gap: Array
    rate_square: Array


def _sum_chunk(
    lookahead: Lookahead,
    loss: Loss,
    start: Array,
    chunk: streams.Chunk,
    length: Array,
    iterations: Array,
    caps: Array,
) -> tuple[Float[Array, " state"], Float[Array, "3 cap"]]:
    """The last states, and the sums of `_ChunkResult` over the chunk's first `length` quarters.

    The look-ahead's series are inflation, the policy rate, and then the terms of the loss.
    """
    shocks, branches, weights = map(jnp.asarray, chunk)
    steady, least_cap = lookahead.free.steady[lookahead.state_count :], caps.min()
    target, steady_rate = steady[0], steady[1]

    def loss_of(series: Array) -> Array:
        return loss.total(series[2:])

    def add_gaps(sums: _Sums, weight: Array, series: Array) -> _Sums:
        inflation_gap, rate_gap = series[0] - target, series[1] - steady_rate
        return sums._replace(
            inflation_gap=sums.inflation_gap + weight * inflation_gap,
            rate_gap=sums.rate_gap + weight * rate_gap,
            rate_square=sums.rate_square + weight * rate_gap**2,
        )

    def add_calm(sums: _Sums, t: Array, series: Array) -> _Sums:
        weight = take(weights, t)
        sums = sums._replace(calm_loss=sums.calm_loss + weight * loss_of(series))
        return add_gaps(sums, weight, series)

    def add(sums: _Sums, t: Array, outcome: occbin.Outcome) -> _Sums:
        weight, own = take(weights, t), jnp.where(outcome.failed, 0.0, loss_of(outcome.series))
        return add_gaps(sums, weight, outcome.series)._replace(
            loss=sums.loss + weight * jnp.minimum(own, caps),
            capped=sums.capped + weight * (own > caps),
            at_bound=sums.at_bound + weight * outcome.at_bound,
            failed=sums.failed + weight * outcome.failed,
        )

    empty = _Sums(*(jnp.zeros(_CAPS),) * 2, *(jnp.zeros(()),) * 6)
    recorder = occbin.Recorder(empty, add, add_calm, lambda series: loss_of(series) <= least_cap)
    end, (total, capped, calm_loss, *others) = occbin.simulate(
        lookahead, start, shocks, branches, length, iterations, recorder
    )
    scalars = jnp.pad(jnp.stack(others), (0, _CAPS - len(others)))
    return end, jnp.stack([total + calm_loss, capped, scalars])
