"""Simulation of a linear model under a lower bound, whose agents expect more shocks.

The model is linear but for the additions a = max(0, -z) to the rate, where z is the notional rate
over the bound. So its rational-expectations solution is the piecewise-linear one, with each
anticipated addition replaced by its expectation. Given those, the mean of z is exact at every
horizon, and agents need only a law for z around that mean.

They take z to be a normal variable that is stretched where it is under the bound, since the rule
no longer steadies the economy there. The expected addition then has a closed form, and each quarter
is a smooth fixed point, which Newton's method solves. Its unknowns are the expected additions at a
few horizons, the *knots*, with a spline between them and their long-run mean past the last.

Which laws are right is for `equilibria` to find.
"""

import math
from functools import cache, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float
from scipy.interpolate import CubicSpline

from twostars.linear.algebra import product
from twostars.linear.bound.lookahead import Lookahead
from twostars.linear.covariance import lyapunov
from twostars.linear.loops import take, with_row
from twostars.runtime.compiled import compiled, fused, padded

NEAR_KNOTS, _FAR_KNOTS = (0, 1, 2, 4, 7, 12), 2
SHORTEST_HORIZON = 20
_DOUBLINGS = 20  # The long run is 2^20 quarters, and not for ever: a state may have a unit root.
_TOLERANCE = 1e-5  # of a quarter's fixed point, in standard deviations of the notional rate
_CHUNK = 2560
_MILLS = (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0.0)


class Dynamics(NamedTuple):
    """How the states, the series and z at each knot move about their means.

    An outcome holds the three in that order. z and the additions are in units of z's standard
    deviation in the linear model.
    """

    on_states: Float[np.ndarray, "state outcome"]
    on_shocks: Float[np.ndarray, "shock outcome"]
    on_additions: Float[np.ndarray, "knot outcome"]
    spread: Float[np.ndarray, " knot"]  # the linear model's forecast error for z
    responses: Float[np.ndarray, "horizon shock"]  # of z, in the linear model
    multiplier: Float[np.ndarray, ""]  # how far a lasting addition of 1 lowers z in the long run


class Outlook(NamedTuple):
    """`Dynamics`, and the levels about which they move."""

    dynamics: Dynamics
    steady: Float[np.ndarray, " outcome"]
    on_lasting: Float[np.ndarray, " outcome"]  # an addition in every quarter, from this one on
    long_run: Float[np.ndarray, " outcome"]  # the same, once the states have settled
    unit: float  # z's standard deviation in the model's units; infinite if it has a unit root

    @property
    def room(self) -> float:
        """The steady state of z."""
        return float(self.steady[-1])


class Beliefs(NamedTuple):
    """Agents' law for z: a normal variable, times `stretch` where it is negative."""

    mean_addition: float
    width: float  # the normal's standard deviation, over that of the linear model's forecast error
    stretch: Float[np.ndarray, " knot"]


class Path(NamedTuple):
    """A simulated path. A failed quarter has no fixed point, and holds the means."""

    series: Float[np.ndarray, "quarter series"]
    expected: Float[np.ndarray, "quarter knot"]  # the additions; the first is the one that occurs
    notional: Float[np.ndarray, "quarter knot"]  # the mean of z
    chance: Float[np.ndarray, "quarter knot"]  # that the bound binds
    failed: Bool[np.ndarray, " quarter"]
    unsettled: Bool[np.ndarray, " quarter"]  # It failed only in that the iterations ran out.

    @property
    def at_bound(self) -> Bool[np.ndarray, " quarter"]:
        return self.failed | (self.notional[:, 0] < 0)


def knots(horizon: int) -> np.ndarray:
    far = np.geomspace(NEAR_KNOTS[-1], horizon, _FAR_KNOTS + 2)[1:-1]
    return np.append(NEAR_KNOTS, far.round()).astype(int)


@cache
def _spline(horizon: int) -> Float[np.ndarray, "knot horizon"]:
    """Each knot's weight at each horizon, in a cubic spline in log time that ends at zero."""
    nodes = np.log1p(np.append(knots(horizon), horizon))
    return CubicSpline(nodes, np.eye(len(nodes))[:, :-1])(np.log1p(np.arange(horizon))).T


def outlook(plan: Lookahead) -> Outlook:
    """The look-ahead, cut down to the knots."""
    plan, at = jax.device_get(plan), knots(plan.horizon)
    count, head, free = plan.state_count, plan.head, jax.tree.map(np.asarray, plan.free)
    transition, impact = free.on_states[:, :count], free.on_shocks[:, :count]
    on_states, responses = free.on_states[:, head], free.on_shocks[:, head:].T

    variance, later = (
        on_states @ lyapunov(transition.T, impact.T @ impact, n) @ on_states
        + responses[0] @ responses[0]
        for n in (_DOUBLINGS - 1, _DOUBLINGS)
    )
    unit = math.sqrt(variance) or 1.0  # With no shocks, any unit serves.
    settled, power = plan.on_lasting[:count], transition
    for _ in range(_DOUBLINGS):
        settled, power = settled + settled @ power, power @ power

    kept = np.append(np.arange(count + plan.series_count), head + at)
    scale = np.where(kept < head, 1.0, 1 / unit)
    long_run = unit * scale * (plan.on_lasting + settled @ free.on_states)[kept]
    errors = np.sqrt(np.cumsum(np.append(0, (responses**2).sum(axis=1))))
    dynamics = Dynamics(
        scale * free.on_states[:, kept],
        scale * free.on_shocks[:, kept],
        unit * scale * (_spline(plan.horizon) @ plan.on_additions)[:, kept],
        errors[at] / unit,
        responses / unit,
        -long_run[-1],
    )
    levels = scale * free.steady[kept], unit * scale * plan.on_lasting[kept], long_run
    return Outlook(dynamics, *levels, unit if later <= 1.01 * variance else math.inf)


def simulate(
    dynamics: Dynamics,
    centre: Float[np.ndarray, " outcome"],
    beliefs: Beliefs,
    shocks: Float[np.ndarray, "quarter shock"],
    iterations: int,
) -> Path:
    """Simulate from states of zero, where the path also restarts after a failed quarter.

    `centre` is the outcome with no states and no shocks, if every expected addition is at its mean.
    """
    count, size = len(dynamics.on_states), len(dynamics.spread)
    # A forecast with no error is the limit of a narrow law.
    law = beliefs.mean_addition, np.maximum(beliefs.width * dynamics.spread, 1e-9), beliefs.stretch
    states = np.zeros(count)
    table = np.empty((len(shocks), len(centre) - count + 2 * size + 2), order="F")
    for begin in range(0, len(shocks), _CHUNK):
        part = shocks[begin : begin + _CHUNK]
        inputs = states, padded(part, _CHUNK), len(part), iterations
        states, rows = map(np.asarray, _trace(dynamics[:3], centre, law, *inputs))
        table[begin : begin + _CHUNK] = rows[: len(part)]
    *columns, marks = np.hsplit(table, -2 - size * np.arange(3, -1, -1))
    return Path._make([*columns, *(marks.T > 0)])


class _Guess(NamedTuple):
    """Expected additions, and what follows from them."""

    expected: Float[Array, " knot"]
    miss: Float[Array, " knot"]  # the additions that agents would then expect, less these
    chance: Float[Array, " knot"]


@compiled()
@fused
def _trace(
    matrices: tuple, centre: Array, law: tuple, start: Array, shocks: Array, length: int, most: int
) -> tuple[Float[Array, " state"], Float[Array, "quarter column"]]:
    (on_states, on_shocks, on_additions), (mean, width, stretch) = matrices, law
    count, size = len(on_states), len(width)
    # The mean of the normal variable is that of z, plus what the stretch takes off it.
    slack = 1 - 1 / stretch
    feedback = on_additions[:, -size:] + jnp.diag(slack)
    base = centre - mean * on_additions.sum(axis=0)

    def quarter(t: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        states, rows = carry
        free = base + product(states, on_states) + product(take(shocks, t), on_shocks)

        def guess(expected: Array) -> _Guess:
            middle = free[-size:] + product(expected, feedback)
            density, chance = _normal(middle / width)
            implied = stretch * (width * density - middle * chance)
            return _Guess(expected, implied - expected, chance)

        def is_open(carry: tuple[_Guess, Array]) -> Array:
            return (jnp.abs(carry[0].miss).max() > _TOLERANCE) & (carry[1] < most)

        def improve(carry: tuple[_Guess, Array]) -> tuple[_Guess, Array]:
            last, steps = carry
            jacobian = jnp.eye(size) + feedback * (stretch * last.chance)
            return guess(last.expected + _solve_stable(jacobian, last.miss)), steps + 1

        found, _ = lax.while_loop(is_open, improve, (guess(jnp.full(size, mean)), jnp.array(0)))
        failed = ~(jnp.abs(found.miss) <= _TOLERANCE).all()
        expected = jnp.where(failed, mean, found.expected + found.miss)
        outcome = jnp.where(failed, centre, free + product(expected, on_additions))
        chance = jnp.where(failed, 0.0, found.chance)
        marks = failed, failed & jnp.isfinite(found.miss).all()
        row = jnp.hstack([outcome[count:-size], expected, outcome[-size:], chance, *marks])
        return jnp.where(failed, 0.0, outcome[:count]), with_row(rows, t, row)

    rows = jnp.zeros((len(shocks), len(centre) - count + 2 * size + 2))
    return lax.fori_loop(0, length, quarter, (start, rows))


def _normal(x: Array) -> tuple[Array, Array]:
    """The standard normal density at x, and the chance of a value over x.

    The second is good to 1e-7 (Abramowitz and Stegun, 1964, formula 26.2.17), and far cheaper than
    the error function.
    """
    density = jnp.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    t = 1 / (1 + 0.2316419 * jnp.abs(x))
    tail = density * reduce(lambda total, weight: total * t + weight, _MILLS, 0 * t)
    return density, jnp.where(x > 0, tail, 1 - tail)


def _solve_stable(matrix: Float[Array, "n n"], right: Float[Array, " n"]) -> Float[Array, " n"]:
    """Solve x matrix = right by Gauss-Jordan elimination, or give NaN if a pivot is not positive.

    Such a pivot means that a rise in the expected additions would more than justify itself.
    """
    units = jnp.eye(len(right))

    def eliminate(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, right = carry
        row = take(matrix, k)
        multiples = (row - take(units, k)) / jnp.where(take(row, k) > 0, take(row, k), jnp.nan)
        return matrix - jnp.outer(take(matrix, k, 1), multiples), right - take(right, k) * multiples

    return lax.fori_loop(0, len(right), eliminate, (matrix, right))[1]
