"""The nonlinear model, with the household's own utility, which the quadratic loss approximates.

It is that of the paper's section 2 and appendix J. Of the linear model's equations it takes
only the policy rule, so that each model checks the other.

Variables are 100 times logs, and quantities are detrended by productivity. Inflation and interest
rates are levels, so that the target enters the rule alone. The rest are zero in an undistorted
steady state: subsidies undo both markups, and the weight on hours makes flexible-price output 1.
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.errors import TwostarsError
from twostars.linear.equations import Quarter
from twostars.model.parts import LOSS, QUADRATIC_LOSS, Values
from twostars.papers.andrade.loss import loss_terms
from twostars.papers.andrade.parameters import coefficients, real_rate

SHOCKS = ("R", "g", "u", "q", "z")
# Those with a lead come first, and then those with a lag.
VARIABLES = (
    *("lam", "pi_w", "kp", "fp", "kw", "fw", "y", "y_n", "pi", "zeta_g", "zeta_z"),
    *("zeta_R", "zeta_u", "zeta_q", "w", "price_dispersion", "wage_dispersion", "i_n"),
    *("i", "p_star", "w_star", "n", "r_n"),
)


def _exp(percent: Any) -> Array:
    return jnp.exp(percent / 100)


def _slips(p: SimpleNamespace, before: Quarter, after: Quarter) -> tuple[Array, Array]:
    """How far a price and a wage that are not reset fall behind the average in a quarter."""
    return after.pi - p.gamma_p * before.pi, after.pi_w - p.gamma_z * p.mu_z - p.gamma_w * before.pi


class _Gaps:
    """A quarter as the rule sees it: inflation, rates and the output gap less their targets."""

    def __init__(self, quarter: Quarter, values: Values) -> None:
        rate = real_rate(values) + values["pi_bar"]
        self._quarter, self._gap = quarter, values["steady_gap"]
        self._targets = {"pi": values["pi_bar"], "i": rate, "i_n": rate}

    def __getattr__(self, name: str) -> Array:
        if name == "x":
            return self.y - self.y_n - self._gap
        return getattr(self._quarter, name) - self._targets.get(name, 0.0)


class _Household:
    def __init__(self, p: SimpleNamespace) -> None:
        self._p, self.beta = p, _exp(-p.rho)
        self._steady_marginal_utility = (1 - self.beta * p.eta) / (1 - p.eta)

    def _taste(self, quarter: Quarter) -> Array:
        # The linear model's preference shock is the appendix's ĝ, a multiple of the one in utility.
        p = self._p
        return quarter.zeta_g / ((1 - p.eta) * (1 - self.beta * p.eta * p.rho_g))

    def _over_habit(self, output: str, before: Quarter, after: Quarter) -> Array:
        habit = self._p.eta * _exp(getattr(before, output) - after.zeta_z)
        return _exp(getattr(after, output)) - habit

    def marginal_utility(self, output: str, lag: Quarter, now: Quarter, lead: Quarter) -> Array:
        today = _exp(self._taste(now)) / self._over_habit(output, lag, now)
        tomorrow = _exp(self._taste(lead) - lead.zeta_z) / self._over_habit(output, now, lead)
        return (today - self.beta * self._p.eta * tomorrow) / self._steady_marginal_utility

    def utility(
        self, output: str, lag: Quarter, now: Quarter, hours: Array, wage_dispersion: Array | float
    ) -> Array:
        p = self._p
        effort = _exp((1 + p.nu) * hours + wage_dispersion) / (1 + p.nu)
        enjoyment = _exp(self._taste(now)) * jnp.log(self._over_habit(output, lag, now))
        return enjoyment - self._steady_marginal_utility / p.phi * effort


def residuals(
    rule: Callable[..., Mapping[str, Array]],
    values: Values,
    lag: Quarter,
    now: Quarter,
    lead: Quarter,
    shock: Quarter,
) -> dict[str, Array]:
    p = SimpleNamespace(**values)
    household = _Household(p)
    beta, marginal_utility = household.beta, household.marginal_utility

    def blend(log: Array | float, weight: Array, new: Array, carried: Array) -> Array:
        """The residual of X = (1 - weight) New + weight Carried, from the logs of the three."""
        return 1 - (1 - weight) * _exp(new - log) - weight * _exp(carried - log)

    def autoregression(k: str) -> Array:
        rho, sigma, zeta = values[f"rho_{k}"], values[f"sigma_{k}"], f"zeta_{k}"
        return getattr(now, zeta) - rho * getattr(lag, zeta) - sigma * getattr(shock, k)

    (dp, dw), (dp_next, dw_next) = _slips(p, lag, now), _slips(p, now, lead)
    goods, labour = p.phi * p.theta_p, (1 + p.nu) * p.theta_w
    omega = (1 + p.nu) * p.phi - 1
    patience = real_rate(values) + lead.zeta_z - now.zeta_q

    # fmt: off
    return {
        "marginal utility": _exp(now.lam) - marginal_utility("y", lag, now, lead),
        "Euler": now.lam - (now.i + lead.lam - lead.pi - patience),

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

        "real wage": now.w - (lag.w + now.pi_w - p.mu_z - now.pi - now.zeta_z),
        "hours": now.n - (p.phi * now.y + now.price_dispersion),
        "natural output": _exp(omega * now.y_n) - marginal_utility("y_n", lag, now, lead),
        "natural rate": now.r_n - (omega * (now.y_n - lead.y_n) + patience),

        **rule(p, _Gaps(lag, values), _Gaps(now, values), (0.0, 0.0)),
        "policy rate": now.i - now.i_n,
        **{f"shock {k}": autoregression(k) for k in SHOCKS},
    }
    # fmt: on


def formulas(values: Values, lag: Quarter, now: Quarter) -> dict[str, Array]:
    """The output gap and the loss compare with flexible prices, in the steady state too."""
    p = SimpleNamespace(**values)
    utility = _Household(p).utility
    flexible = utility("y_n", lag, now, p.phi * now.y_n, 0.0)
    terms = loss_terms(
        coefficients(values), (lag.y - lag.y_n, now.y - now.y_n), *_slips(p, lag, now)
    )
    return {
        "output_growth": p.mu_z + now.y - lag.y + now.zeta_z,
        "output_gap": now.y - now.y_n,
        "inflation": now.pi,
        "wage_inflation": now.pi_w,
        "policy_rate": now.i,
        "notional_rate": now.i_n,
        "natural_rate": now.r_n,
        LOSS: 100 * (flexible - utility("y", lag, now, now.n, now.wage_dispersion)),
        QUADRATIC_LOSS: jnp.sum(jnp.stack(list(terms.values())) ** 2),
    }


@np.errstate(all="ignore")
def steady_state(values: Values) -> dict[str, float]:
    """That of each variable for which it is not zero."""
    p = SimpleNamespace(**values)

    def summed(weight: float, growth: float) -> float:
        """The log of X / New, if X = (1 - weight) New + weight X exp(growth)."""
        return 100 * np.log((1 - weight) / (1 - weight * np.exp(growth / 100)))

    def calvo(alpha: float, theta: float, power: float, slip: float) -> tuple[float, ...]:
        """The reset price and its dispersion, then what inflation adds to costs and revenues."""
        reset, discounted = summed(alpha, (theta - 1) * slip) / (theta - 1), alpha * beta
        ahead = summed(discounted, power * slip), summed(discounted, (theta - 1) * slip)
        return reset, summed(alpha, power * slip) - power * reset, *ahead

    beta = np.exp(-p.rho / 100)
    price_slip = (1 - p.gamma_p) * p.pi_bar
    wage_slip = (1 - p.gamma_z) * p.mu_z + (1 - p.gamma_w) * p.pi_bar
    p_star, prices, kp, fp = calvo(p.alpha_p, p.theta_p, p.phi * p.theta_p, price_slip)
    w_star, wages, kw, fw = calvo(p.alpha_w, p.theta_w, (1 + p.nu) * p.theta_w, wage_slip)
    marginal_cost = (1 + p.theta_p * (p.phi - 1)) * p_star - kp + fp
    substitution = (1 + p.theta_w * p.nu) * w_star - kw + fw
    y = (marginal_cost + substitution - p.nu * prices) / (p.phi * (1 + p.nu))
    w, n = marginal_cost - (p.phi - 1) * y, p.phi * y + prices
    if not np.isfinite(y + wages):
        raise TwostarsError(
            f"The model has no steady state at a target of {4 * p.pi_bar:g}%. Give a lower target."
        )
    rate = real_rate(values) + p.pi_bar
    return {
        **{"y": y, "lam": -y, "w": w, "n": n, "pi": p.pi_bar, "pi_w": p.mu_z + p.pi_bar},
        **{"i": rate, "i_n": rate, "r_n": real_rate(values)},
        **{"p_star": p_star, "price_dispersion": prices, "kp": kp + marginal_cost, "fp": fp},
        **{"w_star": w_star, "wage_dispersion": wages},
        **{"kw": kw + (1 + p.nu) * n, "fw": fw + w + n - y},
    }
