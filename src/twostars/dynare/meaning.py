"""Gives a syntax tree its meaning in a model's names, as an expression."""

import difflib
import math
from collections.abc import Callable, Mapping

from twostars.dynare.expressions import (
    DYNAMIC,
    Expression,
    apply,
    number,
    shifted,
    substitute,
    symbol,
)
from twostars.dynare.operations import FUNCTIONS
from twostars.dynare.refusals import MAX_SHIFT, Place, refusal
from twostars.dynare.syntax import Syntax, parse
from twostars.dynare.tokens import Scanner

# From k and x to the expression that stands for EXPECTATION(k)(x).
Expectation = Callable[[int, Expression], Expression]
_CONSTANTS = {"inf": math.inf, "nan": math.nan}


def parse_text(text: str, names: Mapping[str, Expression], where: str) -> Expression:
    """An expression that comes from no file, such as a study's. Errors name `where`."""
    place = Place(where, 0, text)
    return meaning(parse(Scanner([(text, place)]).rest(), place), names)


def is_function(name: str, names: Mapping[str, Expression]) -> bool:
    """Whether a bracket may follow the name."""
    others = ("ln", "max", "min", "logncdf", "steady_state", "diff")
    return name in names or name.lower() in (*FUNCTIONS, *others)


def meaning(
    tree: Syntax, names: Mapping[str, Expression], expectation: Expectation | None = None
) -> Expression:
    """The expression that a syntax tree means, where `names` gives what each name stands for."""

    def of(tree: Syntax) -> Expression:
        match tree.kind:
            case "number":
                return number(float(tree.text))
            case "name":
                return named(tree)
            case "unary" if tree.text in "+-":
                return -of(tree.parts[0]) if tree.text == "-" else of(tree.parts[0])
            case "chain":
                result = of(tree.parts[0])
                for operator, part in zip(tree.operators, tree.parts[1:], strict=True):
                    result = apply(operator, result, of(part))
                return result
            case "call":
                return called(tree.parts[0], tree.parts[1:])
        raise refusal(tree.place, "this is not arithmetic. Use numbers, names and functions only.")

    def named(tree: Syntax) -> Expression:
        if tree.text in names:
            return names[tree.text]
        if tree.text.lower() in _CONSTANTS:
            return number(_CONSTANTS[tree.text.lower()])
        close = difflib.get_close_matches(tree.text[:100], list(names), n=1)
        fix = f"Did you mean {close[0]}?" if close else "Declare it with var, varexo or parameters."
        raise refusal(tree.place, f"{tree.text} is not declared, or has no value here. {fix}")

    def periods(place: Place, arguments: tuple[Syntax, ...]) -> int:
        shift = of(arguments[0]) if len(arguments) == 1 else number(math.nan)
        if shift.kind != "number" or not shift.value.is_integer():
            raise refusal(
                place,
                "a bracket after a name holds a lead or a lag, which is a whole number. "
                "To multiply, write * before the bracket.",
            )
        if abs(shift.value) > MAX_SHIFT:
            raise refusal(place, f"a lead or lag is over the limit of {MAX_SHIFT}. Shorten it.")
        return int(shift.value)

    def called(subject: Syntax, arguments: tuple[Syntax, ...]) -> Expression:
        place = subject.place
        if subject.kind == "name" and subject.text in names:
            return shifted(names[subject.text], periods(place, arguments))
        if subject.kind == "call" and subject.parts[0].text.lower() == "expectation":
            if expectation is None or len(arguments) != 1:
                raise refusal(place, "EXPECTATION(k)(x) belongs in the model block. Move it there.")
            return expectation(periods(place, subject.parts[1:]), of(arguments[0]))
        if subject.kind != "name":
            raise refusal(place, "an operator is missing before a bracket. Add one, such as *.")
        return _function(subject, [of(argument) for argument in arguments])

    return of(tree)


def _function(subject: Syntax, arguments: list[Expression]) -> Expression:
    name = subject.text.lower()
    match "log" if name == "ln" else name, arguments:
        case function, [x] if function in FUNCTIONS:
            return apply(function, x)
        case "max" | "min", [x, y]:
            return apply(name, x, y)
        case "normcdf", [x, mean, sd]:
            return apply(name, (x - mean) / sd)
        case "normpdf", [x, mean, sd]:
            return apply(name, (x - mean) / sd) / sd
        case "logncdf", [x, mean, sd]:
            return apply("normcdf", (apply("log", x) - mean) / sd)
        case "steady_state", [x]:
            return substitute([x], _steady)[0]
        case "diff", [x]:
            return x - shifted(x, -1)
    raise refusal(
        subject.place,
        f"{subject.text} is neither a declared name nor a function of Dynare's that takes these "
        "arguments, and MATLAB functions are never run. Declare it, or write out its formula.",
    )


def _steady(leaf: Expression) -> Expression:
    return symbol("steady", leaf.name) if leaf.kind in DYNAMIC else leaf
