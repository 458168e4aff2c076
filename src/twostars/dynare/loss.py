"""A welfare loss, a target and r*, stated as expressions in a .mod file's own names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from twostars.dynare.expressions import DYNAMIC, ONE, ZERO, Expression, apply, leaves, number
from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError
from twostars.linear.equations import Readout, System
from twostars.model.parts import Coefficients, Loss, Values
from twostars.runtime.schema import unknown

_STEPS = 40
_SETTLED = 1e-11  # points a year


@dataclass(frozen=True)
class StatedLoss(Loss):
    model: DynareModel
    roots: Mapping[str, Expression]  # their squares add up to the loss
    target_parameter: str
    target_formula: Expression
    r_star_formula: Expression
    drivers: Mapping[str, str]
    inflation_series: str = "annual inflation"  # no variable's name has a space

    def terms(self, coefficients: Coefficients, system: System) -> Readout:
        return self.model.readout_of(coefficients, self.roots)

    def r_star(self, values: Values) -> Any:
        return self.model.evaluate(self.r_star_formula, values)

    def target(self, values: Values) -> Any:
        return self.model.evaluate(self.target_formula, values)

    def with_target(self, values: Values, target: float | np.ndarray) -> dict[str, Any]:
        return self._moved(values, self.target_parameter, self.target_formula, target, "the target")

    def shift_r_star(
        self, values: Values, shift: float | np.ndarray, driver: str
    ) -> tuple[dict[str, Any], str]:
        wanted = self.r_star(values) + shift
        return self._moved(values, self.driver(driver), self.r_star_formula, wanted, "r*"), ""

    def _moved(
        self,
        values: Values,
        parameter: str,
        formula: Expression,
        wanted: float | np.ndarray,
        meaning: str,
    ) -> dict[str, Any]:
        """The values with `parameter` where `formula` equals `wanted`, by Newton's method.

        The slope is a difference, since the formula may pass through a numerical steady state.
        """

        def gap(value: Any) -> Any:
            return self.model.evaluate(formula, {**values, parameter: value}) - wanted

        value = np.asarray(values[parameter], float)
        with np.errstate(all="ignore"):
            for _ in range(_STEPS):
                if np.all(np.abs(here := gap(value)) < _SETTLED):
                    return {**values, parameter: (value + 0 * here)[()]}
                step = 1e-6 * np.maximum(np.abs(value), 1e-2)
                value = value - here * 2 * step / (gap(value + step) - gap(value - step))
        raise TwostarsError(
            f"No value of {parameter} was found that makes {meaning} {np.mean(wanted):.2f}%. Check "
            f"that its expression in [policy] moves with {parameter}, or narrow the search."
        )


def state_loss(model: DynareModel, table: Mapping[str, Any]) -> tuple[StatedLoss, Expression]:
    """The loss of a `[policy]` table, and its expression for inflation."""
    target, r_star, inflation, loss = (
        model.parse(table[key], f"policy.{key}")
        for key in ("target", "r_star", "inflation", "loss")
    )
    named = leaves([target])
    if len(named) != 1 or named[0].name not in model.parameters:
        raise TwostarsError(
            f"policy.target holds {', '.join(map(repr, named)) or 'no name'}. It must hold just "
            'the parameter that is the target, as in "400 * log(pi_bar)".'
        )
    for driver in table["drivers"]:
        if driver not in model.parameters:
            raise TwostarsError(
                f"policy.drivers: {unknown('parameter', driver, list(model.parameters))}"
            )
    if named[0].name in table["drivers"] or named[0] in leaves([r_star]):
        raise TwostarsError(f"policy: r* cannot move with the target's parameter, {named[0]}.")
    if not leaves([inflation], DYNAMIC):
        raise TwostarsError('policy.inflation must hold a variable, as in "400 * log(pi)".')
    drivers = {name: model.parameters[name].meaning for name in table["drivers"]}
    return StatedLoss(model, _roots(model, loss), named[0].name, target, r_star, drivers), inflation


def _roots(model: DynareModel, loss: Expression) -> dict[str, Expression]:
    """Expressions whose squares add up to the loss. Each is later taken to first order."""
    terms = list(_weighted_squares(loss, ONE))
    squares = [(weight, base) for weight, base in terms if base is not ONE]
    if not squares:
        raise TwostarsError("policy.loss holds no variable, so the bound would cost nothing.")
    constant = sum((weight for weight, base in terms if base is ONE), ZERO)
    roots = {}
    for place, (weight, base) in enumerate([*squares, (constant, ONE)], start=1):
        name = "The constant of policy.loss" if base is ONE else f"Term {place} of policy.loss"
        if not (value := model.evaluate(weight, model.economy.defaults)) >= 0:
            raise TwostarsError(f"{name} has the weight {value:g}. A loss needs 0 or more.")
        if ahead := [leaf for leaf in leaves([base], DYNAMIC) if leaf.shift > 0]:
            raise TwostarsError(f"{name} uses {ahead[0]}. A period's loss cannot hold a lead.")
        if weight is not ZERO:
            roots[name] = apply("sqrt", weight) * base
    return roots


def _weighted_squares(
    part: Expression, weight: Expression
) -> Iterator[tuple[Expression, Expression]]:
    """Pairs (w, x) whose w x² add up to `weight` times `part`. No w holds a variable."""

    def is_constant(expression: Expression) -> bool:
        return not leaves([expression], DYNAMIC)

    match part.kind, part.arguments:
        case _ if is_constant(part):
            yield weight * part, ONE
        case "+" | "-", (left, right):
            yield from _weighted_squares(left, weight)
            yield from _weighted_squares(right, weight if part.kind == "+" else -weight)
        case "negative", (inner,):
            yield from _weighted_squares(inner, -weight)
        case "^", (base, power) if power is number(2):
            yield weight, base
        case "*", (left, right) if left is right:
            yield weight, left
        case "*", (left, right) if left.kind == "*" and left.arguments[1] is right:  # w * x * x
            yield from _weighted_squares(left.arguments[0] * right**2, weight)
        case "*", (left, right) if is_constant(left):
            yield from _weighted_squares(right, weight * left)
        case "*" | "/", (left, right) if is_constant(right):
            yield from _weighted_squares(left, apply(part.kind, weight, right))
        case _:
            names = ", ".join(map(repr, leaves([part], DYNAMIC)))
            raise TwostarsError(
                f"policy.loss has a term in {names} that is not a square. Write the loss as a sum "
                'of weights times squares, as in "pi^2 + lambda * (y - y_star)^2".'
            )
