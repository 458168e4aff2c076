"""The three ways of closing the model, and its second-order solution under each."""

from collections.abc import Mapping
from functools import lru_cache
from types import SimpleNamespace
from typing import Literal

import jax
import numpy as np
from jax import Array
from jax.numpy import log

from twostars.errors import TwostarsError
from twostars.linear.second_order import Floats, Model, SecondOrder, expand, solve
from twostars.papers.giovanardi_kaldorf.analytic import closed_forms
from twostars.papers.giovanardi_kaldorf.equations import (
    EXOGENOUS,
    MARKET,
    SHOCKS,
    VARIABLES,
    Equations,
    Named,
    economy,
    market_backward,
    market_forward,
    steady_output,
    steady_state,
    utility,
)
from twostars.papers.giovanardi_kaldorf.parameters import Parameters
from twostars.runtime.schema import unknown

Policy = Literal["taylor", "discretion", "ramsey"]
Values = Mapping[str, Array]

# One Lagrange multiplier for each of the market's conditions, in their order.
_ON_BACKWARD = tuple(f"backward_multiplier_{k}" for k in range(8))
_ON_FORWARD = tuple(f"forward_multiplier_{k}" for k in range(3))
_MULTIPLIERS = _ON_BACKWARD + _ON_FORWARD


def _taylor(values: Values, lag: Named, now: Named, lead: Named, shock: Named) -> Equations:
    p = SimpleNamespace(**values)
    rule = now.r - (p.phi * now.pi - log(p.beta))
    return economy(p, lag, now, lead, shock) | {"Taylor rule (15)": rule}


def _discretion(values: Values, lag: Named, now: Named, lead: Named, shock: Named) -> Equations:
    p = SimpleNamespace(**values)
    rule = now.pi + p.leaning * (now.y - now.y_natural - p.target_gap * now.a)
    return economy(p, lag, now, lead, shock) | {"targeting rule (28)": rule}


def _ramsey(values: Values, lag: Named, now: Named, lead: Named, shock: Named) -> Equations:
    """Commitment from a timeless perspective: the Lagrangian is flat in each market variable."""
    p = SimpleNamespace(**values)

    def priced(when: Named, multipliers: tuple[str, ...], conditions: Equations) -> Named:
        pairs = zip(multipliers, conditions.values(), strict=True)
        return sum(getattr(when, name) * residual for name, residual in pairs)

    def lagrangian(choices: Equations) -> Array:
        """The terms that hold this quarter's choices: last quarter's, its own and the next's."""
        x = SimpleNamespace(**choices, **{name: getattr(now, name) for name in EXOGENOUS})
        return (
            priced(lag, _ON_FORWARD, market_forward(p, lag, x)) / p.beta
            + utility(p, x)
            + priced(now, _ON_BACKWARD, market_backward(p, lag, x))
            + priced(now, _ON_FORWARD, market_forward(p, x, lead))
            + priced(lead, _ON_BACKWARD, market_backward(p, x, lead)) * p.beta
        )

    slopes = jax.grad(lagrangian)({name: getattr(now, name) for name in MARKET})
    conditions = {f"Ramsey condition for {name}": slopes[name] for name in MARKET}
    return economy(p, lag, now, lead, shock) | conditions


_MODELS = {
    "taylor": Model(VARIABLES, SHOCKS, _taylor),
    "discretion": Model(VARIABLES, SHOCKS, _discretion),
    "ramsey": Model(VARIABLES + _MULTIPLIERS, SHOCKS, _ramsey),
}


def solution(parameters: Parameters, policy: Policy) -> SecondOrder:
    if policy not in list(_MODELS):
        raise TwostarsError(unknown("policy", str(policy), list(_MODELS)))
    if policy == "discretion" and parameters.delta != 1:
        raise TwostarsError(
            "The rule for discretion is derived for the three-equation model alone. "
            "Set delta=1, or use the policy 'ramsey'."
        )
    try:
        return _solved(parameters, policy)
    except (TwostarsError, ArithmeticError) as error:
        raise TwostarsError(
            f"Giovanardi-Kaldorf cannot be solved under the policy {policy!r} at {parameters}. "
            f"{str(error).rstrip('.')}. Move the parameters nearer to their defaults."
        ) from None


@lru_cache(maxsize=64)
def _solved(parameters: Parameters, policy: Policy) -> SecondOrder:
    forms, steady = closed_forms(parameters), steady_state(parameters)
    values = parameters.model_dump() | {
        "steady_output": steady_output(parameters),
        "leaning": forms.omega_x / (forms.zeta * forms.kappa),
        "target_gap": forms.target_gap,
    }
    point = np.array([steady[name] for name in VARIABLES])
    if policy == "ramsey":
        point = np.r_[point, _steady_multipliers(values, point)]
    return solve(expand(_MODELS[policy], values, point))


def _steady_multipliers(values: Mapping[str, float], point: Floats) -> Floats:
    """Ramsey's conditions are linear in the multipliers, and outnumber them by one.

    They can all hold only if zero inflation is optimal in the long run, which `solve` verifies.
    """
    at_zero = expand(_MODELS["ramsey"], values, np.r_[point, np.zeros(len(_MULTIPLIERS))])
    system, residuals = jax.device_get((at_zero.system, at_zero.value))
    slopes = np.array(system.now)
    slopes[:, system.states] += system.lag
    slopes[:, system.forwards] += system.lead
    if not np.isfinite(slopes).all():
        raise TwostarsError("Its steady state is too large or too small to compute.")
    return np.linalg.lstsq(slopes[:, len(point) :], -residuals)[0]
