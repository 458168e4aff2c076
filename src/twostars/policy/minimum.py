"""The minimum of a noisy loss known at a few targets, and its bootstrap."""

from functools import lru_cache

import numpy as np

from twostars.runtime.seeds import stream

RESAMPLES = 400
_FINE = 601


def smoother(window: np.ndarray, at: np.ndarray | float, degree: int = 3) -> np.ndarray:
    """Weights that take values on `window` to their least-squares polynomial's values `at`."""

    def powers(targets: np.ndarray | float) -> np.ndarray:
        scaled = (np.asarray(targets) - window.mean()) / np.ptp(window)
        return scaled[..., None] ** np.arange(degree + 1)

    return powers(at) @ np.linalg.pinv(powers(window))


def minimum(window: np.ndarray, losses: np.ndarray, degree: int = 3) -> np.ndarray:
    """Where each row's polynomial is lowest, between the neighbours of its lowest loss."""
    fine = np.linspace(window[0], window[-1], _FINE)
    lowest = losses.argmin(axis=-1)
    left, right = window[np.maximum(lowest - 1, 0)], window[np.minimum(lowest + 1, len(window) - 1)]
    near = (left[..., None] <= fine) & (fine <= right[..., None])
    fitted = np.einsum("...w,fw->...f", losses, smoother(window, fine, degree))
    return fine[np.where(near, fitted, np.inf).argmin(axis=-1)]


def standard_error(resampled: np.ndarray) -> float:
    usable = resampled[~np.isnan(resampled)]
    return float(usable.std(ddof=1)) if len(usable) > 1 else np.nan


@lru_cache(maxsize=4)
def resample_counts(seed: int, units: int) -> np.ndarray:
    """How often each resample holds each unit.

    Cases with the same seed and size resample alike, so their differences can be resampled too.
    """
    chances = np.full(units, 1 / units)
    # Resamples of one unit fewer give a mean its unbiased variance.
    return stream(seed, "bootstrap").multinomial(units - 1, chances, RESAMPLES).astype(float)
