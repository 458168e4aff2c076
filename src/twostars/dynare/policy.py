"""A study's `[policy]` table: the lower bound and the welfare loss that a .mod file lacks.

The table states the policy rate, the target, r* and the loss as expressions in the file's own
names. For the linear model, the loss is split into weighted squares. The others are inverted by
Newton's method, to find the floor that a bound implies, and the parameter that gives a wanted
target or r*.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, model_validator

from twostars.dynare.bound import find_channels, written_floors
from twostars.dynare.equations import Equation, Equations
from twostars.dynare.model import DynareModel
from twostars.dynare.symbolic.derivatives import derivative
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    ONE,
    ZERO,
    Expression,
    Program,
    apply,
    evaluate,
    leaves,
    number,
    replaced,
    substitute,
    symbol,
    walk,
)
from twostars.errors import TwostarsError, listed, unknown
from twostars.linear.bound.lookahead import Channels
from twostars.linear.equations import Readout, System
from twostars.model.model import SeriesUnit
from twostars.model.parts import Coefficients, LowerBound, QuadraticLoss, Stars, Values
from twostars.runtime.schema import Settings

_PARAMETER_STEPS = 40
_SETTLED = 1e-11

_FOR_THE_LOSS = ("target", "r_star", "drivers", "inflation", "loss")
_FLOOR_STEPS = 60
_UNKNOWN = "the rate's variable"
_LEVEL = symbol("variable", "its exponential")
# How far, in points a year, the rate may be from r* plus the target. Compounding explains less.
_FISHER_TOLERANCE = 0.3


class PolicyTable(Settings):
    """Expressions in the model's own names. All but the loss give percent a year."""

    rate: str  # the policy rate, from one variable
    rule: str | int | None = None  # the tag or number of the equation that sets that variable
    # The tags or numbers of the equations that other tools reach at the bound, if not our guess.
    unconventional_equations: tuple[str | int, ...] | None = Field(None, min_length=1)
    target: str | None = None  # from one parameter
    r_star: str | None = None
    drivers: tuple[str, ...] | None = Field(None, min_length=1)  # the parameters that move r*
    inflation: str | None = None
    loss: str | None = None  # in percent of consumption
    # Parameters that the file computes once from the target or a driver, and that move with them.
    follow: tuple[str, ...] | None = None
    # Shocks that estimation sees, and that simulations leave out.
    held_still: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _whole_loss(self) -> Self:
        lacking = [key for key in _FOR_THE_LOSS if getattr(self, key) is None]
        if 0 < len(lacking) < len(_FOR_THE_LOSS):
            raise ValueError(f"the search for the best target also needs {', '.join(lacking)}")
        return self


@dataclass(frozen=True)
class _StatedBound(LowerBound):
    """The floor is where `rate`, an expression in the variable, equals the bound."""

    equation: str
    variable: str
    series: str
    rate: Expression
    model: DynareModel
    elb: float = 0.0
    channels: Channels = field(default_factory=Channels)

    def floor(self, values: Values, elb: Any) -> Any:
        """By Newton's method from the steady state, halving any step that does not help.

        If the rate never reaches `elb`, it raises. Under JAX, which cannot, it gives NaN.
        """
        own, unknown = symbol("variable", self.variable), symbol("parameter", _UNKNOWN)
        (rate,) = substitute([self.rate], lambda leaf: unknown if leaf is own else leaf)
        known = {x.name: self.model.evaluate(x, values) for x in leaves([rate]) if x is not unknown}
        steady = self.model.evaluate(own, values)
        traced = any(isinstance(x, jax.Array) for x in (elb, steady, *known.values()))
        program, xp = Program([rate, derivative(rate, unknown)]), jnp if traced else np

        def newton(level: Any) -> tuple[Any, Any]:
            value, slope = program(known | {_UNKNOWN: level}, xp)
            return abs(value - elb), (value - elb) / xp.where(slope > 0, slope, np.nan)

        def advance(state: tuple, _: object) -> tuple:
            level, gap, step = state
            tried = level - step, *newton(level - step)
            helps = (tried[1] <= gap) & xp.isfinite(tried[2])
            return tuple(map(partial(xp.where, helps), tried, (level, gap, step / 2)))

        with np.errstate(all="ignore"):
            start = advance((steady, np.inf, 0.0), None)
            if traced:  # The last step alone gives the exact derivative.
                ended = jax.lax.fori_loop(0, _FLOOR_STEPS, lambda n, s: advance(s, n), start)
                level = jax.lax.stop_gradient(ended[0])
            else:
                level = reduce(advance, range(_FLOOR_STEPS), start)[0]
            step = newton(level)[1]
        # The test is on the step, since the gap also vanishes where the rate only tends to `elb`.
        found = abs(step) <= _SETTLED * (1 + abs(level))
        if not traced and (missed := ~found & np.isfinite(steady)).any():
            at_rest = f"STEADY_STATE({self.variable})"
            raise TwostarsError(
                f"policy.rate never reaches {np.broadcast_to(elb, missed.shape)[missed][0]:g}%, "
                f"whatever {self.variable} is, so that bound cannot be imposed. Give a bound that "
                "it reaches, or write the rate to first order, as the model is solved: for "
                f"exp({self.variable}), exp({at_rest}) * (1 + {self.variable} - {at_rest})."
            )
        return xp.where(found, level - step, np.nan)[()]

    def chosen(self, elb: float | None) -> float:
        elb = super().chosen(elb)
        self.floor(self.model.as_estimated.defaults, elb)
        return elb


@dataclass(frozen=True)
class _StatedStars(Stars):
    model: DynareModel
    target_parameter: str
    target_formula: Expression
    r_star_formula: Expression
    drivers: Mapping[str, str]
    followers: Mapping[str, Expression]  # each after those that it follows
    inflation_series: str = "annual inflation"  # no variable's name has a space

    def r_star(self, values: Values) -> Any:
        return self.model.evaluate(self.r_star_formula, values)

    def target(self, values: Values) -> Any:
        return self.model.evaluate(self.target_formula, values)

    def with_target(self, values: Values, target: float | np.ndarray) -> Values:
        return self._moved(values, self.target_parameter, self.target_formula, target, "the target")

    def shift_r_star(
        self, values: Values, shift: float | np.ndarray, driver: str
    ) -> tuple[Values, str]:
        wanted = self.r_star(values) + shift
        return self._moved(values, self.driver(driver), self.r_star_formula, wanted, "r*"), ""

    def _moved(
        self,
        values: Values,
        parameter: str,
        formula: Expression,
        wanted: float | np.ndarray,
        meaning: str,
    ) -> Values:
        """The values with `parameter` where `formula` equals `wanted`, by Newton's method.

        The slope is a difference, since the formula may pass through a numerical steady state.
        """

        def gap(value: Any) -> Any:
            return (
                self.model.evaluate(formula, set_to(values, parameter, value, self.followers))
                - wanted
            )

        value = np.asarray(values[parameter], float)
        # A step may go where there is no steady state.
        with np.errstate(all="ignore"), suppress(TwostarsError):
            for _ in range(_PARAMETER_STEPS):
                if np.all(np.abs(here := gap(value)) < _SETTLED):
                    return set_to(values, parameter, (value + 0 * here)[()], self.followers)
                step = 1e-6 * np.maximum(np.abs(value), 1e-2)
                value = value - here * 2 * step / (gap(value + step) - gap(value - step))
        raise TwostarsError(
            f"No value of {parameter} was found that makes {meaning} {np.mean(wanted):.2f}%. Check "
            f"that its expression in [policy] moves with {parameter}, or narrow the search."
        )


def set_to(values: Values, name: str, value: Any, followers: Mapping[str, Expression]) -> Values:
    """The values with one changed. Each follower moves by as much as its formula does."""
    moved = {**values, name: value}
    for follower, formula in followers.items():
        if any(moved[leaf.name] is not values[leaf.name] for leaf in leaves([formula])):
            moved[follower] = (
                values[follower] + evaluate(formula, moved) - evaluate(formula, values)
            )
    return moved


def followers_of(model: DynareModel, sources: Iterable[str]) -> dict[str, Expression]:
    """The parameters that the file computes from these, directly or not, with their formulas."""
    moving, known = set(sources), model.as_estimated.defaults
    found = {}
    for name, formula in model.derivations.items():
        used = {leaf.name for leaf in leaves([formula])}
        if name not in moving and used & moving and {name, *used} <= known.keys():
            found[name] = formula
            moving.add(name)
    return found


class _NotQuadratic(Exception):
    """Why a loss is not a weighted sum of squares."""


@dataclass(frozen=True)
class _StatedLoss(QuadraticLoss):
    model: DynareModel
    formula: Expression
    roots: Mapping[str, Expression]  # their squares add up to the loss, unless it is not quadratic
    not_quadratic: str = ""

    def terms(self, coefficients: Coefficients, system: System) -> Readout:
        return self.model.readout_of(coefficients, self.roots)


def with_policy(model: DynareModel, policy: PolicyTable) -> DynareModel:
    """The model with the table's bound, and with its loss if it states one."""
    table = policy.model_dump(mode="json", exclude_none=True)
    bound, series = _bound(model, policy), {}
    own = symbol("variable", bound.variable)
    bound = replace(bound, channels=_channels(model, policy, bound.equation, own))
    if model.formulas[bound.variable] is not own:  # the data hold it in logs, or less its mean
        bound = replace(bound, series=f"{bound.variable} in levels")
        series[bound.series] = own, SeriesUnit()
    stars = loss = None
    if policy.loss is not None:
        stars, loss, inflation = _stars_and_loss(model, policy)
        series[stars.inflation_series] = inflation, SeriesUnit("% a year")
        _check_fisher(model, stars, bound.rate, inflation)
    uses = (*loss.roots.values(), loss.formula) if loss else ()
    still = _still(model, policy)
    key = policy.model_dump_json(exclude={k for k in ("held_still", "follow") if not table.get(k)})
    parts: dict[str, Any] = {"bound": bound, "policy": table, "still": still}
    parts["equations"] = _without_exponential(model.equations, own, bound.rate)
    extended = model.extended(key, series=series, uses=uses, **parts)
    # The loss reads lags that only the extended model keeps as states.
    loss = loss and replace(loss, model=extended)
    formulas: dict[str, Any] = {"loss_formula": loss and loss.formula, "rate_formula": bound.rate}
    notes = (*model.notes, *(_on_recalibration(model, stars) if stars else ()))
    return replace(extended, stars=stars, loss=loss, notes=notes, **formulas)


def _without_exponential(equations: Equations, variable: Expression, rate: Expression) -> Equations:
    """If `rate` has exp(variable) to first order, so do the equations. That only renames it.

    The logarithm of a net rate never reaches zero, and in this form the rate can. The first-order
    solution is the same, and the nonlinear one stays exact.
    """
    steady = symbol("steady", variable.name)
    if apply("exp", steady) not in (parts := walk([rate])) or apply("exp", variable) in parts:
        return equations

    def renamed(equation: Equation) -> Equation:
        residual = equation.residual
        for leaf in leaves([residual], ["variable"]):
            if leaf.name == variable.name:
                level = apply("exp", steady) * (leaf + 1 - steady)
                marked = replaced(residual, apply("exp", leaf), _LEVEL)
                residual = replaced(replaced(marked, leaf, apply("log", _LEVEL)), _LEVEL, level)
        return replace(equation, residual=residual)

    return equations.changed(dynamic=list(map(renamed, equations.dynamic)))


def _on_recalibration(model: DynareModel, stars: _StatedStars) -> Iterator[str]:
    """A steady state that is held to its targets by a taste would compare different economies."""
    steady, start = model.as_estimated.steady, model.as_estimated.defaults
    before, after = map(steady.start, (start, stars.with_target(start, stars.target(start) + 1)))
    moved = [
        name
        for name in model.equations.of_kind("parameter")
        if name != stars.target_parameter
        and name in before
        and not np.isclose(before[name], after[name], rtol=1e-9)
    ]
    if moved:
        yield (
            f"These parameters move with the target: {listed(moved, 20)}. That is right for a "
            "steady state or a slope, and wrong for a taste or a technology. To hold one, give it "
            'under [calibration], with steady_state = "initval".'
        )


def _bound(model: DynareModel, policy: PolicyTable) -> _StatedBound:
    rate, values = model.parse(policy.rate, "policy.rate"), model.as_estimated.defaults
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
        rule = _equation(model, "policy.rule", str(policy.rule))
        if variable not in leaves([rule.residual]):
            raise TwostarsError(
                f"policy.rule: equation {policy.rule} ({rule.place}) does not hold {variable}, the "
                "variable of policy.rate. Name the equation that sets it."
            )
        return _StatedBound(rule.name, variable.name, variable.name, rate, model)
    floors = [model.bound] if model.bound else written_floors(model.equations, model.as_estimated)
    own = next((floor for floor in floors if floor.variable == variable.name), None)
    if own is None and model.bound and model.equations.binding:
        raise TwostarsError(
            f"policy.rate is in {variable}, and occbin_constraints bounds {model.bound.variable}. "
            "Write the rate in that variable."
        )
    if own is None:
        raise TwostarsError(
            f"policy.rule is missing, and {model.name} has no floor on {variable} in "
            "occbin_constraints, a max or an mcp tag. Give the tag or the number of the equation "
            "that sets it."
        )
    floor = float(own.floor(values, None))
    (at_floor,) = substitute([rate], lambda leaf: number(floor) if leaf is variable else leaf)
    elb = round(float(model.evaluate(at_floor, values)), 8) + 0.0
    return _StatedBound(own.equation, variable.name, variable.name, rate, model, elb)


def _still(model: DynareModel, policy: PolicyTable) -> tuple[str, ...]:
    still, sizes = policy.held_still or (), model.as_estimated.shocks.sizes
    for name in still:
        if name not in model.shocks:
            raise TwostarsError(f"policy.held_still: {unknown('shock', name, list(model.shocks))}")
    if still and all(name in still or size is ZERO for name, size in sizes.items()):
        raise TwostarsError(
            "policy.held_still leaves no shock to take the rate to the bound. List only those that "
            "move r* or the target for good."
        )
    return still


def _channels(model: DynareModel, policy: PolicyTable, rule: str, rate: Expression) -> Channels:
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


def _stars_and_loss(
    model: DynareModel, table: PolicyTable
) -> tuple[_StatedStars, _StatedLoss, Expression]:
    """The stars and the loss of a `[policy]` table, and its expression for inflation."""
    moving = table.drivers or ()
    target, r_star, inflation, loss = (
        model.parse(getattr(table, key), f"policy.{key}")
        for key in ("target", "r_star", "inflation", "loss")
    )
    named = leaves([target])
    if len(named) != 1 or named[0].name not in model.parameters:
        raise TwostarsError(
            f"policy.target holds {', '.join(map(repr, named)) or 'no name'}. It must hold just "
            'the parameter that is the target, as in "400 * log(pi_bar)".'
        )
    for driver in moving:
        if driver not in model.parameters:
            raise TwostarsError(
                f"policy.drivers: {unknown('parameter', driver, list(model.parameters))}"
            )
    if named[0].name in moving or named[0] in leaves([r_star]):
        raise TwostarsError(f"policy: r* cannot move with the target's parameter, {named[0]}.")
    if not leaves([inflation], DYNAMIC):
        raise TwostarsError('policy.inflation must hold a variable, as in "400 * log(pi)".')
    drivers = {name: model.parameters[name].meaning for name in moving}
    possible = followers_of(model, [named[0].name, *moving])
    for name in table.follow or ():
        if name not in possible:
            raise TwostarsError(
                f"policy.follow: {model.name} does not compute {name} from the target or a driver. "
                f"It computes {listed(possible) or 'none'} so."
            )
    followers = {
        name: formula for name, formula in possible.items() if name in (table.follow or ())
    }
    stars = _StatedStars(model, named[0].name, target, r_star, drivers, followers)
    if not leaves([loss], DYNAMIC):
        raise TwostarsError("policy.loss holds no variable, so the bound would cost nothing.")
    if ahead := [leaf for leaf in leaves([loss], DYNAMIC) if leaf.shift > 0]:
        raise TwostarsError(f"policy.loss uses {ahead[0]}. A period's loss cannot hold a lead.")
    try:
        return stars, _StatedLoss(model, loss, _roots(model, loss)), inflation
    except _NotQuadratic as reason:
        return stars, _StatedLoss(model, loss, {"the loss": ZERO}, str(reason)), inflation


def _roots(model: DynareModel, loss: Expression) -> dict[str, Expression]:
    """Expressions whose squares add up to the loss. Each is later taken to first order."""
    terms = list(_weighted_squares(loss, ONE))
    squares = [(weight, base) for weight, base in terms if base is not ONE]
    constant = sum((weight for weight, base in terms if base is ONE), ZERO)
    roots = {}
    for place, (weight, base) in enumerate([*squares, (constant, ONE)], start=1):
        name = "The constant of policy.loss" if base is ONE else f"Term {place} of policy.loss"
        if not (value := model.evaluate(weight, model.as_estimated.defaults)) >= 0:
            raise _NotQuadratic(f"{name} has the weight {value:g}. A loss needs 0 or more.")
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
            raise _NotQuadratic(
                f"policy.loss has a term in {names} that is not a square. Write the loss as a sum "
                'of weights times squares, as in "pi^2 + lambda * (y - y_star)^2".'
            )


def _remedy(model: DynareModel, stars: _StatedStars) -> str:
    if (
        stale := followers_of(model, [stars.target_parameter, *stars.drivers]).keys()
        - stars.followers
    ):
        return f"list those that should move in policy.follow, of {listed(sorted(stale), 20)}"
    return "make it a # variable, or set it in steady_state_model"


def _check_fisher(
    model: DynareModel, stars: _StatedStars, rate: Expression, inflation: Expression
) -> None:
    """The steady state must follow the target and r*, or the search would be of another model."""
    start = model.as_estimated.defaults
    cases: dict[str, Values] = {"At the calibration": start}
    cases["With the target a point higher"] = stars.with_target(start, stars.target(start) + 1)
    for driver in stars.drivers:
        lower = stars.shift_r_star(start, -1.0, driver)[0]
        cases[f"With r* a point lower through {driver}"] = lower
    for case, values in cases.items():
        target, r_star = stars.target(values), stars.r_star(values)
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
                    f"move: {_remedy(model, stars)}."
                )
