"""Evaluates the MATLAB that files use to compute parameters and to prepare data.

That is arithmetic, matrices, indexing and the common functions. Numbers are two-dimensional arrays,
as in MATLAB. Where MATLAB's rule for some arguments is not implemented, the code here raises one of
Python's own errors, which `computing` turns into an `Unknown` value.
"""

import math
import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import special

from twostars.dynare.refusals import MAX_ELEMENTS, Budget, Place
from twostars.dynare.symbolic.expressions import COMPARISONS, FUNCTIONS, operations
from twostars.dynare.syntax.parser import Syntax

# A matrix, a string or a struct.
Value: TypeAlias = np.ndarray | str | dict[str, "Value | Unknown"]

_CONSTANTS = {
    "pi": math.pi,
    "eps": 2.0**-52,
    "true": True,
    "false": False,
    **dict.fromkeys(("inf", "Inf", "INF"), math.inf),
    **dict.fromkeys(("nan", "NaN", "NAN"), math.nan),
}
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
_LARGEST_FACTORISED = 200


class Unknown(Exception):
    """A value that only MATLAB could compute. The file is refused if the model depends on it."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause


def not_run(function: str, place: Place) -> Unknown:
    return Unknown(place, f"{function} is MATLAB code that twostars does not run")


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
    """Evaluates MATLAB. `lookup` gives a variable's value, and `missing` the reason it has none.

    `is_users` says whether the user has code of this name, which hides MATLAB's own function.
    """

    def __init__(
        self,
        lookup: Callable[[str], Value | Unknown | None],
        missing: Callable[[Syntax], Unknown],
        load: Callable[[str, Place], Value],
        is_users: Callable[[str], bool],
    ) -> None:
        self._lookup, self._missing, self._load, self._is_users = lookup, missing, load, is_users
        self.budget = Budget.of("the file's MATLAB")

    def value(self, tree: Syntax, end: int | None = None) -> Value:
        """`end` is what that word stands for, inside an index. Call it within `computing`."""
        result = self._value(tree, end)
        if isinstance(result, Unknown):
            raise result.with_traceback(None)
        if isinstance(result, str | dict):
            self.budget.spend(tree.place, len(result) / 200)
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
                if found is None and self._is_users(tree.text):
                    return not_run(tree.text, tree.place)
                return _CONSTANTS.get(tree.text, self._missing(tree)) if found is None else found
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
                return first + step * np.arange(*_limited(count))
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
                self.budget.spend(tree.place, left.size / (10 if name == "^" else 200))
        return left

    def _call(self, subject: Syntax, arguments: Sequence[Syntax], end: int | None) -> object:
        name = subject.text
        if subject.kind != "name" or self._lookup(name) is not None:
            array = matrix(self.value(subject, end))
            return _indexed(array, self.indices(array, arguments), arguments)
        if self._is_users(name):
            return not_run(name, subject.place)
        function = _FUNCTIONS.get(name) or _FUNCTIONS.get(name.lower())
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
        if name.lower() in ("inv", "roots") and arrays:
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
            index = _find(index) if index.dtype == bool else index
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
    shape = _limited(max(len(array), rows.max() + 1), max(array.shape[1], columns.max() + 1))
    grown = np.zeros(shape, np.result_type(array, value))
    grown[: len(array), : array.shape[1]] = array
    block = _limited(len(rows), len(columns))
    grown[np.ix_(rows, columns)] = value.reshape(block) if value.size > 1 and 1 in block else value
    return grown


def _indexed(array: np.ndarray, indices: list[np.ndarray], written: Sequence[Syntax]) -> np.ndarray:
    if len(indices) == 2:
        _limited(indices[0].size, indices[1].size)
        return array[np.ix_(*(index.ravel(order="F") for index in indices))]
    picked = array.ravel(order="F")[indices[0]]
    if written[0].kind != "all" and array.size > 1 and 1 in array.shape and 1 in picked.shape:
        return picked.reshape((1, -1) if len(array) == 1 else (-1, 1))
    return picked


def _stacked(parts: list[Value], across: bool) -> Value:
    if parts and all(isinstance(part, str) for part in parts) and (across or len(parts) == 1):
        _limited(sum(map(len, parts)))
        return "".join(map(str, parts))
    arrays = [array for array in map(matrix, parts) if array.size]
    _limited(sum(array.size for array in arrays))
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
        return _elementwise(_ELEMENTWISE[name], left, right)
    if name == "*":
        _limited(len(left), right.shape[1])
        return left @ right
    if name == "^":
        return np.linalg.matrix_power(_small(left), _whole(right))
    if name == "/":
        return np.linalg.solve(_small(right).T, left.T).T
    return np.linalg.solve(_small(left), right)


def _whole(value: np.ndarray | float) -> int:
    number = np.asarray(value).item()
    if number != int(number):
        raise ValueError("not a whole number")
    return int(number)


def _limited(*shape: int) -> tuple[int, ...]:
    if math.prod(max(size, 1) for size in shape) > MAX_ELEMENTS:
        raise ValueError(f"over the limit of {MAX_ELEMENTS:,} elements")
    return shape


def _small(matrix: np.ndarray) -> np.ndarray:
    if max(matrix.shape) > _LARGEST_FACTORISED:
        raise ValueError(f"over the limit of {_LARGEST_FACTORISED} rows for linear algebra")
    return matrix


def _elementwise(function: Callable, *arrays: np.ndarray) -> np.ndarray:
    _limited(*np.broadcast_shapes(*(array.shape for array in arrays)))
    return function(*arrays)


def _shape(sizes: tuple[np.ndarray, ...]) -> tuple[int, int]:
    flat = [max(0, _whole(size)) for given in sizes for size in given.ravel()] or [1]
    rows, columns = flat * 2 if len(flat) == 1 else flat
    _limited(rows, columns)
    return rows, columns


def _filled(value: float, *sizes: np.ndarray) -> np.ndarray:
    return np.full(_shape(sizes), value)


def _axis(x: np.ndarray, dimension: np.ndarray | None = None) -> int:
    """The axis that a function such as sum works along: down, unless `x` is one row."""
    return int(len(x) == 1) if dimension is None else (0, 1)[_whole(dimension) - 1]


def _along(reduce: Callable) -> Callable:
    return lambda x, dimension=None: reduce(x, axis=_axis(x, dimension), keepdims=True)


def _extreme(pair: np.ufunc) -> Callable:
    def extreme(x: np.ndarray, y: np.ndarray | None = None) -> np.ndarray:
        if np.iscomplexobj(x) or (y is not None and np.iscomplexobj(y)):
            raise ValueError("complex numbers")
        return _along(pair.reduce)(x) if y is None else _elementwise(pair, x, y)

    return extreme


def _reshape(x: np.ndarray, *sizes: np.ndarray) -> np.ndarray:
    flat = [_whole(size) for given in sizes for size in (given.ravel() if given.size else [-1])]
    return x.reshape(flat, order="F")


def _repmat(x: np.ndarray, *sizes: np.ndarray) -> np.ndarray:
    times = _shape(sizes)
    _limited(*times, *x.shape)
    return np.tile(x, times)


def _diag(x: np.ndarray) -> np.ndarray:
    return np.diag(x)[:, None] if min(x.shape) > 1 else np.diag(_small(x).ravel())


def _normal(function: Callable, power: int) -> Callable:
    def normal(x: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return function((x - mean) / sd) / sd**power

    return lambda x, *rest: _elementwise(normal, x, *(rest or (np.zeros(1), np.ones(1))))


def _find(x: np.ndarray) -> np.ndarray:
    places = np.flatnonzero(x.ravel(order="F")) + 1.0
    return places[None, :] if len(x) == 1 else places[:, None]


def _unary(function: Callable) -> Callable:
    """Allow one argument only, since NumPy would take a second as the place for its result."""
    return lambda x: function(x)


_UNARY = {
    **{name: operations(np)[name] for name in FUNCTIONS},
    **dict.fromkeys(("log", "ln"), np.emath.log),
    "sqrt": np.emath.sqrt,
    "log2": np.log2,
    "log1p": np.log1p,
    "floor": np.floor,
    "ceil": np.ceil,
    "fix": np.trunc,
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5),
    "real": np.real,
    "imag": np.imag,
    "isnan": np.isnan,
    "isinf": np.isinf,
    "gamma": special.gamma,
    "gammaln": special.gammaln,
    "double": lambda x: x,
    "transpose": np.transpose,
    "flipud": np.flipud,
    "fliplr": np.fliplr,
    "numel": np.size,
    "length": lambda x: max(x.shape) if x.size else 0,
    "isempty": lambda x: x.size == 0,
    "inv": lambda x: np.linalg.inv(_small(x)),
    "roots": lambda x: np.roots(_small(x).ravel())[:, None],
    "diff": lambda x: np.diff(x, axis=_axis(x)),
    "cumsum": lambda x: np.cumsum(x, axis=_axis(x)),
    "cumprod": lambda x: np.cumprod(x, axis=_axis(x)),
    "std": _along(partial(np.std, ddof=1)),
    "var": _along(partial(np.var, ddof=1)),
    "demean": lambda x: x - _along(np.mean)(x),
    "diag": _diag,
    "find": _find,
}
_FUNCTIONS: dict[str, Callable] = {
    **{name: _unary(function) for name, function in _UNARY.items()},
    "zeros": partial(_filled, 0.0),
    "ones": partial(_filled, 1.0),
    "nan": partial(_filled, math.nan),
    "NaN": partial(_filled, math.nan),
    "eye": lambda *sizes: np.eye(*_shape(sizes)),
    "size": lambda x, dimension=None: (
        x.shape if dimension is None else x.shape[_axis(x, dimension)]
    ),
    "sum": _along(np.sum),
    "prod": _along(np.prod),
    "mean": _along(np.mean),
    "nanmean": _along(np.nanmean),
    "median": _along(np.median),
    "any": _along(np.any),
    "all": _along(np.all),
    "max": _extreme(np.fmax),
    "min": _extreme(np.fmin),
    "mod": lambda x, y: _elementwise(lambda a, b: np.where(b == 0, a, np.mod(a, b)), x, y),
    "reshape": _reshape,
    "repmat": _repmat,
    "normcdf": _normal(special.ndtr, 0),
    "normpdf": _normal(operations(np)["normpdf"], 1),
    "norminv": lambda p, mean=0.0, sd=1.0: (
        special.ndtri(p) * np.asarray(sd).item() + np.asarray(mean).item()
    ),
}
