"""The nonlinear model, its steady state, and its second-order solution under each policy.

Equation numbers are the paper's. Every variable but the two parts of welfare is a logarithm.
Consumption is output (A.13), and `stock` is the stock of emissions over its level in the market's
steady state.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from types import SimpleNamespace
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.numpy import exp, log

from twostars.errors import TwostarsError, unknown
from twostars.model.parts import Values
from twostars.nonlinear.equations import NonlinearEquations
from twostars.nonlinear.second_order import Floats, SecondOrder, expand, solve
from twostars.papers.giovanardi_kaldorf.analytic import Parameters, closed_forms, efficient_share

# Anything with the variables, or the parameters, as attributes.
Named = Any
ByName = dict[str, Array]  # residuals by equation, or values by variable

_MARKET = ("y", "n", "w", "mc", "stock", "damage", "reset", "xi1", "xi2", "pi", "dispersion", "r")
_EXOGENOUS = ("a", "tax")
_REFERENCE = ("y_natural", "stock_natural", "r_natural", "y_efficient", "stock_efficient")
WELFARE = ("consumption_value", "labour_cost")
_VARIABLES = _MARKET + _EXOGENOUS + _REFERENCE + WELFARE
SHOCKS = ("productivity", "carbon_tax")

MonetaryPolicy = Literal["taylor", "discretion", "ramsey"]

# One Lagrange multiplier for each of the market's conditions, in their order.
_ON_BACKWARD = tuple(f"backward_multiplier_{k}" for k in range(8))
_ON_FORWARD = tuple(f"forward_multiplier_{k}" for k in range(3))
_MULTIPLIERS = _ON_BACKWARD + _ON_FORWARD


def _market_backward(p: Named, lag: Named, now: Named) -> ByName:
    """The market's conditions that hold no expectation."""
    markup = p.epsilon / (p.epsilon - 1)
    kept_prices = p.theta * exp((p.epsilon - 1) * now.pi)
    kept_dispersion = p.theta * exp(p.epsilon * now.pi + lag.dispersion)
    return {
        "emissions (4)": _emissions(p, lag.stock, now.stock, now.y),
        "labour supply (A.9)": p.varphi * now.n - (now.w - p.sigma * now.y),
        "damage (A.10)": now.damage - _damage(p, now.stock),
        "production (A.11)": now.dispersion + now.y - (now.a + now.damage + now.n),
        "labour demand (A.12)": log(1 - 1 / p.epsilon) + now.w - (now.mc + now.a + now.damage),
        "reset price (A.14)": now.reset - (log(markup / _after_tax(p, now)) + now.xi1 - now.xi2),
        "inflation (A.17)": 1 - (1 - p.theta) * exp((1 - p.epsilon) * now.reset) - kept_prices,
        "dispersion (A.18)": exp(now.dispersion)
        - ((1 - p.theta) * exp(-p.epsilon * now.reset) + kept_dispersion),
    }


def _market_forward(p: Named, now: Named, lead: Named) -> ByName:
    """The market's conditions that hold an expectation, each divided by its left side."""
    discount = p.beta * exp(-p.sigma * (lead.y - now.y))
    later_costs = p.theta * discount * exp(p.epsilon * lead.pi + lead.xi1)
    later_sales = p.theta * discount * exp((p.epsilon - 1) * lead.pi + lead.xi2)
    return {
        "Euler (A.8)": 1 - discount * exp(now.r - lead.pi),
        "costs (A.15)": 1 - (exp(now.mc + now.y) + later_costs) * exp(-now.xi1),
        "sales (A.16)": 1 - (exp(now.y) + later_sales) * exp(-now.xi2),
    }


def _natural(p: Named, lag: Named, now: Named, lead: Named) -> ByName:
    """The economy with flexible prices, which has its own stock of emissions."""
    supply = log(_after_tax(p, now)) + (1 + p.varphi) * (now.a + _damage(p, now.stock_natural))
    growth = lead.y_natural - now.y_natural
    return {
        "natural output (6)": (p.sigma + p.varphi) * now.y_natural - supply,
        "natural emissions": _emissions(p, lag.stock_natural, now.stock_natural, now.y_natural),
        "natural rate": 1 - p.beta * exp(now.r_natural - p.sigma * growth),
    }


def _efficient(p: Named, lag: Named, now: Named, lead: Named) -> ByName:
    """The planner's economy, which has its own stock of emissions."""

    def benefit_and_cost(x: Named) -> tuple[Array, Array]:
        productivity = x.a + _damage(p, x.stock_efficient)
        cost = exp(p.varphi * x.y_efficient - (1 + p.varphi) * productivity)
        return exp(-p.sigma * x.y_efficient), cost

    (benefit, cost), (next_benefit, next_cost) = benefit_and_cost(now), benefit_and_cost(lead)
    harm_now = cost * p.gamma * p.delta * exp(now.y_efficient - p.steady_output)
    harm_later = p.beta * (1 - p.delta) * (next_benefit - next_cost)
    return {
        "efficient output (7)": 1 - (cost + harm_now + harm_later) / benefit,
        "efficient emissions": _emissions(
            p, lag.stock_efficient, now.stock_efficient, now.y_efficient
        ),
    }


def _economy(p: Named, lag: Named, now: Named, lead: Named, shock: Named) -> ByName:
    """Every equation but monetary policy."""
    return {
        **_market_backward(p, lag, now),
        **_market_forward(p, now, lead),
        **_natural(p, lag, now, lead),
        **_efficient(p, lag, now, lead),
        "productivity": now.a - p.rho_a * lag.a - p.sigma_a * shock.productivity,
        "carbon tax": now.tax - p.rho_tax * lag.tax - p.sigma_tax * shock.carbon_tax,
        "value of consumption (29)": now.consumption_value
        - (_consumption_utility(p, now) + p.beta * lead.consumption_value),
        "cost of labour (29)": now.labour_cost
        - (_labour_disutility(p, now) + p.beta * lead.labour_cost),
    }


def _emissions(p: Named, last_stock: Array, stock: Array, y: Array) -> Array:
    return exp(stock) - (p.delta * exp(y - p.steady_output) + (1 - p.delta) * exp(last_stock))


def _damage(p: Named, stock: Array) -> Array:
    return -p.gamma * exp(stock)


def _after_tax(p: Named, now: Named) -> Array:
    return 1 - p.carbon_tax * exp(now.tax)


def _utility(p: Named, now: Named) -> Array:
    return _consumption_utility(p, now) - _labour_disutility(p, now)


def _consumption_utility(p: Named, now: Named) -> Array:
    # The branch not taken must stay finite too, or its derivative spoils the other's.
    power = jnp.where(p.sigma == 1, 1.0, 1 - p.sigma)
    return jnp.where(p.sigma == 1, now.y, jnp.expm1(power * now.y) / power)


def _labour_disutility(p: Named, now: Named) -> Array:
    return exp((1 + p.varphi) * now.n) / (1 + p.varphi)


def _taylor(values: Values, lag: Named, now: Named, lead: Named, shock: Named) -> ByName:
    p = SimpleNamespace(**values)
    rule = now.r - (p.phi * now.pi - log(p.beta))
    return _economy(p, lag, now, lead, shock) | {"Taylor rule (15)": rule}


def _discretion(values: Values, lag: Named, now: Named, lead: Named, shock: Named) -> ByName:
    """`leaning` is ω_x / ζκ: the inflation that the bank trades for a unit of the output gap."""
    p = SimpleNamespace(**values)
    rule = now.pi + p.leaning * (now.y - now.y_natural - p.target_gap * now.a)
    return _economy(p, lag, now, lead, shock) | {"targeting rule (28)": rule}


def _ramsey(values: Values, lag: Named, now: Named, lead: Named, shock: Named) -> ByName:
    """Commitment from a timeless perspective: the Lagrangian is flat in each market variable."""
    p = SimpleNamespace(**values)

    def priced(when: Named, multipliers: tuple[str, ...], conditions: ByName) -> Named:
        pairs = zip(multipliers, conditions.values(), strict=True)
        return sum(getattr(when, name) * residual for name, residual in pairs)

    def lagrangian(choices: ByName) -> Array:
        """The terms that hold this quarter's choices: last quarter's, its own and the next's."""
        x = SimpleNamespace(**choices, **{name: getattr(now, name) for name in _EXOGENOUS})
        return (
            priced(lag, _ON_FORWARD, _market_forward(p, lag, x)) / p.beta
            + _utility(p, x)
            + priced(now, _ON_BACKWARD, _market_backward(p, lag, x))
            + priced(now, _ON_FORWARD, _market_forward(p, x, lead))
            + priced(lead, _ON_BACKWARD, _market_backward(p, x, lead)) * p.beta
        )

    slopes = jax.grad(lagrangian)({name: getattr(now, name) for name in _MARKET})
    conditions = {f"Ramsey condition for {name}": slopes[name] for name in _MARKET}
    return _economy(p, lag, now, lead, shock) | conditions


_MODELS = {
    "taylor": NonlinearEquations(_VARIABLES, SHOCKS, _taylor),
    "discretion": NonlinearEquations(_VARIABLES, SHOCKS, _discretion),
    "ramsey": NonlinearEquations(_VARIABLES + _MULTIPLIERS, SHOCKS, _ramsey),
}


def solution(parameters: Parameters, policy: MonetaryPolicy) -> SecondOrder:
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
def _solved(parameters: Parameters, policy: MonetaryPolicy) -> SecondOrder:
    forms, steady = closed_forms(parameters), _steady_state(parameters)
    values = parameters.model_dump() | {
        "steady_output": _steady_output(parameters),
        "leaning": forms.omega_x / (forms.zeta * forms.kappa),
        "target_gap": forms.target_gap,
    }
    point = np.array([steady[name] for name in _VARIABLES])
    if policy == "ramsey":
        point = np.r_[point, _steady_multipliers(values, point)]
    solved = solve(expand(_MODELS[policy], values, point))
    if np.isnan(solved.mean()).any():
        raise TwostarsError("The model has a unit root, so it has no moments.")
    return solved


def _steady_output(p: Parameters) -> float:
    """The market's log output at rest (eq. 6)."""
    return (math.log1p(-p.carbon_tax) - (1 + p.varphi) * p.gamma) / (p.sigma + p.varphi)


def _steady_state(p: Parameters) -> dict[str, float]:
    """With zero inflation, which is the steady state of every policy here, Ramsey's included."""
    y, share = _steady_output(p), math.log(efficient_share(p))
    n, mc = y + p.gamma, math.log((1 - p.carbon_tax) * (1 - 1 / p.epsilon))
    xi2, r = y - math.log(1 - p.beta * p.theta), -math.log(p.beta)
    enjoyed = y if p.sigma == 1 else math.expm1((1 - p.sigma) * y) / (1 - p.sigma)
    return dict.fromkeys(_VARIABLES, 0.0) | {
        "y": y,
        "n": n,
        "w": p.varphi * n + p.sigma * y,
        "mc": mc,
        "damage": -p.gamma,
        "xi1": mc + xi2,
        "xi2": xi2,
        "r": r,
        "y_natural": y,
        "r_natural": r,
        "y_efficient": y + share,
        "stock_efficient": share,
        "consumption_value": enjoyed / (1 - p.beta),
        "labour_cost": math.exp((1 + p.varphi) * n) / (1 + p.varphi) / (1 - p.beta),
    }


def _steady_multipliers(values: Mapping[str, float], point: Floats) -> Floats:
    """The multipliers at rest, by least squares.

    Ramsey's conditions are linear in the multipliers, and outnumber them by one. They can all hold
    only if zero inflation is optimal in the long run, which `solve` verifies.
    """
    at_zero = expand(_MODELS["ramsey"], values, np.r_[point, np.zeros(len(_MULTIPLIERS))])
    slopes, residuals = at_zero.system.static_jacobian(), np.asarray(at_zero.value)
    if not np.isfinite(slopes).all():
        raise TwostarsError("Its steady state is too large or too small to compute.")
    return np.linalg.lstsq(slopes[:, len(point) :], -residuals)[0]
