"""The extended path (Fair and Taylor, 1983) under a lower bound, fast enough for a search.

Each quarter solves a perfect-foresight path and keeps its first quarter. The first-order solution
holds beyond the horizon. Newton's method would factorise the stacked equations at every step, so
we use the steady state's Jacobian instead, whose inverse is one sweep back in time and one forth.
Each step is then a piecewise-linear path, in which the bound is imposed exactly. Anderson's (1965)
acceleration makes up for the stale Jacobian.

Where that fails, the state grows from the steady state in small steps, so that any path is the one
connected to it. Paths are deviations from the steady state, with time along their last axis.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from twostars.linear.algebra import product
from twostars.linear.bound import occbin
from twostars.linear.equations import System, rows
from twostars.linear.loops import take, with_row
from twostars.linear.solve.doubling import SaddlePath, solve
from twostars.nonlinear.equations import NonlinearEquations

Path: TypeAlias = Float[Array, "variable horizon"]

_DEPTH = 16  # steps that the acceleration remembers, before it starts afresh
_STEPS = 3 * _DEPTH
_LEAST_STRIDE = 1 / 100  # of the state, as it grows
_LEAST_SCALE = 0.01  # of the median standard deviation, for a variable that hardly moves


class Plan(NamedTuple):
    """All that the quarters share, at one set of parameters."""

    parameters: Mapping[str, Array]
    steady: Float[Array, " variable"]
    scale: Float[Array, " variable"]  # about each one's standard deviation
    system: System
    solution: SaddlePath
    on_shocks: Float[Array, "shock variable horizon"]
    # The responses to an addition to the rate in each quarter: of the path, and the notional rate.
    on_additions: Float[Array, "horizon variable horizon"]
    notional: Float[Array, "horizon horizon"]
    room: Array  # between the rate's steady state and its floor


class Outlook(NamedTuple):
    """Last quarter's variables, and the path that was then expected from this quarter on."""

    lag: Float[Array, " variable"]
    path: Path


class _Attempt(NamedTuple):
    path: Path
    at_bound: Bool[Array, ""]
    solved: Bool[Array, ""]
    memory: occbin.Memory


class _History(NamedTuple):
    """Changes from step to step, combined so that those of the misses are orthonormal."""

    misses: Float[Array, "depth variable horizon"]
    images: Float[Array, "depth variable horizon"]


def make_plan(
    parameters: Mapping[str, Array],
    steady: Array,
    system: System,
    push: Float[Array, " equation"],
    rate: int,
    room: Array,
    horizon: int,
) -> Plan:
    """`push` is what a unit added to the variable at `rate` adds to the equations' right sides."""
    solution = solve(system)
    respond, dates = jax.vmap(partial(_respond, system, solution)), jnp.eye(horizon)
    on_shocks = respond(-system.shock.T[..., None] * dates[0])
    on_additions = respond(push[:, None] * dates[:, None])
    sds = jnp.sqrt((on_shocks**2).sum(axis=(0, 2)))
    scale = jnp.maximum(sds, _LEAST_SCALE * jnp.nanmedian(jnp.where(sds > 1e-14, sds, jnp.nan)))
    responses = on_shocks, on_additions, on_additions[:, rate] - dates
    return Plan(
        parameters, steady, jnp.nan_to_num(scale, nan=1), system, solution, *responses, room
    )


def simulate(
    equations: NonlinearEquations,
    rate: int,
    plan: Plan,
    outlooks: tuple[Outlook, Outlook],
    shocks: Float[Array, "quarter shock"],
    branches: Bool[Array, " quarter"],
    length: Array,
    limits: tuple[Array, Array],
) -> tuple[tuple[Outlook, Outlook], Float[Array, "quarter 2*variable+2"]]:
    """Simulate the first `length` quarters. After one with no path, restart from the steady state.

    Args:
        equations: The model.
        rate: The place of the policy rate among its variables.
        plan: From `make_plan`.
        outlooks: Before the first quarter: that of the main path, and of the latest branch.
        shocks: In standard deviations.
        branches: True in each run of quarters that leaves the main path.
        length: How many quarters to simulate.
        limits: How many guesses of a spell to try, and the largest last step, in each variable's
            standard deviations.

    Returns:
        The last outlooks, and a row for each quarter: the levels of the variables before it and in
        it, then 1 if it is at the bound, and 1 if it failed.
    """

    def quarter(t: Array, carry: tuple) -> tuple:
        (main, side), memory, table = carry
        branch = take(branches, t)
        before = jax.tree.map(partial(jnp.where, branch), side, main)
        found = _connected(equations, rate, plan, before, take(shocks, t), memory, limits)
        path = jnp.where(found.solved, found.path, 0.0)
        after = Outlook(path[:, 0], _leads(plan, path))
        marks = jnp.stack([found.at_bound | ~found.solved, ~found.solved])
        row = jnp.concatenate([plan.steady + before.lag, plan.steady + after.lag, marks])
        main = jax.tree.map(partial(jnp.where, branch), main, after)
        return (main, after), found.memory, with_row(table, t, row)

    table = jnp.zeros((len(shocks), 2 * len(plan.steady) + 2))
    begun = outlooks, occbin.empty_memory(plan.notional), table
    outlooks, _, table = lax.fori_loop(0, length, quarter, begun)
    return outlooks, table


def _connected(
    equations: NonlinearEquations,
    rate: int,
    plan: Plan,
    outlook: Outlook,
    shock: Array,
    memory: occbin.Memory,
    limits: tuple[Array, Array],
) -> _Attempt:
    """One quarter's path: from what was expected, or else by growing the state and the shock."""

    def unfinished(carry: tuple) -> Array:
        _, _, reached, stride = carry
        return (reached < 1) & (stride >= _LEAST_STRIDE)

    def attempt(carry: tuple) -> tuple:
        best, guess, reached, stride = carry
        share = jnp.minimum(1, reached + stride)
        step = partial(_step, equations, rate, plan, share * outlook.lag, share * shock, limits[0])
        found = _accelerated(step, best._replace(path=guess), plan.scale, limits[1])
        path = jnp.where(found.solved, found.path, best.path)
        stride = jnp.where(found.solved, stride, (share - reached) / 2)
        reached = jnp.where(found.solved, share, reached)
        growth = jnp.where(reached > 0, jnp.minimum(1, reached + stride) / reached, 0.0)
        return found._replace(path=path), growth * path, reached, stride

    guess = outlook.path + sum(map(jnp.multiply, shock, plan.on_shocks))
    nothing = _Attempt(jnp.zeros_like(guess), jnp.asarray(False), jnp.asarray(False), memory)
    return lax.while_loop(unfinished, attempt, (nothing, guess, 0.0, 1.0))[0]


def _step(
    equations: NonlinearEquations,
    rate: int,
    plan: Plan,
    start: Array,
    shock: Array,
    iterations: Array,
    path: Path,
    memory: occbin.Memory,
) -> _Attempt:
    """The piecewise-linear path, given what the linear equations miss along this one."""
    quarters = jnp.arange(path.shape[1], dtype=jnp.int32)
    lags = jnp.hstack([start[:, None], path[:, :-1]])
    levels = (plan.steady[:, None] + part for part in (lags, path, _leads(plan, path)))
    at = jax.vmap(partial(equations.residuals_at, plan.parameters), 1, 1)
    residuals = at(*levels, shock[:, None] * (quarters == 0))
    free = path - _respond(plan.system, plan.solution, residuals)
    notional, failed, memory = occbin.settle(
        plan.notional, plan.room + free[rate], memory, iterations
    )
    additions = jnp.maximum(0, -notional)

    def add(t: Array, path: Path) -> Path:
        return path + take(additions, t) * take(plan.on_additions, t)

    first = jnp.where(notional < 0, quarters, len(quarters)).min()
    held = lax.fori_loop(first, jnp.where(notional < 0, quarters + 1, 0).max(), add, free)
    return _Attempt(held, notional[0] < 0, ~failed, memory)


def _accelerated(step: partial, start: _Attempt, scale: Array, tolerance: Array) -> _Attempt:
    """The fixed point of `step`, by Anderson's method with Gram-Schmidt (Walker and Ni, 2011)."""
    weights = 1 / scale[:, None]

    def unfinished(carry: tuple) -> Array:
        count, found, _, _, size, _ = carry
        return (count == 0) | (found.solved & (size > tolerance) & (count < _STEPS))

    def advance(carry: tuple) -> tuple:
        count, last, path, last_miss, _, history = carry
        found = step(path, last.memory)
        miss = (found.path - path) * weights
        size = jnp.abs(miss).max()

        def mixed(history: _History) -> tuple[Path, _History]:
            known = lax.rem(count - 1, _DEPTH)

            def project(k: Array, parts: tuple) -> tuple:
                change, moved, mix = parts
                basis, image = take(history.misses, k), take(history.images, k)
                along, weight = (basis * change).sum(), (basis * miss).sum()
                return change - along * basis, moved - along * image, mix - weight * image

            parts = miss - last_miss, found.path - last.path, found.path
            change, moved, mix = lax.fori_loop(0, known, project, parts)
            inverse = lax.rsqrt((change**2).sum() + 1e-300)
            new = _History(inverse * change, inverse * moved)
            return mix - (new.misses * miss).sum() * new.images, with_row(history, known, new)

        goes_on = (count > 0) & (size > tolerance)
        path, history = lax.cond(goes_on, mixed, lambda same: (found.path, same), history)
        return count + 1, found, path, miss, size, history

    empty = _History(*(jnp.zeros((_DEPTH, *start.path.shape)),) * 2)
    begun = 0, start, start.path, start.path, jnp.inf, empty
    _, found, _, _, size, _ = lax.while_loop(unfinished, advance, begun)
    return found._replace(solved=found.solved & (size <= tolerance))


def _leads(plan: Plan, path: Path) -> Path:
    beyond = product(plan.solution.transition, rows(path[:, -1], plan.system.states))
    return jnp.hstack([path[:, 1:], beyond[:, None]])


def _respond(
    system: System, solution: SaddlePath, pushes: Float[Array, "equation horizon"]
) -> Path:
    """The linear model's path, if these additions to its equations' right sides are foreseen."""
    path = _times(solution.multiplier, pushes)
    sweeps = (
        (system.forwards, solution.foresight, True),
        (system.states, solution.transition, False),
    )
    for places, matrix, reverse in sweeps:
        if places:
            own = rows(matrix, places).T

            def carry_on(carried: Array, new: Array, own: Array = own) -> tuple[Array, Array]:
                return new + sum(map(jnp.multiply, carried, own)), carried

            start = jnp.zeros(len(places))
            _, carried = lax.scan(carry_on, start, rows(path, places).T, reverse=reverse)
            path = path + _times(matrix, carried.T)
    return path


def _times(matrix: Float[Array, "m k"], paths: Float[Array, "k horizon"]) -> Array:
    return (matrix[..., None] * paths).sum(axis=1)
