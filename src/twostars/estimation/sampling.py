"""From a density to draws: find the peaks, weigh them, and sample those that were asked for."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from twostars.estimation.density import Density
from twostars.estimation.jumps import burn_in, sample_all_peaks
from twostars.estimation.maxima import find_maxima
from twostars.estimation.nuts import Chains, Report, compile_sampler
from twostars.estimation.settings import Sampler
from twostars.estimation.survey import Survey, survey_peaks
from twostars.estimation.transitions import SEGMENT, Draws
from twostars.estimation.valleys import log_membership, partition_into_peaks
from twostars.runtime.compiled import COMPILES_HEAVILY
from twostars.runtime.workers import Progress, Workers, side_by_side


class Sample(NamedTuple):
    draws: Draws
    peak_of_draw: Int[np.ndarray, "chain draw"]  # rows of `survey`
    survey: Survey
    surplus: int  # peaks that matter and are not in the survey, because there were too many


def _weighing_draws(sampler: Sampler) -> int:
    """How many draws weigh a peak: a sixth of them, in whole segments so that the run can go on."""
    return min(sampler.draws, SEGMENT * -(-sampler.draws // (6 * SEGMENT)))


def sample(
    density: Density,
    starts: Iterable[np.ndarray],
    sampler: Sampler,
    seed: int,
    workers: Workers,
    progress: Progress,
    known: tuple[Survey, int] | None = None,
) -> Sample:
    """Find the posterior's peaks, weigh them, and sample those that `sampler.peak` asks for.

    Args:
        density: The posterior density.
        starts: Rounds of candidate starting points for the search for peaks.
        sampler: The sampler's settings.
        seed: The seed of the chains.
        workers: They run the chains.
        progress: It is told of each step.
        known: The survey and surplus of an earlier call that would have made the same ones. It
            spares "all" the search and the warm-up, and does not change the draws.
    """

    def by_chain(total: int) -> Report:
        return lambda chain, done: progress(f"Chain {chain + 1}", done, total)

    def classified(draws: Draws, survey: Survey, surplus: int) -> Sample:
        return Sample(draws, log_membership(survey.boundaries, draws.z).argmax(-1), survey, surplus)

    def all_peaks(survey: Survey, surplus: int) -> Sample:
        report = by_chain(burn_in(sampler) + sampler.draws)
        draws = sample_all_peaks(density, survey, sampler, seed, workers, report)
        return classified(draws, survey, surplus)

    if known and sampler.peak == "all":
        return all_peaks(*known)

    progress("Mode", 0, 1)
    if COMPILES_HEAVILY:  # The density is then compiled before the sampler, and not beside it.
        density.log_density(np.zeros(len(density.placement)))
    partition, _ = side_by_side(
        lambda: partition_into_peaks(density, find_maxima(density, starts, sampler.starts)),
        lambda: compile_sampler(density, sampler),
    )
    assert partition is not None
    progress("Mode", 1, 1)

    count, report = len(partition.maxima), by_chain(sampler.warmup + sampler.draws)
    trial = _weighing_draws(sampler)
    runs: list[Chains] = []
    made = np.zeros((count, sampler.chains))

    def weighing(chain: int, done: int) -> None:
        made[len(runs) - 1, chain] = done
        progress(f"Weighing {count} peaks", made.mean(), sampler.warmup + trial)

    for maximum, boundaries in zip(partition.maxima, partition.boundaries, strict=True):
        runs.append(
            Chains(replace(density, boundaries=boundaries), maximum, sampler, seed, workers)
        )
        runs[-1].run(trial, weighing if count > 1 else report)
    survey = survey_peaks(partition, runs, seed)

    if count > 1 and sampler.peak == "all":
        return all_peaks(survey, partition.surplus)
    if count > 1 and sampler.peak == "any":
        roaming = Chains(density, partition.maxima[0], sampler, seed, workers)
        roaming.run(sampler.draws, report)
        return classified(roaming.draws(), survey, partition.surplus)
    chosen = int(survey.log_mass.argmax()) if sampler.peak == "heaviest" else 0
    runs[chosen].run(sampler.draws - trial, report)
    draws = runs[chosen].draws()
    return Sample(draws, np.full(draws.energy.shape, chosen), survey, partition.surplus)
