"""A file's declarations and model blocks, as expressions in its variables, shocks and parameters.

Unlike its other statements, these hold wherever in the file they stand. Local variables (#) are
written out, predetermined variables are redated, and declared trends are divided out.
"""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from twostars.dynare.refusals import MAX_NAMES, MAX_SHIFT, MAX_VARIABLES, Place, refusal
from twostars.dynare.symbolic.expressions import (
    DYNAMIC,
    FUNCTIONS,
    ONE,
    ZERO,
    Expression,
    apply,
    leaves,
    number,
    shifted,
    substitute,
    symbol,
)
from twostars.dynare.syntax.parser import Syntax, parse
from twostars.dynare.syntax.statements import (
    OPTIMAL_POLICY,
    UNSUPPORTED,
    Scanner,
    Statement,
    Token,
    bracketed,
    joined,
    options,
    split,
)
from twostars.errors import listed

# From k and x to the expression that stands for EXPECTATION(k)(x).
_Expectation = Callable[[int, Expression], Expression]

_CONSTANTS = {"inf": math.inf, "nan": math.nan}
_KINDS = {
    "var": "variable",
    "varexo": "shock",
    "varexo_det": "deterministic",
    "parameters": "parameter",
    "trend_var": "trend",
    "log_trend_var": "log trend",
}


@dataclass(frozen=True)
class _Declaration:
    kind: str  # one of the values of _KINDS
    place: Place
    label: str  # its long_name


@dataclass(frozen=True)
class Equation:
    name: str  # its name tag, or else its number
    residual: Expression  # the left side less the right
    place: Place
    tags: dict[str, str]


class Equations:
    """The names and equations of a model, in Dynare's timing and with its trends removed."""

    def __init__(self, statements: Sequence[Statement], file: str) -> None:
        self.declared: dict[str, _Declaration] = {}
        self.names: dict[str, Expression] = {}  # with the local variables that # defines
        # Each variable that stands for an EXPECTATION(), and what it is the expectation of.
        self.expectations: dict[str, Expression] = {}
        self._gaps: frozenset[str] = frozenset()  # those of them that are zero in a steady state
        self._predetermined: set[str] = set()
        self._deflators: dict[str, tuple[str, Expression]] = {}
        self._growth: dict[str, Expression] = {}
        for statement in statements:
            self._declare(statement)
        blocks = [statement for statement in statements if statement.keyword == "model"]
        if not blocks:
            raise refusal(Place(file), "there is no model block. Name a Dynare file that has one.")
        self.place = blocks[0].place
        self.linear = any(
            "linear" in s.options for s in statements if s.keyword.startswith("model")
        )
        written = [equation for block in blocks for equation in self._read(block)]
        written = [replace(e, residual=self._stationary(e.residual, e.place)) for e in written]
        self.expectations = {
            n: self._stationary(e, self.place) for n, e in self.expectations.items()
        }
        # These hold only while an OccBin constraint binds.
        self.binding = [equation for equation in written if "bind" in equation.tags]
        relaxed = [equation for equation in written if "bind" not in equation.tags]
        self.dynamic = _named(equation for equation in relaxed if "static" not in equation.tags)
        static = _named(equation for equation in relaxed if "dynamic" not in equation.tags)
        residuals = self.at_rest(equation.residual for equation in static)
        self.static = [replace(e, residual=r) for e, r in zip(static, residuals, strict=True)]
        self._check_counts()

    def of_kind(self, *kinds: str) -> tuple[str, ...]:
        return tuple(name for name, declared in self.declared.items() if declared.kind in kinds)

    def kind(self, name: str) -> str:
        return self.declared[name].kind if name in self.declared else ""

    @property
    def steady_names(self) -> dict[str, Expression]:
        """The declared names that have a value in a steady state, which a trend has not."""
        return {name: self.names[name] for name in self.declared if name not in self._growth}

    def at_rest(self, expressions: Iterable[Expression]) -> list[Expression]:
        """The expressions in a steady state, where leads, lags and expectations drop away."""

        def resting(leaf: Expression) -> Expression:
            if leaf.name in self._gaps:
                return ZERO
            if leaf.name in self.expectations:
                return self.at_rest([self.expectations[leaf.name]])[0]
            return self.names.get(leaf.name, leaf)

        return substitute(expressions, resting)

    def changed(self, **parts: object) -> Self:
        other = copy(self)
        vars(other).update(parts)
        return other

    def defining(self, variables: Mapping[str, Expression], are_gaps: bool = False) -> Self:
        """With more variables, each of which is the expectation of its expression."""
        gaps = self._gaps.union(variables if are_gaps else ())
        return self.changed(expectations={**self.expectations, **variables}, _gaps=gaps)

    def _declare(self, statement: Statement) -> None:
        keyword, place = statement.keyword, statement.place
        if keyword in OPTIMAL_POLICY:
            raise refusal(
                place,
                f"{keyword} derives optimal policy, which twostars does not. Replace it with a "
                "policy rule, or write the planner's first-order conditions in the model block.",
            )
        if keyword in UNSUPPORTED:
            raise refusal(
                place,
                f"{keyword} would change the model, and twostars does not read it. "
                "Write out its result in the model and initval blocks.",
            )
        if keyword in _KINDS:
            for token, label in _declared_names(statement.tokens):
                self._add(token, _KINDS[keyword], label)
                self._note_trend(token.text, statement)
        elif keyword in ("predetermined_variables", "change_type"):
            for token, _ in _declared_names(statement.tokens):
                kind = _KINDS.get(next(iter(statement.options), ""))
                if keyword == "change_type" and kind and token.text in self.declared:
                    self._add(token, kind, self.declared.pop(token.text).label)
                elif keyword != "change_type" and self.kind(token.text) == "variable":
                    self._predetermined.add(token.text)
                else:
                    raise refusal(token.place, f"{token.text} is not declared. Declare it first.")

    def _add(self, token: Token, kind: str, label: str) -> None:
        name = token.text
        if self.kind(name) not in ("", kind):
            raise refusal(
                token.place, f"{name} is already a {self.kind(name)}. Rename one of them."
            )
        if len(self.declared) >= MAX_NAMES:
            raise refusal(token.place, f"the file declares over {MAX_NAMES:,} names. Shrink it.")
        self.declared.setdefault(name, _Declaration(kind, token.place, label))
        self.names[name] = symbol(kind if kind in ("variable", "parameter") else "shock", name)

    def _note_trend(self, name: str, statement: Statement) -> None:
        for option, tokens in statement.options.items():
            if option in ("deflator", "log_deflator"):
                deflator = meaning(parse(tokens, statement.place), self.names)
                self._deflators[name] = option, deflator
            elif option in ("growth_factor", "log_growth_factor"):
                self._growth[name] = meaning(parse(tokens, statement.place), self.names)
            elif option != "log":
                raise refusal(statement.place, f"twostars does not read {option} here. Remove it.")

    def _read(self, block: Statement) -> Iterator[Equation]:
        for row in block.rows:
            tags: dict[str, str] = {}
            place = row[0].place
            while row and row[0].text == "[":
                found, row = options(row, "[")
                tags |= {name: joined(tokens) for name, tokens in found.items()}
            place = row[0].place if row else place
            local = bool(row) and row[0].text == "#"
            # What follows ⟂ matters only to Dynare's perfect-foresight solver, like an mcp tag.
            equation, *condition = split(row[local:], "⟂")
            tags |= {"mcp": joined(condition[0])} if condition else {}
            sides = split(equation, "=")
            if len(sides) > 2:
                raise refusal(place, "this equation has two = signs. End each with a semicolon.")
            trees = [parse(side, place) for side in sides]
            if local and (len(trees) != 2 or trees[0].kind != "name" or self.kind(trees[0].text)):
                raise refusal(place, "# defines a new name. Write: # name = expression;")
            parts = [meaning(tree, self.names, self._expectation) for tree in trees[local:]]
            if local:
                self.names[trees[0].text] = parts[0]
            else:
                residual = parts[0] - parts[1] if len(parts) == 2 else parts[0]
                yield Equation(tags.get("name", ""), residual, place, tags)

    def _expectation(self, periods: int, expected: Expression) -> Expression:
        name = f"expectation {len(self.expectations) + 1}"
        self.expectations[name] = shifted(expected, -periods)
        return symbol("variable", name, periods)

    def _stationary(self, residual: Expression, place: Place) -> Expression:
        """Date predetermined variables by when they are chosen, and divide out any trends."""

        def chosen(leaf: Expression) -> Expression:
            early = leaf.kind == "variable" and leaf.name in self._predetermined
            return shifted(leaf, -1) if early else leaf

        def inflated(name: str, leaf: Expression) -> Expression:
            if leaf.name != name or leaf.kind != "variable":
                return leaf
            option, deflator = self._deflators[name]
            level = shifted(deflator, leaf.shift)
            return leaf * level if option == "deflator" else leaf + level

        def relative(leaf: Expression) -> Expression:
            """A trend, relative to its level in this period."""
            if leaf.name not in self._growth:
                return leaf
            in_logs = self.kind(leaf.name) == "log trend"
            total = ZERO if in_logs else ONE
            for shift in range(min(leaf.shift, 0) + 1, max(leaf.shift, 0) + 1):
                step = shifted(self._growth[leaf.name], shift)
                total = total + step if in_logs else total * step
            return total if leaf.shift >= 0 else -total if in_logs else ONE / total

        steps: list[Callable[[Expression], Expression]] = [
            chosen,
            *(partial(inflated, name) for name in reversed(self._deflators)),
            relative,
        ]
        for step in steps:
            (residual,) = substitute([residual], step)
        found = leaves([residual])
        if any(leaf.name in self._growth for leaf in found):
            raise refusal(place, "a trend's growth factor holds a trend. Make it stationary.")
        if any(abs(leaf.shift) > MAX_SHIFT for leaf in found):
            raise refusal(place, f"a lead or lag is over the limit of {MAX_SHIFT}. Shorten it.")
        return residual

    def _check_counts(self) -> None:
        variables = self.of_kind("variable")
        if max(len(variables), len(self.of_kind("shock"))) > MAX_VARIABLES:
            raise refusal(
                self.place, f"the model has over {MAX_VARIABLES} variables or shocks. Shrink it."
            )
        if lacking := [n for n in self.of_kind("trend", "log trend") if n not in self._growth]:
            raise refusal(self.declared[lacking[0]].place, "give this trend a growth_factor.")
        residuals = [*(equation.residual for equation in self.dynamic), *self.expectations.values()]
        used = {leaf.name for leaf in leaves(residuals, DYNAMIC)}
        if unused := [name for name in variables if name not in used]:
            raise refusal(
                self.declared[unused[0]].place,
                f"no equation uses {listed(unused)}. Add an equation, or remove the declaration.",
            )
        for equations in (self.dynamic, self.static):
            if len(equations) != len(variables) or not variables:
                raise refusal(
                    self.place,
                    f"the model has {len(equations)} equations for {len(variables)} variables. "
                    "Give it one equation for each variable.",
                )


def _declared_names(tokens: list[Token]) -> Iterator[tuple[Token, str]]:
    """Each name of a declaration, with its long_name."""
    index = 0
    while index < len(tokens):
        token, label = tokens[index], ""
        index += 1
        if token.text == ",":
            continue
        if token.kind != "name":
            raise refusal(
                token.place,
                f"{token.text[:40]!r} is not a name. End each declaration with a semicolon.",
            )
        index += index < len(tokens) and tokens[index].kind == "tex"
        while index < len(tokens) and tokens[index].text == "(":
            end = bracketed(tokens, index)
            label = joined(options(tokens[index:end])[0].get("long_name", [])) or label
            index = end
        yield token, label


def _named(equations: Iterable[Equation]) -> list[Equation]:
    """Give each its number if it has no name tag, and add the number to a tag that is taken."""
    named: dict[str, Equation] = {}
    for count, equation in enumerate(equations, 1):
        name = equation.name or str(count)
        while name in named:
            name = f"{name} ({count})"
        named[name] = replace(equation, name=name)
    return list(named.values())


def parse_text(text: str, names: Mapping[str, Expression], where: str) -> Expression:
    """An expression that comes from no file, such as a study's. Errors name `where`."""
    place = Place(where, 0, text)
    return meaning(parse(Scanner([(text, place)]).rest(), place), names)


def is_function(name: str, names: Mapping[str, Expression]) -> bool:
    """Whether a bracket may follow the name."""
    others = ("ln", "max", "min", "logncdf", "steady_state", "diff")
    return name in names or name.lower() in (*FUNCTIONS, *others)


def meaning(
    tree: Syntax, names: Mapping[str, Expression], expectation: _Expectation | None = None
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
            return at_steady_state(x)
        case "diff", [x]:
            return x - shifted(x, -1)
    raise refusal(
        subject.place,
        f"{subject.text} is neither a declared name nor a function of Dynare's that takes these "
        "arguments, and MATLAB functions are never run. Declare it, or write out its formula.",
    )


def at_steady_state(expression: Expression) -> Expression:
    """As Dynare's STEADY_STATE() gives it: a constant, which no derivative sees."""
    return substitute([expression], lambda x: symbol("steady", x.name) if x.kind in DYNAMIC else x)[
        0
    ]
