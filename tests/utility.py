"""The household's utility in the nonlinear model, and the quadratic loss that approximates it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import solve_discrete_lyapunov

from twostars.errors import TwostarsError
from twostars.linear.solve.doubling import StateSpace, Status, state_space
from twostars.model.parts import LOSS, Values
from twostars.nonlinear import second_order
from twostars.nonlinear.equations import NonlinearEquations
from twostars.papers.andrade.model import Andrade
from twostars.runtime.compiled import compiled


class Cost(NamedTuple):
    """How far utility falls short of the flexible-price economy's, in percent of consumption."""

    steady: float  # with no shocks; exact
    fluctuations: float  # what shocks add to its stationary mean, to second order
    discounted: float  # what they add to its discounted mean, starting from the steady state


def solve_nonlinear(values: Values) -> second_order.SecondOrder:
    """Its last two variables are the cost, and the cost's discounted mean."""
    _, parameters, steady = MODEL.nonlinear(values).with_formulas(LOSS)
    return second_order.solve(
        second_order.expand(_EQUATIONS, parameters, np.append(steady, steady[-1]))
    )


def _residuals(values, lag, now, lead, shock):
    own, beta = MODEL.nonlinear_equations, jnp.exp(-values["rho"] / 100)
    return own.residuals(values, lag, now, lead, shock) | {
        "cost": now.cost - own.formulas(values, lag, now)[LOSS],
        "discounted": now.discounted - (1 - beta) * now.cost - beta * lead.discounted,
    }


MODEL = Andrade()
_VARIABLES = (*MODEL.nonlinear_equations.variables, "cost", "discounted")
_EQUATIONS = NonlinearEquations(_VARIABLES, tuple(MODEL.shocks), _residuals)


def utility_cost(values: Values) -> Cost:
    """What sticky prices and wages cost the household, at a full set of the model's parameters."""
    solution = solve_nonlinear(values)
    steady = float(solution.steady[-2])
    return Cost(steady, float(solution.mean()[-2]) - steady, float(solution.risk[-1]) / 2)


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
