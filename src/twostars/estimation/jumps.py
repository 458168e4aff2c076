"""Chains over the whole posterior: NUTS within a peak, and Metropolis jumps between peaks.

Each draw has two steps, and each leaves the posterior as it is, so the draws are a true Markov
chain. If the jumps fail, the chains stay on the peaks where they began, and R-hat shows it.

1. A few independence proposals (Tierney 1994) come from a mixture with a normal for each peak.
2. The point is given a peak at random, by its membership, and NUTS moves it with that peak's metric
   and step size. The move is accepted by the ratio of the two points' memberships, which is 1 away
   from the boundaries. This is the auxiliary variable of Pompe, Holmes and Łatuszyński (2020).
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from twostars.estimation.bridge import Mixture, Normal
from twostars.estimation.density import Density, digest
from twostars.estimation.nuts import SEGMENT, Draws, Report, Segment, join, run_segment
from twostars.estimation.settings import Sampler
from twostars.estimation.survey import Survey
from twostars.estimation.valleys import log_membership
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Workers

_PROPOSALS = 3  # before each draw, for which NUTS evaluates the density 7 times or more


@dataclass(frozen=True)
class _JumpingSegment:
    density: Density
    survey: Survey
    start: Float[np.ndarray, " parameter"]
    count: int
    stream: tuple[int, int, int]  # the seed, the chain, and how many draws it has made
    sampler: Sampler

    def key(self) -> str:
        """A hash that is equal for segments that must give equal draws."""
        tuning = self.sampler.max_tree_depth, self.count, self.stream
        return digest(("jumps", self.density.key(), tuning), [*self.survey, self.start])


def burn_in(sampler: Sampler) -> int:
    """The draws to discard. NUTS is tuned already, so they only let a chain forget its start."""
    return sampler.warmup // 6


def sample_all_peaks(
    density: Density, survey: Survey, sampler: Sampler, seed: int, workers: Workers, report: Report
) -> Draws:
    """Sample the whole posterior. The chains begin on different peaks, the heaviest first.

    Args:
        density: The posterior density, with no boundaries.
        survey: Each peak's mass, shape and tuning.
        sampler: The numbers of chains and draws.
        seed: The seed of the chains.
        workers: They run the chains' segments.
        report: It is told of each chain's progress.
    """
    by_mass = np.argsort(-survey.log_mass)
    starts = [survey.ends[by_mass[c % len(by_mass)], c] for c in range(sampler.chains)]
    counts = [min(SEGMENT, sampler.draws - begun) for begun in range(0, sampler.draws, SEGMENT)]
    segments, done = [], 0
    for count in [burn_in(sampler), *counts]:
        tasks = [
            _JumpingSegment(density, survey, start, count, (seed, chain, done), sampler)
            for chain, start in enumerate(starts)
        ]
        done += count
        chains = workers.map(_run_jumping_segment, tasks, lambda chain, _: report(chain, done))  # noqa: B023
        starts = [chain.z[-1] for chain in chains]
        segments.append(join(chains, np.stack))
    return join(segments[1:], np.hstack)


def _run_jumping_segment(segment: _JumpingSegment) -> Draws:
    (seed, *place), survey = segment.stream, segment.survey
    generator, peaks = stream(seed, "jumps", *place), len(survey.log_mass)
    # A light peak is proposed more often than its share, in case that share is too low.
    weights = (softmax(survey.log_mass) + 1 / peaks) / 2
    mixture = Mixture(list(map(Normal, survey.centre, survey.root)), weights)
    # The proposals do not depend on the chain, so they are all evaluated at once.
    z = np.vstack([segment.start, mixture.draw(_PROPOSALS * segment.count, generator)])
    points = segment.density.at(z)
    importance = points.log_density - mixture.log_density(z)
    here, rows = (z[0], points.log_density[0], points.gradient[0]), []
    for draw in range(segment.count):
        current = here[1] - mixture.log_density(here[0][None])[0]
        for j in range(1 + draw * _PROPOSALS, 1 + (draw + 1) * _PROPOSALS):
            if importance[j] - current > -generator.exponential():
                here, current = (z[j], points.log_density[j], points.gradient[j]), importance[j]
        membership = log_membership(survey.boundaries, here[0])
        peak = np.argmax(membership + generator.gumbel(size=peaks))
        tuning = survey.metric_root[peak], float(survey.step_size[peak]), None
        key = generator.integers(2**32, size=2, dtype=np.uint32)
        moved = run_segment(Segment(segment.density, here, *tuning, 1, key, segment.sampler))
        change = log_membership(survey.boundaries, moved.z[0])[peak] - membership[peak]
        if change > -generator.exponential():
            here = moved.z[0], moved.log_density[0], moved.gradient[0]
        rows.append(Draws(*here, *(column[0] for column in moved[3:])))
    return join(rows, np.stack)
