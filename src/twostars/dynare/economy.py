"""A model's equations with one calibration: its parameters, steady state and shocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from twostars.dynare.expressions import Expression, evaluate, leaves
from twostars.dynare.operations import Numeric
from twostars.dynare.shocks import Covariance
from twostars.dynare.steady import SteadyState
from twostars.model.parameter import Parameter
from twostars.model.parts import Values


@dataclass(frozen=True)
class Economy:
    parameters: Mapping[str, Parameter]
    steady: SteadyState
    shocks: Covariance
    errors: Covariance  # of measurement

    @property
    def defaults(self) -> dict[str, float]:
        """The calibration. A parameter that is only estimated takes its initial value."""
        found = {
            n: p.initial if p.calibrated is None else p.calibrated
            for n, p in self.parameters.items()
        }
        return {name: value for name, value in found.items() if value is not None}

    @cached_property
    def reference(self) -> dict[str, float]:
        """The steady state where estimation starts, or else at the calibration.

        Under JAX, the search for any other steady state starts from it.
        """
        starts = {name: p.initial for name, p in self.parameters.items() if p.initial is not None}
        return self.steady.solve(self.defaults | starts)

    def traced(self, values: Values) -> tuple[dict[str, Numeric], jax.Array]:
        """The parameters with all that follows from them, and whether there is a steady state."""
        return self.steady.traced({name: values[name] for name in self.parameters}, self.reference)

    def evaluate(self, expression: Expression, values: Values) -> Numeric:
        """An expression's value at the steady state. The parameters may be columns, or traced."""
        given = {name: values[name] for name in self.parameters if name in values}
        traced = any(isinstance(value, jax.Array) for value in given.values())
        xp = jnp if traced else np
        names = {leaf.name for leaf in leaves([expression])}
        if names <= set(given):
            return evaluate(expression, given, xp)
        if self.steady.exact or self.steady.is_zero or names.isdisjoint(self.steady.variables):
            return evaluate(expression, self.steady.start(given, xp), xp)
        if traced:
            return evaluate(expression, self.traced(given)[0], xp)
        columns = np.broadcast_arrays(*given.values())
        rows = (
            dict(zip(given, row, strict=True)) for row in zip(*map(np.ravel, columns), strict=True)
        )
        results = [evaluate(expression, self.steady.solve(row, self.reference)) for row in rows]
        return np.array(results).reshape(columns[0].shape)[()]
