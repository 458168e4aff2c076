"""Filter a whole block of periods in one step.

Given the states before it, every block of the same length and the same missing cells has the same
covariances. So they are computed once, and each block then costs one update of the states. These
are the conditional elements of Särkkä and García-Fernández (2021, "Temporal parallelization of
Bayesian smoothers"), and the result is exact. Freezing a settled gain would not serve: where a
stationary variable is observed in differences, as in Smets and Wouters, the gain never settles.

Blocks are slow to compile, and repay that in a large model, as the benchmark `block_filter` shows.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from twostars.linear.algebra import filter_product as product
from twostars.linear.algebra import solve_with_log_determinant
from twostars.linear.filters.recursions import Belief, Dynamics, filter_step

# A block that would lose over about four digits to cancellation is filtered period by period.
_LARGEST_AMPLIFICATION = 1e8
# If a block's data hold this many times the prior's information, the rounding error in the best
# known direction swamps the least known one.
_MOST_INFORMATION = 1e6


class Shared(NamedTuple):
    """What all blocks have in common, if the states before each are x plus a normal vector.

    That vector has the covariance `reference`. A block's standardised forecast errors are then its
    `surprise` less x `loadings`, and the mean of its last states is its `drift` plus x `carry`.
    """

    reference: Float[Array, "state state"]
    loadings: Float[Array, "state cell"]
    information: Float[Array, "state state"]  # loadings loadings'
    carry: Float[Array, "state state"]
    covariance: Float[Array, "state state"]  # that of the last states
    constant: Float[Array, ""]  # the log likelihood of a block whose forecast errors are all zero


class Own(NamedTuple):
    """What a block takes from its own data."""

    surprise: Float[Array, "*block cell"]
    drift: Float[Array, "*block state"]


class Jump(NamedTuple):
    """What the step over a block leaves for the likelihood and for the backward pass."""

    term: Float[Array, ""]  # the block's log likelihood
    precise: Bool[Array, ""]  # whether the step can be trusted
    mean: Float[Array, " state"]  # with `covariance`, the belief about x given the block's data
    covariance: Float[Array, "state state"]
    shrinkage: Float[Array, "state state"]  # what those data multiply the covariance of x by
    score: Float[Array, " state"]  # the gradient of `term` in the mean before the block


def block_length(periods: int, presample: int) -> int:
    """The block length with the least work. The presample and any spare periods come first."""

    def cost(length: int) -> float:
        count = (periods - presample) // length
        return 2 * length + count + (periods - count * length)

    return min(range(2, periods), key=cost)


def commonest_pattern(
    present: Float[Array, "block period series"],
) -> tuple[Float[Array, "period series"], Bool[Array, " block"]]:
    """The commonest pattern of present cells among the blocks, and which blocks have it."""
    same = (present[:, None] == present).all(axis=(2, 3))
    counts = same.sum(axis=1)
    chosen = jnp.where(counts == counts.max(), jnp.arange(len(present)), 0).max()
    return present[chosen], same[chosen]


def typical_covariance(
    dynamics: Dynamics, belief: Belief, present: Float[Array, "period series"]
) -> Float[Array, "state state"]:
    """The states' covariance after one block.

    Any reference gives the same likelihood, but one near the filter's own loses the fewest digits.
    """
    return lax.scan(filter_step(dynamics), belief, (0 * present, present))[0].covariance


def summarise(
    dynamics: Dynamics,
    reference: Float[Array, "state state"],
    deviations: Float[Array, "block period series"],
    present: Float[Array, "period series"],
) -> tuple[Shared, Own]:
    """Filter all the blocks side by side, given the states before each.

    The filter is linear in the data and the first mean, so paths that start from unit vectors and
    have no data give the loadings on x.
    """
    blocks, count = len(deviations), len(reference)
    start = Belief(jnp.eye(count + blocks, count), reference)
    paths = jnp.pad(deviations, ((count, 0), (0, 0), (0, 0))).swapaxes(0, 1)
    end, steps = lax.scan(filter_step(dynamics), start, (paths, present))
    surprises = steps.surprise.swapaxes(0, 1).reshape(count + blocks, -1)
    loadings = -surprises[:count]
    constant = jnp.log(steps.scales).sum() - present.sum() * np.log(2 * np.pi) / 2
    information = product(loadings, loadings.T)
    shared = Shared(reference, loadings, information, end.mean[:count], end.covariance, constant)
    return shared, Own(surprises[count:], end.mean[count:])


def shrink(
    prior: Float[Array, "state state"], information: Float[Array, "state state"]
) -> tuple[Array, Array, Float[Array, ""], Bool[Array, ""]]:
    """Update a covariance, which may be singular, by data that hold this information.

    Returns:
        What the data multiply it by, the new covariance, the log of the ratio of the old
        determinant to the new, and whether these can be trusted.
    """
    identity = jnp.eye(len(prior))
    widening = identity + product(prior, information)
    shrinkage, log_determinant = solve_with_log_determinant(widening, identity)
    covariance = product(shrinkage, prior)
    # These three sums do not depend on the units of the states.
    growth, condition = (jnp.abs(matrix * shrinkage.T).sum() for matrix in (shrinkage, widening))
    precise = growth + condition**2 < _LARGEST_AMPLIFICATION
    precise &= jnp.abs(prior * information).sum() < _MOST_INFORMATION
    return shrinkage, (covariance + covariance.T) / 2, log_determinant, precise


def jump(shared: Shared, own: Own, belief: Belief) -> tuple[Belief, Jump]:
    """Update the belief over a whole block, and find the block's log likelihood.

    The states before the block are x plus a vector with the reference covariance. So x has the
    belief's mean, and the belief's covariance less the reference. The block's data update x, and
    the states after the block follow from it.
    """
    excess = belief.covariance - shared.reference
    shrinkage, covariance, log_determinant, precise = shrink(excess, shared.information)
    errors = own.surprise - product(belief.mean, shared.loadings)
    slope = product(shared.loadings, errors)
    revision = product(slope, covariance)
    mean = belief.mean + revision
    misfit = product(errors, errors) - product(slope, revision)
    term = shared.constant - (log_determinant + misfit) / 2
    precise &= jnp.isfinite(term)
    last = shared.covariance + product(shared.carry.T, covariance, shared.carry)
    after = Belief(own.drift + product(mean, shared.carry), (last + last.T) / 2)
    return after, Jump(term, precise, mean, covariance, shrinkage, product(slope, shrinkage))


def jump_back(
    shared: Shared, own: Own, step: Jump, r: Float[Array, " state"], N: Float[Array, "state state"]
) -> tuple[Float[Array, " state"], Float[Array, "state state"], Shared, Own]:
    """The smoother's r and N before a block, and the gradients in `shared` and `own`."""
    carried_r, carried_N = product(shared.carry, r), product(shared.carry, N)
    pulled_N = product(carried_N, shared.carry.T)
    smoothed = step.mean + product(carried_r, step.covariance)
    errors = own.surprise - product(smoothed, shared.loadings)
    smoothed_covariance = step.covariance - product(step.covariance, pulled_N, step.covariance)
    d_shared = Shared(
        reference=jnp.zeros_like(N),
        loadings=jnp.outer(smoothed, errors),
        information=-smoothed_covariance / 2,
        carry=jnp.outer(smoothed, r) - product(step.covariance, carried_N),
        covariance=(jnp.outer(r, r) - N) / 2,
        constant=jnp.ones(()),
    )
    earlier_r = step.score + product(carried_r, step.shrinkage)
    earlier_N = product(step.shrinkage.T, shared.information + product(pulled_N, step.shrinkage))
    return earlier_r, (earlier_N + earlier_N.T) / 2, d_shared, Own(-errors, r)
