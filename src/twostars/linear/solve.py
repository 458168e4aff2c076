"""The unique stable solution of a linear rational-expectations model, or why there is none."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from twostars.linear.equations import Readout, System, rows
from twostars.linear.small import divide, product, stein
from twostars.runtime import compiled as _float64  # noqa: F401

# A root within about 1e-10 of the unit circle is neither stable nor unstable after this many.
MAX_DOUBLINGS = 38
_VANISHED = 1e-9
_EXPLODED = 1e30


class Status(IntEnum):
    SOLVED = 0
    NO_STEADY_STATE = 1
    INDETERMINATE = 2
    NO_STABLE_SOLUTION = 3
    NOT_CONVERGED = 4

    @property
    def meaning(self) -> str:
        return (
            "has a unique stable solution",
            "has no steady state",
            "is indeterminate (it has many stable solutions)",
            "has no stable solution",
            "could not be solved (the solver did not converge: a unit root, or singular equations)",
        )[self]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Solution:
    """x = transition s_ + impact ε. The matrices mean nothing unless `status` is SOLVED.

    A term u added to the equations' right sides moves x by `multiplier` u, and news that moves
    next quarter's forwards by f moves x by `foresight` f. Neither carries a gradient.
    """

    transition: Array
    impact: Array
    multiplier: Array
    foresight: Array
    status: Array
    states: tuple[int, ...] = field(metadata={"static": True})


class StateSpace(NamedTuple):
    """[series; s] = [constant; 0] + transition s_ + impact ε, with ε standard normal."""

    constant: Array
    transition: Array
    impact: Array


@jax.custom_jvp
def solve(system: System) -> Solution:
    """Solve 0 = A E f' + B x + C s_ + D ε. Gradients come from the implicit function theorem."""
    expectation, status = _double(system)
    size, count = system.lag.shape
    # With E f' = X s the equations read (B + A X) x = -(C s_ + D ε).
    scatter = np.eye(size)[list(system.states)]
    multiplier = divide(system.now + product(system.lead, expectation, scatter), jnp.eye(size))
    responses = -product(multiplier, jnp.hstack([system.lag, system.shock, system.lead]))
    transition, impact, foresight = jnp.split(responses, [count, count + system.shock.shape[1]], 1)
    broken = (status == Status.SOLVED) & ~jnp.isfinite(responses).all()
    status = jnp.where(broken, Status.NOT_CONVERGED.value, status)
    return Solution(transition, impact, multiplier, foresight, status, system.states)


@solve.defjvp
def _solve_jvp(primals: tuple[System], tangents: tuple[System]) -> tuple[Solution, Solution]:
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
    return solution, Solution(total[:, :count], total[:, count:], *still, no_status, states)  # type: ignore[arg-type]


def state_space(solution: Solution, series: Readout) -> StateSpace:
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


class _Span(NamedTuple):
    """Over a span of quarters, last s = E s_ + Y f' and first f = X s_ + F f'."""

    E: Array
    Y: Array
    X: Array
    F: Array
    doublings: int


def _double(system: System) -> tuple[Array, Array]:
    """The X in f = X s_, by structure-preserving doubling, and the status.

    Each step joins two spans. E then shrinks like a power of the largest root that must be stable,
    and F like a power of one over the smallest that must not be, so their fates are the
    Blanchard-Kahn conditions.
    """
    count = len(system.states)
    reduced = -divide(system.now, jnp.hstack([system.lag, system.lead]))
    s, f = rows(reduced, system.states), rows(reduced, system.forwards)

    def size(matrix: Array) -> Array:
        return jnp.abs(matrix).sum()

    def unfinished(span: _Span) -> Array:
        largest = jnp.maximum(size(span.E), size(span.F))
        return (largest > _VANISHED) & (largest < _EXPLODED) & (span.doublings < MAX_DOUBLINGS)

    def join(span: _Span) -> _Span:
        E, Y, X, F, doublings = span
        middle = divide(jnp.eye(len(X)) - product(X, Y), jnp.hstack([product(X, E), F]))
        forward, backward = product(F, middle), product(E, Y, middle)
        return _Span(
            product(E, E) + backward[:, :count],
            Y + backward[:, count:],
            X + forward[:, :count],
            forward[:, count:],
            doublings + 1,
        )

    first = _Span(s[:, :count], s[:, count:], f[:, :count], f[:, count:], 0)
    span = lax.while_loop(unfinished, join, first)
    largest = jnp.maximum(size(span.E), size(span.F))
    verdicts = {
        Status.NOT_CONVERGED: ~jnp.isfinite(largest),  # a singular step
        Status.NO_STABLE_SOLUTION: size(span.E) >= _EXPLODED,
        Status.INDETERMINATE: size(span.F) >= _EXPLODED,
        Status.SOLVED: largest <= _VANISHED,
    }
    status = jnp.select([*verdicts.values()], [*map(int, verdicts)], int(Status.NOT_CONVERGED))
    return span.X, status
