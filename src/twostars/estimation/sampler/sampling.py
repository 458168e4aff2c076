"""From a density to draws: find the peaks, weigh them, and sample those that were asked for.

One peak is sampled by NUTS alone. The whole posterior takes Metropolis jumps between peaks too.
Each draw then has two steps, and each leaves the posterior as it is, so the draws are a true Markov
chain. If the jumps fail, the chains stay on the peaks where they began, and R-hat shows it.

1. A few independence proposals (Tierney 1994) come from a mixture with a normal for each peak,
   and one for each lesser maximum, which NUTS alone would be slow to reach and to leave.
2. The point is given a peak at random, by its membership, and NUTS moves it with that peak's metric
   and step size. The move is accepted by the ratio of the two points' memberships, which is 1 away
   from the boundaries. This is the auxiliary variable of Pompe, Holmes and Łatuszyński (2020).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, tee
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from twostars.estimation.density import Density, digest
from twostars.estimation.peaks.bridge import Mixture, Normal
from twostars.estimation.peaks.maxima import (
    Partition,
    log_membership,
    maxima_above,
    partition_into_peaks,
)
from twostars.estimation.peaks.near_edge import (
    clear_of_edge,
    may_need_edge,
    nearby_edge,
    past_the_stretch,
)
from twostars.estimation.sampler.nuts import Chains, Report, StepGuard, compile_sampler, join
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.surrogate import is_within_reach, moves_on_surrogate, without_bound
from twostars.estimation.sampler.survey import Survey, survey_peaks
from twostars.estimation.sampler.transitions import (
    PROPOSALS,
    SEGMENT,
    Draws,
    PeakMap,
    State,
    make_draws,
)
from twostars.runtime.compiled import COMPILES_HEAVILY, padded
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Progress, Workers, side_by_side

_LESSER_WEIGHT = 0.05  # of a lesser maximum among the proposals, beside 1 for all the peaks
_PLAIN_CHAIN = "With no surrogate: chain"


class SamplerOutput(NamedTuple):
    density: Density  # in whose coordinates the draws and the survey are
    draws: Draws
    peak_of_draw: Int[np.ndarray, "chain draw"]  # rows of `survey`
    survey: Survey
    surplus: int  # peaks that matter and are not in the survey, because there were too many
    exhausted: bool  # whether the search for peaks was still finding new ones when it ended


@dataclass(frozen=True)
class _JumpingSegment:
    """Some draws of one chain over the whole posterior, as a task for any worker."""

    density: Density
    survey: Survey
    start: Float[np.ndarray, " parameter"]
    count: int
    stream: tuple[int, int, int]  # the seed, the chain, and how many draws it has made
    sampler: Sampler

    def key(self) -> str:
        """A hash that is equal for segments that must give equal draws."""
        tuning = self.sampler.max_tree_depth, self.sampler.surrogate, self.count, self.stream
        return digest(("jumps", self.density.key(), tuning), [*self.survey, self.start])


def sample(
    density: Density,
    starts: Iterable[np.ndarray],
    sampler: Sampler,
    seed: int,
    workers: Workers,
    progress: Progress,
    known: tuple[Survey, int] | None = None,
) -> SamplerOutput:
    """Find the posterior's peaks, weigh them, and sample those that `sampler.peak` asks for.

    `starts` are rounds of candidate starting points. `known` is the survey and surplus of an
    earlier call that would have made the same ones, which spares "all" the search and the warm-up.
    """
    if known and sampler.peak == "all":
        (survey, surplus), exhausted = known, False
    else:
        progress("Mode", 0, 1)
        density, partition = _find_peaks(density, starts, sampler)
        progress("Mode", 1, 1)
        surplus = partition.surplus
        # The bound's small cliffs make lesser maxima, which the climbs that scout seldom reach.
        lesser = [] if moves_on_surrogate(density, sampler) else partition.lesser
        exhausted = any(maximum.lone for maximum in (*partition.maxima, *lesser))
        trials = partial(_trial_runs, density, partition, seed, workers, progress)
        runs = trials(sampler, "Chain") or trials(sampler.changed(surrogate=False), _PLAIN_CHAIN)
        survey = survey_peaks(partition, runs, seed)

    gave_up = moves_on_surrogate(density, sampler) and not survey.has_surrogate
    name = _PLAIN_CHAIN if gave_up else "Chain"
    sampler, several = sampler.changed(surrogate=survey.has_surrogate), len(survey.log_mass) > 1
    report = _by_chain(progress, name, sampler.warmup + sampler.draws)
    if several and sampler.peak == "all":
        report = _by_chain(progress, name, _burn_in(sampler) + sampler.draws)
        draws = sample_all_peaks(density, survey, sampler, seed, workers, report)
    elif several and sampler.peak == "any":
        roaming = Chains(density, partition.maxima[0], sampler, seed, workers)
        roaming.run(sampler.draws, report)
        draws = roaming.draws()
    else:
        chosen = int(survey.log_mass.argmax()) if sampler.peak == "heaviest" else 0
        runs[chosen].run(sampler.draws - _trial_draws(sampler), report)
        draws = runs[chosen].draws()
        peak_of_draw = np.full(draws.energy.shape, chosen)
        return SamplerOutput(density, draws, peak_of_draw, survey, surplus, exhausted)
    peak_of_draw = log_membership(survey.boundaries, draws.z).argmax(-1)
    return SamplerOutput(density, draws, peak_of_draw, survey, surplus, exhausted)


def _by_chain(progress: Progress, name: str, total: int) -> Report:
    return lambda chain, done: progress(f"{name} {chain + 1}", done, total)


def _find_peaks(
    density: Density, starts: Iterable[np.ndarray], sampler: Sampler
) -> tuple[Density, Partition]:
    """The peaks, and the density in coordinates that suit them. The sampler compiles meanwhile."""
    rounds: Iterator[np.ndarray] = map(density.coordinates.from_parameters, starts)
    surrogate = moves_on_surrogate(density, sampler)
    if surrogate and may_need_edge(linear := without_bound(density)):
        # An edge that the linear density shows spares compiling the slow one twice.
        scouted, rounds = tee(rounds)
        if edge := nearby_edge(linear, maxima_above(linear, islice(scouted, 1), sampler.starts)):
            density = replace(density, edge=edge)
            rounds = map(partial(past_the_stretch, linear, edge), rounds)

    def search() -> tuple[Density, Partition]:
        scout = without_bound(density) if surrogate else None
        maxima = maxima_above(density, rounds, sampler.starts, scout)
        cleared, maxima = clear_of_edge(density, maxima)
        return cleared, partition_into_peaks(cleared, maxima)

    if COMPILES_HEAVILY:  # The density is then compiled before the sampler, and not beside it.
        density.log_density(np.zeros(len(density.placement)))
    found, _ = side_by_side(search, lambda: compile_sampler(density, sampler))
    assert found is not None
    if found[0] is not density:
        compile_sampler(found[0], sampler)
    return found


def _trial_draws(sampler: Sampler) -> int:
    """A sixth of the draws weigh each peak, in whole segments so that its run can go on."""
    return min(sampler.draws, SEGMENT * -(-sampler.draws // (6 * SEGMENT)))


def _trial_runs(
    density: Density,
    partition: Partition,
    seed: int,
    workers: Workers,
    progress: Progress,
    sampler: Sampler,
    chain_name: str,
) -> list[Chains]:
    """Short runs on each peak, or none if a surrogate does not suit them all."""
    count, trial = len(partition.maxima), _trial_draws(sampler)
    runs: list[Chains] = []
    made = np.zeros((count, sampler.chains))

    def weighing(chain: int, done: int) -> None:
        made[len(runs) - 1, chain] = done
        progress(f"Weighing {count} peaks", made.mean(), sampler.warmup + trial)

    tops = partition.maxima if moves_on_surrogate(density, sampler) else []
    if not all(is_within_reach(density, top) for top in tops):
        return []
    alone = _by_chain(progress, chain_name, sampler.warmup + sampler.draws)
    for maximum, boundaries in zip(partition.maxima, partition.boundaries, strict=True):
        confined = replace(density, boundaries=boundaries)
        runs.append(run := Chains(confined, maximum, sampler, seed, workers))
        for draws in (0, trial):  # The first is the warm-up alone.
            run.run(draws, weighing if count > 1 else alone)
            if run.stalls():
                return []
    return runs


def sample_all_peaks(
    density: Density, survey: Survey, sampler: Sampler, seed: int, workers: Workers, report: Report
) -> Draws:
    """Sample the whole posterior. The chains begin on different peaks, the heaviest first."""
    by_mass = np.argsort(-survey.log_mass)
    starts = [survey.ends[by_mass[c % len(by_mass)], c] for c in range(sampler.chains)]
    counts = [min(SEGMENT, sampler.draws - begun) for begun in range(0, sampler.draws, SEGMENT)]
    segments, done, guard = [], 0, StepGuard(sampler)
    # Jumps reach the tails more often than the runs that tuned the step did.
    survey = survey._replace(step_size=guard.retreat() * survey.step_size)
    for count in [_burn_in(sampler), *counts]:
        tasks = [
            _JumpingSegment(density, survey, start, count, (seed, chain, done), sampler)
            for chain, start in enumerate(starts)
        ]
        done += count
        chains = workers.map(_run_jumping_segment, tasks, lambda chain, _: report(chain, done))  # noqa: B023
        starts = [chain.z[-1] for chain in chains]
        segments.append(join(chains, np.stack))
        if len(segments) > 1:
            survey = survey._replace(step_size=guard.factor_after(segments[-1]) * survey.step_size)
    return join(segments[1:], np.hstack)


def _burn_in(sampler: Sampler) -> int:
    """The draws to discard. NUTS is tuned already, so they only let a chain forget its start."""
    return sampler.warmup // 6


def _run_jumping_segment(segment: _JumpingSegment) -> Draws:
    (seed, *place), survey = segment.stream, segment.survey
    generator = stream(seed, "jumps", *place)
    # A light peak is proposed more often than its share, in case that share is too low.
    weights = (softmax(survey.log_mass) + 1 / len(survey.log_mass)) / 2
    weights = padded(weights, len(survey.centre), _LESSER_WEIGHT)
    weights /= weights.sum()
    mixture = Mixture(list(map(Normal, survey.centre, survey.root)), weights)
    # The proposals do not depend on the chain, so they are all evaluated at once.
    z = np.vstack([segment.start, mixture.draw(PROPOSALS * segment.count, generator)])
    states = State.at(segment.density, z, segment.sampler)
    start, proposals = (State._make(column[k] for column in states) for k in np.s_[0, 1:])
    peaks = PeakMap(
        survey.bend,
        survey.metric_root,
        survey.step_size,
        survey.correction,
        survey.boundaries,
        survey.centre,
        np.linalg.inv(survey.root).mT,
        np.log(weights) - np.linalg.slogdet(survey.root)[1],
    )
    return make_draws(
        segment.density, start, peaks, segment.count, generator, segment.sampler, None, proposals
    )
