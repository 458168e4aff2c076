"""Computes MATLAB's arithmetic, matrices and indexing from a syntax tree."""

import math
import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from twostars.dynare.matlab_functions import (
    CONSTANTS,
    FUNCTIONS,
    elementwise,
    limited,
    small,
    whole,
)
from twostars.dynare.operations import COMPARISONS
from twostars.dynare.refusals import Budget, Place
from twostars.dynare.syntax import Syntax

# A matrix, a string or a struct.
Value: TypeAlias = np.ndarray | str | dict[str, "Value | Unknown"]


class Unknown(Exception):
    """A value that only MATLAB could compute. The file is refused if the model depends on it."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause


_ELEMENTWISE: dict[str, Callable] = {
    **COMPARISONS,
    "~=": operator.ne,
    "+": operator.add,
    "-": operator.sub,
    ".*": operator.mul,
    "./": operator.truediv,
    ".^": np.emath.power,
    "&": np.logical_and,
    "|": np.logical_or,
}


def matrix(value: object) -> np.ndarray:
    """A two-dimensional array, which is complex only if it has to be."""
    array = np.atleast_2d(np.asarray(value))
    if array.ndim != 2 or array.dtype.kind not in "biufc":
        raise TypeError("not a matrix of numbers")
    if array.dtype.kind == "b" or (array.dtype.kind == "c" and array.imag.any()):
        return array
    return array.real.astype(float, copy=False)


def is_true(value: Value) -> bool:
    return bool(matrix(value).size and matrix(value).all())


@contextmanager
def computing(place: Place) -> Iterator[None]:
    """What NumPy cannot compute is unknown: MATLAB may have a rule for it, or may fail too."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (TypeError, ValueError, LookupError, ArithmeticError) as error:
        raise Unknown(place, f"twostars cannot compute this MATLAB ({error})") from None


class Calculator:
    """Evaluates MATLAB. `lookup` gives a variable's value, and `missing` the reason it has none."""

    def __init__(
        self,
        lookup: Callable[[str], Value | Unknown | None],
        missing: Callable[[Syntax], Unknown],
        load: Callable[[str, Place], Value],
    ) -> None:
        self._lookup, self._missing, self._load = lookup, missing, load
        self.budget = Budget("the file's MATLAB")

    def value(self, tree: Syntax, end: int | None = None) -> Value:
        """`end` is what that word stands for, inside an index. Call it within `computing`."""
        result = self._value(tree, end)
        if isinstance(result, Unknown):
            raise result.with_traceback(None)
        if isinstance(result, str | dict):
            return result
        array = matrix(result)
        self.budget.spend(tree.place, (0.1 if tree.kind == "number" else 2) + array.size / 200)
        return array

    def _numbers(self, tree: Syntax, end: int | None) -> np.ndarray:
        return matrix(self.value(tree, end)) * 1.0

    def _value(self, tree: Syntax, end: int | None) -> object:
        match tree.kind:
            case "number":
                return float(tree.text)
            case "string":
                return tree.text
            case "name" if tree.text == "end" and end is not None:
                return end
            case "name":
                found = self._lookup(tree.text)
                return CONSTANTS.get(tree.text, self._missing(tree)) if found is None else found
            case "unary":
                operand = self._numbers(tree.parts[0], end)
                return operand == 0 if tree.text in "~!" else operand * float(f"{tree.text}1")
            case "transpose":
                operand = matrix(self.value(tree.parts[0], end)).T
                return operand.conj() if tree.text == "'" and np.iscomplexobj(operand) else operand
            case "chain":
                return self._chain(tree, end)
            case "range":
                first, *steps, last = (self._numbers(part, end).item() for part in tree.parts)
                step = steps[0] if steps else 1.0
                count = max(0, math.floor((last - first) / step + 1e-10) + 1)
                return first + step * np.arange(*limited(count))
            case "matrix" | "row":
                return _stacked([self.value(part, end) for part in tree.parts], tree.kind == "row")
            case "field":
                struct = self.value(tree.parts[0], end)
                if isinstance(struct, dict) and tree.text in struct:
                    return struct[tree.text]
                return Unknown(tree.place, f"twostars does not know the field {tree.text}")
            case "call":
                return self._call(tree.parts[0], tree.parts[1:], end)
        raise TypeError("not an expression")

    def _chain(self, tree: Syntax, end: int | None) -> Value:
        left = self.value(tree.parts[0], end)
        for name, part in zip(tree.operators, tree.parts[1:], strict=True):
            if name in ("&&", "||"):
                decided = is_true(left) == (name == "||")
                left = matrix(is_true(left if decided else self.value(part, end)))
            else:
                left = matrix(_binary(name, matrix(left) * 1.0, self._numbers(part, end)))
                self.budget.spend(tree.place, left.size / 200)
        return left

    def _call(self, subject: Syntax, arguments: Sequence[Syntax], end: int | None) -> object:
        name = subject.text
        if subject.kind != "name" or self._lookup(name) is not None:
            array = matrix(self.value(subject, end))
            return _indexed(array, self.indices(array, arguments), arguments)
        function = FUNCTIONS.get(name) or FUNCTIONS.get(name.lower())
        if function is None and name not in ("strcmp", "load", "get_param_by_name"):
            return self._missing(subject)
        values = [self.value(argument, end) for argument in arguments]
        match name, values:
            case "strcmp", [str(first), str(second)]:
                return first == second
            case "load", [str(file), *names] if all(isinstance(n, str) for n in names):
                return self._load(file, subject.place)
            case "get_param_by_name", [str(parameter)]:
                return self._lookup(f"parameter {parameter}")
        if function is None:
            raise TypeError(f"{name} has other arguments than strings")
        arrays = [matrix(value) * 1.0 for value in values]
        self.budget.spend(subject.place, sum(array.size for array in arrays) / 50)
        if name in ("inv", "roots") and arrays:
            self.budget.spend(subject.place, min(max(arrays[0].shape), 200) ** 2 / 4)
        return function(*arrays)

    def indices(self, array: np.ndarray, arguments: Sequence[Syntax]) -> list[np.ndarray]:
        """Places from 0: one array into the columns laid end to end, or rows and columns."""
        sizes = (array.size,) if len(arguments) == 1 else array.shape
        found = []
        for size, argument in zip(sizes, arguments, strict=True):
            if argument.kind == "all":
                found.append(np.arange(size)[:, None])
                continue
            index = matrix(self.value(argument, size))
            index = FUNCTIONS["find"](index) if index.dtype == bool else index
            if not ((index >= 1) & (index < 2**31) & (index == np.round(index))).all():
                raise IndexError("an index is not a positive whole number")
            found.append(index.astype(int) - 1)
        return found


def assigned(array: np.ndarray, indices: list[np.ndarray], value: np.ndarray) -> np.ndarray:
    """A copy of `array` with these places set. It grows if they lie outside it."""
    places = [index.ravel(order="F") for index in indices]
    if len(places) == 1 and min(array.shape) > 1:
        flat = array.flatten(order="F").astype(np.result_type(array, value))
        flat[places[0]] = value.ravel(order="F")
        return flat.reshape(array.shape, order="F")
    if len(places) == 1:
        first = np.zeros(1, int)
        places = [places[0], first] if len(array) > 1 else [first, places[0]]
    rows, columns = places
    shape = limited(max(len(array), rows.max() + 1), max(array.shape[1], columns.max() + 1))
    grown = np.zeros(shape, np.result_type(array, value))
    grown[: len(array), : array.shape[1]] = array
    block = limited(len(rows), len(columns))
    grown[np.ix_(rows, columns)] = value.reshape(block) if value.size > 1 and 1 in block else value
    return grown


def _indexed(array: np.ndarray, indices: list[np.ndarray], written: Sequence[Syntax]) -> np.ndarray:
    if len(indices) == 2:
        limited(indices[0].size, indices[1].size)
        return array[np.ix_(*(index.ravel(order="F") for index in indices))]
    picked = array.ravel(order="F")[indices[0]]
    if written[0].kind != "all" and array.size > 1 and 1 in array.shape and 1 in picked.shape:
        return picked.reshape((1, -1) if len(array) == 1 else (-1, 1))
    return picked


def _stacked(parts: list[Value], across: bool) -> Value:
    if parts and all(isinstance(part, str) for part in parts) and (across or len(parts) == 1):
        limited(sum(map(len, parts)))
        return "".join(map(str, parts))
    arrays = [array for array in map(matrix, parts) if array.size]
    limited(sum(array.size for array in arrays))
    return np.concatenate(arrays, axis=int(across)) if arrays else np.zeros((0, 0))


def _binary(name: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    scalars = left.size == 1, right.size == 1
    if (
        (name == "*" and any(scalars))
        or (name == "/" and scalars[1])
        or (name == "^" and all(scalars))
    ):
        name = f".{name}"
    if name in ("<", ">", "<=", ">="):
        left, right = left.real, right.real
    if name in _ELEMENTWISE:
        return elementwise(_ELEMENTWISE[name], left, right)
    if name == "*":
        limited(len(left), right.shape[1])
        return left @ right
    if name == "^":
        return np.linalg.matrix_power(small(left), whole(right))
    if name == "/":
        return np.linalg.solve(small(right).T, left.T).T
    return np.linalg.solve(small(left), right)
