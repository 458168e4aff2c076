"""A model solved to second order: what risk and curvature do to its means and its paths."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.model.solution import Solution, first_order_solution
from twostars.nonlinear import second_order


class SecondOrderSolution(Solution):
    """Means, responses and simulations are to second order, and pruned. Variances stay at first."""

    order = 2

    def __init__(self, model: Model, params: Values | None = None) -> None:
        first_order, rule = first_order_solution(model, params)
        super().__init__(model, first_order, rule)
        if model.shared_value("attention", self.params) != 1:
            raise TwostarsError("attention has no second-order form. Leave it at 1, or order at 1.")
        expansion, variables = model.expansion(self.params, self._series)
        self._second = second_order.solve(expansion, first_order.stable_below)
        self._places = [self._second.variables.index(name) for name in variables]
        self.steady_state[:] = self._second.steady[self._places]

    def _means(self) -> dict[str, np.ndarray]:
        second, places = self._second, self._places
        start = second.steady + second.risk / 2
        return {"mean": second.mean()[places], "conditional_mean": start[places]}

    def _path(self, shocks: np.ndarray) -> Float[np.ndarray, "period series"]:
        return self._second.simulate(shocks)[:, self._places]

    def _impulses(self, periods: int, unit: bool) -> Iterator[Float[np.ndarray, "series shock"]]:
        if unit:
            raise TwostarsError("At second order a response depends on its size. Leave unit out.")
        each = [self._second.impulse_response(name, periods) for name in self._second.shocks]
        whole = np.reshape(each, (len(each), periods, len(self._second.variables)))
        return iter(whole[..., self._places].transpose(1, 2, 0))
