"""Find a posterior's local maxima, and divide the posterior into peaks around them.

The maxima come from climbs by L-BFGS from many starts. Those with only a shallow valley between
them are one peak, since chains cross it freely. Between two peaks a boundary runs through the
bottom of the valley: a plane, beyond which a penalty keeps a chain from straying.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.special import log_softmax

from twostars.errors import TwostarsError
from twostars.estimation.density import MAX_BOUNDARIES, Density, boundary_penalty, why_rejected
from twostars.runtime.workers import Threads, side_by_side

MAX_PEAKS = MAX_BOUNDARIES + 1
MAX_LESSER = 8  # maxima that are kept, beside the one that stands for each peak

# A peak with this many log points less mass than another, or 1/400 of its mass, is ignored.
NEGLIGIBLE = 6.0

_STEP = 1e-4  # of the differences that give the curvature
_ROUNDS = 5  # of climbs from new starts, at most
_RETRIES = 3  # of a climb that has stopped short of a maximum
_SCOUTED = 0.1  # the slope at which a climb leaves the cheap density
_TOLERANCE = 0.01  # for the rise that a Newton step promises, and for upward curvature

_VALLEY_POINTS = 12
_FLAT = 0.02  # A climb that stops at this slope is within about 0.01 log points of its top.
_DEEP_VALLEY = 3.0  # log points
# A light or unfinished maximum that stands less than this above the valley is part of the other's
# hillside. A heavy one is a peak however low it stands, since NUTS is slow to cross all of it.
_OWN_HILL = 2.0
# A boundary is soft, so that NUTS can turn at it, but the mass is divided along a sharp line.
SHARPNESS = 100.0


@dataclass(frozen=True, eq=False)
class LocalMaximum:
    """A local maximum of the density in the sampler's coordinates."""

    centre: Float[np.ndarray, " parameter"]
    root: Float[np.ndarray, "parameter parameter"]  # R R' is the inverse of the curvature
    height: float
    # False if the density still rises there, as it does where a climb meets a rejected region.
    level: bool
    lone: bool = False  # True if it matters, and the last round ended with only one climb on it

    @property
    def log_mass(self) -> float:
        """The log of the posterior's mass around it, by Laplace's approximation."""
        return self.height + float(np.linalg.slogdet(np.sqrt(2 * np.pi) * self.root)[1])

    def offset(self, z: np.ndarray) -> np.ndarray:
        """How far z is from the centre along each principal axis, in standard deviations."""
        return np.linalg.solve(self.root, z - self.centre)

    def covers(self, z: np.ndarray) -> bool:
        """Whether z is so near that it stands for the same maximum."""
        return bool(np.linalg.norm(self.offset(z)) < 1)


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


def maxima_above(
    density: Density,
    rounds: Iterable[Float[np.ndarray, "candidate parameter"]],
    starts: int,
    scout: Density | None = None,
) -> list[LocalMaximum]:
    """Find the density's distinct local maxima, by L-BFGS from many starting points.

    If the first round's searches disagree, more rounds follow, until every maximum that matters has
    been reached twice. The share of searches that end on a maximum of their own estimates the
    chance that one more would find a new one (Good, 1953).

    Each round starts from the first `starts` of its candidates that the model accepts. With a
    `scout`, a cheap density much like this one, each climb but the first goes most of the way
    on that.

    Returns:
        The maxima, beginning with the one above the first candidate.
    """
    reached: Counter[LocalMaximum] = Counter()

    def record(end: np.ndarray) -> None:
        # Finishing a climb takes a Hessian, which is wasted on a maximum that is already known.
        for maximum in [known] if (known := at(end)) else _finish(density, end, _RETRIES):
            reached[at(maximum.centre) or maximum] += 1

    def at(z: np.ndarray) -> LocalMaximum | None:
        return next((maximum for maximum in reached if maximum.covers(z)), None)

    def ascend(known: tuple[LocalMaximum, ...], start: np.ndarray) -> np.ndarray:
        if scout is not None:
            nearer = climb(scout, known[0].root, start, flat=_SCOUTED)[1]
            start = nearer if np.isfinite(density.log_density(nearer)) else start
        return climb(density, known[0].root, start, known=known)[1]

    for number, z in enumerate(islice(rounds, _ROUNDS)):
        tried = density.at(z, gradient=False)
        accepted = list(z[np.isfinite(tried.log_density)][:starts])
        if not reached:
            if not accepted:
                raise TwostarsError(_nowhere_to_start(tried.status))
            record(climb(density, 0.2 * np.eye(z.shape[1]), accepted.pop(0))[1])
        for end in Threads().map(partial(ascend, tuple(reached)), accepted):
            record(end)
        least = max(maximum.log_mass for maximum in reached) - NEGLIGIBLE / 2
        rare = [m for m, count in reached.items() if count == 1 and m.level and m.log_mass > least]
        if len(reached) == 1:
            return list(reached)
        if number > 0 and not rare:
            break
    return [replace(maximum, lone=True) if maximum in rare else maximum for maximum in reached]


def climb(
    density: Density,
    basis: Float[np.ndarray, "parameter direction"],
    start: Float[np.ndarray, " parameter"],
    *,
    flat: float = 1e-3,
    known: Sequence[LocalMaximum] = (),
) -> tuple[float, Float[np.ndarray, " parameter"]]:
    """Maximise the log density over the points start + basis u, by L-BFGS.

    The columns of `basis` are about one standard deviation long. The climb stops where the slope in
    u is under `flat`, or on reaching a `known` maximum.

    Returns:
        The log density at the local maximum, and its place.
    """

    def depth(u: np.ndarray, ceiling: float) -> tuple[float, np.ndarray]:
        here = density.at(start + basis @ u)
        return min(-float(here.log_density), ceiling), -here.gradient @ basis

    def arrived(u: np.ndarray) -> bool:
        return any(maximum.covers(start + basis @ u) for maximum in known)

    def stop_on_arrival(u: np.ndarray) -> None:
        if arrived(u):
            raise StopIteration

    # A line search that meets a rejected region can stop early, so the climb is restarted.
    u = np.zeros(basis.shape[1])
    best = depth(u, np.inf)[0]
    for _ in range(10 if len(u) and np.isfinite(best) else 0):
        options = {"gtol": flat, "ftol": 1e-10, "maxcor": 25, "maxiter": 1000}
        result = minimize(
            depth, u, (best + 100,), "L-BFGS-B", jac=True, callback=stop_on_arrival, options=options
        )
        u, gain, best = result.x, best - result.fun, result.fun
        if gain < 1e-6 or np.abs(result.jac).max() < 10 * flat or arrived(u):
            break
    return -float(best), start + basis @ u


def _finish(density: Density, end: np.ndarray, retries: int) -> list[LocalMaximum]:
    """The maxima above the end of a climb, which may have stopped short or on a saddle."""
    here = density.at(end)
    values, vectors = np.linalg.eigh(density.curvature(end, np.full(len(end), _STEP)))
    # A peak on the edge of a rejected region need not curve down in every direction.
    root = vectors / np.sqrt(np.maximum(np.abs(values), 0.1))
    onward = []
    if ((here.gradient @ root) ** 2).sum() / 2 > _TOLERANCE:
        onward = [end]
    elif values[0] < -_TOLERANCE:
        onward = [end + root[:, 0] / 2, end - root[:, 0] / 2]
    climbs = [climb(density, root, start) for start in onward] if retries else []
    higher = [place for height, place in climbs if height > here.log_density + _TOLERANCE]
    if not higher:
        return [LocalMaximum(end, root, float(here.log_density), level=not onward)]
    return [maximum for place in higher for maximum in _finish(density, place, retries - 1)]


def _nowhere_to_start(statuses: np.ndarray) -> str:
    status = Counter(statuses.tolist()).most_common(1)[0][0]
    return (
        f"None of {len(statuses)} starting points, the initial values and draws from the priors, "
        f"has a likelihood: at most of them the model {why_rejected(status)}. Change the priors or "
        "the fixed parameters, give initial values at which the model solves (in a .mod file, in "
        "estimated_params), or raise sampler.starts."
    )


def partition_into_peaks(density: Density, maxima: list[LocalMaximum]) -> Partition:
    """Group local maxima into peaks, and put a boundary through the valley between each two.

    The first of `maxima` is the one above the starting point.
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
            peaks[host] = max(peaks[host], maximum, key=lambda m: m.log_mass)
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
