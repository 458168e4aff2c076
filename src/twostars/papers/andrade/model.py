"""The log-linear model: its equations, its observables and its policy rule.

The rule is the paper's, with three departures from it that can be combined. Measurement errors and
a drift in r* are additions too.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.linear.bound.lookahead import Channels
from twostars.linear.equations import Quarter
from twostars.model.model import MakeUpRule, ModelRecord, SeriesUnit
from twostars.model.parts import Coefficients, LowerBound, Parameter, Values
from twostars.model.written import WrittenModel
from twostars.nonlinear.equations import NonlinearEquations, NonlinearModel
from twostars.papers.andrade import nonlinear
from twostars.papers.andrade.loss import AndradeLoss, AndradeStars
from twostars.papers.andrade.paper import CREDIT
from twostars.papers.andrade.parameters import (
    DRIFT,
    ERRORS,
    PARAMETERS,
    coefficients,
    long_run_slope,
)

_SHOCKS = {
    "R": "policy",
    "g": "preference",
    "u": "cost-push",
    "q": "risk premium",
    "z": "productivity",
}
_RATE = SeriesUnit("% a year", 4)
_SERIES = {
    "output_growth": _RATE,
    "output_gap": SeriesUnit("%"),
    "inflation": _RATE,
    "wage_inflation": _RATE,
    "policy_rate": _RATE,
    "notional_rate": _RATE,
    "natural_rate": _RATE,
}


class Rule(MakeUpRule):
    """The notional rate is i_n = ρi i_n(-1) + (1 - ρi)(aπ π + ay x) + ζR, by default."""

    # With "actual", i(-1) replaces i_n(-1), so the rule forgets the cuts that the bound prevented.
    lags: Literal["notional", "actual"] = "notional"

    @property
    def form(self) -> dict[str, object]:
        return super().form | {"lags": self.lags}

    @property
    def past_inflation(self) -> tuple[str, ...]:
        return tuple(f"pi_back_{k}" for k in range(1, self.memory - 1))

    @property
    def variables(self) -> tuple[str, ...]:
        return self.past_inflation + (("price_level",) if self.price_level_weight else ())

    def equations(
        self, c: Coefficients, lag: Quarter, now: Quarter, intercepts: tuple[Any, Any]
    ) -> dict[str, Array]:
        """`intercepts` are the rule's last quarter and now, less their steady state."""
        memory = ("pi", *self.past_inflation)[: self.memory - 1]
        equations = {
            name: getattr(now, name) - getattr(lag, newer)
            for name, newer in zip(self.past_inflation, memory, strict=False)
        }
        inflation = now.pi
        if memory:
            past = jnp.stack([getattr(lag, name) for name in memory])
            inflation = (now.pi + (past * (jnp.arange(1, self.memory) < c.window)).sum()) / c.window
        response = c.a_pi * inflation + c.a_y * now.x
        if self.price_level_weight:
            equations["price level"] = now.price_level - (lag.price_level + now.pi)
            response += c.price_level_weight * now.price_level
        previous = (lag.i_n if self.lags == "notional" else lag.i) - intercepts[0]
        stance = c.rho_i * previous + (1 - c.rho_i) * response + now.zeta_R
        equations["rule"] = now.i_n - intercepts[1] - stance
        return equations


class _Bound(LowerBound):
    equation, variable = "policy rate", "i"
    series, notional_series = "policy_rate", "notional_rate"
    channels = Channels(("Euler",))

    def floor(self, values: Values, elb: Any) -> Any:
        return elb / 4


@dataclass(frozen=True, eq=False, repr=False)
class Andrade(WrittenModel):
    """Variables and parameters are in quarterly percent."""

    rule: Rule = field(default_factory=Rule)
    optional: tuple[str, ...] = ()  # those of ERRORS and DRIFT that it has

    name, credit = "andrade", CREDIT
    how_to_change = "To change the equations, start from `twostars init --model andrade.mod`."
    observed = ("output_growth", "inflation", "wage_inflation", "policy_rate")
    featured = ("output_gap", "inflation", "policy_rate")
    periods_a_year = 4
    bound = _Bound()
    stars, loss = AndradeStars(), AndradeLoss()
    rule_keys = Rule

    @cached_property
    def parameters(self) -> dict[str, Parameter]:  # type: ignore[override]
        optional = {name: (ERRORS | DRIFT)[name] for name in self.optional}
        return PARAMETERS | self.rule.parameters | optional

    @property
    def drifts(self) -> bool:
        return "sigma_d" in self.optional

    @property
    def shocks(self) -> dict[str, str]:  # type: ignore[override]
        return _SHOCKS | ({"d": "r*"} if self.drifts else {})

    @property
    def series(self) -> dict[str, SeriesUnit]:  # type: ignore[override]
        return _SERIES | ({"r_star": _RATE} if self.drifts else {})

    @cached_property
    def rule_values(self) -> dict[str, float]:  # type: ignore[override]
        return self.rule.values

    @cached_property
    def hash(self) -> str:
        # The equations are code, and saved results depend on the code's own hash.
        form = json.dumps(self.rule.form, separators=(",", ":"))
        return hashlib.sha256(" ".join([self.name, form, *self.optional]).encode()).hexdigest()

    def record(self) -> ModelRecord:
        record = super().record()
        return record | {"optional": list(self.optional)} if self.optional else record

    def having(self, names: Iterable[str]) -> "Andrade":
        named = {*self.optional, *names}
        named |= set(DRIFT) if named & set(DRIFT) else set()
        return replace(self, optional=tuple(name for name in ERRORS | DRIFT if name in named))

    def held_still(self) -> "Andrade":
        return replace(self, optional=())

    def with_rule(self, rule: Mapping[str, object], where: str = "rule") -> "Andrade":
        keys = self.rule.model_dump() | dict(rule) if isinstance(rule, Mapping) else rule
        return replace(self, rule=Rule.parse(keys, where))

    @property
    def may_have_unit_roots(self) -> bool:
        return bool(self.rule.variables)  # The price level has one if the rule gives it no weight.

    @property
    def variables(self) -> tuple[str, ...]:
        forward = ("lam", "pi_w", "kp", "fp", "kw", "fw")
        both = ("y", "y_n", "pi", "zeta_z")
        backward = ("zeta_R", "zeta_g", "zeta_u", "zeta_q", "w", "xi", "i_n")
        static = ("i", "p_star", "w_star", "n", "x", "r_n")
        drift = ("zeta_d",) if self.drifts else ()
        return forward + both + backward + static + self.rule.variables + drift

    def coefficients(self, values: Values) -> Coefficients:
        return coefficients(values)

    def has_steady_state(self, c: Coefficients) -> Array:
        # The last condition follows from the others, unless wages drift down or rho is huge.
        return (c.omega_xi < 1) & (c.omega_kw < 1) & (c.omega_fw < c.beta)

    def equations(
        self, c: Coefficients, lag: Quarter, now: Quarter, lead: Quarter, shock: Quarter
    ) -> dict[str, Array]:
        # Price and wage inflation net of indexation, now and expected. `solved` multiplies the
        # leads by attention, and the indexation must follow for the whole expectation to shrink.
        indexed = c.attention * now.pi
        dp, dp_next = now.pi - c.gamma_p * lag.pi, lead.pi - c.gamma_p * indexed
        dw, dw_next = now.pi_w - c.gamma_w * lag.pi, lead.pi_w - c.gamma_w * indexed
        # The drift is a slow move in the convenience yield, which the rule's intercept follows.
        drifts = (lag.zeta_d, now.zeta_d) if self.drifts else (0.0, 0.0)
        premium = now.zeta_q - drifts[1]

        def marginal_utility(before: Array, output: Array, after: Array) -> Array:
            habit = c.beta * c.eta * after - (1 + c.beta * c.eta**2) * output + c.eta * before
            return now.zeta_g + habit - c.eta * (now.zeta_z - c.beta * lead.zeta_z)

        def discounted(omega: Array, flow: Array, future: Array) -> Array:
            return (1 - omega) * flow + omega * future

        def autoregression(k: str) -> Array:
            rho, sigma, zeta = getattr(c, f"rho_{k}"), getattr(c, f"sigma_{k}"), f"zeta_{k}"
            return getattr(now, zeta) - (rho * getattr(lag, zeta) + sigma * getattr(shock, k))

        # fmt: off
        return {
            "marginal utility": marginal_utility(lag.y, now.y, lead.y) - now.lam / c.v,
            "Euler": now.lam - (now.i + lead.lam - lead.pi - lead.zeta_z + premium),

            "reset price": (1 + c.theta_p * (c.phi - 1)) * now.p_star - (now.kp - now.fp),
            "price index": now.p_star - c.omega_fp / (c.beta - c.omega_fp) * dp,
            "firms' costs": now.kp - discounted(
                c.omega_kp, now.lam + now.w + c.phi * now.y + now.zeta_u,
                lead.kp + c.phi * c.theta_p * dp_next),
            "firms' revenues": now.fp - discounted(
                c.omega_fp, now.lam + now.y, lead.fp + (c.theta_p - 1) * dp_next),

            "reset wage": (1 + c.theta_w * c.nu) * now.w_star - (now.kw - now.fw),
            "wage index": now.w_star - c.omega_fw / (c.beta - c.omega_fw) * dw,
            "workers' costs": now.kw - discounted(
                c.omega_kw, (1 + c.nu) * now.n, lead.kw + (1 + c.nu) * c.theta_w * dw_next),
            "workers' revenues": now.fw - discounted(
                c.omega_fw, now.lam + now.w + now.n, lead.fw + (c.theta_w - 1) * dw_next),

            "real wage": now.w - (lag.w + now.pi_w - now.pi - now.zeta_z),
            "hours": now.n - c.phi * (now.y - c.theta_p * now.xi),
            "price dispersion": now.xi - discounted(c.omega_xi, now.p_star, lag.xi - dp),

            "natural output": (
                marginal_utility(lag.y_n, now.y_n, lead.y_n) - c.omega * now.y_n / c.v),
            "natural rate": now.r_n - (c.omega * (now.y_n - lead.y_n) + lead.zeta_z - premium),
            "output gap": now.x - (now.y - now.y_n),

            **self.rule.equations(c, lag, now, drifts),
            "policy rate": now.i - now.i_n,

            **{f"{meaning} shock": autoregression(k) for k, meaning in self.shocks.items()},
        }
        # fmt: on

    def formulas(self, c: Coefficients, lag: Quarter, now: Quarter) -> dict[str, Array]:
        return {
            "output_growth": c.mu_z + now.y - lag.y + now.zeta_z,
            "output_gap": now.x,
            "inflation": c.pi_bar + now.pi,
            "wage_inflation": c.mu_z + c.pi_bar + now.pi_w,
            "policy_rate": c.real_rate + c.pi_bar + now.i,
            "notional_rate": c.real_rate + c.pi_bar + now.i_n,
            "natural_rate": c.real_rate + now.r_n,
        } | ({"r_star": c.real_rate + now.zeta_d} if self.drifts else {})

    def measurement_errors(self, coefficients: Coefficients) -> Array | np.ndarray:
        sized = [name for name in self.optional if name in ERRORS]
        places = [[name == f"stderr_{series}" for name in sized] for series in self.observed]
        return np.array(places, float) * jnp.array([getattr(coefficients, n) for n in sized])

    @cached_property
    def nonlinear_equations(self) -> NonlinearEquations:  # type: ignore[override]
        """They leave out any drift, as a search does."""
        variables = nonlinear.VARIABLES + self.rule.variables
        residuals = partial(nonlinear.residuals, self.rule.equations)
        return NonlinearEquations(variables, nonlinear.SHOCKS, residuals, nonlinear.formulas)

    def nonlinear(self, values: Values) -> NonlinearModel:
        values, equations = self.complete(values), self.nonlinear_equations
        levels = nonlinear.steady_state(values)
        steady = np.array([levels.get(name, 0.0) for name in equations.variables])
        return NonlinearModel(equations, values | {"steady_gap": float(levels["y"])}, steady)

    def floors(self, values: Values) -> dict[str, Array]:
        """The Taylor principle in the long run: a_pi + a_y dx/dπ > 1.

        With less than full attention a weaker rule will do, so there is then no floor.
        """
        if self.rule.form != Rule().form:
            return {}
        c = coefficients(values)
        return {"a_pi": jnp.where(c.attention < 1, 0.0, 1 - c.a_y * long_run_slope(c))}
