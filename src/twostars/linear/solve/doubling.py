"""The unique stable solution of a linear rational-expectations model, or why there is none.

The method is structure-preserving doubling, in its first standard form (Huang, Li and Lin, 2018,
"Structure-Preserving Doubling Algorithms for Nonlinear Matrix Equations", chapter 3). Unlike the
QZ decomposition it needs only matrix products and solves, so it compiles into the likelihood's
kernel. Derivatives come from the implicit function theorem.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from twostars.linear.algebra import linear_solve, product, stein
from twostars.linear.equations import Readout, System, rows
from twostars.linear.solve.qz import STABLE_BELOW
from twostars.runtime import compiled as _float64  # noqa: F401  (importing it turns on float64)

# Enough to classify any root over 4e-8 from STABLE_BELOW, whose 2^29th power is still finite.
_MAX_DOUBLINGS = 29
_VANISHED, _EXPLODED = 1e-9, 1e30
# The solver stops at the first of these relative residuals, and reports a solution up to the
# second. Up to the third, an answer is a better guess for the next try than a generic one.
_PRECISE, _ACCEPTABLE, _PROMISING = 1e-12, 1e-8, 1e-4
_MAX_TRIES = 4
# Past these, rounding alone has made singular equations look solvable.
_LARGEST_RESPONSE, _LARGEST_CONDITION = 1e10, 1e12


class Status(IntEnum):
    """Whether a parameter vector has a solution and a likelihood, and if not, why."""

    SOLVED = 0
    NO_STEADY_STATE = 1
    INDETERMINATE = 2
    NO_STABLE_SOLUTION = 3
    NOT_CONVERGED = 4
    UNIT_ROOT_OBSERVED = 5  # given by the likelihood, never by the solver

    @property
    def meaning(self) -> str:
        """The end of a sentence that starts with "the model"."""
        return (
            "has a unique stable solution",
            "has no steady state",
            "is indeterminate (it has many stable solutions)",
            "has no stable solution",
            "could not be solved (its equations are singular, or fail the rank condition)",
            "has a unit root that moves an observed series, so the filter has no stationary "
            "distribution to start from (add diffuse_filter to the estimation command)",
        )[self]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SaddlePath:
    """x = transition s_ + impact ε. The matrices mean nothing unless `status` is SOLVED.

    A term u added to the equations' right sides moves x by `multiplier` u, and news that moves
    next period's forwards by f moves x by `foresight` f. Neither carries a gradient.
    """

    transition: Float[Array, "variable state"]
    impact: Float[Array, "variable shock"]
    multiplier: Float[Array, "variable equation"]
    foresight: Float[Array, "variable forward"]
    status: Int[Array, ""]  # a Status, as an integer
    states: tuple[int, ...] = field(metadata={"static": True})


class StateSpace(NamedTuple):
    """[series; s] = [constant; 0] + transition s_ + impact ε, with ε standard normal."""

    constant: Float[Array, " series"]
    transition: Float[Array, "series+state state"]
    impact: Float[Array, "series+state shock"]


class _ReducedSpan(NamedTuple):
    """The model over a span of 2^doublings periods, with the periods inside it solved out.

    Given the states s_ before the span and the forwards f' after it, the span's last states are
    E s_ + Y f', and its first forwards are X s_ + F f'.
    """

    E: Float[Array, "state state"]
    Y: Float[Array, "state forward"]
    X: Float[Array, "forward state"]
    F: Float[Array, "forward forward"]
    allowed_growth: Float[Array, ""]  # STABLE_BELOW to the power of the span's length
    doublings: int


class _ForwardRule(NamedTuple):
    """The result of doubling. If none of the flags is set, the algorithm broke down."""

    rule: Float[Array, "forward state"]  # the X* of f = X* s_
    converged: Bool[Array, ""]
    explosive: Bool[Array, ""]  # there are too few stable roots
    indeterminate: Bool[Array, ""]  # there are too many


class _Attempt(NamedTuple):
    """One run of the doubling algorithm, and how well its answer satisfies the equations."""

    rule: Float[Array, "forward state"]  # the X of f = X s_
    multiplier: Float[Array, "variable equation"]
    responses: Float[Array, "variable state+shock+forward"]
    status: Int[Array, ""]
    residual: Float[Array, ""]  # infinite unless the status is SOLVED

    @property
    def wrong_count_of_roots(self) -> Array:
        return (self.status == Status.INDETERMINATE) | (self.status == Status.NO_STABLE_SOLUTION)


@jax.custom_jvp
def solve(system: System) -> SaddlePath:
    """Find the stable solution of 0 = A E f' + B x + C s_ + D ε, with unit roots counted as stable.

    Doubling starts from a guess of how the forwards depend on the states. The guess of zero
    keeps the model's exact zeros, but breaks down if B is singular, or if an explosive state
    is held in check only by a jump in the forwards. So any failure is tried again from a generic
    guess, whose verdict stands, and an imprecise answer is refined by starting from itself.
    A solution is reported only if it satisfies the equations.

    Args:
        system: The matrices A, B, C and D, as `lead`, `now`, `lag` and `shock`.

    Returns:
        The solution, whose `status` says whether it exists and is unique. It is differentiable.
    """
    size, count = system.lag.shape
    shocks, forwards = system.shock.shape[1], len(system.forwards)
    # Any numbers with no pattern serve. They are the same on every call.
    generic = np.random.default_rng(0).uniform(-1, 1, (_MAX_TRIES, forwards, count))
    generic[0] = 0

    def unfinished(carry: tuple[Array, _Attempt]) -> Array:
        tries, best = carry
        worth_another = (tries < 2) | ((tries < _MAX_TRIES) & ~best.wrong_count_of_roots)
        return worth_another & (best.residual > _PRECISE)

    def try_again(carry: tuple[Array, _Attempt]) -> tuple[Array, _Attempt]:
        tries, best = carry
        refine = best.residual < _PROMISING
        latest = _attempt(system, jnp.where(refine, best.rule, jnp.asarray(generic)[tries]))
        better = best.residual < jnp.minimum(latest.residual, _ACCEPTABLE)
        keep = better & ~latest.wrong_count_of_roots
        return tries + 1, jax.tree.map(lambda a, b: jnp.where(keep, a, b), best, latest)

    shapes = (forwards, count), (size, size), (size, count + shocks + forwards)
    rule, multiplier, responses = map(jnp.zeros, shapes)
    untried = _Attempt(rule, multiplier, responses, jnp.array(0), jnp.array(jnp.inf))
    _, best = lax.while_loop(unfinished, try_again, (jnp.array(0), untried))
    wrong = (best.status == Status.SOLVED) & (best.residual > _ACCEPTABLE)
    status = jnp.where(wrong, Status.NOT_CONVERGED.value, best.status)
    transition, impact, foresight = jnp.split(best.responses, [count, count + shocks], 1)
    return SaddlePath(transition, impact, best.multiplier, foresight, status, system.states)


def _attempt(system: System, guess: Float[Array, "forward state"]) -> _Attempt:
    """Solve for the gap between the true rule f = X s_ and a guess of X, and judge the answer."""
    size, count = system.lag.shape
    # Each variable's place among the states. The others point past them, at a column of zeros.
    among_states = np.full(size, count)
    among_states[list(system.states)] = np.arange(count)

    def given(rule: Array) -> Array:
        """With E f' = X s, the equations read (B + A X) x = -(C s_ + D ε). This is B + A X."""
        return system.now + product(system.lead, jnp.pad(rule, ((0, 0), (0, 1)))[:, among_states])

    reduced = -linear_solve(given(guess), jnp.hstack([system.lag, system.lead]))
    s, f = rows(reduced, system.states), rows(reduced, system.forwards)
    found = _forward_rule(s[:, :count], s[:, count:], f[:, :count] - guess, f[:, count:])
    rule = guess + found.rule
    contemporaneous = given(rule)
    multiplier = linear_solve(contemporaneous, jnp.eye(size))
    responses = -product(multiplier, jnp.hstack([system.lag, system.shock, system.lead]))

    # This condition number does not depend on the units of the variables or the equations.
    condition = jnp.abs(multiplier.T * contemporaneous).sum()
    regular = (
        (condition < _LARGEST_CONDITION)
        & (jnp.abs(rule) < _LARGEST_RESPONSE).all()
        & jnp.isfinite(responses).all()
    )
    verdicts = {
        Status.NO_STABLE_SOLUTION: found.explosive,
        Status.INDETERMINATE: found.indeterminate,
        Status.SOLVED: found.converged & regular,
    }
    status = jnp.array(Status.NOT_CONVERGED.value)
    for verdict, holds in reversed(verdicts.items()):
        status = jnp.where(holds, verdict.value, status)
    residual = jnp.where(status == Status.SOLVED, _residual(system, responses[:, :count]), jnp.inf)
    return _Attempt(rule, multiplier, responses, status, residual)


def _forward_rule(
    E: Float[Array, "state state"],
    Y: Float[Array, "state forward"],
    X: Float[Array, "forward state"],
    F: Float[Array, "forward forward"],
) -> _ForwardRule:
    """Find the rule f = X* s_ that keeps s = E s_ + Y f' and f = X s_ + F f' from exploding.

    Each step joins two spans of periods into one twice as long. E then shrinks like a power of the
    largest root that must be stable, and F like a power of one over the smallest that must not
    be, so Blanchard and Kahn's conditions hold if both vanish.
    """
    count = len(E)

    def sizes(span: _ReducedSpan) -> tuple[Array, Array]:
        growth = span.allowed_growth
        return jnp.abs(span.E).sum() / growth, jnp.abs(span.F).sum() * growth

    def unfinished(span: _ReducedSpan) -> Array:
        largest = jnp.maximum(*sizes(span))
        return (largest > _VANISHED) & (largest < _EXPLODED) & (span.doublings < _MAX_DOUBLINGS)

    def join(span: _ReducedSpan) -> _ReducedSpan:
        E, Y, X, F, allowed_growth, doublings = span
        middle = linear_solve(jnp.eye(len(X)) - product(X, Y), jnp.hstack([product(X, E), F]))
        forward, backward = product(F, middle), product(E, Y, middle)
        return _ReducedSpan(
            product(E, E) + backward[:, :count],
            Y + backward[:, count:],
            X + forward[:, :count],
            forward[:, count:],
            allowed_growth**2,
            doublings + 1,
        )

    span = lax.while_loop(unfinished, join, _ReducedSpan(E, Y, X, F, jnp.array(STABLE_BELOW), 0))
    of_states, of_forwards = sizes(span)
    largest = jnp.maximum(of_states, of_forwards)

    def has_grown(size: Array, other: Array) -> Array:
        # A root just past the stable modulus grows too slowly to explode before the last doubling.
        slowly = (size > 1 / _VANISHED) & (other <= _VANISHED)
        return jnp.isfinite(largest) & ((size >= _EXPLODED) | slowly)

    return _ForwardRule(
        span.X,
        converged=largest <= _VANISHED,
        explosive=has_grown(of_states, of_forwards),
        indeterminate=has_grown(of_forwards, of_states),
    )


def _residual(system: System, transition: Float[Array, "variable state"]) -> Float[Array, ""]:
    """The largest error in an equation, as a share of the size of that equation's terms."""
    expected = product(rows(transition, system.forwards), rows(transition, system.states))
    coefficients = jnp.hstack([system.lead, system.now])
    paths = jnp.vstack([expected, transition])
    errors = jnp.abs(product(coefficients, paths) + system.lag).sum(axis=1)
    sizes = product(jnp.abs(coefficients), 1 + jnp.abs(paths).sum(axis=1))
    return (errors / sizes).max()


@solve.defjvp
def _solve_jvp(primals: tuple[System], tangents: tuple[System]) -> tuple[SaddlePath, SaddlePath]:
    """The implicit function theorem, applied to the equations that the solution satisfies."""
    (system,), (change,) = primals, tangents
    solution = solve(system)
    states, forwards, count = system.states, system.forwards, len(system.states)
    policy = jnp.hstack([solution.transition, solution.impact])
    next_states = rows(policy, states)
    expected = product(rows(solution.transition, forwards), next_states)
    direct = -product(
        solution.multiplier,
        product(change.now, policy)
        + product(change.lead, expected)
        + jnp.hstack([change.lag, change.shock]),
    )
    # Expectations move too: dX = direct + foresight dX transition.
    expectation = stein(
        rows(solution.foresight, forwards),
        next_states[:, :count],
        rows(direct, forwards)[:, :count],
    )
    total = direct + product(solution.foresight, expectation, next_states)
    still = jnp.zeros_like(solution.multiplier), jnp.zeros_like(solution.foresight)
    no_status = np.zeros((), jax.dtypes.float0)
    return solution, SaddlePath(total[:, :count], total[:, count:], *still, no_status, states)  # type: ignore[arg-type]


def state_space(solution: SaddlePath, series: Readout) -> StateSpace:
    """The law of motion of these series and of the states."""
    return StateSpace(
        series.constant,
        jnp.vstack(
            [
                series.lag + product(series.now, solution.transition),
                rows(solution.transition, solution.states),
            ]
        ),
        jnp.vstack([product(series.now, solution.impact), rows(solution.impact, solution.states)]),
    )
