"""The exact likelihood of a model with as many shocks as series, with no covariance recursion.

Given the first states, each period's data then reveal its shocks, and so its states. The whole
sample is therefore a linear regression on the first states, whose prior is the filter's first
belief. It is the case of de Jong's augmented filter (1991, "The diffuse Kalman filter") in which
the covariance stays zero. Vectors are rows.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from twostars.linear.algebra import filter_product as product
from twostars.linear.equations import rows
from twostars.linear.filters.blocks import shrink
from twostars.linear.filters.recursions import Adjoint, Belief, Dynamics, inverse_cholesky


class _Inverted(NamedTuple):
    """A log likelihood, and its gradient."""

    total: Float[Array, ""]
    # False if the states cannot be read back without losing digits, as when an error in the first
    # ones would grow. The rest then means nothing.
    precise: Bool[Array, ""]
    adjoint: Adjoint  # right for any change in the noise that keeps its rank
    d_deviations: Float[Array, "period series"]


class _Regression(NamedTuple):
    """After the states s_, a period's standardised shocks are its `surprise` less s_ `loadings`.

    Its states are its `drift` plus s_ `carry`.
    """

    loadings: Float[Array, "state series"]
    carry: Float[Array, "state state"]
    surprise: Float[Array, "period series"]
    drift: Float[Array, "period state"]
    information: Float[Array, "state state"]  # that of the whole sample, on the first states
    constant: Float[Array, ""]  # the log likelihood if all shocks were zero


def invert(
    dynamics: Dynamics, belief: Belief, deviations: Float[Array, "period series"]
) -> _Inverted:
    """The log likelihood of complete data, where the noise's rank is the number of series.

    `belief` is about the states before the first period, and `deviations` are the data less their
    constants.
    """
    law, pull_back = jax.vjp(_regression, dynamics, deviations)

    def follow(first: Array) -> tuple[Array, Array, Array, Array]:
        """From these first states, read each period's earlier states and its shocks off the data.

        Then come the slopes of the log density in the first states, and in each period's new ones.
        """
        _, before = _accumulate(first, law.carry, law.drift)
        shocks = law.surprise - product(before, law.loadings)
        pushes = product(shocks, law.loadings.T)
        return before, shocks, *_accumulate(0 * first, law.carry.T, pushes, reverse=True)

    shrinkage, covariance, log_determinant, precise = shrink(belief.covariance, law.information)
    slope = follow(belief.mean)[2]
    # At the likeliest first states the misfit is least, so an error in them hardly moves it.
    before, shocks, _, later_r = follow(belief.mean + product(slope, covariance))
    r, N = product(slope, shrinkage), product(law.information, shrinkage)
    misfit = (shocks**2).sum() + product(r, belief.covariance, r)
    total = law.constant - (log_determinant + misfit) / 2
    d_law = _Regression(
        loadings=product(before.T, shocks),
        carry=product(before.T, later_r),
        surprise=-shocks,
        drift=later_r,
        information=-covariance / 2,
        constant=jnp.ones(()),
    )
    d_dynamics, d_deviations = pull_back(d_law)
    adjoint = Adjoint(r, (N + N.T) / 2, d_dynamics)
    return _Inverted(total, precise & jnp.isfinite(total), adjoint, d_deviations)


def _regression(dynamics: Dynamics, deviations: Float[Array, "period series"]) -> _Regression:
    (transition, noise), (periods, observed) = dynamics, deviations.shape
    whitener, scales = inverse_cholesky(noise[:observed, :observed], jnp.ones(observed))
    gain = product(whitener, noise[:observed, observed:])
    loadings, surprise = product(whitener, transition[:observed]).T, product(deviations, whitener.T)
    carry = transition[observed:].T - product(loadings, gain)
    information = _sum_over_periods(product(loadings, loadings.T), carry, periods)
    constant = periods * (jnp.log(scales) - np.log(2 * np.pi) / 2).sum()
    return _Regression(loadings, carry, surprise, product(surprise, gain), information, constant)


def _accumulate(
    first: Array, carry: Array, additions: Array, reverse: bool = False
) -> tuple[Array, Array]:
    """Run v = v_ carry + addition, and give the last v and each period's v_."""
    return lax.scan(
        lambda v, more: (product(v, carry) + more, v), first, additions, reverse=reverse
    )


def _sum_over_periods(term: Array, carry: Array, periods: int) -> Array:
    """The sum over t < periods of carry^t term carry'^t, from the spans of 1, 2, 4, ... periods."""
    Span = tuple[Array, Array]  # its sum, and the power of `carry` that crosses it

    def prepend(later: Array, span: Span) -> Array:
        return span[0] + product(span[1], later, span[1].T)

    def double(span: Span, _: None) -> tuple[Span, Span]:
        return (prepend(span[0], span), product(span[1], span[1])), span

    (longest, _), spans = lax.scan(double, (term, carry), length=periods.bit_length() - 1)
    digits = [k for k in range(periods.bit_length() - 1) if periods >> k & 1]
    shorter = rows(spans[0], digits), rows(spans[1], digits)
    return lax.scan(lambda later, span: (prepend(later, span), None), longest, shorter)[0]
