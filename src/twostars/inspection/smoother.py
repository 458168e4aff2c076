"""The first states and the shocks, given all the data. Everything else follows from those.

The recursions are the disturbance smoother of Durbin and Koopman, and the draws come from their
simulation smoother (Biometrika, 2002). Neither inverts the states' covariance, which is singular.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twostars.inspection.spaces import Spaces

# The first variance along a unit root, so large that the data alone set where it starts.
_DIFFUSE = 1e6


class History(NamedTuple):
    """Arguments for `Spaces.run`."""

    start: np.ndarray  # (draw, path, state), in the quarter before the data
    shocks: np.ndarray  # (draw, path, quarter, shock)


def smooth(observed: Spaces, deviations: np.ndarray, seen: np.ndarray) -> History:
    """The expected history. `deviations` is (draw, path, quarter, series), read where `seen`."""
    A, B, first = observed.A, observed.B, observed.covariance + _DIFFUSE * observed.unit_roots
    mean, covariance = np.zeros((*deviations.shape[:2], A.shape[-1])), first
    steps = []
    for t, cells in enumerate(seen):
        Z, D = observed.Z[..., cells], observed.D[..., cells]
        precision = np.linalg.inv(Z.mT @ covariance @ Z + D.mT @ D)
        gain = precision @ (Z.mT @ covariance @ A + D.mT @ B)
        surprise = deviations[:, :, t][..., cells] - mean @ Z
        mean = mean @ A + surprise @ gain
        # Joseph's form, which keeps the covariance positive with a root near one.
        carried, added = A - Z @ gain, B - D @ gain
        covariance = carried.mT @ covariance @ carried + added.mT @ added
        steps.append((Z, D, gain, surprise @ precision))

    r, shocks = np.zeros_like(mean), []
    for Z, D, gain, weighted_surprise in reversed(steps):
        u = weighted_surprise - r @ gain.mT
        shocks.append(u @ D.mT + r @ B.mT)
        r = u @ Z.mT + r @ A.mT
    return History(r @ first, np.stack(shocks[::-1], axis=2))


def draw_histories(
    observed: Spaces, data: np.ndarray, pairs: int, generator: np.random.Generator
) -> History:
    """2 x `pairs` histories for each draw, all of which give the data. NaN in `data` is missing.

    A pair lies either side of the expected history, so their mean has no simulation error.
    """
    seen = ~np.isnan(data)
    invented = observed.random_causes(pairs, len(data), generator)
    actual = data - observed.steady[:, None]
    smoothed = smooth(observed, np.hstack([actual, observed.run(*invented)[0]]), seen)

    def either_side(smoothed: np.ndarray, truth: np.ndarray) -> np.ndarray:
        expected, error = smoothed[:, :1], truth - smoothed[:, 1:]
        return np.hstack([expected + error, expected - error])

    return History(*map(either_side, smoothed, invented))


def contributions(spaces: Spaces, history: History) -> Iterator[np.ndarray]:
    """(draw, path, quarter, series) for each shock, the first states and the steady state."""
    start, shocks = history
    for alone in np.eye(shocks.shape[-1]):
        yield spaces.run(0 * start, shocks * alone)[0]
    initial = spaces.run(start, 0 * shocks)[0]
    yield initial
    yield np.broadcast_to(spaces.steady[:, None], initial.shape)
