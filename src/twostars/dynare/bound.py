"""Finds a file's lower bound, and the equations that its policy rate acts through.

OccBin constraints are taken as a lower bound only if they replace one equation by a floor on its
variable. The channels are where asset purchases and the like act when the rate is at that floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from twostars.dynare.calibrated import CalibratedEquations
from twostars.dynare.equations import Equations, meaning
from twostars.dynare.symbolic.derivatives import derivative
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    ZERO,
    Expression,
    Numeric,
    apply,
    evaluate,
    leaves,
    substitute,
    symbol,
    walk,
)
from twostars.dynare.syntax.parser import parse
from twostars.dynare.syntax.statements import Statement
from twostars.errors import TwostarsError
from twostars.linear.bound.lookahead import Channels
from twostars.model.parts import LowerBound, Values

# It stands in for the part of an equation that is being solved for.
_MARK = symbol("variable", "the unknown")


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

    def floor(self, values: Values, elb: Numeric) -> Numeric:
        return self.calibrated.evaluate(self.level, values)


def find_bound(
    statements: Sequence[Statement], equations: Equations, calibrated: CalibratedEquations
) -> FileBound | str:
    """The bound, or else why the constraints are not one lower bound."""
    rows = [row for s in statements if s.keyword == "occbin_constraints" for row in s.rows]
    conditions = [row for row in rows if row[0].text.lower() == "bind"]
    relaxed = [equation for equation in equations.dynamic if "relax" in equation.tags]
    if not len(conditions) == len(relaxed) == len(equations.binding) == 1:
        return "they are not one constraint that replaces one equation"
    rule, binding = relaxed[0], equations.binding[0].residual
    held = leaves([binding], DYNAMIC)
    level = _solved_for(held[0], binding) if len(held) == 1 else None
    if level is None or held[0].shift or held[0] not in leaves([rule.residual], ["variable"]):
        return "the bind equation does not hold the relax equation's variable at a constant"
    test = meaning(parse(conditions[0][1:], conditions[0][0].place), equations.names)
    if test.kind not in ("<", "<=", ">", ">="):
        return "the bind condition is not one inequality"
    slack = test.arguments[0] - test.arguments[1]
    slack = slack if test.kind[0] == "<" else -slack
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
        new: dict[Expression, Expression] = {}
        for node in walk([residual]):
            parts = [new[argument] for argument in node.arguments]
            new[node] = _MARK if node is inner else apply(node.kind, *parts) if parts else node
        slope = derivative(new[residual], _MARK)
        constant = substitute([new[residual]], lambda x: ZERO if x is _MARK else x)[0]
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
