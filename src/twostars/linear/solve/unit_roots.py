"""The directions in which a law of motion has unit roots, found with no Schur decomposition."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from twostars.linear.algebra import linear_solve, product, solve_with_log_determinant, stein

# A root this close to the unit circle is a unit root, as in Dynare's diffuse filter.
_MARGIN = 1e-6
# Repeated roots are told from stable ones most precisely by a circle far from both, so wider
# margins are tried first. None is a round number, so no calibrated root lies on its circle.
_MARGINS = (1.37e-3, 3.7e-5, _MARGIN)
_MAX_SIGN_STEPS = 50
# The 2^34th power of a root vanishes if the root is over about 1e-9 inside the unit circle.
_MAX_SQUARINGS = 34
UNIT_ROOT = 1 - 1e-9  # A root of at least this modulus has no stationary variance.


def is_stationary(transition: Float[Array, "state state"]) -> Bool[Array, ""]:
    """Whether all roots lie inside the unit circle, so that repeated squaring reaches zero."""

    def unfinished(carry: tuple[int, Array]) -> Array:
        return (carry[0] < _MAX_SQUARINGS) & (jnp.abs(carry[1]).sum() > 1e-3)

    def square(carry: tuple[int, Array]) -> tuple[int, Array]:
        return carry[0] + 1, product(carry[1], carry[1])

    _, power = lax.while_loop(unfinished, square, (0, lax.stop_gradient(transition)))
    return jnp.abs(power).sum() <= 1e-3


def unit_root_projector(
    transition: Float[Array, "state state"],
) -> tuple[Float[Array, "state state"], Float[Array, ""]]:
    """The orthogonal projector onto the invariant subspace of the unit roots, and their number.

    The matrix sign function finds the subspace, and one step of Newton's method refines it
    (Demmel, 1987, "Three methods for refining estimates of invariant subspaces"). Only that step
    is differentiated, which gives the exact first derivative.
    """
    fixed, identity = lax.stop_gradient(transition), jnp.eye(len(transition))

    def unfinished(carry: tuple[int, Array, Array]) -> Array:
        return (carry[0] < len(_MARGINS)) & ~carry[2]

    def narrow(carry: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        projector = _outside_circle(fixed / (1 - jnp.array(_MARGINS)[carry[0]]))
        # The roots found are all unit roots if their product is one.
        _, log_product = solve_with_log_determinant(restricted(fixed, projector), identity[:, :0])
        return carry[0] + 1, projector, log_product > -_MARGIN

    _, projector, _ = lax.while_loop(unfinished, narrow, (0, 0 * identity, jnp.array(False)))
    rest = identity - projector
    backwards = linear_solve(restricted(fixed, projector), projector)
    leak = product(rest, transition, backwards)
    correction = stein(product(rest, fixed, rest), backwards, leak)
    return projector + correction + correction.T, jnp.round((projector * identity).sum())


def restricted(matrix: Float[Array, "n n"], projector: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The matrix within the projector's subspace, and the identity outside it."""
    return product(projector, matrix, projector) + jnp.eye(len(matrix)) - projector


def _outside_circle(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The orthogonal projector onto the invariant subspace of the roots of modulus over one.

    Cayley's transform sends those roots to the right half plane, and Newton's iteration for the
    sign function then sends them to 1 and the others to -1 (Higham, 2008, "Functions of
    Matrices", chapter 5).
    """
    identity = jnp.eye(len(matrix))

    def unfinished(carry: tuple[int, Array, Array]) -> Array:
        step, sign, change = carry
        return (step < _MAX_SIGN_STEPS) & (change > 1e-8 * jnp.abs(sign).sum())

    def improve(carry: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        step, sign, _ = carry
        better = (sign + linear_solve(sign, identity)) / 2
        return step + 1, better, jnp.abs(better - sign).sum()

    cayley = linear_solve(matrix + identity, matrix - identity)
    _, sign, change = lax.while_loop(unfinished, improve, (0, cayley, jnp.array(jnp.inf)))
    # It cannot settle if a root lies on the circle. NaN then has the caller try another.
    sign = jnp.where(change > 1e-4 * jnp.abs(sign).sum(), jnp.nan, sign)
    oblique = (identity + sign) / 2
    orthogonal = linear_solve(oblique + oblique.T - identity, oblique.T)
    return (orthogonal + orthogonal.T) / 2
