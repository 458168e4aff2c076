"""The posterior mode, from several starts, and the curvature there."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from twostars.errors import TwostarsError
from twostars.estimation.density import Density
from twostars.linear.solve import Status

_STEP = 1e-4


@dataclass(frozen=True)
class Peak:
    """A local maximum of the density in the sampler's coordinates."""

    centre: np.ndarray
    precision: np.ndarray
    log_mass: float  # of the posterior around it, by Laplace's approximation
    parameters: np.ndarray

    def holds(self, z: np.ndarray) -> bool:
        return bool((z - self.centre) @ self.precision @ (z - self.centre) < len(z))


@dataclass(frozen=True)
class Mode:
    peak: Peak  # where the chains start
    rivals: list[Peak]  # the other peaks found, heaviest first
    parameters: np.ndarray  # where prior times likelihood is highest, near `peak`
    log_posterior: float
    candidate_statuses: np.ndarray


def find_mode(density: Density, candidates: np.ndarray, starts: int, heaviest: bool) -> Mode:
    """Climb from the first `starts` of the candidate parameter vectors that the model accepts.

    The chosen peak is the one above the first candidate, or else the `heaviest`.
    """
    z = density.coordinates.from_parameters(candidates)
    tried = density.at(z)
    accepted = z[np.isfinite(tried.log_density)][:starts]
    if not len(accepted):
        raise TwostarsError(_nowhere_to_start(tried.status))
    peaks: list[Peak] = []
    for start in accepted:
        height, centre = _climb(density, start)
        if not any(peak.holds(centre) for peak in peaks):
            precision = _curvature(density, centre)
            log_mass = height - np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
            peaks.append(Peak(centre, precision, float(log_mass), density.at(centre).parameters))
    by_mass = sorted(peaks, key=lambda peak: -peak.log_mass)
    chosen = by_mass[0] if heaviest else peaks[0]
    rivals = [peak for peak in by_mass if peak is not chosen]
    top = density.at(_climb(replace(density, jacobian=0.0), chosen.centre)[1])
    return Mode(chosen, rivals, top.parameters, float(top.log_posterior), tried.status)


def _climb(density: Density, start: np.ndarray) -> tuple[float, np.ndarray]:
    def depth(z: np.ndarray) -> tuple[float, np.ndarray]:
        here = density.at(z)
        return min(-float(here.log_density), 1e12), -here.gradient

    # BFGS stops early when a line search meets a rejected region, so it is restarted.
    z, height = start, -np.inf
    for _ in range(10):
        first_step = 0.1 / max(1.0, float(np.abs(depth(z)[1]).max()))
        options = {"gtol": 1e-3, "hess_inv0": first_step * np.eye(len(z))}
        result = minimize(depth, z, jac=True, method="BFGS", options=options)
        z, gain, height = result.x, -result.fun - height, -result.fun
        if result.success or gain < 1e-6:
            break
    return height, z


def _curvature(density: Density, centre: np.ndarray) -> np.ndarray:
    """Minus the Hessian, made positive definite where a peak lies on a rejected region's edge."""
    steps = _STEP * np.eye(len(centre))
    slopes = density.at(centre - steps).gradient - density.at(centre + steps).gradient
    values, vectors = np.linalg.eigh((slopes + slopes.T) / (4 * _STEP))
    return (vectors * np.maximum(np.abs(values), 0.1)) @ vectors.T


def _nowhere_to_start(statuses: np.ndarray) -> str:
    status = Status(Counter(statuses.tolist()).most_common(1)[0][0])
    cause = (
        "cannot produce the observed series (too few shocks have a positive size)"
        if status == Status.SOLVED
        else status.meaning
    )
    return (
        f"None of {len(statuses)} draws from the priors has a likelihood: at most of them the "
        f"model {cause}. Change the priors or the fixed parameters."
    )
