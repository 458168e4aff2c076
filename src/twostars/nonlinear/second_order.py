"""Second-order perturbation of E f(lag, now, lead, shock) = 0 about its steady state.

The shocks are independent and standard normal. The method is that of Schmitt-Grohé and Uribe
(2004). Paths and means are pruned as in Kim, Kim, Schaumburg and Sims (2008): the quadratic term is
fed by the first-order state alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Shaped
from numpy.typing import NDArray
from scipy.linalg import schur, solve_discrete_lyapunov, solve_triangular

from twostars.errors import TwostarsError
from twostars.linear.equations import StackedFunction, System
from twostars.linear.solve.qz import STABLE_BELOW, NoUniqueSolution, solve_qz
from twostars.linear.solve.unit_roots import UNIT_ROOT
from twostars.nonlinear.equations import NonlinearEquations
from twostars.runtime.compiled import compiled

Floats = NDArray[np.float64]

_STEADY_TOLERANCE = 1e-8
_ROUNDING = 1e-9


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TaylorExpansion:
    """The residuals at a point, with their derivatives in [states_, now, forwards', shocks]."""

    point: Float[Array, " variable"]
    value: Float[Array, " equation"]
    system: System
    hessian: Float[Array, "equation argument argument"]
    shocks: tuple[str, ...] = field(metadata={"static": True})


@dataclass(frozen=True)
class SecondOrder:
    """x = steady + linear z + (quadratic(z, z) + risk) / 2, with z = [s_ − steady s; ε]."""

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    states: list[int]
    steady: Float[np.ndarray, " variable"]
    linear: Float[np.ndarray, "variable z"]
    quadratic: Float[np.ndarray, "variable z z"]
    risk: Float[np.ndarray, " variable"]

    def covariance(
        self, weights: Float[np.ndarray, "series variable"]
    ) -> Float[np.ndarray, "series series"]:
        """The stationary covariance of `weights` x. At second order only the linear term counts."""
        loadings = weights @ self.linear
        return loadings @ self._input_covariance() @ loadings.T

    def mean(self) -> Float[np.ndarray, " variable"]:
        """The stationary mean of x. It is NaN where a unit root moves x, even at second order."""
        drift = (np.tensordot(self.quadratic, self._input_covariance()) + self.risk) / 2
        wandering, stable = self._subspaces
        settled = np.eye(stable.shape[1]) - stable.T @ self._transition[self.states] @ stable
        states = stable @ np.linalg.solve(settled, stable.T @ drift[self.states])

        def moved(loadings: np.ndarray) -> np.ndarray:
            along = np.abs(loadings[..., : len(self.states)] @ wandering).reshape(len(loadings), -1)
            return along.max(axis=1, initial=0) > _ROUNDING * max(
                1, np.abs(loadings).max(initial=0)
            )

        inherited = (
            len(stable.T) and moved(np.tensordot(stable.T, self.quadratic[self.states], 1)).any()
        )
        undefined = moved(self.linear) | moved(self.quadratic) | inherited
        return np.where(undefined, np.nan, self.steady + drift + self._transition @ states)

    def simulate(
        self, shocks: Float[np.ndarray, "quarter shock"]
    ) -> Float[np.ndarray, "quarter variable"]:
        """The path of x from the steady state, a row for each row of `shocks`."""
        first = second = np.zeros(len(self.variables))
        path = np.empty((len(shocks), len(self.variables)))
        for quarter, shock in enumerate(shocks):
            z = np.concatenate([first[self.states], shock])
            first = self.linear @ z
            curvature = self.quadratic @ z @ z + self.risk
            second = self._transition @ second[self.states] + curvature / 2
            path[quarter] = self.steady + first + second
        return path

    def impulse_response(self, shock: str, quarters: int) -> Float[np.ndarray, "quarter variable"]:
        """What adding one standard deviation to `shock` does to the expected path of x."""
        calm, struck = np.zeros((2, quarters, len(self.shocks)))
        struck[0, self.shocks.index(shock)] = 1.0
        return self.simulate(struck) - self.simulate(calm)

    @property
    def _transition(self) -> Float[np.ndarray, "variable state"]:
        return self.linear[:, : len(self.states)]

    @cached_property
    def _subspaces(self) -> tuple[np.ndarray, np.ndarray]:
        """Orthogonal bases of the states: where they wander, and the rest."""
        if not self.states:
            return np.zeros((0, 0)), np.zeros((0, 0))
        transition = self._transition[self.states]
        _, basis, count = schur(transition, sort=lambda re, im: np.hypot(re, im) > UNIT_ROOT)
        return basis[:, :count], basis[:, count:]

    def _input_covariance(self) -> Float[np.ndarray, "z z"]:
        """That of z, less any part of the states that wanders."""
        count, stable = len(self.states), self._subspaces[1]
        transition, impact = np.hsplit(stable.T @ self.linear[self.states], [count])
        covariance = np.eye(self.linear.shape[1])
        covariance[:count, :count] = 0
        if stable.size:
            own = solve_discrete_lyapunov(transition @ stable, impact @ impact.T)
            covariance[:count, :count] = stable @ own @ stable.T
        return covariance


@compiled("model")
def expand(
    model: NonlinearEquations,
    parameters: Mapping[str, Array],
    point: Float[np.ndarray, " variable"],
) -> TaylorExpansion:
    """Differentiate a model's equations twice, with the variables at `point` in all periods."""
    groups = [model.variables] * 3 + [model.shocks]
    stacked = StackedFunction(partial(model.residuals, parameters), groups)

    def sloped(inputs: Array) -> tuple[Array, tuple[Array, Array]]:
        jacobian, value = jax.jacfwd(stacked, has_aux=True)(inputs)
        return jacobian, (jacobian, value)

    inputs = jnp.concatenate([point, point, point, jnp.zeros(len(model.shocks))])
    hessian, (jacobian, value) = jax.jacfwd(sloped, has_aux=True)(inputs)
    system, edges = stacked.system(jacobian), stacked.edges
    # Only the states' lags and the forwards' leads appear in the equations.
    states, forwards = system.states, system.forwards
    kept = np.r_[states, edges[1] : edges[2], edges[2] + np.array(forwards), edges[3] : edges[4]]
    kept = kept.astype(int)
    return TaylorExpansion(
        jnp.asarray(point), value, system, hessian[:, kept][:, :, kept], model.shocks
    )


def solve(expansion: TaylorExpansion, stable_below: float = STABLE_BELOW) -> SecondOrder:
    """Find the second-order solution, given the equations' first and second derivatives.

    The linear term is the first-order solution. The quadratic term then solves a generalised
    Sylvester equation, and the correction for risk a linear system.

    Raises:
        TwostarsError: If the point is no steady state, or there is no unique stable solution.
    """
    _check_steady(expansion)
    system = jax.device_get(expansion.system)
    try:
        first = solve_qz(system, stable_below)
    except NoUniqueSolution as cause:
        raise NoUniqueSolution(f"The model cannot be solved: {cause}") from None
    states, forwards = list(system.states), list(system.forwards)
    count, size = len(states), len(system.variables)
    # How x moves with a term on the equations' right sides, and with news of the forwards.
    multiplier = np.linalg.inv(
        system.now + system.lead @ first.transition[forwards] @ np.eye(size)[states]
    )
    foresight = -multiplier @ system.lead
    hessian = np.asarray(expansion.hessian)
    linear = np.hstack([first.transition, first.impact])
    next_states, identity = linear[states], np.eye(linear.shape[1])

    # How the equations' arguments move with z, and so what their curvature does to x.
    expected = first.transition[forwards] @ next_states
    arguments = np.vstack([identity[:count], linear, expected, identity[count:]])
    direct = -np.tensordot(multiplier, _bilinear(hessian, arguments), 1)
    # Next quarter's curvature in the states feeds back through expectations.
    curvature = _quadratic_stein(
        foresight[forwards], next_states[:, :count], direct[forwards, :count, :count]
    )
    quadratic = direct + np.tensordot(foresight, _bilinear(curvature, next_states), 1)

    # Next quarter's shocks shift x through the curvature of the equations and of the solution.
    leads = slice(count + size, count + size + len(forwards))
    surprise = first.impact[forwards]
    push = -multiplier @ np.tensordot(hessian[:, leads, leads], surprise @ surprise.T)
    push += foresight @ np.einsum("fkk->f", quadratic[forwards, count:, count:])
    risk = np.linalg.solve(np.eye(size) - foresight @ np.eye(size)[forwards], push)

    names, steady = expansion.system.variables, np.asarray(expansion.point)
    return SecondOrder(names, expansion.shocks, states, steady, linear, quadratic, risk)


def _check_steady(expansion: TaylorExpansion) -> None:
    system = expansion.system
    value, now, hessian = jax.device_get((expansion.value, system.now, expansion.hessian))
    for name, residual, slope, curvature in zip(system.equations, value, now, hessian, strict=True):
        if not (np.isfinite(slope).all() and np.isfinite(curvature).all()):
            raise TwostarsError(f"Equation {name!r} has no finite derivatives at the steady state.")
        if not abs(residual) <= _STEADY_TOLERANCE * max(1.0, np.abs(slope).max()):
            raise TwostarsError(f"Equation {name!r} is off by {residual:.3g} at the steady state.")


def _bilinear(
    forms: Shaped[np.ndarray, "form v v"], change: Shaped[np.ndarray, "v z"]
) -> Shaped[np.ndarray, "form z z"]:
    """Each quadratic form in v, restated in the z with v = change z."""
    return change.T @ forms @ change


def _quadratic_stein(
    left: Float[np.ndarray, "m m"],
    right: Float[np.ndarray, "n n"],
    constant: Float[np.ndarray, "m n n"],
) -> Float[np.ndarray, "m n n"]:
    """The X with X = constant + left X(right, right), entry by entry in the two Schur bases."""
    if constant.size == 0:
        return constant
    (upper, outer), (triangle, basis) = (schur(m, output="complex") for m in (left, right))
    target = np.tensordot(outer.conj().T, _bilinear(constant, basis), 1)
    solved, identity = np.zeros_like(target), np.eye(len(left))
    for i, root in enumerate(np.diag(triangle)):
        known = target[:, i] + upper @ (triangle[:i, i] @ solved[:, :i]) @ triangle
        solved[:, i, :i] = solved[:, :i, i]  # X is symmetric.
        for j in range(i, len(right)):
            earlier = root * upper @ (solved[:, i, :j] @ triangle[:j, j])
            pencil = identity - root * triangle[j, j] * upper
            solved[:, i, j] = solve_triangular(pencil, known[:, j] + earlier, check_finite=False)
    return np.tensordot(outer, _bilinear(solved, basis.conj().T), 1).real
