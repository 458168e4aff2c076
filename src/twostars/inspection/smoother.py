"""The first states and the shocks, given all the data. Everything else follows from those.

The recursions are the disturbance smoother of Durbin and Koopman, and the draws come from their
simulation smoother (Biometrika, 2002). Neither inverts the states' covariance, which is singular.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from twostars.inspection.spaces import Spaces

# The first variance along a unit root, so large that the data alone set where it starts.
_DIFFUSE = 1e6


class History(NamedTuple):
    """The first states and the shocks, from which `Spaces.run` gives every series."""

    start: Float[np.ndarray, "draw path state"]  # in the quarter before the data
    shocks: Float[np.ndarray, "draw path period shock"]


def smooth(
    observed: Spaces,
    deviations: Float[np.ndarray, "draw path period series"],
    seen: Bool[np.ndarray, "period series"],
) -> History:
    """The expected first states and shocks given all the data, by the disturbance smoother.

    See Durbin and Koopman (2012, "Time Series Analysis by State Space Methods", chapter 4).

    Args:
        observed: Each draw's law of motion of the observed series.
        deviations: Data sets, less their steady state.
        seen: Which of their cells are observed. The others are not read.
    """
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
    observed: Spaces,
    data: Float[np.ndarray, "period series"],
    pairs: int,
    generator: np.random.Generator,
) -> History:
    """Draw first states and shocks given the data, by the simulation smoother.

    The draws come in antithetic pairs, either side of the expected history, so that their mean has
    no simulation error.

    Args:
        observed: Each draw's law of motion of the observed series.
        data: The observations, in which NaN is missing.
        pairs: How many pairs to draw for each posterior draw.
        generator: The source of the draws.
    """
    seen = ~np.isnan(data)
    invented = observed.random_causes(pairs, len(data), generator)
    actual = data - observed.steady[:, None]
    smoothed = smooth(observed, np.hstack([actual, observed.run(*invented)[0]]), seen)

    def either_side(smoothed: np.ndarray, truth: np.ndarray) -> np.ndarray:
        expected, error = smoothed[:, :1], truth - smoothed[:, 1:]
        return np.hstack([expected + error, expected - error])

    return History(*map(either_side, smoothed, invented))


def contributions(
    spaces: Spaces, history: History
) -> Iterator[Float[np.ndarray, "draw path period series"]]:
    """What each shock, then the first states, and then the steady state add to the series."""
    start, shocks = history
    for alone in np.eye(shocks.shape[-1]):
        yield spaces.run(0 * start, shocks * alone)[0]
    initial = spaces.run(start, 0 * shocks)[0]
    yield initial
    yield np.broadcast_to(spaces.steady[:, None], initial.shape)
