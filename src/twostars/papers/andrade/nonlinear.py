"""The nonlinear model, with the household's own utility, which the quadratic loss approximates.

It is that of the paper's section 2 and appendix J, and takes nothing from the linear model's code,
so that each checks the other.
"""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.errors import TwostarsError
from twostars.linear.equations import Quarter
from twostars.model.parts import Values
from twostars.nonlinear import second_order
from twostars.nonlinear.equations import NonlinearEquations, NonlinearModel

_SHOCKS = ("R", "g", "u", "q", "z")
_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 1e-13


def _residuals(
    values: Values, lag: Quarter, now: Quarter, lead: Quarter, shock: Quarter
) -> dict[str, Array]:
    """The nonlinear model's equations.

    Variables are logs, detrended by productivity, and zero in an undistorted steady state.
    Inflation and the interest rate are gaps from their own steady states. Subsidies undo both
    markups, and the weight on hours makes flexible-price output 1.
    """
    p, exp = SimpleNamespace(**values), jnp.exp
    beta, target, growth = exp(-p.rho / 100), p.pi_bar / 100, p.mu_z / 100
    steady_marginal_utility = (1 - beta * p.eta) / (1 - p.eta)

    def taste(quarter: Quarter) -> Array:
        # The linear model's preference shock is the appendix's ĝ, a multiple of the one in utility.
        return exp(quarter.zeta_g / ((1 - p.eta) * (1 - beta * p.eta * p.rho_g)))

    def over_habit(output: str, before: Quarter, after: Quarter) -> Array:
        return exp(getattr(after, output)) - p.eta * exp(getattr(before, output) - after.zeta_z)

    def marginal_utility(output: str) -> Array:
        today = taste(now) / over_habit(output, lag, now)
        tomorrow = taste(lead) * exp(-lead.zeta_z) / over_habit(output, now, lead)
        return (today - beta * p.eta * tomorrow) / steady_marginal_utility

    def utility(output: str, hours: Array, wage_dispersion: Array | float) -> Array:
        effort = exp((1 + p.nu) * hours + wage_dispersion) / (1 + p.nu)
        enjoyment = taste(now) * jnp.log(over_habit(output, lag, now))
        return enjoyment - steady_marginal_utility / p.phi * effort

    # How far a price or a wage that is not reset falls behind the average in a quarter.
    def price_slip(before: Quarter, after: Quarter) -> Array:
        return target + after.pi - p.gamma_p * (target + before.pi)

    def wage_slip(before: Quarter, after: Quarter) -> Array:
        indexation = p.gamma_z * growth + p.gamma_w * (target + before.pi)
        return growth + target + after.pi_w - indexation

    def blend(log: Array | float, weight: Array, new: Array, carried: Array) -> Array:
        """The residual of X = (1 - weight) New + weight Carried, from the logs of the three."""
        return 1 - (1 - weight) * exp(new - log) - weight * exp(carried - log)

    dp, dp_next = price_slip(lag, now), price_slip(now, lead)
    dw, dw_next = wage_slip(lag, now), wage_slip(now, lead)
    goods, labour = p.phi * p.theta_p, (1 + p.nu) * p.theta_w
    rule = p.a_pi * now.pi + p.a_y * (now.y - now.y_n - p.steady_gap)

    def autoregression(k: str) -> Array:
        innovation = getattr(p, f"sigma_{k}") / 100 * getattr(shock, k)
        zeta = f"zeta_{k}"
        return getattr(now, zeta) - getattr(p, f"rho_{k}") * getattr(lag, zeta) - innovation

    # fmt: off
    return {
        "marginal utility": exp(now.lam) - marginal_utility("y"),
        "Euler": 1 - exp(now.i + now.zeta_q + lead.lam - now.lam - lead.pi - lead.zeta_z),
        "rule": now.i - p.rho_i * lag.i - (1 - p.rho_i) * rule - now.zeta_R,

        "reset price": (1 + p.theta_p * (p.phi - 1)) * now.p_star - (now.kp - now.fp),
        "firms' costs": blend(
            now.kp, beta * p.alpha_p, now.lam + now.w + p.phi * now.y + now.zeta_u,
            lead.kp + goods * dp_next),
        "firms' revenues": blend(
            now.fp, beta * p.alpha_p, now.lam + now.y, lead.fp + (p.theta_p - 1) * dp_next),
        "price index": blend(0.0, p.alpha_p, (1 - p.theta_p) * now.p_star, (p.theta_p - 1) * dp),
        "price dispersion": blend(
            now.price_dispersion, p.alpha_p, -goods * now.p_star,
            lag.price_dispersion + goods * dp),

        "reset wage": (1 + p.theta_w * p.nu) * now.w_star - (now.kw - now.fw),
        "workers' costs": blend(
            now.kw, beta * p.alpha_w, (1 + p.nu) * now.n, lead.kw + labour * dw_next),
        "workers' revenues": blend(
            now.fw, beta * p.alpha_w, now.lam + now.w + now.n, lead.fw + (p.theta_w - 1) * dw_next),
        "wage index": blend(0.0, p.alpha_w, (1 - p.theta_w) * now.w_star, (p.theta_w - 1) * dw),
        "wage dispersion": blend(
            now.wage_dispersion, p.alpha_w, -labour * now.w_star,
            lag.wage_dispersion + labour * dw),

        "real wage": now.w - (lag.w + now.pi_w - now.pi - now.zeta_z),
        "hours": now.n - (p.phi * now.y + now.price_dispersion),
        "natural output": exp(((1 + p.nu) * p.phi - 1) * now.y_n) - marginal_utility("y_n"),

        "cost": now.cost - 100 * (
            utility("y_n", p.phi * now.y_n, 0.0) - utility("y", now.n, now.wage_dispersion)),
        "discounted cost": now.discounted - (1 - beta) * now.cost - beta * lead.discounted,
        **{f"shock {k}": autoregression(k) for k in _SHOCKS},
    }
    # fmt: on


_VARIABLES = (
    *("y", "y_n", "lam", "i", "pi", "pi_w", "w", "n", "cost", "discounted"),
    *("p_star", "kp", "fp", "price_dispersion", "w_star", "kw", "fw", "wage_dispersion"),
    *(f"zeta_{k}" for k in _SHOCKS),
)
_EQUATIONS = NonlinearEquations(_VARIABLES, _SHOCKS, _residuals)


def nonlinear_model(values: Values) -> NonlinearModel:
    """The equations and their steady state, which Newton's method finds.

    The rule responds to the output gap less its steady state, which is not known beforehand. So
    the steady state is found under a rule that ignores output, and hence delivers the target.
    """
    floats = {name: float(value) for name, value in values.items()}
    point = np.zeros(len(_VARIABLES))
    for _ in range(_NEWTON_STEPS):
        expansion = second_order.expand(_EQUATIONS, floats | {"a_y": 0.0, "steady_gap": 0.0}, point)
        residual = np.asarray(expansion.value)
        if np.abs(residual).max() < _NEWTON_TOLERANCE:
            gap = {"steady_gap": float(point[_VARIABLES.index("y")])}
            return NonlinearModel(_EQUATIONS, floats | gap, point)
        point = point - np.linalg.solve(expansion.system.static_jacobian(), residual)
    raise TwostarsError(
        f"Found no steady state at a target of {4 * floats['pi_bar']:g}%. Give a lower target."
    )
