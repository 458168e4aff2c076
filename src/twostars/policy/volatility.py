"""The standard deviation of the policy rate under the bound.

The welfare simulation keeps no path, only the means of a loss and of one series. So it is run on
a copy of the model whose series is the rate's deviation from its steady state, and whose loss is
the square of that.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from twostars.linear.equations import Readout, System
from twostars.model.model import Linearised, Model, Series
from twostars.model.parts import Coefficients, Loss, Values
from twostars.policy.economy import Economy
from twostars.policy.grid import Grid, Need, Search
from twostars.policy.levers import TARGET, Levers
from twostars.policy.trials import AnyEffort, case_for, mean_and_error

_DEVIATION = "the rate's deviation"
_CAP = 1e6  # No squared deviation comes near it, and with no cap a failed quarter would count.


def rate_sd(
    economy: Economy, levers: Levers, effort: AnyEffort, fresh: bool = False
) -> Search[tuple[float, float]]:
    """In points a year, with its standard error, on the plain shocks of the same `trial`."""
    case, target = case_for(economy, levers, effort, fresh), levers[TARGET]
    grid = Grid(replace(case, model=_RateGauge(case.model), caps=(_CAP,), importance=False))
    yield [Need(grid, target, case.units)]
    means = grid.averages([target], case.units)
    floor, steady = case.model.require_bound().floor, case.r_star + target
    a_point = floor(case.values, steady + 0.5) - floor(case.values, steady - 0.5)
    squares = (means.loss[:, 0, 0] - _CAP * means.failed[:, 0]) / a_point**2
    centre = mean_and_error(means.inflation[:, 0] / a_point)[0]
    variance, error = mean_and_error(squares - centre**2)
    sd = float(np.sqrt(np.maximum(variance, 0)))
    return sd, error / (2 * sd) if sd else 0.0


class _RateGauge(Model):
    def __init__(self, model: Model) -> None:
        self._model, self.name, self.bound = model, model.name, model.bound
        self.parameters, self.shocks = dict(model.parameters), dict(model.shocks)
        self.series = {**model.series, _DEVIATION: Series()}
        self.rule_values, self.loss = dict(model.rule_values), _SquaredDeviation(model)

    @property
    def hash(self) -> str:
        return f"{_DEVIATION} in {self._model.hash}"

    @property
    def variables(self) -> tuple[str, ...]:
        return self._model.variables

    def linearised(self, values: Values) -> Linearised:
        return self._model.linearised(values)

    def readout(self, coefficients: Coefficients, system: System, names: Sequence[str]) -> Readout:
        if tuple(names) == (_DEVIATION,):
            return self.require_loss().terms(coefficients, system)
        return self._model.readout(coefficients, system, names)


class _SquaredDeviation(Loss):
    """The target and r* are those of the model's own loss."""

    inflation_series = _DEVIATION

    def __init__(self, model: Model) -> None:
        self._model, self._own = model, model.require_loss()

    def terms(self, coefficients: Coefficients, system: System) -> Readout:
        rate = self._model.readout(coefficients, system, [self._model.require_bound().series])
        return replace(rate, constant=jnp.zeros(1), names=(_DEVIATION,))

    def r_star(self, values: Values) -> Any:
        return self._own.r_star(values)

    def target(self, values: Values) -> Any:
        return self._own.target(values)

    def with_target(self, values: Values, target: float | np.ndarray) -> dict[str, Any]:
        return self._own.with_target(values, target)

    def shift_r_star(
        self, values: Values, shift: float | np.ndarray, driver: str
    ) -> tuple[dict[str, Any], str]:
        return self._own.shift_r_star(values, shift, driver)
