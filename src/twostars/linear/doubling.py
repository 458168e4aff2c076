"""The doubling algorithm, which finds a saddle path by matrix products and solves alone."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from twostars.linear.small import linear_solve, product

# Roots up to this modulus count as stable, as under Dynare's default qz_criterium.
STABLE_MODULUS = 1 + 1e-6
# This decides any root over 4e-8 from that modulus, whose 2^29th power is still a finite number.
MAX_DOUBLINGS = 29
_VANISHED = 1e-9
_EXPLODED = 1e30


class ForwardRule(NamedTuple):
    """The outcome of doubling. If none of the flags is set, the algorithm broke down."""

    rule: Float[Array, "forward state"]
    converged: Bool[Array, ""]
    explosive: Bool[Array, ""]  # there are too few stable roots
    indeterminate: Bool[Array, ""]  # there are too many


class _Span(NamedTuple):
    """The model over a span of 2^doublings periods, with the periods inside it solved out.

    Given the states s_ before the span and the forwards f' after it, the span's last states are
    E s_ + Y f', and its first forwards are X s_ + F f'.
    """

    E: Float[Array, "state state"]
    Y: Float[Array, "state forward"]
    X: Float[Array, "forward state"]
    F: Float[Array, "forward forward"]
    allowed_growth: Float[Array, ""]  # STABLE_MODULUS to the power of the span's length
    doublings: int


def forward_rule(
    E: Float[Array, "state state"],
    Y: Float[Array, "state forward"],
    X: Float[Array, "forward state"],
    F: Float[Array, "forward forward"],
) -> ForwardRule:
    """Find the rule f = X* s_ that keeps s = E s_ + Y f' and f = X s_ + F f' from exploding.

    The method is structure-preserving doubling, in its first standard form (Huang, Li and Lin,
    2018, "Structure-Preserving Doubling Algorithms for Nonlinear Matrix Equations", chapter 3).
    Each step joins two spans of periods into one twice as long. E then shrinks like a power of the
    largest root that must be stable, and F like a power of one over the smallest that must not
    be, so Blanchard and Kahn's conditions hold if both vanish.

    Args:
        E: How the states depend on last period's states.
        Y: How they depend on next period's forwards.
        X: How the forwards depend on last period's states.
        F: How they depend on next period's forwards.

    Returns:
        X*, and whether it was found, or else which of the conditions fails.
    """
    count = len(E)

    def sizes(span: _Span) -> tuple[Array, Array]:
        growth = span.allowed_growth
        return jnp.abs(span.E).sum() / growth, jnp.abs(span.F).sum() * growth

    def unfinished(span: _Span) -> Array:
        largest = jnp.maximum(*sizes(span))
        return (largest > _VANISHED) & (largest < _EXPLODED) & (span.doublings < MAX_DOUBLINGS)

    def join(span: _Span) -> _Span:
        E, Y, X, F, allowed_growth, doublings = span
        middle = linear_solve(jnp.eye(len(X)) - product(X, Y), jnp.hstack([product(X, E), F]))
        forward, backward = product(F, middle), product(E, Y, middle)
        return _Span(
            product(E, E) + backward[:, :count],
            Y + backward[:, count:],
            X + forward[:, :count],
            forward[:, count:],
            allowed_growth**2,
            doublings + 1,
        )

    span = lax.while_loop(unfinished, join, _Span(E, Y, X, F, jnp.array(STABLE_MODULUS), 0))
    of_states, of_forwards = sizes(span)
    largest = jnp.maximum(of_states, of_forwards)

    def has_grown(size: Array, other: Array) -> Array:
        # A root just past the stable modulus grows too slowly to explode before the last doubling.
        slowly = (size > 1 / _VANISHED) & (other <= _VANISHED)
        return jnp.isfinite(largest) & ((size >= _EXPLODED) | slowly)

    return ForwardRule(
        span.X,
        converged=largest <= _VANISHED,
        explosive=has_grown(of_states, of_forwards),
        indeterminate=has_grown(of_forwards, of_states),
    )
