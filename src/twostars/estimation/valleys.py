"""Which maxima are separate peaks, and the boundaries that divide the posterior between them.

Maxima with only a shallow valley between them are one peak, since chains cross it freely. Between
two peaks a boundary runs through the bottom of the valley: a plane, beyond which a penalty keeps a
chain from straying.
"""

from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import null_space
from scipy.special import log_softmax

from twostars.estimation.density import MAX_BOUNDARIES, Density, boundary_penalty
from twostars.estimation.maxima import NEGLIGIBLE, LocalMaximum, climb
from twostars.runtime.workers import side_by_side

MAX_PEAKS = MAX_BOUNDARIES + 1
MAX_LESSER = 8

_VALLEY_POINTS = 12
_FLAT = 0.02  # A climb that stops at this slope is within about 0.01 log points of its top.
_DEEP_VALLEY = 3.0  # log points
# A light or unfinished maximum that stands less than this above the valley is part of the other's
# hillside. A heavy one is a peak however low it stands, since NUTS is slow to cross all of it.
_OWN_HILL = 2.0
# A boundary is soft, so that NUTS can turn at it, but the mass is divided along a sharp line.
SHARPNESS = 100.0


class Partition(NamedTuple):
    """The posterior, divided into peaks."""

    maxima: list[LocalMaximum]  # one for each peak, beginning with the one that "nearest" samples
    boundaries: Float[np.ndarray, "peak boundary parameter+1"]  # for each peak's `Density`
    has_nearest: bool  # False if the peak above the starting point is too light to be among them
    surplus: int  # how many more peaks matter, beyond MAX_PEAKS
    lesser: list[LocalMaximum]  # the heaviest of the other maxima, which lie within the peaks


class _Valley(NamedTuple):
    deep: bool
    boundary: Float[np.ndarray, " parameter+1"]  # as seen from the first of its two maxima


def partition_into_peaks(density: Density, maxima: list[LocalMaximum]) -> Partition:
    """Group local maxima into peaks, and put a boundary through the valley between each two.

    Args:
        density: The posterior density.
        maxima: Its local maxima, beginning with the one above the starting point.
    """
    valley = cache(partial(_valley, density))
    by_mass = sorted(maxima, key=lambda maximum: -maximum.log_mass)
    has_nearest = maxima[0].log_mass >= by_mass[0].log_mass - NEGLIGIBLE
    first = maxima[0] if has_nearest else by_mass[0]
    peaks, surplus = [first], 0
    others = [m for m in by_mass if m is not first and m.log_mass > first.log_mass - NEGLIGIBLE]
    for maximum in others:
        host = next((k for k, peak in enumerate(peaks) if not valley(peak, maximum).deep), None)
        if host is not None:
            peaks[host] = max(peaks[host], maximum, key=lambda s: s.log_mass)
        elif len(peaks) < MAX_PEAKS:
            peaks.append(maximum)
        else:
            surplus += 1
    boundaries = np.zeros((len(peaks), *density.boundaries.shape))
    for j, k in combinations(range(len(peaks)), 2):
        boundary = boundaries[j, k - 1] = valley(peaks[j], peaks[k]).boundary
        boundaries[k, j] = -boundary / np.linalg.norm(boundary[:-1] @ peaks[k].root)
    lesser = [maximum for maximum in [first, *others] if maximum not in peaks]
    return Partition(peaks, boundaries, has_nearest, surplus, lesser[:MAX_LESSER])


def log_membership(
    boundaries: Float[np.ndarray, "peak boundary parameter+1"],
    z: Float[np.ndarray, "*point parameter"],
) -> Float[np.ndarray, "*point peak"]:
    """The log of how much each point belongs to each peak, in parts that add up to 1.

    A point belongs wholly to one peak unless it is within a tenth of a standard deviation or so
    of a boundary.
    """
    return log_softmax(-SHARPNESS * penalties(boundaries, z), axis=-1)


def penalties(
    boundaries: Float[np.ndarray, "peak boundary parameter+1"],
    z: Float[np.ndarray, "*point parameter"],
) -> Float[np.ndarray, "*point peak"]:
    """What each peak's boundaries take off the log density."""
    return boundary_penalty(boundaries, z[..., None, None, :])


def _valley(density: Density, own: LocalMaximum, other: LocalMaximum) -> _Valley:
    """Whether the best path to another maximum dips far under ours, and a plane through the dip."""
    floor = own.height - _DEEP_VALLEY
    if not other.level or other.log_mass < own.log_mass - NEGLIGIBLE / 2:
        floor = min(floor, other.height - _OWN_HILL)
    offset = own.offset(other.centre)
    normal = np.linalg.solve(own.root.T, offset / np.linalg.norm(offset))
    line = np.linspace(own.centre, other.centre, _VALLEY_POINTS + 2)[1:-1]
    path = list(zip(density.log_density(line).tolist(), line, strict=True))
    if min(height for height, _ in path) < floor:
        # The straight line is not the best path: climb across it at each step. The path may stay
        # on one hill after the other has risen above it, so it is walked from both ends.
        across = own.root @ null_space(offset[None])

        def walk(place: np.ndarray, step: np.ndarray) -> list[tuple[float, np.ndarray]]:
            found = []
            for _ in line:
                height, place = climb(density, across, place + step, flat=_FLAT)
                found.append((height, place))
            return found

        out, back = side_by_side(
            partial(walk, own.centre, line[1] - line[0]),
            partial(walk, other.centre, line[0] - line[1]),
        )
        places = zip(path, out, back[::-1], strict=True)
        path = [max(each, key=lambda found: found[0]) for each in places]
    height, place = min(path, key=lambda found: found[0])
    if height >= floor:
        # The steps may have passed over a narrow valley, or from one ridge to another.
        corners = np.array([own.centre, *(place for _, place in path), other.centre])
        between = np.linspace(corners[:-1], corners[1:], 5)[1:-1].reshape(-1, len(normal))
        heights = density.log_density(between)
        height, place = float(heights.min()), between[heights.argmin()]
    return _Valley(height < floor, np.append(normal, normal @ place))
