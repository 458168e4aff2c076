"""The expressions of Dynare's macro language: booleans, reals, strings, tuples and arrays."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import TypeAlias

import numpy as np

from twostars.dynare.refusals import MAX_NESTING, Budget, Place, refusal
from twostars.dynare.symbolic.expressions import COMPARISONS, FUNCTIONS, operations
from twostars.dynare.syntax.parser import Syntax

MacroValue: TypeAlias = bool | float | str | tuple["MacroValue", ...] | list["MacroValue"]

_TYPES = {"boolean": bool, "real": float, "string": str, "tuple": tuple, "array": list}
_FUNCTIONS: dict[str, Callable] = {
    "length": lambda x: float(len(x)),
    "isempty": lambda x: len(x) == 0,
    "sum": math.fsum,
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "trunc": lambda x: float(math.trunc(x)),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "mod": math.fmod,
    "gamma": math.gamma,
    "lgamma": math.lgamma,
    "ln": math.log,
    **{f"is{name}": lambda x, kind=kind: isinstance(x, kind) for name, kind in _TYPES.items()},
}


def spelled(value: MacroValue) -> str:
    """The text that @{...} leaves in the file."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value + 0.0:.15g}"
    if isinstance(value, str):
        return value
    inner = ", ".join(map(spelled, value))
    return f"[{inner}]" if isinstance(value, list) else f"({inner})"


class Macros:
    """The macro variables and functions defined so far."""

    def __init__(self) -> None:
        self.variables: dict[str, MacroValue] = {}
        self.functions: dict[str, tuple[list[str], Syntax]] = {}
        self.budget = Budget.of("the macro processor")
        self._depth = 0

    def value(self, tree: Syntax) -> MacroValue:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise refusal(tree.place, f"macros nest over {MAX_NESTING} deep. Use a loop instead.")
        try:
            value = self._value(tree)
        except (TypeError, ValueError, IndexError, ArithmeticError):
            raise refusal(
                tree.place,
                "this macro expression mixes types, or goes out of range. "
                "Check its indices, its arguments, and the quotes round its strings.",
            ) from None
        self._depth -= 1
        self._count(tree.place, value)
        return value

    def _count(self, place: Place, value: MacroValue) -> None:
        """Charge for a value's whole size, since [a, a] doubles it in a single step."""
        pending = [value]
        while pending:
            part = pending.pop()
            if isinstance(part, list | tuple):
                self.budget.spend(place, 1 + len(part) / 20)
                pending.extend(inner for inner in part if not isinstance(inner, float))
            else:
                self.budget.spend(place, 0.5 + (len(part) / 100 if isinstance(part, str) else 0))

    def holds(self, tree: Syntax) -> bool:
        value = self.value(tree)
        if not isinstance(value, bool | float):
            raise refusal(tree.place, "this condition is not true or false. Compare it with ==.")
        return bool(value)

    def each(self, names: Syntax, values: Syntax, test: Syntax | None = None) -> Iterator[None]:
        """Give the loop's variables each of their values in turn."""
        array = self.value(values)
        targets = names.parts if names.kind == "tuple" else (names,)
        if not isinstance(array, list) or any(target.kind != "name" for target in targets):
            raise refusal(values.place, "a loop needs names and an array. Write: for i in 1:3.")
        for element in array:
            self.budget.spend(values.place)
            parts = element if names.kind == "tuple" else (element,)
            if not isinstance(parts, tuple) or len(parts) != len(targets):
                raise refusal(values.place, f"give this loop tuples of {len(targets)} elements.")
            self.variables.update(zip((target.text for target in targets), parts, strict=True))
            if test is None or self.holds(test):
                yield

    def _value(self, tree: Syntax) -> MacroValue:
        match tree.kind:
            case "number":
                return float(tree.text)
            case "string":
                return tree.text
            case "name" if tree.text in self.variables:
                return self.variables[tree.text]
            case "name" if tree.text in ("true", "false"):
                return tree.text == "true"
            case "name":
                raise refusal(
                    tree.place,
                    f"the macro variable {tree.text} has no value. "
                    "Give it one with @#define, or in `defines`.",
                )
            case "unary" if tree.text == "!":
                return not self.holds(tree.parts[0])
            case "chain":
                return self._chain(tree)
            case "call":
                return self._call(tree)
            case "comprehension":
                return [self.value(tree.parts[0]) for _ in self.each(*tree.parts[1:])]
        parts: list = [self.value(part) for part in tree.parts]
        match tree.kind:
            case "unary":
                return (-1.0 if tree.text == "-" else 1.0) * parts[0]
            case "tuple":
                return tuple(parts)
            case "array":
                # Dynare reads [1:3] as an array that holds one array, and so do we.
                return parts
            case "range":
                step = parts[1] if len(parts) == 3 else 1.0
                count = max(0, math.floor((parts[-1] - parts[0]) / step + 1e-10) + 1)
                self.budget.spend(tree.place, count)
                return [parts[0] + step * index for index in range(count)]
            case "index":
                return _indexed(parts[0], parts[1:])
            case "cast":
                return _cast(tree.text, parts[0])
        raise TypeError

    def _chain(self, tree: Syntax) -> MacroValue:
        left = self.value(tree.parts[0])
        for operator, part in zip(tree.operators, tree.parts[1:], strict=True):
            if operator == "&&":
                left = bool(left) and self.holds(part)
            elif operator == "||":
                left = bool(left) or self.holds(part)
            else:
                left = self._binary(tree.place, operator, left, self.value(part))
                self._count(tree.place, left)
        return left

    def _binary(
        self, place: Place, operator: str, left: MacroValue, right: MacroValue
    ) -> MacroValue:
        if operator in ("==", "!="):
            return (_typed(left) == _typed(right)) == (operator == "==")
        if operator in COMPARISONS:
            return bool(COMPARISONS[operator](left, right))
        if operator == "in" and isinstance(right, list | tuple):
            return _typed(left) in map(_typed, right)
        if isinstance(left, bool | float) and isinstance(right, bool | float):
            if operator in ("&", "|", "in"):
                raise TypeError
            return _real(operator, left, right)
        if operator == "+" and type(left) is type(right):
            return left + right  # type: ignore[operator]
        if isinstance(left, list) and isinstance(right, float) and operator == "^":
            self.budget.spend(place, right)
            result: MacroValue = left
            for _ in range(int(right) - 1):
                result = self._binary(place, "*", result, left)
                self._count(place, result)
            return result
        if not isinstance(left, list) or not isinstance(right, list):
            raise TypeError
        if operator == "*":
            pairs: list[MacroValue] = []
            for a, b in product(left, right):
                pairs.append(pair := (*_as_tuple(a), *_as_tuple(b)))
                self.budget.spend(place, 1 + len(pair) / 20)
            return pairs
        # The charge is for comparing every pair, and a union compares its new elements too.
        self.budget.spend(place, len(right) * (len(left) + len(right) * (operator == "|")) / 100)
        others = set(map(_typed, right if operator == "-" else left))
        if operator == "|":
            return left + list({k: x for x in right if (k := _typed(x)) not in others}.values())
        if operator == "&":
            return [x for x in right if _typed(x) in others]
        if operator == "-":
            return [x for x in left if _typed(x) not in others]
        raise TypeError

    def _call(self, tree: Syntax) -> MacroValue:
        name, arguments = tree.parts[0].text, tree.parts[1:]
        if name == "defined":
            return arguments[0].text in self.variables or arguments[0].text in self.functions
        values: list = [self.value(argument) for argument in arguments]
        if name in self.functions:
            names, body = self.functions[name]
            outer = self.variables
            self.budget.spend(tree.place, len(outer) / 200)
            self.variables = outer | dict(zip(names, values, strict=True))
            result = self.value(body)
            self.variables = outer
            return result
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*values)
        if name in ("normcdf", "normpdf") and len(values) == 3:
            x, mean, sd = values
            return _real(name, (x - mean) / sd) / (sd if name == "normpdf" else 1)
        if len(values) == (2 if name in ("min", "max") else 1 if name in FUNCTIONS else -1):
            return _real(name, *values)
        raise refusal(
            tree.place,
            f"no macro function {name} takes {len(values)} arguments. Define it with @#define.",
        )


def _real(operation: str, *values: float) -> float:
    with np.errstate(all="ignore"):
        return float(operations(np)[operation](*(np.float64(value + 0.0) for value in values)))


def _typed(value: MacroValue) -> tuple:
    """What a value is compared by. Values of two types always differ, so true is not 1."""
    return type(value), tuple(map(_typed, value)) if isinstance(value, list | tuple) else value


def _as_tuple(value: MacroValue) -> tuple:
    return value if isinstance(value, tuple) else (value,)


def _indexed(whole: list | tuple | str, indices: list) -> MacroValue:
    flat = [i for index in indices for i in (index if isinstance(index, list) else [index])]
    if any(index < 1 or index != int(index) for index in flat):
        raise IndexError
    picked = [whole[int(index) - 1] for index in flat]
    if isinstance(whole, str):
        return "".join(picked)
    return picked[0] if len(picked) == 1 else picked


def _cast(kind: str, value: MacroValue) -> MacroValue:
    if kind == "string":
        return spelled(value)
    several: list = list(value) if isinstance(value, list | tuple) else [value]
    if kind in ("array", "tuple"):
        return several if kind == "array" else tuple(several)
    (only,) = several
    if kind == "bool" and isinstance(only, str) and only.lower() in ("true", "false"):
        return only.lower() == "true"
    return float(only) if kind == "real" else bool(float(only))
