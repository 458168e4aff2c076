"""The household's utility in the nonlinear model, and the quadratic loss that approximates it."""

from typing import NamedTuple

import numpy as np
from jax import Array
from scipy.linalg import solve_discrete_lyapunov

from twostars.errors import TwostarsError
from twostars.linear.solve.doubling import StateSpace, Status, state_space
from twostars.model.parts import Values
from twostars.nonlinear import second_order
from twostars.papers.andrade.model import Andrade
from twostars.runtime.compiled import compiled


class Cost(NamedTuple):
    """How far utility falls short of the flexible-price economy's, in percent of consumption."""

    steady: float  # with no shocks; exact
    fluctuations: float  # what shocks add to its stationary mean, to second order
    discounted: float  # what they add to its discounted mean, starting from the steady state


def solve_nonlinear(values: Values) -> second_order.SecondOrder:
    return second_order.solve(second_order.expand(*Andrade().nonlinear(values)))


def utility_cost(values: Values) -> Cost:
    """What sticky prices and wages cost the household, at a full set of the model's parameters."""
    solution = solve_nonlinear(values)
    cost, discounted = solution.variables.index("cost"), solution.variables.index("discounted")
    steady = float(solution.steady[cost])
    fluctuations = float(solution.mean()[cost]) - steady
    return Cost(steady, fluctuations, float(solution.risk[discounted]) / 2)


def quadratic_cost(values: Values) -> Cost:
    """The same three costs by the quadratic loss, in the linear model without the bound."""
    space, status = _loss_terms({name: float(value) for name, value in values.items()})
    if Status(int(status)) != Status.SOLVED:
        raise TwostarsError(f"The model {Status(int(status)).meaning}. Give a lower target.")
    count = len(space.constant)
    on_states, transition = np.vsplit(np.asarray(space.transition), [count])
    on_shocks, impact = np.vsplit(np.asarray(space.impact), [count])

    def mean_square(discount: float) -> float:
        """The terms' variance, averaged over future quarters with these geometric weights."""
        states = solve_discrete_lyapunov(discount**0.5 * transition, discount * impact @ impact.T)
        return discount * float(np.trace(on_states @ states @ on_states.T) + (on_shocks**2).sum())

    steady = float((np.asarray(space.constant) ** 2).sum())
    return Cost(steady, mean_square(1.0), mean_square(np.exp(-values["rho"] / 100)))


@compiled()
def _loss_terms(values: Values) -> tuple[StateSpace, Array]:
    model = Andrade()
    c, system, solution = model.solved(values)
    return state_space(solution, model.loss.terms(c, system)), solution.status
