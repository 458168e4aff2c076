"""Gives a file's policy rule an average of inflation, or a response to the price level.

The rule is the equation in which the policy rate, or the notional rate that it follows, responds
to inflation. Equations in two variables, such as `inflation = 100 * log(pi)`, only rename one.
"""

from collections.abc import Container, Mapping
from dataclasses import replace

from twostars.dynare.equations import Equation, Equations, at_steady_state
from twostars.dynare.symbolic.derivatives import derivative, gradient
from twostars.dynare.symbolic.expressions import (
    ZERO,
    Expression,
    apply,
    leaves,
    shifted,
    substitute,
    symbol,
)
from twostars.errors import TwostarsError, listed
from twostars.model.model import MakeUpRule

_PRICE_LEVEL = "the price level"  # the sum of inflation's gaps from the target, each % a year


def with_make_up(
    equations: Equations, rule: MakeUpRule, bound: str, rate: Expression, inflation: Expression
) -> tuple[Equations, Expression]:
    """The new equations, and the inverse of the rule's long-run response to inflation.

    `bound` names the equation that the bound replaces. The two expressions give percent a year.
    """
    rates, prices = _renamings(equations, rate), _renamings(equations, inflation)
    if prices.keys() & rates.keys():  # The rule is then itself an equation in two variables.
        raise TwostarsError(
            "the rate is tied to inflation alone, so twostars cannot tell the rule from a "
            "definition. Give the rule a response to output, even one of zero."
        )
    taylor = _taylor_rule(equations, bound, rate, prices)
    slopes = gradient(taylor.residual, ["variable"])

    def response(units: Mapping[str, Expression]) -> Expression:
        own = (slope / units[leaf.name] for leaf, slope in slopes.items() if leaf.name in units)
        return at_steady_state(equations.at_rest([sum(own, ZERO)])[0])

    inverse, level = -response(rates) / response(prices), symbol("variable", _PRICE_LEVEL)

    def made_up(leaf: Expression) -> Expression:
        if leaf.name not in prices or leaf.kind != "variable":
            return leaf
        seen, window = leaf, symbol("parameter", "window")
        if rule.memory > 1:
            past = (apply("<", k, window) * shifted(leaf, -k) for k in range(1, rule.memory))
            seen = sum(past, leaf) / window
        if rule.price_level_weight:
            weight = symbol("parameter", "price_level_weight") * inverse
            seen += weight / at_steady_state(equations.at_rest([prices[leaf.name]])[0]) * level
        return seen

    new = replace(taylor, residual=substitute([taylor.residual], made_up)[0])
    changed = equations.changed(dynamic=[new if e is taylor else e for e in equations.dynamic])
    if rule.price_level_weight:
        gap = inflation - at_steady_state(inflation)
        changed = changed.defining({_PRICE_LEVEL: shifted(level, -1) + gap}, are_gaps=True)
    return changed, inverse


def _renamings(equations: Equations, expression: Expression) -> dict[str, Expression]:
    """The expression's slope in its own variable, and in each that only renames that."""
    slopes = {leaf.name: slope for leaf, slope in gradient(expression, ["variable"]).items()}
    residuals = [equation.residual for equation in equations.dynamic]
    ties = [(f, pair) for f in residuals if len(pair := leaves([f], ["variable"])) == 2]
    ties = [(f, pair) for f, pair in ties if not (pair[0].shift or pair[1].shift)]
    while tie := next((t for t in ties if sum(x.name in slopes for x in t[1]) == 1), None):
        new, known = sorted(tie[1], key=lambda leaf: leaf.name in slopes)
        slopes[new.name] = -slopes[known.name] * derivative(tie[0], new) / derivative(tie[0], known)
    return slopes


def _taylor_rule(
    equations: Equations, bound: str, rate: Expression, prices: Mapping[str, object]
) -> Equation:
    def holds(equation: Equation, names: Container[str]) -> bool:
        return any(leaf.name in names for leaf in leaves([equation.residual], ["variable"]))

    (own,) = (equation for equation in equations.dynamic if equation.name == bound)
    if holds(own, prices):
        return own
    # The rest of the economy sees the actual rate, so only the rule can hold the notional one.
    others = equations.changed(dynamic=[e for e in equations.dynamic if e is not own])
    notional = _renamings(equations, rate).keys() - _renamings(others, rate).keys()
    found = [e for e in others.dynamic if holds(e, prices) and holds(e, notional)]
    if len(found) == 1:
        return found[0]
    candidates = f"equations {listed(e.name for e in found)} could each be" if found else "none is"
    raise TwostarsError(
        f"of the equations, {candidates} the one in which the policy rate responds to the variable "
        "of policy.inflation. Write the average or the price level into the file's own rule."
    )
