"""The operators and functions of Dynare's language, on NumPy values or on JAX's."""

import math
import operator
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import TypeAlias

import numpy as np
from jax import Array

Numeric: TypeAlias = float | np.ndarray | Array

# With one argument. normcdf and normpdf are the standard normal's here.
FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "cbrt", "abs", "sign", "erf", "erfc", "normcdf", "normpdf"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh"),
)
COMPARISONS = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


@cache
def operations(xp: ModuleType) -> dict[str, Callable[..., Numeric]]:
    """Each operation by name. `xp` is NumPy or its JAX twin."""
    if xp is np:
        from scipy import special
    else:
        from jax.scipy import special  # type: ignore[no-redef]

    def power(base: Numeric, exponent: Numeric) -> Numeric:
        # JAX differentiates a whole power without the logarithm of a base that may be negative.
        if isinstance(exponent, float) and abs(exponent) < 100 and exponent.is_integer():
            return base ** int(exponent)
        return base**exponent

    def indicator(compare: Callable[..., Numeric]) -> Callable[..., Numeric]:
        return lambda left, right: compare(left, right) * np.float64(1)

    return {
        **{name: getattr(xp, name) for name in FUNCTIONS if hasattr(xp, name)},
        **{name: indicator(compare) for name, compare in COMPARISONS.items()},
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
        "^": power,
        "negative": operator.neg,
        "max": xp.maximum,
        "min": xp.minimum,
        "erf": special.erf,
        "erfc": special.erfc,
        "normcdf": special.ndtr,
        "normpdf": lambda x: xp.exp(-x * x / 2) / math.sqrt(math.tau),
    }
