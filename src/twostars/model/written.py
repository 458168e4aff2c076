"""A model whose linear equations are written in Python, in deviations from the steady state."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.linear.equations import Quarter, Readout, System, linearise, readout
from twostars.model.model import Linearised, Model
from twostars.model.parts import LOSS, Coefficients, Values
from twostars.nonlinear.equations import NonlinearEquations, NonlinearModel

_ROUNDING = 1e-10


class WrittenModel(Model):
    """Its matrices come from `equations` and `formulas` by automatic differentiation."""

    @abstractmethod
    def coefficients(self, values: Values) -> Coefficients:
        """The parameters and all that follows from them: the `c` of the methods below."""

    def has_steady_state(self, c: Coefficients) -> Array | bool:
        return True

    @abstractmethod
    def equations(
        self, c: Coefficients, lag: Quarter, now: Quarter, lead: Quarter, shock: Quarter
    ) -> dict[str, Array]:
        """Each equation's left side minus its right side. All must hold with no deviations."""

    @abstractmethod
    def formulas(self, c: Coefficients, lag: Quarter, now: Quarter) -> dict[str, Array]:
        """Each of `series`, in levels."""

    def linearised(self, values: Values) -> Linearised:
        c = self.coefficients(values)
        system, at_zero = linearise(partial(self.equations, c), self.variables, tuple(self.shocks))
        # An equation with a constant has its steady state elsewhere than at zero.
        steady = (jnp.abs(at_zero) < _ROUNDING).all()
        return Linearised(c, system, steady & self.has_steady_state(c))

    @property
    def nonlinear_equations(self) -> NonlinearEquations:
        """The same linear equations, unless a subclass knows those that they approximate."""
        return NonlinearEquations(self.variables, tuple(self.shocks), self._residuals, self._exact)

    def nonlinear(self, values: Values) -> NonlinearModel:
        steady = np.zeros(len(self.variables))
        return NonlinearModel(self.nonlinear_equations, self.complete(values), steady)

    def _exact(self, values: Values, lag: Quarter, now: Quarter) -> dict[str, Array]:
        c, system, _ = self.linearised(values)
        if self.loss is None:
            return self.formulas(c, lag, now)
        terms = self.loss.terms(c, system)
        states = jnp.array([getattr(lag, self.variables[place]) for place in system.states])
        current = jnp.array([getattr(now, name) for name in self.variables])
        loss = self.loss.total(terms.constant + terms.lag @ states + terms.now @ current)
        return self.formulas(c, lag, now) | {LOSS: loss}

    def _residuals(self, values: Values, *quarters: Quarter) -> dict[str, Array]:
        return self.equations(self.coefficients(values), *quarters)

    def readout(self, coefficients: Coefficients, system: System, names: Sequence[str]) -> Readout:
        def chosen(lag: Quarter, now: Quarter) -> dict[str, Array]:
            formulas = self.formulas(coefficients, lag, now)
            return {name: formulas[name] for name in names}

        return readout(chosen, system)
