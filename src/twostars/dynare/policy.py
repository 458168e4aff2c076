"""A study's `[policy]` table: the lower bound and the welfare loss that a .mod file lacks."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, model_validator

from twostars.dynare.channels import find_channels
from twostars.dynare.derivatives import derivative
from twostars.dynare.equations import Equation
from twostars.dynare.expressions import (
    DYNAMIC,
    Expression,
    Program,
    leaves,
    number,
    substitute,
    symbol,
)
from twostars.dynare.loss import StatedLoss, state_loss
from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError
from twostars.linear.lookahead import Channels
from twostars.model.model import Series
from twostars.model.parts import LowerBound, Values
from twostars.runtime.schema import Settings, unknown

_FOR_THE_LOSS = ("target", "r_star", "drivers", "inflation", "loss")
_NEWTON_STEPS = 6  # a rate is so near to linear in its variable that three reach rounding
_UNKNOWN = "the rate's variable"
# In points a year. Compounding alone parts the rate from r* plus the target by less.
_FISHER_TOLERANCE = 0.3


class Policy(Settings):
    """Expressions in the model's own names. All but the loss give percent a year."""

    rate: str  # the policy rate, from one variable
    rule: str | int | None = None  # the tag or number of the equation that sets that variable
    # The tags or numbers of the equations that other tools reach at the bound, if not our guess.
    unconventional_equations: tuple[str | int, ...] | None = Field(None, min_length=1)
    target: str | None = None  # from one parameter
    r_star: str | None = None
    drivers: tuple[str, ...] | None = Field(None, min_length=1)  # the parameters that move r*
    inflation: str | None = None
    loss: str | None = None  # a weighted sum of squares, in percent of consumption

    @model_validator(mode="after")
    def _whole_loss(self) -> Self:
        lacking = [key for key in _FOR_THE_LOSS if getattr(self, key) is None]
        if 0 < len(lacking) < len(_FOR_THE_LOSS):
            raise ValueError(f"the search for the best target also needs {', '.join(lacking)}")
        return self


@dataclass(frozen=True)
class StatedBound(LowerBound):
    """The floor is where `rate`, an expression in the variable, equals the bound."""

    equation: str
    variable: str
    series: str
    rate: Expression
    model: DynareModel
    elb: float = 0.0
    channels: Channels = field(default_factory=Channels)

    def floor(self, values: Values, elb: Any) -> Any:
        """By Newton's method from the steady state, with a fixed count of steps for JAX."""
        own, unknown = symbol("variable", self.variable), symbol("parameter", _UNKNOWN)
        (rate,) = substitute([self.rate], lambda leaf: unknown if leaf is own else leaf)
        known = {x.name: self.model.evaluate(x, values) for x in leaves([rate]) if x is not unknown}
        level = self.model.evaluate(own, values)
        traced = any(isinstance(x, jax.Array) for x in (elb, level, *known.values()))
        program = Program([rate, derivative(rate, unknown)])
        for _ in range(_NEWTON_STEPS):
            value, slope = program(known | {_UNKNOWN: level}, jnp if traced else np)
            level = level - (value - elb) / slope
        return level


def with_policy(model: DynareModel, policy: Policy) -> DynareModel:
    """The model with the table's bound, and with its loss if it states one."""
    table = policy.model_dump(mode="json", exclude_none=True)
    bound, series = _bound(model, policy), {}
    own = symbol("variable", bound.variable)
    bound = replace(bound, channels=_channels(model, policy, bound.equation, own))
    if model.formulas[bound.variable] is not own:  # the data hold it in logs, or less its mean
        bound = replace(bound, series=f"{bound.variable} in levels")
        series[bound.series] = own, Series()
    loss = None
    if policy.loss is not None:
        loss, inflation = state_loss(model, table)
        series[loss.inflation_series] = inflation, Series("% a year")
        _check_fisher(model, loss, bound.rate, inflation)
    uses = tuple(loss.roots.values()) if loss else ()
    key = policy.model_dump_json()
    extended = model.extended(key, series=series, uses=uses, bound=bound, policy=table)
    # The loss reads lags that only the extended model keeps as states.
    return replace(extended, loss=loss and replace(loss, model=extended))


def _bound(model: DynareModel, policy: Policy) -> StatedBound:
    rate, values = model.parse(policy.rate, "policy.rate"), model.economy.defaults
    moving = leaves([rate], DYNAMIC)
    if len(moving) != 1 or moving[0].kind != "variable" or moving[0].shift:
        raise TwostarsError(
            "policy.rate must hold one variable, the one that the rule sets, with no lead or lag: "
            'for example "400 * log(R)".'
        )
    (variable,) = moving
    if not model.evaluate(derivative(rate, variable), values) > 0:
        raise TwostarsError(f"policy.rate must rise with {variable} at the steady state.")
    if policy.rule is not None:
        equation = _rule(model, str(policy.rule), variable)
        return StatedBound(equation, variable.name, variable.name, rate, model)
    if model.bound is None:
        raise TwostarsError(
            f"policy.rule is missing, and {model.name} has no lower bound in occbin_constraints. "
            f"Give the tag or the number of the equation that sets {variable}."
        )
    if model.bound.variable != variable.name:
        raise TwostarsError(
            f"policy.rate is in {variable}, and occbin_constraints bounds {model.bound.variable}. "
            "Write the rate in that variable."
        )
    floor = float(model.bound.floor(values, None))
    (at_floor,) = substitute([rate], lambda leaf: number(floor) if leaf is variable else leaf)
    elb = round(float(model.evaluate(at_floor, values)), 8) + 0.0
    return StatedBound(model.bound.equation, variable.name, variable.name, rate, model, elb)


def _rule(model: DynareModel, name: str, variable: Expression) -> str:
    equation = _equation(model, "policy.rule", name)
    if variable not in leaves([equation.residual]):
        raise TwostarsError(
            f"policy.rule: equation {name} ({equation.place}) does not hold {variable}, the "
            "variable of policy.rate. Name the equation that sets it."
        )
    return equation.name


def _channels(model: DynareModel, policy: Policy, rule: str, rate: Expression) -> Channels:
    key = "policy.unconventional_equations"
    named = [_equation(model, key, str(n)).name for n in policy.unconventional_equations or ()]
    channels = find_channels(model.equations, rule, rate, named)
    if missed := [name for name in named if name not in channels.equations]:
        fault = (
            "is the one that the bound replaces" if missed[0] == rule else f"does not hold {rate}"
        )
        raise TwostarsError(f"{key}: equation {missed[0]} {fault}. Remove it.")
    return channels


def _equation(model: DynareModel, key: str, name: str) -> Equation:
    """By its tag or its number."""
    equations = model.equations.dynamic
    known = {str(place): equation for place, equation in enumerate(equations, start=1)}
    known |= {equation.name: equation for equation in equations}
    if name not in known:
        raise TwostarsError(f"{key}: {unknown('equation', name, list(model.equation_names))}")
    return known[name]


def _check_fisher(
    model: DynareModel, loss: StatedLoss, rate: Expression, inflation: Expression
) -> None:
    """The steady state must follow the target and r*, or the search would be of another model."""
    start = model.economy.defaults
    cases = {"At the calibration": start}
    cases["With the target a point higher"] = loss.with_target(start, loss.target(start) + 1)
    for driver in loss.drivers:
        lower = loss.shift_r_star(start, -1.0, driver)[0]
        cases[f"With r* a point lower through {driver}"] = lower
    for case, values in cases.items():
        target, r_star = loss.target(values), loss.r_star(values)
        expected = {
            "inflation": (target, "the target"),
            "rate": (target + r_star, "r* plus the target"),
        }
        for key, expression in {"inflation": inflation, "rate": rate}.items():
            steady, (wanted, meaning) = float(model.evaluate(expression, values)), expected[key]
            if not abs(steady - wanted) <= _FISHER_TOLERANCE:
                raise TwostarsError(
                    f"{case}, policy.{key} has a steady state of {steady:.2f}%, but {meaning} is "
                    f"{wanted:.2f}%. Check that all are in percent a year. A parameter that the "
                    "file computes from others outside the model block keeps its value when they "
                    "move: make it a # variable, or set it in steady_state_model."
                )
