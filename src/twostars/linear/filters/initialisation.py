"""How the Kalman filter starts: its belief before any data, and its first periods.

The first belief is the stationary distribution, a wide one, or one that is diffuse along the unit
roots. The first periods are those that only train the filter, and those in which it is still
diffuse. The method for them is the exact diffuse filter, taking one series at a time (Koopman and
Durbin, 2000, "Fast filtering and smoothing for multivariate state space models"). The infinite part
of the covariance is kept as a square root, in which a zero is easier to tell from a small number.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from twostars.linear.algebra import linear_solve, product, stein
from twostars.linear.filters.recursions import COLLINEAR, Belief, Dynamics
from twostars.linear.loops import empty_table, row_at, with_row
from twostars.linear.solve.doubling import StateSpace
from twostars.linear.solve.unit_roots import is_stationary, restricted, unit_root_projector

_WIDE_VARIANCE = 10.0  # Dynare's, under lik_init=2
# A loading on a unit root that is under this share of a series' other loadings is rounding error.
_NEGLIGIBLE = 1e-8


class FirstPeriod(NamedTuple):
    """The first period's series and states: normal with mean zero, plus `diffuse` δ.

    Nothing is known of δ: it is normal, with a variance that goes to infinity.
    """

    covariance: Float[Array, "series+state series+state"]
    diffuse: Float[Array, "series+state direction"]
    unit_roots: Array | int = 0  # the rank of `diffuse`


class Opening(NamedTuple):
    """Where the ordinary filter takes over."""

    periods: Int[Array, ""]  # how many periods have been filtered
    belief: Belief  # after the last of them
    terms: Float[Array, " period"]  # each one's log likelihood, and zero in later periods


class _Joint(NamedTuple):
    """A distribution of one period's series and states, as in `FirstPeriod` but with a mean."""

    mean: Float[Array, " series+state"]
    covariance: Float[Array, "series+state series+state"]
    diffuse: Float[Array, "series+state direction"]


class _Arguments(NamedTuple):
    """The inputs with respect to which the first periods' likelihood is differentiated."""

    dynamics: Dynamics
    first: _Joint
    deviations: Float[Array, "period series"]  # the data less their constants


class _LoopState(NamedTuple):
    period: Array
    belief: _Joint
    hidden: Array  # the number of diffuse directions that the data have not yet revealed
    idle: Array  # the number of complete periods in a row that revealed none
    terms: Array
    history: _Joint  # the belief before each period, for the backward pass


_Saved = tuple[_Arguments, Array, Array, _Joint]


def stationary_covariance(space: StateSpace) -> Float[Array, "state state"]:
    """The states' stationary covariance P, which solves the Lyapunov equation P = T P T' + R R'."""
    observed = len(space.constant)
    transition, impact = space.transition[observed:], space.impact[observed:]
    return stein(transition, transition.T, product(impact, impact.T))


def stationary_part(
    space: StateSpace, expected: bool = True
) -> tuple[StateSpace, Bool[Array, " series"]]:
    """The space with its unit roots taken out, and for each series whether it depends on one.

    A series that depends on none has the same distribution in both spaces. Unless unit roots are
    `expected`, every series is taken to depend on any that there is, which compiles much sooner.
    """
    observed, count = len(space.constant), space.transition.shape[1]

    def unchanged(space: StateSpace) -> tuple[StateSpace, Array]:
        return space, jnp.zeros(observed, bool)

    def reduced(space: StateSpace) -> tuple[StateSpace, Array]:
        projector, _ = unit_root_projector(space.transition[observed:])
        on_states = space.transition[:observed]
        on_unit_roots = jnp.abs(product(on_states, projector)).sum(axis=1)
        on_all = jnp.abs(jnp.hstack([on_states, space.impact[:observed]])).sum(axis=1)
        return _projected_out(space, projector), ~(on_unit_roots <= _NEGLIGIBLE * on_all)

    if not count:
        return unchanged(space)
    stationary = is_stationary(space.transition[observed:])
    if not expected:
        return space, jnp.full(observed, ~stationary)
    return lax.cond(stationary, unchanged, reduced, space)


def stationary_start(space: StateSpace) -> FirstPeriod:
    """The stationary distribution, for a space with no unit root."""
    covariance = _one_period_on(space, stationary_covariance(space))
    return FirstPeriod(covariance, covariance[:, :0])


def wide_start(names: Sequence[str], errors: Float[Array, "series+state error"]) -> FirstPeriod:
    """Dynare's lik_init=2: each variable is independent of the others, with a variance of 10.

    `names` are those of the series and then of the states. A name in both is one variable.
    """
    same = np.array([[first == second for first in names] for second in names])
    covariance = _WIDE_VARIANCE * same + product(errors, errors.T)
    return FirstPeriod(covariance, covariance[:, :0])


def diffuse_start(space: StateSpace) -> FirstPeriod:
    """Nothing is known along the unit roots, and the rest has its stationary distribution.

    The scale of δ sets the likelihood's constant. As in Dynare, δ holds orthonormal coordinates of
    the first period's states, of which only those count that move something a period later.
    """
    observed, count = len(space.constant), space.transition.shape[1]
    if not count:
        return stationary_start(space)
    transition = space.transition[observed:]
    projector, unit_roots = unit_root_projector(transition)
    counted = jnp.eye(count) * (jnp.abs(space.transition).max(axis=0) >= 1e-10)
    in_first_period = linear_solve(restricted(counted, projector), product(projector, counted))
    before_it = linear_solve(restricted(transition, projector), in_first_period)
    covariance = _one_period_on(space, stationary_covariance(_projected_out(space, projector)))
    return FirstPeriod(covariance, product(space.transition, before_it), unit_roots)


def _one_period_on(space: StateSpace, covariance: Float[Array, "state state"]) -> Array:
    """The covariance of a period's series and states, from that of the states before it."""
    inherited = product(space.transition, covariance, space.transition.T)
    return inherited + product(space.impact, space.impact.T)


def _projected_out(space: StateSpace, projector: Float[Array, "state state"]) -> StateSpace:
    """The space with the projector's subspace, which must be invariant, taken out of s."""
    observed, rest = len(space.constant), jnp.eye(len(projector)) - projector

    def of_rest(matrix: Array) -> Array:
        return jnp.vstack([matrix[:observed], product(rest, matrix[observed:])])

    transition = product(of_rest(space.transition), rest)
    return StateSpace(space.constant, transition, of_rest(space.impact))


def filter_opening(
    dynamics: Dynamics,
    first: FirstPeriod,
    deviations: Float[Array, "period series"],
    seen: Bool[Array, "period series"],
    presample: int,
) -> Opening:
    """Filter at least one period, and go on until the presample and the diffuse phase are over.

    `deviations` are the data less their constants. The `presample` only trains the filter.
    """
    belief = _Joint(jnp.zeros(len(first.covariance)), first.covariance, first.diffuse)
    inputs = _Arguments(dynamics, belief, deviations)
    periods, last, terms = _filter(inputs, seen, first.unit_roots, max(presample, 1))
    observed = seen.shape[1]
    terms = jnp.where(np.arange(len(seen)) < presample, 0.0, terms)
    return Opening(
        periods, Belief(last.mean[observed:], last.covariance[observed:, observed:]), terms
    )


@jax.custom_vjp
def _filter(
    inputs: _Arguments, seen: Array, unit_roots: Array | int, at_least: int
) -> tuple[Array, _Joint, Array]:
    return _filter_and_save(inputs, seen, unit_roots, at_least)[0]


def _filter_and_save(
    inputs: _Arguments, seen: Array, unit_roots: Array | int, at_least: int
) -> tuple[tuple[Array, _Joint, Array], _Saved]:
    complete = (seen | ~seen.any(axis=0)).all(axis=1)

    def unfinished(now: _LoopState) -> Array:
        # If one complete period for each unit root has revealed nothing, no later period will.
        diffuse = (now.hidden > 0) & (now.idle < unit_roots)
        return (now.period < len(seen)) & (diffuse | (now.period < at_least))

    def advance(now: _LoopState) -> _LoopState:
        (belief, term), revealed = _period(inputs, now.belief, now.period, seen)
        idle = jnp.where(complete[now.period] & (revealed == 0), now.idle + 1, 0)
        terms, history = with_row((now.terms, now.history), now.period, (term, now.belief))
        return _LoopState(now.period + 1, belief, now.hidden - revealed, idle, terms, history)

    zero, hidden = jnp.array(0), jnp.asarray(unit_roots, int)
    history = empty_table(inputs.first, len(seen))
    start = _LoopState(zero, inputs.first, hidden, zero, jnp.zeros(len(seen)), history)
    end = lax.while_loop(unfinished, advance, start)
    return (end.period, end.belief, end.terms), (inputs, seen, end.period, end.history)


def _period(
    inputs: _Arguments, previous: _Joint, period: Array, seen: Array
) -> tuple[tuple[_Joint, Array], Array]:
    """Filter one period: the new belief, the log likelihood, and the diffuse directions revealed.

    A series reveals a direction if it loads on one about which nothing is known so far.
    """
    (transition, noise), observed = inputs.dynamics, seen.shape[1]
    forecast = _Joint(
        product(transition, previous.mean[observed:]),
        product(transition, previous.covariance[observed:, observed:], transition.T) + noise,
        product(transition, previous.diffuse[observed:]),
    )
    forecast = jax.tree.map(partial(jnp.where, period == 0), inputs.first, forecast)
    deviation, present = row_at((inputs.deviations, seen), period)
    variances = (forecast.covariance * np.eye(len(transition))).sum(axis=1)[:observed]
    rounding = _NEGLIGIBLE**2 * ((transition[:observed] ** 2).sum(axis=1) + _NEGLIGIBLE)

    def observe(belief: _Joint, cell: tuple[Array, ...]) -> tuple[_Joint, tuple[Array, ...]]:
        pick, value, present, unconditional, rounding = cell
        surprise = value - product(pick, belief.mean)
        covariances, loadings = product(pick, belief.covariance), product(pick, belief.diffuse)
        finite, infinite = product(pick, covariances), (loadings**2).sum()
        reveals = present & (infinite > rounding)
        usable = jnp.where(finite > COLLINEAR * unconditional, finite, jnp.nan)
        variance = jnp.where(reveals, infinite, jnp.where(present, usable, 1.0))
        gain = (
            present * jnp.where(reveals, product(belief.diffuse, loadings), covariances) / variance
        )
        # Joseph's form of the update holds for either gain.
        half = jnp.outer(gain, covariances - gain * finite / 2)
        updated = _Joint(
            belief.mean + gain * surprise,
            belief.covariance - (half + half.T),
            belief.diffuse - reveals * jnp.outer(gain, loadings),
        )
        misfit = jnp.where(reveals, 0.0, surprise**2 / variance)
        return updated, (-(jnp.log(2 * np.pi * variance) + misfit) * present / 2, reveals)

    picks = jnp.eye(observed, len(transition))
    cells: tuple[Array, ...] = picks, deviation, present, variances, rounding
    forecast = forecast._replace(covariance=(forecast.covariance + forecast.covariance.T) / 2)
    by_series: tuple[Array, ...]
    belief, by_series = lax.scan(observe, forecast, cells)
    term, revealed = (column.sum() for column in by_series)
    return (belief, term), revealed


def _backward(
    saved: _Saved, weights: tuple[Array, _Joint, Array]
) -> tuple[_Arguments, None, None, None]:
    """JAX cannot reverse a loop of unknown length, so this reverses its periods one by one."""
    (inputs, seen, periods, history), (_, d_last, d_terms) = saved, weights

    def reverse_step(done: Array, carry: tuple[_Arguments, _Joint]) -> tuple[_Arguments, _Joint]:
        (d_inputs, d_belief), period = carry, periods - 1 - done
        step = partial(_period, period=period, seen=seen)
        _, pull_back, _ = jax.vjp(step, inputs, row_at(history, period), has_aux=True)
        more, d_belief = pull_back((d_belief, d_terms[period]))
        return jax.tree.map(jnp.add, d_inputs, more), d_belief

    nothing = jax.tree.map(jnp.zeros_like, inputs)
    return lax.fori_loop(0, periods, reverse_step, (nothing, d_last))[0], None, None, None


_filter.defvjp(_filter_and_save, _backward)
