"""What the compiled simulation adds up over a chunk of quarters."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from twostars.linear import bound
from twostars.linear.lookahead import Lookahead
from twostars.linear.loops import take
from twostars.policy.shocks import Chunk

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

    def add(sums: _Sums, t: Array, outcome: bound.Outcome) -> _Sums:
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
    recorder = bound.Recorder(empty, add, add_calm, lambda series: loss_of(series) <= least_cap)
    end, (loss, capped, calm_loss, *others) = bound.simulate(
        lookahead, start, shocks, branches, length, iterations, recorder
    )
    scalars = jnp.stack(others)
    return end, jnp.stack(
        [loss + calm_loss, capped, jnp.pad(scalars, (0, MAX_CAPS - len(scalars)))]
    )
