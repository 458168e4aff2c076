"""A perfect-foresight path, by Newton's method on the equations of all periods at once.

The stacked Jacobian is banded, so its sparse factors grow in step with the periods (Laffargue,
1990; Juillard, 1996). A kink such as max or min has the slope of its active branch, so that a step
also guesses which constraints bind. Where Newton's method fails, a homotopy goes from the guess to
the problem in small steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from twostars.errors import TwostarsError
from twostars.runtime.workers import stop_if_abandoned

Path: TypeAlias = Float[np.ndarray, "period variable"]

# A residual is relative to its equation's terms, and a step to its variable's size.
_RESIDUAL_TOLERANCE, _STEP_TOLERANCE = 1e-9, 1e-7
_STEPS, _HALVINGS = 50, 12
_PATIENCE = 8  # steps in which the residuals may fail to reach a new low
_LEAST_STRIDE, _STRIDES = 1e-3, 100  # of the homotopy


class Slopes(NamedTuple):
    """The derivative of each entry's equation in its variable, `shifts` periods ahead."""

    equations: Int[np.ndarray, " entry"]
    variables: Int[np.ndarray, " entry"]
    shifts: Int[np.ndarray, " entry"]
    values: Float[np.ndarray, "entry period"]


@dataclass(frozen=True)
class StackedEquations:
    """Each period's equations, as functions of a path and of a share between 0 and 1.

    At a share of 1 they are the problem. At 0 its shocks and its start are as mild as can be, so
    that the guess solves them, or nearly.
    """

    names: Sequence[str]  # as an error shows them
    residuals: Callable[[Path, float], Float[np.ndarray, "period equation"]]
    slopes: Callable[[Path, float], Slopes]


class NoPath(TwostarsError):
    """Newton's method failed, and so did the homotopy."""


class _Failure(NamedTuple):
    cause: str


@np.errstate(all="ignore")
def solve_path(equations: StackedEquations, guess: Path) -> Path:
    """The path that solves every period's equations.

    Raises:
        NoPath: With the equation and the period at fault, and how far the homotopy got.
    """
    if not isinstance(found := _newton(equations, guess, 1.0), _Failure):
        return found
    # What the guess misses at a share of 0 is taken off, and then given back as the share grows.
    missed = equations.residuals(guess, 0.0)
    if not np.isfinite(missed).all():
        raise NoPath(
            f"No path was found, and no homotopy could start: at the first guess, "
            f"{_worst(equations, missed, np.abs(missed))}."
        )
    path, reached, stride, failure = guess, 0.0, 0.5, found
    for _ in range(_STRIDES):
        share = min(1.0, reached + stride)
        found = _newton(equations, path, share, (1 - share) * missed)
        if isinstance(found, _Failure):
            failure, stride = found, (share - reached) / 2
            if stride < _LEAST_STRIDE:
                break
        elif share == 1:
            return found
        else:
            path, reached, stride = found, share, 1.5 * stride
    raise NoPath(
        f"No path was found: {failure.cause}. The homotopy got {np.floor(1000 * reached) / 10:g}% "
        "of the way to the shocks and the start that were given."
    )


def _newton(
    equations: StackedEquations, path: Path, share: float, allowed: np.ndarray | float = 0.0
) -> Path | _Failure:
    """Whole steps, unless they leave the equations' domain. Shorter ones would stall at a kink."""
    residuals = equations.residuals(path, share) - allowed
    least, waited, cause = np.inf, 0, ""
    if not np.isfinite(residuals).all():
        return _Failure(_worst(equations, residuals, np.abs(residuals)))
    for _ in range(_STEPS):
        stop_if_abandoned()
        jacobian = _jacobian(equations.slopes(path, share), *path.shape)
        terms = (abs(jacobian) @ np.abs(path).ravel()).reshape(path.shape)
        errors = np.abs(residuals) / np.maximum(1, terms)
        if isinstance(step := _step(equations, jacobian, residuals), _Failure):
            return _Failure(cause or step.cause)
        small = np.abs(step) <= _STEP_TOLERANCE * np.maximum(1, np.abs(path).max(axis=0))
        # Small residuals alone are no proof of a root, since exp(x) = 0 has them far out.
        if errors.max() < _RESIDUAL_TOLERANCE and small.all():
            return path
        if (size := np.abs(residuals).sum()) < least:
            least, waited, cause = size, 0, _worst(equations, residuals, errors)
        elif (waited := waited + 1) > _PATIENCE:
            break
        for halving in range(_HALVINGS):
            residuals = equations.residuals(tried := path + step / 2**halving, share) - allowed
            if np.isfinite(residuals).all():
                break
        else:
            break
        path = tried
    return _Failure(cause)


def _jacobian(slopes: Slopes, periods: int, size: int) -> csc_array:
    """Periods outside the path are given, and so have no columns."""
    now = np.arange(periods, dtype=np.int32)
    then = now + slopes.shifts[:, None].astype(np.int32)
    kept = (then >= 0) & (then < periods) & (slopes.values != 0)
    rows = now * size + slopes.equations[:, None].astype(np.int32)
    columns = then * size + slopes.variables[:, None].astype(np.int32)
    return csc_array((slopes.values[kept], (rows[kept], columns[kept])), (periods * size,) * 2)


def _step(
    equations: StackedEquations, jacobian: csc_array, residuals: np.ndarray
) -> Path | _Failure:
    scales = np.zeros(residuals.size)
    np.maximum.at(scales, jacobian.indices, np.abs(jacobian.data))
    if (unusable := np.flatnonzero(~((scales > 0) & (scales < np.inf)))).size:
        period, equation = divmod(int(unusable[0]), residuals.shape[1])
        fault = "depends on no variable" if scales[unusable[0]] == 0 else "has no finite derivative"
        return _Failure(f"{equations.names[equation]} {fault} in period {period + 1}")
    jacobian.data /= scales[jacobian.indices]
    try:
        step = -splu(jacobian).solve(residuals.ravel() / scales).reshape(residuals.shape)
    except RuntimeError:
        step = np.full(residuals.shape, np.nan)
    if not np.isfinite(step).all():
        worst = _worst(equations, residuals, np.abs(residuals))
        return _Failure(f"the equations are singular, and so pin down no single path; {worst}")
    return step


def _worst(equations: StackedEquations, residuals: np.ndarray, errors: np.ndarray) -> str:
    place = np.nan_to_num(errors, nan=np.inf, posinf=np.inf).argmax()
    period, equation = divmod(int(place), residuals.shape[1])
    residual = residuals[period, equation]
    fault = f"is off by {residual:.3g}" if np.isfinite(residual) else "has no real value"
    return f"{equations.names[equation]} {fault} in period {period + 1}"
