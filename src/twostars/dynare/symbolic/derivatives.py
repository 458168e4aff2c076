"""Symbolic first derivatives, by the chain rule from the root down (reverse accumulation)."""

import math
from collections.abc import Callable, Sequence

from twostars.dynare.symbolic.expressions import DYNAMIC, ONE, ZERO, Expression, apply, number, walk

_ROOT_PI = math.sqrt(math.pi)
# The derivative of y = f(x), from x and y.
_SLOPES: dict[str, Callable[[Expression, Expression], Expression]] = {
    "negative": lambda x, y: -ONE,
    "exp": lambda x, y: y,
    "log": lambda x, y: ONE / x,
    "log10": lambda x, y: number(1 / math.log(10)) / x,
    "sqrt": lambda x, y: number(0.5) / y,
    "cbrt": lambda x, y: number(1 / 3) / y**2,
    "abs": lambda x, y: apply("sign", x),
    "erf": lambda x, y: apply("exp", -(x**2)) * (2 / _ROOT_PI),
    "erfc": lambda x, y: apply("exp", -(x**2)) * (-2 / _ROOT_PI),
    "normcdf": lambda x, y: apply("normpdf", x),
    "normpdf": lambda x, y: -x * y,
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tan": lambda x, y: y**2 + 1,
    "asin": lambda x, y: (ONE - x**2) ** -0.5,
    "acos": lambda x, y: -((ONE - x**2) ** -0.5),
    "atan": lambda x, y: ONE / (x**2 + 1),
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: ONE - y**2,
    "asinh": lambda x, y: (x**2 + 1) ** -0.5,
    "acosh": lambda x, y: (x**2 - 1) ** -0.5,
    "atanh": lambda x, y: ONE / (ONE - x**2),
}


def gradient(root: Expression, kinds: Sequence[str] = DYNAMIC) -> dict[Expression, Expression]:
    """Differentiate an expression symbolically, by reverse accumulation.

    Args:
        root: The expression.
        kinds: The kinds of leaf to differentiate in. x and x(-1) are different leaves.

    Returns:
        The derivative in each such leaf that the expression holds.
    """
    moving: dict[Expression, None] = {}
    for node in walk([root]):
        if node.kind in kinds or any(argument in moving for argument in node.arguments):
            moving[node] = None
    slopes = {root: ONE}
    for node in reversed(moving):
        for place, argument in enumerate(node.arguments):
            if argument in moving:
                slopes[argument] = slopes.get(argument, ZERO) + _chained(slopes[node], node, place)
    return {node: slopes[node] for node in moving if not node.arguments}


def derivative(root: Expression, leaf: Expression) -> Expression:
    return gradient(root, [leaf.kind]).get(leaf, ZERO)


def _chained(outer: Expression, node: Expression, place: int) -> Expression:
    """`outer` times the derivative of `node` with respect to its argument at `place`."""
    left, right = node.arguments[0], node.arguments[-1]
    match node.kind:
        case "+":
            return outer
        case "-":
            return -outer if place else outer
        case "*":
            return outer * (left if place else right)
        case "/":
            return -(outer * node / right) if place else outer / right
        case "^":
            return outer * (node * apply("log", left) if place else right * left ** (right - 1))
        case "max" | "min":
            # At a tie the second argument counts, as in Dynare.
            first = apply(">" if node.kind == "max" else "<", left, right)
            return outer * (ONE - first if place else first)
    # Comparisons and signs are flat wherever they have a derivative.
    return outer * _SLOPES[node.kind](left, node) if node.kind in _SLOPES else ZERO
