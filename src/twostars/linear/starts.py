"""What the Kalman filter believes before it sees any data."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from twostars.linear.small import linear_solve, product, stein
from twostars.linear.solve import StateSpace
from twostars.linear.unit_roots import is_stationary, restricted, unit_root_projector

WIDE_VARIANCE = 10.0  # Dynare's, under lik_init=2
# A loading on a unit root that is under this share of a series' other loadings is rounding error.
NEGLIGIBLE = 1e-8


class FirstPeriod(NamedTuple):
    """The first period's series and states: normal with mean zero, plus `diffuse` δ.

    Nothing is known of δ: it is normal, with a variance that goes to infinity.
    """

    covariance: Float[Array, "series+state series+state"]
    diffuse: Float[Array, "series+state direction"]
    unit_roots: Array | int = 0  # the rank of `diffuse`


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
        return _projected_out(space, projector), ~(on_unit_roots <= NEGLIGIBLE * on_all)

    if not count:
        return unchanged(space)
    stationary = is_stationary(space.transition[observed:])
    if not expected:
        return space, jnp.full(observed, ~stationary)
    return lax.cond(stationary, unchanged, reduced, space)


def stationary_start(space: StateSpace) -> FirstPeriod:
    """The stationary distribution, for a space with no unit root."""
    inherited = product(space.transition, stationary_covariance(space), space.transition.T)
    covariance = inherited + product(space.impact, space.impact.T)
    return FirstPeriod(covariance, covariance[:, :0])


def wide_start(names: Sequence[str], errors: Float[Array, "series+state error"]) -> FirstPeriod:
    """Dynare's lik_init=2: each variable is independent of the others, with a variance of 10.

    Args:
        names: Those of the series and then of the states. A name in both is one variable.
        errors: Their loadings on the measurement errors.
    """
    same = np.array([[first == second for first in names] for second in names])
    covariance = WIDE_VARIANCE * same + product(errors, errors.T)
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
    stationary = stationary_covariance(_projected_out(space, projector))
    inherited = product(space.transition, stationary, space.transition.T)
    covariance = inherited + product(space.impact, space.impact.T)
    return FirstPeriod(covariance, product(space.transition, before_it), unit_roots)


def _projected_out(space: StateSpace, projector: Float[Array, "state state"]) -> StateSpace:
    """The space whose states are what the projector, onto an invariant subspace, leaves of s."""
    observed, rest = len(space.constant), jnp.eye(len(projector)) - projector

    def of_rest(matrix: Array) -> Array:
        return jnp.vstack([matrix[:observed], product(rest, matrix[observed:])])

    transition = product(of_rest(space.transition), rest)
    return StateSpace(space.constant, transition, of_rest(space.impact))
