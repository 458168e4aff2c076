"""Finds a file's lower bound, and the equations that its policy rate acts through.

OccBin constraints, a max or an mcp tag are taken as a lower bound only if they replace one equation
by a floor on its variable. The channels are where asset purchases and the like act when the rate is
at that floor.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from twostars.dynare.calibrated import CalibratedEquations
from twostars.dynare.equations import Equation, Equations, meaning
from twostars.dynare.paths import condition_of
from twostars.dynare.refusals import refusal
from twostars.dynare.symbolic.derivatives import derivative
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    ZERO,
    Expression,
    Numeric,
    apply,
    evaluate,
    leaves,
    number,
    replaced,
    substitute,
    symbol,
    walk,
)
from twostars.dynare.symbolic.roots import StaticSystem
from twostars.dynare.syntax.parser import parse
from twostars.dynare.syntax.statements import Statement, Token
from twostars.errors import TwostarsError
from twostars.linear.bound.lookahead import Channels
from twostars.model.parts import LowerBound, Values

# It stands in for the part of an equation that is being solved for.
_MARK = symbol("variable", "the unknown")
_ROWS = ("name", "bind", "relax", "error_bind", "error_relax")  # the last two only steer a search
_NUDGE = 0.01


@dataclass(frozen=True)
class FileBound(LowerBound):
    """The file's own bound. `level` is its floor, in the parameters and the steady state."""

    equation: str
    variable: str
    series: str
    level: Expression
    calibrated: CalibratedEquations
    channels: Channels = field(default_factory=Channels)
    in_annual_percent: bool = False
    rule: Expression | None = None  # the equation's residual without its floor, if it has one

    def floor(self, values: Values, elb: Numeric) -> Numeric:
        return self.calibrated.evaluate(self.level, values)


def find_bound(
    statements: Sequence[Statement], equations: Equations, calibrated: CalibratedEquations
) -> tuple[FileBound | None, list[str]]:
    """The bound if there is one, and notes on any constraint that it does not carry out."""
    rows = [row for s in statements if s.keyword == "occbin_constraints" for row in s.rows]
    for word, *rest in rows:
        kind = word.text.lower()
        if kind not in _ROWS or (kind == "name" and len(rest) != 1):
            raise refusal(
                word.place,
                f"each line here is one of {', '.join(_ROWS)}, and ends with a semicolon.",
            )
    if not rows and not equations.binding:
        floors = written_floors(equations, calibrated)
        return floors[0] if len(floors) == 1 else None, []
    bound = _lower_bound(rows, equations, calibrated)
    if isinstance(bound, str):
        return None, [f"Outside occbin_solver, the OccBin constraints never bind: {bound}."]
    return bound, [
        f"{row[0].place}: this {row[0].text} condition is not followed. {bound.variable} is at "
        "its floor just when the relax equation would take it lower, so paths can differ from "
        "Dynare's."
        for row in rows
        if row[0].text.lower() in ("bind", "relax") and not _turns_at_floor(row, bound, equations)
    ]


def written_floors(equations: Equations, calibrated: CalibratedEquations) -> list[FileBound]:
    """Each floor under a variable's steady state that a max or an mcp tag gives."""
    floors = []
    for equation in equations.dynamic:
        with suppress(
            TwostarsError
        ):  # A tag or a steady state that is faulty is reported elsewhere.
            if found := _floor_of(equation, equations):
                (variable, level, rule), values = found, calibrated.reference
                slope = evaluate(equations.at_rest([derivative(rule, variable)])[0], values)
                # An mcp tag holds its variable up only if the residual then rises over zero.
                holds_up = slope > 0 if "mcp" in equation.tags else slope != 0
                if holds_up and evaluate(level, values) < values[variable.name]:
                    channels = find_channels(equations, equation.name, variable)
                    names = equation.name, variable.name, variable.name
                    floors.append(FileBound(*names, level, calibrated, channels, rule=rule))
    return floors


def _floor_of(equation: Equation, equations: Equations) -> tuple[Expression, ...] | None:
    """The variable that an equation can hold at a constant, that constant, and its other form."""
    residual = equation.residual
    if condition := condition_of(equation, equations):
        return (*condition.arguments, residual) if ">" in condition.kind else None
    for node in (node for node in walk([residual]) if node.kind == "max"):
        limit, free = sorted(node.arguments, key=lambda part: bool(leaves([part], DYNAMIC)))
        held = leaves([binding := replaced(residual, node, limit)], DYNAMIC)
        is_held = len(held) == 1 and held[0].kind == "variable" and not held[0].shift
        if is_held and not leaves([limit], DYNAMIC) and (level := _solved_for(held[0], binding)):
            return held[0], level, replaced(residual, node, free)
    return None


def _slack(row: Sequence[Token], equations: Equations) -> Expression | None:
    """What a bind or a relax condition needs to be positive for the constraint to be slack."""
    test = meaning(parse(row[1:], row[0].place), equations.names)
    if test.kind not in ("<", "<=", ">", ">="):
        return None
    slack = test.arguments[0] - test.arguments[1]
    return slack if (test.kind[0] == "<") == (row[0].text.lower() == "bind") else -slack


def _turns_at_floor(row: Sequence[Token], bound: FileBound, equations: Equations) -> bool:
    """Whether a condition, however it is spelled, turns just where the rule reaches the floor.

    That is tried with the rule's other terms at the steady state, and with each moved in turn.
    """
    values, held = bound.calibrated.reference, symbol("variable", bound.variable)
    rule = next(e.residual for e in equations.dynamic if e.name == bound.equation)
    try:
        slack = _slack(row, equations)
    except TwostarsError:
        return False
    if slack is None or any(leaf.name not in values for leaf in leaves([slack])):
        return False
    at_rest = float(evaluate(slack, values))
    terms = [leaf for leaf in leaves([slack, rule], DYNAMIC) if leaf is not held]
    # One of the rule's terms is solved for, so that the rule gives the floor.
    solved = next((leaf for leaf in terms if leaf in leaves([rule])), None)
    for moved in terms or [held]:
        point = {x: number(values[x.name] + (x is moved) * _NUDGE) for x in terms}
        point |= {held: bound.level} | ({solved: _MARK} if solved else {})
        gap, left = substitute([rule, slack], lambda x, point=point: point.get(x, x))  # type: ignore[misc]
        start = np.array([values[solved.name] if solved else 0.0])
        root, _ = StaticSystem([gap], [_MARK.name]).solve(values, start)
        if not abs(float(evaluate(left, values | {_MARK.name: root[0]}))) < 1e-4 * at_rest:
            return False
    return True


def _lower_bound(
    rows: Sequence[Sequence[Token]], equations: Equations, calibrated: CalibratedEquations
) -> FileBound | str:
    """The bound, or else why the constraints are not one lower bound."""
    conditions = [row for row in rows if row[0].text.lower() == "bind"]
    relaxed = [equation for equation in equations.dynamic if "relax" in equation.tags]
    if not len(conditions) == len(relaxed) == len(equations.binding) == 1:
        return "they are not one constraint that replaces one equation"
    rule, binding = relaxed[0], equations.binding[0].residual
    held = leaves([binding], DYNAMIC)
    level = _solved_for(held[0], binding) if len(held) == 1 else None
    if level is None or held[0].shift or held[0] not in leaves([rule.residual], ["variable"]):
        return "the bind equation does not hold the relax equation's variable at a constant"
    slack = _slack(conditions[0], equations)
    if slack is None:
        return "the bind condition is not one inequality"
    watched = leaves([slack], DYNAMIC)
    if not watched or not set(watched) <= set(leaves([rule.residual], DYNAMIC)):
        return "the bind condition is about other variables than the relax equation"
    # The slack must fall to zero just as the rule takes the variable down to its floor.
    try:
        values = calibrated.reference
    except TwostarsError:
        return "the model has no steady state at which to check them"
    if lacking := [leaf.name for leaf in leaves([slack]) if leaf.name not in values]:
        return f"the bind condition uses {lacking[0]}, which has no value"
    floor, steady = float(evaluate(level, values)), values[held[0].name]
    if not (floor < steady and float(evaluate(slack, values)) > 0):
        return "the constraint is not a floor under the steady state"
    if len(watched) == 1:
        threshold = _solved_for(watched[0], slack)
        at = {held[0]: level} | {watched[0]: threshold or ZERO}
        gap = substitute([rule.residual], lambda leaf: at.get(leaf, leaf))[0]
        if watched[0] is held[0]:
            gap = level - (threshold or ZERO)
        if threshold is None or not abs(float(evaluate(gap, values))) < 1e-5:
            return "the bind condition's threshold is not the bind equation's floor"
    channels = find_channels(equations, rule.name, held[0])
    return FileBound(rule.name, held[0].name, held[0].name, level, calibrated, channels)


def _solved_for(leaf: Expression, residual: Expression) -> Expression | None:
    """The root of an equation that is linear in the leaf, its logarithm or its exponential."""
    for inner, inverse in ((leaf, ""), (apply("log", leaf), "exp"), (apply("exp", leaf), "log")):
        slope = derivative(marked := replaced(residual, inner, _MARK), _MARK)
        constant = replaced(marked, _MARK, ZERO)
        if slope is not ZERO and not leaves([slope, constant], DYNAMIC):
            return apply(inverse, -constant / slope) if inverse else -constant / slope
    return None


def find_channels(
    equations: Equations, rule: str, rate: Expression, named: Sequence[str] = ()
) -> Channels:
    """The equations that hold the current rate, among those `named` or else those with a lead.

    An equation with a lead is where the rate prices the future, as in an Euler equation. An
    equation in just two current variables, such as `r = R - 1`, gives the rate another name.
    """
    moving = {e.name: leaves([e.residual], DYNAMIC) for e in equations.dynamic if e.name != rule}
    pairs = {
        name: set(found)
        for name, found in moving.items()
        if name not in named
        and len(found) == 2
        and all(leaf.kind == "variable" and not leaf.shift for leaf in found)
    }
    rates, aliases = {rate}, []
    while name := next((name for name, pair in pairs.items() if len(pair - rates) == 1), None):
        (alias,) = pairs[name] - rates
        rates.add(alias)
        aliases.append((name, alias.name))
    ahead = [name for name, found in moving.items() if any(leaf.shift > 0 for leaf in found)]
    reached = [name for name in named or ahead if rates & set(moving.get(name, ()))]
    return Channels(tuple(dict.fromkeys(reached)), tuple(aliases))
