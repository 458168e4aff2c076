"""Nonlinear equations with one lead and one lag: E f(lag, now, lead, shock) = 0."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.linear.equations import Quarter, StackedFunction, System

_Named = Mapping[str, Any]  # numbers, NumPy's arrays or JAX's


@dataclass(frozen=True)
class NonlinearEquations:
    """`residuals(parameters, lag, now, lead, shock)` gives each left side minus its right side.

    `formulas(parameters, lag, now)` gives any series that follow from the variables. The shocks
    are independent standard normals. JAX can trace and differentiate both functions, and equal
    equations share their compiled code whatever the parameters.
    """

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    residuals: Callable[[_Named, Quarter, Quarter, Quarter, Quarter], _Named]
    formulas: Callable[[_Named, Quarter, Quarter], _Named] = lambda *_: {}

    def residuals_at(self, parameters: _Named, *vectors: Any) -> Float[Array, " equation"]:
        """From the vectors lag, now, lead and shock."""
        quarters = map(Quarter, [self.variables] * 3 + [self.shocks], vectors)
        return jnp.stack(list(self.residuals(parameters, *quarters).values()))

    def formulas_at(self, parameters: _Named, lag: Any, now: Any) -> dict[str, Any]:
        quarters = Quarter(self.variables, lag), Quarter(self.variables, now)
        return dict(self.formulas(parameters, *quarters))

    def linearised(self, parameters: _Named, steady: Array) -> System:
        groups = [self.variables] * 3 + [self.shocks]
        stacked = StackedFunction(partial(self.residuals, parameters), groups)
        point = jnp.concatenate([steady, steady, steady, jnp.zeros(len(self.shocks))])
        return stacked.system(jax.jacfwd(stacked, has_aux=True)(point)[0])


class NonlinearModel(NamedTuple):
    """Equations, the parameters that they take, and the steady state at which they hold."""

    equations: NonlinearEquations
    parameters: Mapping[str, float]
    steady_state: Float[np.ndarray, " variable"]

    def with_formulas(self, *names: str) -> Self:
        """With these of its formulas as further variables, in that order."""
        own = self.equations
        more = _Defined(own, names)
        equations = replace(own, variables=own.variables + more.variables, residuals=more)
        levels = own.formulas_at(self.parameters, self.steady_state, self.steady_state)
        steady = np.append(self.steady_state, [levels[name] for name in names])
        return self._replace(equations=equations, steady_state=steady)


@dataclass(frozen=True)
class _Defined:
    """Residuals with some formulas' definitions. As a value, it lets equal ones compile once."""

    equations: NonlinearEquations
    names: tuple[str, ...]

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(f"the formula {name}" for name in self.names)

    def __call__(self, parameters: _Named, lag: Quarter, now: Quarter, *rest: Quarter) -> _Named:
        found = self.equations.formulas(parameters, lag, now)
        pairs = zip(self.variables, self.names, strict=True)
        defined = {variable: getattr(now, variable) - found[name] for variable, name in pairs}
        return {**self.equations.residuals(parameters, lag, now, *rest), **defined}
