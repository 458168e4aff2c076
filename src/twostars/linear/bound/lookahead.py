"""What a quarter's solution at the lower bound needs, worked out once for each set of parameters.

The bound is imposed by anticipated additions a ≥ 0 to the rate. Everything of interest is linear
in last quarter's states, this quarter's shocks and those additions, and is kept in one *outcome*
vector: [the new states, the series, padding | the notional rate over the bound, `horizon` long].
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from twostars.linear.algebra import linear_solve, product
from twostars.linear.equations import Readout, System, rows
from twostars.linear.solve.doubling import SaddlePath, state_space

_LANES = 8  # float64 values in a vector register
_KNOTS = 16


class Affine(NamedTuple):
    """An affine function of the states and the shocks: steady + s_ on_states + ε on_shocks."""

    steady: Float[Array, " outcome"]
    on_states: Float[Array, "state outcome"]
    on_shocks: Float[Array, "shock outcome"]

    def at(self, states: Array, shocks: Array) -> Array:
        # Only the states wait on the quarter before, so their terms come last, in two short sums.
        known = self.steady + sum(map(jnp.multiply, shocks, self.on_shocks))
        terms = list(map(jnp.multiply, states, self.on_states))
        return known + sum(terms[::2]) + sum(terms[1::2])


class Channels(NamedTuple):
    """Where unconventional policy acts, to deliver a share of the cut that the bound prevents."""

    equations: tuple[str, ...] = ()  # the equations that see the current rate less that share
    # (equation, variable) for each variable that only renames the rate, or an earlier alias.
    aliases: tuple[tuple[str, str], ...] = ()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lookahead:
    """A quarter's outcome is free(s_, ε) + a on_additions, where `free` ignores the bound.

    `screen` is `free` with the rate's path cut down to a few quarters, the knots. The path never
    lies more than |s| slack under the lowest knot, so the knots alone can usually prove that the
    bound will not bind.
    """

    free: Affine
    on_additions: Float[Array, "horizon outcome"]
    on_lasting: Float[Array, " outcome"]  # an addition in every quarter, past the horizon too
    screen: Affine
    slack: Float[Array, " state"]
    series: tuple[str, ...] = field(metadata={"static": True})

    @property
    def series_count(self) -> int:
        return len(self.series)

    @property
    def state_count(self) -> int:
        return self.slack.shape[-1]

    @property
    def horizon(self) -> int:
        return self.on_additions.shape[-2]

    @property
    def head(self) -> int:
        """Where the notional rate's path starts in an outcome."""
        return self.on_additions.shape[-1] - self.horizon


def look_ahead(
    system: System,
    solution: SaddlePath,
    series: Readout,
    *,
    equation: str,
    rate: str,
    room: Array,
    horizon: int,
    channels: Channels,
    unconventional: Array | float,
) -> Lookahead:
    """Work out how a quarter's outcome responds to the states, the shocks and expected additions.

    The additions are anticipated shocks to the policy rule, as in Laséen and Svensson (2011).

    Args:
        system: The linear model.
        solution: Its solution away from the bound.
        series: The series that an outcome holds.
        equation: The equation that sets the rate to the notional rate.
        rate: That rate's variable.
        room: Its steady state less the bound.
        horizon: How many quarters agents look ahead.
        channels: The equations that see the rate less `unconventional` times the addition.
        unconventional: The share of the cut that the bound prevents which other tools deliver.
    """
    place = system.variables.index(rate)
    count, shown = len(system.states), len(series.names)
    transition = rows(solution.transition, system.states)

    def orbit(first: Array, matrix: Array) -> Array:
        return lax.scan(lambda v, _: (product(v, matrix), v), first, length=horizon - 1)[1]

    # Row h: how the states now move the rate h + 1 quarters ahead.
    reach = orbit(solution.transition[place], transition)
    # Row j: how an addition j quarters ahead moves every variable now.
    at_once = product(
        solution.multiplier, addition(system, equation, rate, channels, unconventional)
    )
    first, onward = rows(at_once, system.forwards), rows(solution.foresight, system.forwards)
    ever = linear_solve(jnp.eye(len(onward)) - onward, first[:, None])[:, 0]
    news = jnp.vstack([at_once, product(orbit(first, onward.T), solution.foresight.T)])
    lasting = at_once + product(solution.foresight, ever)

    space = state_space(solution, series)
    causes = jnp.vstack([solution.transition.T, solution.impact.T, news])
    states = rows(causes.T, system.states).T
    values = jnp.vstack(
        [space.transition[:shown].T, space.impact[:shown].T, product(news, series.now.T)]
    )
    paths = jnp.hstack([causes[:, place, None], product(states, reach.T)])

    def delay(path: Array, first_round: Array) -> tuple[Array, Array]:
        # Next quarter, news of j quarters ahead is news of j - 1 quarters ahead.
        path = first_round + jnp.pad(path[:-1], (1, 0))
        return path, path

    _, rates = lax.scan(delay, jnp.zeros(horizon), paths[-horizon:])
    paths = jnp.vstack([paths[:-horizon], rates - jnp.eye(horizon)])  # notional = rate - addition

    padding = -(count + shown) % _LANES
    table = jnp.hstack([states, values, jnp.zeros((len(causes), padding)), paths])
    steady = [jnp.zeros(count), series.constant, jnp.zeros(padding), jnp.full(horizon, room)]
    free = Affine(jnp.concatenate(steady), table[:count], table[count:-horizon])

    moved = rows(lasting, system.states)
    notional = jnp.cumsum(jnp.append(lasting[place], product(reach, moved))) - 1
    on_lasting = jnp.hstack([moved, product(series.now, lasting), jnp.zeros(padding), notional])

    head = count + shown + padding
    knots, between = _knots(horizon)
    kept = [*range(head), *(head + knots)]
    screen = Affine(*(rows(part.T, kept).T for part in free))
    slack = jnp.abs(reach - product(between, rows(reach, list(knots[1:] - 1)))).max(axis=0)
    return Lookahead(free, table[-horizon:], on_lasting, screen, slack, series.names)


def addition(
    system: System, equation: str, rate: str, channels: Channels, unconventional: Array | float
) -> Float[Array, " equation"]:
    """What holding the rate a unit over the notional one adds to each equation's right side."""
    # These are the slopes of the rate and of each alias, in the rate.
    slopes: dict[int, Array | float] = {system.variables.index(rate): 1.0}
    rule = system.equations.index(equation)
    units = np.eye(len(system.equations))
    direct = units[rule] * system.now[rule, system.variables.index(rate)]

    def on_rate(row: int) -> Array:
        return jnp.asarray(sum(system.now[row, place] * slope for place, slope in slopes.items()))

    for tie, alias in channels.aliases:
        row, place = system.equations.index(tie), system.variables.index(alias)
        own = system.now[row, place]  # A calibration may cut the tie, with a coefficient of zero.
        slopes[place] = -on_rate(row) / jnp.where(own == 0, jnp.inf, own)
    reached = map(system.equations.index, channels.equations)
    return direct + unconventional * sum(units[row] * on_rate(row) for row in reached)


def _knots(horizon: int) -> tuple[np.ndarray, Array]:
    """Quarter 0 and quarters ever further apart, and the weights that interpolate 1, 2, ..."""
    count = min(_KNOTS, horizon) - 1
    later = np.maximum(np.geomspace(1, horizon - 1, count).round(), np.arange(1, count + 1))
    weights = [np.interp(np.arange(1, horizon), later, unit) for unit in np.eye(count)]
    return np.append(0, later).astype(int), jnp.array(weights).T
