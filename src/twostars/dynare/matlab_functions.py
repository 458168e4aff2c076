"""The MATLAB functions that files use to compute parameters and to prepare data.

Numbers are two-dimensional arrays, as in MATLAB. A ValueError means that MATLAB's rule for these
arguments is not implemented.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from twostars.dynare.operations import FUNCTIONS as DYNARE_FUNCTIONS
from twostars.dynare.operations import operations
from twostars.dynare.refusals import MAX_ELEMENTS

CONSTANTS = {
    "pi": math.pi,
    "eps": 2.0**-52,
    "true": True,
    "false": False,
    **dict.fromkeys(("inf", "Inf", "INF"), math.inf),
    **dict.fromkeys(("nan", "NaN", "NAN"), math.nan),
}
_LARGEST_FACTORISED = 200


def whole(value: np.ndarray | float) -> int:
    number = np.asarray(value).item()
    if number != int(number):
        raise ValueError("not a whole number")
    return int(number)


def limited(*shape: int) -> tuple[int, ...]:
    if math.prod(max(size, 1) for size in shape) > MAX_ELEMENTS:
        raise ValueError(f"over the limit of {MAX_ELEMENTS:,} elements")
    return shape


def small(matrix: np.ndarray) -> np.ndarray:
    if max(matrix.shape) > _LARGEST_FACTORISED:
        raise ValueError(f"over the limit of {_LARGEST_FACTORISED} rows for linear algebra")
    return matrix


def _shape(sizes: tuple[np.ndarray, ...]) -> tuple[int, int]:
    flat = [max(0, whole(size)) for given in sizes for size in given.ravel()] or [1]
    rows, columns = flat * 2 if len(flat) == 1 else flat
    limited(rows, columns)
    return rows, columns


def _filled(value: float, *sizes: np.ndarray) -> np.ndarray:
    return np.full(_shape(sizes), value)


def _axis(x: np.ndarray, dimension: np.ndarray | None = None) -> int:
    return int(len(x) == 1) if dimension is None else (0, 1)[whole(dimension) - 1]


def _along(reduce: Callable) -> Callable:
    return lambda x, dimension=None: reduce(x, axis=_axis(x, dimension), keepdims=True)


def _extreme(pair: np.ufunc) -> Callable:
    def extreme(x: np.ndarray, y: np.ndarray | None = None) -> np.ndarray:
        if np.iscomplexobj(x) or (y is not None and np.iscomplexobj(y)):
            raise ValueError("complex numbers")
        return _along(pair.reduce)(x) if y is None else elementwise(pair, x, y)

    return extreme


def elementwise(function: Callable, *arrays: np.ndarray) -> np.ndarray:
    limited(*np.broadcast_shapes(*(array.shape for array in arrays)))
    return function(*arrays)


def _reshape(x: np.ndarray, *sizes: np.ndarray) -> np.ndarray:
    flat = [whole(size) for given in sizes for size in (given.ravel() if given.size else [-1])]
    return x.reshape(flat, order="F")


def _repmat(x: np.ndarray, *sizes: np.ndarray) -> np.ndarray:
    times = _shape(sizes)
    limited(*times, *x.shape)
    return np.tile(x, times)


def _diag(x: np.ndarray) -> np.ndarray:
    return np.diag(x)[:, None] if min(x.shape) > 1 else np.diag(small(x).ravel())


def _normal(function: Callable, power: int) -> Callable:
    def normal(x: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        return function((x - mean) / sd) / sd**power

    return lambda x, *rest: elementwise(normal, x, *(rest or (np.zeros(1), np.ones(1))))


def _find(x: np.ndarray) -> np.ndarray:
    places = np.flatnonzero(x.ravel(order="F")) + 1.0
    return places[None, :] if len(x) == 1 else places[:, None]


def _unary(function: Callable) -> Callable:
    """Allow one argument only, since NumPy would take a second as the place for its result."""
    return lambda x: function(x)


_UNARY = {
    **{name: operations(np)[name] for name in DYNARE_FUNCTIONS},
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
    "inv": lambda x: np.linalg.inv(small(x)),
    "roots": lambda x: np.roots(small(x).ravel())[:, None],
    "diff": lambda x: np.diff(x, axis=_axis(x)),
    "cumsum": lambda x: np.cumsum(x, axis=_axis(x)),
    "cumprod": lambda x: np.cumprod(x, axis=_axis(x)),
    "std": _along(partial(np.std, ddof=1)),
    "var": _along(partial(np.var, ddof=1)),
    "demean": lambda x: x - _along(np.mean)(x),
    "diag": _diag,
    "find": _find,
}
FUNCTIONS: dict[str, Callable] = {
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
    "mod": lambda x, y: elementwise(lambda a, b: np.where(b == 0, a, np.mod(a, b)), x, y),
    "reshape": _reshape,
    "repmat": _repmat,
    "normcdf": _normal(special.ndtr, 0),
    "normpdf": _normal(operations(np)["normpdf"], 1),
    "norminv": lambda p, mean=0.0, sd=1.0: (
        special.ndtri(p) * np.asarray(sd).item() + np.asarray(mean).item()
    ),
}
