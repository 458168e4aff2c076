"""The minimum of a noisy loss known at a few targets, and its bootstrap."""

from functools import lru_cache

import numpy as np
from jaxtyping import Float

from twostars.runtime.seeds import stream

RESAMPLES = 400
_SCAN = np.linspace(0, 1, 21)  # Three such scans narrow a range 2,000 times.


def smoother(
    window: Float[np.ndarray, " target"],
    at: np.ndarray | float,
    degree: int = 3,
    weights: np.ndarray | None = None,
) -> Float[np.ndarray, "*point target"]:
    """Weights that take values on `window` to their least-squares polynomial's values `at`.

    `weights` multiply each target's residual.
    """
    return _scaled(window, at)[..., None] ** np.arange(degree + 1) @ _fit(window, degree, weights)


def _scaled(window: np.ndarray, targets: np.ndarray | float) -> np.ndarray:
    return (np.asarray(targets) - window.mean()) / np.ptp(window)


def _fit(
    window: np.ndarray, degree: int, weights: np.ndarray | None = None
) -> Float[np.ndarray, "power target"]:
    """The map from values on `window` to the coefficients of a polynomial in the scaled target."""
    weights = np.ones(len(window)) if weights is None else weights
    powers = _scaled(window, window)[:, None] ** np.arange(degree + 1)
    return np.linalg.pinv(weights[:, None] * powers) * weights


def minimum(
    window: Float[np.ndarray, " target"], losses: Float[np.ndarray, "*row target"], degree: int = 3
) -> Float[np.ndarray, "*row"]:
    """Locate the minimum of a noisy loss, by fitting a polynomial to it by least squares.

    Args:
        window: The targets at which the loss is known, in rising order.
        losses: The loss at each.
        degree: The polynomial's degree.

    Returns:
        Where each row's polynomial is lowest, between the neighbours of that row's lowest loss.
    """
    lowest = losses.argmin(axis=-1)
    left, right = window[np.maximum(lowest - 1, 0)], window[np.minimum(lowest + 1, len(window) - 1)]
    coefficients = np.einsum("...w,pw->p...", losses, _fit(window, degree))[..., None]
    for _ in range(3):
        tried = left[..., None] * (1 - _SCAN) + right[..., None] * _SCAN
        best = np.polyval(coefficients[::-1], _scaled(window, tried)).argmin(axis=-1)
        around = np.clip(best[..., None] + [-1, 0, 1], 0, len(_SCAN) - 1)
        left, found, right = np.moveaxis(np.take_along_axis(tried, around, axis=-1), -1, 0)
    return found


def standard_error(resampled: Float[np.ndarray, " resample"]) -> float:
    usable = resampled[~np.isnan(resampled)]
    return float(usable.std(ddof=1)) if len(usable) > 1 else np.nan


@lru_cache(maxsize=4)
def resample_counts(seed: int, units: int) -> Float[np.ndarray, "resample unit"]:
    """How often each resample holds each unit.

    Cases with the same seed and size resample alike, so their differences can be resampled too.
    """
    chances = np.full(units, 1 / units)
    # Resamples of one unit fewer give a mean its unbiased variance.
    return stream(seed, "bootstrap").multinomial(units - 1, chances, RESAMPLES).astype(float)
