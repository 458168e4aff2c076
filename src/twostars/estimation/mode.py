"""The posterior's peaks, from several starts: the one to sample, and the valleys around it."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from twostars.errors import TwostarsError
from twostars.estimation.density import MAX_FENCES, Density, why_rejected
from twostars.estimation.settings import Sampler
from twostars.runtime.workers import Threads

_STEP = 1e-4
_VALLEY_POINTS = 12
# In log points. Chains cross a shallower valley freely, and a lighter peak has no say.
_DEEP_VALLEY = 3.0
_NEGLIGIBLE_PEAK = 6.0


@dataclass(frozen=True)
class Peak:
    """A local maximum of the density in the sampler's coordinates."""

    centre: np.ndarray
    root: np.ndarray  # times its transpose, the inverse of the curvature
    height: float
    parameters: np.ndarray

    @property
    def log_mass(self) -> float:
        """Of the posterior around it, by Laplace's approximation."""
        return self.height + float(np.linalg.slogdet(np.sqrt(2 * np.pi) * self.root)[1])

    def offset(self, z: np.ndarray) -> np.ndarray:
        """In standard deviations."""
        return np.linalg.solve(self.root, z - self.centre)


@dataclass(frozen=True)
class Mode:
    peak: Peak  # where the chains start
    rivals: list[Peak]  # those that are fenced off, heaviest first
    fences: np.ndarray
    parameters: np.ndarray  # where prior times likelihood is highest, near `peak`
    log_posterior: float


def find_mode(density: Density, candidates: np.ndarray, sampler: Sampler) -> Mode:
    """Climb from the first candidate parameter vectors that the model accepts."""
    peaks = _peaks(density, candidates, sampler.starts)
    by_mass = sorted(peaks, key=lambda peak: -peak.log_mass)
    negligible = peaks[0].log_mass < by_mass[0].log_mass - _NEGLIGIBLE_PEAK
    chosen = by_mass[0] if negligible or sampler.peak == "heaviest" else peaks[0]
    rivals: list[Peak] = []
    fences = np.zeros_like(density.fences)
    for peak in by_mass if sampler.peak != "any" else ():
        matters = peak is not chosen and peak.log_mass > chosen.log_mass - _NEGLIGIBLE_PEAK
        if matters and len(rivals) < MAX_FENCES:
            depth, fence = _valley(density, chosen, peak)
            if depth > _DEEP_VALLEY:
                fences[len(rivals)] = fence
                rivals.append(peak)
    own_density = replace(density, jacobian=0.0, fences=fences)
    top = density.at(_climb(own_density, chosen.root, chosen.centre)[1])
    return Mode(chosen, rivals, fences, top.parameters, float(top.log_posterior))


def _peaks(density: Density, candidates: np.ndarray, starts: int) -> list[Peak]:
    """The distinct peaks; first the one above the first candidate."""
    z = density.coordinates.from_parameters(candidates)
    tried = density.at(z)
    accepted = z[np.isfinite(tried.log_density)][:starts]
    if not len(accepted):
        raise TwostarsError(_nowhere_to_start(tried.status))
    peaks = [_describe(density, *_climb(density, 0.2 * np.eye(z.shape[1]), accepted[0]))]
    for height, centre in Threads().map(partial(_climb, density, peaks[0].root), accepted[1:]):
        if all((peak.offset(centre) ** 2).mean() > 1 for peak in peaks):
            peaks.append(_describe(density, height, centre))
    return peaks


def _climb(density: Density, basis: np.ndarray, start: np.ndarray) -> tuple[float, np.ndarray]:
    """The height and place of a maximum over start + basis u."""

    def depth(u: np.ndarray, ceiling: float) -> tuple[float, np.ndarray]:
        here = density.at(start + basis @ u)
        return min(-float(here.log_density), ceiling), -here.gradient @ basis

    # A line search that meets a rejected region can stop early, so the climb is restarted.
    u = np.zeros(basis.shape[1])
    best = depth(u, np.inf)[0]
    for _ in range(10 if len(u) and np.isfinite(best) else 0):
        options = {"gtol": 1e-3, "ftol": 1e-10, "maxcor": 25}
        result = minimize(depth, u, (best + 100,), "L-BFGS-B", jac=True, options=options)
        u, gain, best = result.x, best - result.fun, result.fun
        if gain < 1e-6 or np.abs(result.jac).max() < 1e-2:
            break
    return -float(best), start + basis @ u


def _describe(density: Density, height: float, centre: np.ndarray) -> Peak:
    steps = _STEP * np.eye(len(centre))
    slopes = density.at(centre - steps).gradient - density.at(centre + steps).gradient
    values, vectors = np.linalg.eigh((slopes + slopes.T) / (4 * _STEP))
    # A peak on the edge of a rejected region need not curve down in every direction.
    root = vectors / np.sqrt(np.maximum(np.abs(values), 0.1))
    return Peak(centre, root, height, density.at(centre).parameters)


def _valley(density: Density, own: Peak, other: Peak) -> tuple[float, np.ndarray]:
    """How far the best path to another peak dips under ours, and the plane through that dip."""
    offset = own.offset(other.centre)
    normal = np.linalg.solve(own.root.T, offset / np.linalg.norm(offset))
    across = own.root @ null_space(offset[None])
    stride = (other.centre - own.centre) / (_VALLEY_POINTS + 1)
    path = [(own.height, own.centre)]
    for _ in range(_VALLEY_POINTS):
        path.append(_climb(density, across, path[-1][1] + stride))
    # The path may stay on our own hill after the other has risen above it, so walk back too.
    place = other.centre
    for k in range(_VALLEY_POINTS, 0, -1):
        height, place = _climb(density, across, place - stride)
        path[k] = max(path[k], (height, place), key=lambda found: found[0])
    height, place = min(path, key=lambda found: found[0])
    return own.height - height, np.append(normal, normal @ place)


def _nowhere_to_start(statuses: np.ndarray) -> str:
    status = Counter(statuses.tolist()).most_common(1)[0][0]
    return (
        f"None of {len(statuses)} starting points, the initial values and draws from the priors, "
        f"has a likelihood: at most of them the model {why_rejected(status)}. Change the priors or "
        "the fixed parameters, give initial values at which the model solves (in a .mod file, in "
        "estimated_params), or raise sampler.starts."
    )
