"""What a short run of NUTS within each peak shows: its mass, its shape, and how to sample it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float

from twostars.estimation.density import Density
from twostars.estimation.peaks.bridge import (
    LogMass,
    Mixture,
    Normal,
    bridge_sampling,
    relative_error,
)
from twostars.estimation.peaks.maxima import (
    LocalMaximum,
    Partition,
    climb,
    log_membership,
    penalties,
)
from twostars.estimation.sampler.nuts import Chains
from twostars.runtime.seeds import stream

_PROPOSALS = 3  # of the bridge for each draw of NUTS, which costs as much as 7 of them or more
_WIDER = 1.2  # A maximum's curvature understates the spread around it.

_STORED_AS = {"boundaries": "fences"}  # Saved fits keep this name.
_DIMENSIONS = {
    **dict.fromkeys(("mode", "mean", "sd"), ("surveyed", "parameter")),
    "boundaries": ("surveyed", "fence", "coefficient"),
    "bend": ("surveyed", "part", "parameter"),
    "metric_root": ("surveyed", "parameter", "direction"),
    "correction": ("surveyed", "term", "factor"),
    "ends": ("surveyed", "run", "parameter"),
    "centre": ("normal", "parameter"),
    "root": ("normal", "parameter", "direction"),
}


class Survey(NamedTuple):
    """Each peak's mass and shape, and the tuning with which NUTS samples it."""

    log_mass: Float[np.ndarray, " peak"]  # of prior times likelihood
    log_mass_se: Float[np.ndarray, " peak"]  # NaN for a lone peak, which is not weighed
    nearest: Bool[np.ndarray, " peak"]  # whether it is the peak above the starting point
    # These four describe the parameters themselves.
    mode: Float[np.ndarray, "peak parameter"]
    log_posterior_at_mode: Float[np.ndarray, " peak"]
    mean: Float[np.ndarray, "peak parameter"]
    sd: Float[np.ndarray, "peak parameter"]
    # The rest are in the sampler's coordinates.
    boundaries: Float[np.ndarray, "peak boundary parameter+1"]
    bend: Float[np.ndarray, "peak 3 parameter"]  # with `metric_root`, the chains' `Metric`
    metric_root: Float[np.ndarray, "peak parameter parameter"]
    step_size: Float[np.ndarray, " peak"]
    correction: Float[np.ndarray, "peak term parameter+2"]  # of the chains' surrogate
    ends: Float[np.ndarray, "peak chain parameter"]  # where each chain stopped
    # A normal fitted to each peak's draws, and then one around each lesser maximum.
    centre: Float[np.ndarray, "normal parameter"]
    root: Float[np.ndarray, "normal parameter parameter"]

    @property
    def has_surrogate(self) -> bool:
        return self.correction.shape[1] > 1

    def to_dataset(self) -> xr.Dataset:
        arrays = self._asdict().items()
        return xr.Dataset(
            {_STORED_AS.get(k, k): (_DIMENSIONS.get(k, ("surveyed",)), v) for k, v in arrays}
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        return cls(*(dataset[_STORED_AS.get(name, name)].to_numpy() for name in cls._fields))


def survey_peaks(partition: Partition, runs: Sequence[Chains], seed: int) -> Survey:
    """Weigh each peak by bridge sampling, and record its shape.

    `runs` are each peak's chains, after warm-up and some draws within its boundaries.
    """
    rows, normals = [], []
    for k, (maximum, run) in enumerate(zip(partition.maxima, runs, strict=True)):
        size, draws = len(maximum.centre), run.draws()
        z, warm = draws.z.reshape(-1, size), run.late_warm_up.reshape(-1, size)
        log_mass, se = maximum.log_mass, math.nan
        if len(runs) > 1:
            log_mass, se = _weigh(run, z, warm, stream(seed, "peak mass", k))
            # Soft boundaries let the peaks' densities overlap. These weights count a point once.
            own = log_membership(partition.boundaries, z) + penalties(partition.boundaries, z)
            once = np.exp(own[:, k]).clip(1e-300)
            log_mass, se = log_mass + np.log(once.mean()), math.hypot(se, relative_error(once))
        parameters = run.cheap.at(z, gradient=False).parameters
        normals.append(Normal.fitted(np.vstack([warm, z]), run.metric.root))
        mass = log_mass, se, k == 0 and partition.has_nearest
        place = *_mode(run.density, maximum), parameters.mean(axis=0), parameters.std(axis=0)
        tuning = run.density.boundaries, *run.metric, run.step_size, run.correction
        rows.append((*mass, *place, *tuning, draws.z[:, -1]))
    normals += [Normal.from_root(m.centre, _WIDER * m.root) for m in partition.lesser]
    shapes = [normal.mean for normal in normals], [normal.root for normal in normals]
    return Survey._make(map(np.array, (*zip(*rows, strict=True), *shapes)))


def _weigh(run: Chains, z: np.ndarray, warm: np.ndarray, generator: np.random.Generator) -> LogMass:
    """Bridge sampling in the chains' bent coordinates, where a normal fits the peak best."""
    bend, root = run.metric

    def in_bent(z: np.ndarray, log_density: np.ndarray) -> np.ndarray:
        return log_density - np.log(bend(z)[1]).sum(axis=-1)

    def log_density(w: np.ndarray) -> np.ndarray:
        return in_bent(place := bend.inverse(w), run.density.log_density(place))

    proposal = Mixture([Normal.fitted(bend(warm)[0], root)], np.ones(1))
    heights = in_bent(z, run.draws().log_density.ravel())
    count = _PROPOSALS * len(z)
    return bridge_sampling(bend(z)[0], heights, log_density, proposal, count, generator)


def _mode(confined: Density, maximum: LocalMaximum) -> tuple[np.ndarray, float]:
    """Where prior times likelihood is highest, which the Jacobian puts a little off the maximum."""
    top = confined.at(climb(replace(confined, jacobian=0.0), maximum.root, maximum.centre)[1])
    return top.parameters, float(top.log_posterior)
