"""Three ways to approach a root of f(x) = 0. Each returns the best point that it reached."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

Function = Callable[[np.ndarray], np.ndarray]

_SINGULAR = 1e-11  # a singular value under this, in a balanced matrix, counts as zero
_NEWTON_STEPS = 100
_ROUNDING = 1e-14
_HALVINGS = 30
_PATIENCE = 25
_EVALUATIONS = 400


def _allowed(steps: int, x: np.ndarray) -> int:
    """Fewer steps for a large system, so that a search that fails does so within a minute."""
    return min(steps, 5 + 2 * 10**9 // len(x) ** 3)


def _has_stalled(sizes: list[float]) -> bool:
    """Whether the sum of squared residuals has hardly fallen in the last steps."""
    return len(sizes) > _PATIENCE and not sizes[-1] < 0.999 * sizes[-_PATIENCE]


def newton(f: Function, jacobian: Function, x: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """Solve f(x) = 0 by Newton's method, with each step halved until the residuals fall.

    Args:
        f: The residuals at any point.
        jacobian: Their derivatives at any point.
        x: The starting point.
    """
    residuals, sizes = f(x), []
    for _ in range(_allowed(_NEWTON_STEPS, x)):
        sizes.append(float(residuals @ residuals))
        step = newton_step(jacobian(x), residuals)
        if step is None or (np.abs(step) <= 1e-15 * np.abs(x)).all() or _has_stalled(sizes):
            break
        tiny = (np.abs(step) <= 1e-9 * (1 + np.abs(x))).all()
        for halving in range(1 if tiny else _HALVINGS):
            trial = x + step / 2**halving
            new = f(trial)
            if new @ new < residuals @ residuals:
                x, residuals = trial, new
                break
        else:
            break
    return x


def dogleg(f: Function, jacobian: Function, x: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """Solve f(x) = 0 by Powell's (1970) dogleg trust-region method.

    The variables are scaled by the Jacobian's columns. It is the kind of method that Dynare uses by
    default, so of several roots it tends to find the same one.

    Args:
        f: The residuals at any point.
        jacobian: Their derivatives at any point.
        x: The starting point.
    """
    residuals, slopes = f(x), jacobian(x)
    scale = np.linalg.norm(slopes, axis=0)
    scale[scale == 0] = 1
    radius = max(float(np.linalg.norm(scale * x)), 1)
    full, sizes = newton_step(slopes, residuals), []
    for _ in range(_allowed(_EVALUATIONS, x)):
        sizes.append(size := float(residuals @ residuals))
        if full is None or size < 1e-20 or _has_stalled(sizes):
            break
        step = _within(radius, slopes / scale, residuals, full * scale) / scale
        new, length = f(x + step), float(np.linalg.norm(scale * step))
        promised = size - np.sum((residuals + slopes @ step) ** 2)
        gain = (size - new @ new) / promised if promised > 0 else 0
        if not gain >= 0.1:
            radius = min(radius, length) / 2
        elif gain >= 0.5:
            radius = max(radius, length * 2**0.5)
        if gain >= 1e-4:
            x, residuals, slopes = x + step, new, jacobian(x + step)
            full = newton_step(slopes, residuals)
            scale = np.maximum(scale / 10, np.linalg.norm(slopes, axis=0))
    return newton(f, jacobian, x)


def _within(
    radius: float,
    slopes: Float[np.ndarray, "n n"],
    residuals: Float[np.ndarray, " n"],
    full: Float[np.ndarray, " n"],
) -> Float[np.ndarray, " n"]:
    """Where the path by steepest descent, and on to the full step, leaves the region."""
    if np.linalg.norm(full) <= radius:
        return full
    descent = -slopes.T @ residuals
    corner = descent * (descent @ descent) / np.sum((slopes @ descent) ** 2)
    if not np.linalg.norm(corner) < radius:
        return descent * radius / np.linalg.norm(descent)
    leg = full - corner
    a, b, c = leg @ leg, corner @ leg, corner @ corner - radius**2
    return corner + leg * (np.sqrt(b * b - a * c) - b) / a


def least_squares(
    f: Function, jacobian: Function, x: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " n"]:
    """Minimise the squared residuals with SciPy's trust-region method, and polish by Newton's.

    Args:
        f: The residuals at any point.
        jacobian: Their derivatives at any point.
        x: The starting point.
    """
    from scipy import optimize

    limits = {"gtol": None, "xtol": 1e-14, "ftol": 1e-12, "max_nfev": _allowed(_EVALUATIONS, x)}
    try:
        return newton(f, jacobian, optimize.least_squares(f, x, jacobian, **limits).x)
    except ValueError:  # The residuals or their slopes are not finite.
        return x


def newton_step(
    jacobian: Float[np.ndarray, "n n"], residuals: Float[np.ndarray, " n"]
) -> Float[np.ndarray, " n"] | None:
    """Newton's step, or the shortest of them if there are many. None if it is not finite."""
    from scipy.linalg import lstsq

    if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
        return None
    matrix, rows, columns = _balanced(jacobian)
    right = -residuals / rows
    return lstsq(matrix, right, _SINGULAR, check_finite=False, lapack_driver="gelsy")[0] / columns


def independent(jacobian: Float[np.ndarray, "n n"]) -> tuple[list[int], list[int]]:
    """The rows and columns of a largest invertible part, by QR with column pivoting."""
    from scipy.linalg import qr

    matrix = _balanced(np.nan_to_num(jacobian, posinf=0, neginf=0))[0]
    triangle, columns = qr(matrix, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > _SINGULAR).sum())
    rows = qr(matrix[:, columns[:rank]].T, mode="r", pivoting=True)[1] if rank else columns
    return sorted(rows[:rank].tolist()), sorted(columns[:rank].tolist())


def _balanced(
    jacobian: Float[np.ndarray, "n n"],
) -> tuple[Float[np.ndarray, "n n"], Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """The matrix with its rows and then its columns scaled to unit size, and those scales.

    A row or column that is zero but for rounding, as a unit root leaves, becomes zero.
    """
    rows = np.abs(jacobian).max(axis=1)
    rows = np.where(rows > _ROUNDING, rows, np.inf)
    columns = np.abs(jacobian / rows[:, None]).max(axis=0)
    columns = np.where(columns > _ROUNDING, columns, np.inf)
    return jacobian / rows[:, None] / columns, rows, columns
