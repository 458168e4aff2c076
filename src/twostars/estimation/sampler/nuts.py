"""NumPyro's NUTS, run in short segments so that chains share any workers and pool their warm-up.

The metric starts as the curvature at the mode. After each warm-up window it is refitted to all
chains together, and so is any surrogate.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.estimation.density import Density, digest
from twostars.estimation.diagnostics import MAX_DIVERGENT_SHARE
from twostars.estimation.peaks.bridge import Normal
from twostars.estimation.peaks.maxima import LocalMaximum
from twostars.estimation.posterior import evenly_spaced
from twostars.estimation.sampler.metric import Metric, refit
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.surrogate import (
    correction_at,
    fit_correction,
    for_nuts,
    moves_on_surrogate,
    no_correction,
    without_bound,
)
from twostars.estimation.sampler.transitions import SEGMENT, Draws, PeakMap, State, make_draws
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Workers

_WINDOWS = (0.15, 0.25, 0.35, 0.25)  # shares of the warm-up; the last tunes the step size alone
_FIRST_STEP_SIZE = 0.3
_FIRST_FIT, _LAST_FIT = 4, 10  # exact gradients behind a surrogate, for each parameter
_FEW = 10  # Fewer parameters than this count as so many.
_FEWEST_MOVES, _HOPELESS = 0.4, 0.2  # shares of the draws, and of the late warm-up
_BOLD_ACCEPT = 0.8  # the default target of acceptance, which a `StepGuard` makes safe
_RETREAT, _MOST_RETREATS = 0.85, 3  # what a `StepGuard` multiplies the step by, and how often

# A progress report is called with a chain's number, and how many draws it has made in all.
Report: TypeAlias = Callable[[int, int], None]


@dataclass(frozen=True)
class Segment:
    """Some draws of one chain, as a task for any worker."""

    density: Density
    start: State
    peaks: PeakMap  # the one that the chain is on
    tuned: int | None  # how many draws this window has tuned the step size on; None to keep it
    count: int
    stream: tuple[int, int, int]  # the seed, the chain, and how many draws it has made
    sampler: Sampler

    def key(self) -> str:
        """A hash that is equal for segments that must give equal draws."""
        sampler = self.sampler
        tuning = self.tuned, sampler.target_accept, sampler.max_tree_depth, sampler.surrogate
        settings = self.density.key(), tuning, self.count, self.stream
        return digest(settings, [*self.start, *self.peaks])


class StepGuard:
    """Shrinks the step size once divergences reach half the rate that would bring a warning.

    It does so only a few times, so the chains still converge to the posterior, and never if the
    user has set `target_accept`.
    """

    def __init__(self, sampler: Sampler) -> None:
        self._retreats_left = _MOST_RETREATS if sampler.target_accept is None else 0
        self._divergences = self._draws = 0  # since the last retreat

    def factor_after(self, segment: Draws) -> float:
        """What to multiply the step by."""
        self._divergences += int(segment.diverging.sum())
        self._draws += segment.diverging.size
        return self.retreat() if self._divergences > MAX_DIVERGENT_SHARE / 2 * self._draws else 1.0

    def retreat(self) -> float:
        if not self._retreats_left:
            return 1.0
        self._retreats_left -= 1
        self._divergences = self._draws = 0
        return _RETREAT


class Chains:
    """Chains that start around one maximum, and can be run on for as long as is wanted."""

    late_warm_up: Float[np.ndarray, "chain draw parameter"]  # the last two windows' points

    def __init__(
        self, density: Density, maximum: LocalMaximum, sampler: Sampler, seed: int, workers: Workers
    ) -> None:
        self.density, self.step_size = density, _FIRST_STEP_SIZE
        self.metric, self.cheap = Metric.straight(maximum.root), for_nuts(density, sampler)
        self._sampler, self._seed, self._workers = sampler, seed, workers
        self._states = _scatter(density, maximum, sampler, seed)
        self.correction, size = no_correction(density, sampler), len(maximum.centre)
        noise = stream(seed, "first surrogate").standard_normal(
            (_FIRST_FIT * max(size, _FEW), size)
        )
        starts = [state.z for state in self._states]  # The density is sure to accept these.
        self._fit_surrogate(np.vstack([*starts, maximum.centre + noise @ maximum.root.T]))
        self._bulk: Normal | None = None  # known after the warm-up
        self._kept: list[Draws] = []
        self._done = self._retried = 0
        self._guard = StepGuard(sampler)

    def run(self, count: int, report: Report) -> None:
        """Add `count` draws to each chain, after the warm-up if that is still to do."""
        if count:
            self._report_all(report)
        if not self._done:
            self._warm_up(report)
        for begun in range(0, count, SEGMENT):
            self._kept.append(self._next_segment(min(SEGMENT, count - begun)))
            self._report_all(report)

    def draws(self) -> Draws:
        return join(self._kept, np.hstack)

    def stalls(self) -> bool:
        """Whether a surrogate fits so badly that plain NUTS would be the quicker, and the safer."""
        if not moves_on_surrogate(self.density, self._sampler):
            return False
        z, least = (self.draws().z, _FEWEST_MOVES) if self._kept else (self.late_warm_up, _HOPELESS)
        moved = np.diff(z, axis=1).any(axis=-1).mean(axis=1)
        return bool(moved.mean() < least or moved.min() < least / 2)

    def _report_all(self, report: Report) -> None:
        for chain in range(self._sampler.chains):
            report(chain, self._done - self._retried)

    def _next_segment(self, count: int) -> Draws:
        (segment,) = self._segments(count, False, lambda *_: None)
        self.step_size *= (factor := self._guard.factor_after(segment))
        allowed = MAX_DIVERGENT_SHARE * self._sampler.chains * self._sampler.draws
        if factor == 1 or self._kept or segment.diverging.sum() < allowed / 2:
            return segment
        # The first segment alone diverged almost enough for a warning, so it counts as warm-up.
        self._retried += count
        return self._next_segment(count)

    def _warm_up(self, report: Report) -> None:
        ends, visited = np.round(self._sampler.warmup * np.cumsum([0, *_WINDOWS])), []
        for index, length in enumerate(np.diff(ends).astype(int).tolist()):
            warm = join(self._segments(length, True, report), np.hstack)
            self.step_size = float(np.exp(np.log(warm.step_size[:, length // 2 :]).mean()))
            visited.append(warm)
            if index == len(_WINDOWS) - 1:
                break
            bending = index == len(_WINDOWS) - 2
            late = join(visited[1:], np.hstack) if bending else warm
            if index:
                points = np.unique(np.vstack(list(late.z)), axis=0)
                wanted = (_LAST_FIT if bending else _FIRST_FIT) * max(points.shape[1], _FEW)
                self._fit_surrogate(points[evenly_spaced(wanted, len(points))])
            gradient = late.gradient + correction_at(self.correction, late.z)[1]
            self.metric = refit(self.metric, late.z, gradient, bending=bending)
        self.late_warm_up = join(visited[-2:], np.hstack).z
        self._bulk = Normal.fitted(np.vstack(list(self.late_warm_up)), self.metric.root)

    def _fit_surrogate(self, z: Float[np.ndarray, "point parameter"]) -> None:
        if moves_on_surrogate(self.density, self._sampler):
            generator = stream(self._seed, "surrogate")
            self.correction = fit_correction(self.density, z, self.metric.root, generator)

    def _segments(self, length: int, tuning: bool, report: Report) -> list[Draws]:
        segments, step_sizes = [], [self.step_size] * self._sampler.chains
        for begun in range(0, length, SEGMENT):
            count, tuned = min(SEGMENT, length - begun), begun if tuning else None
            keys = [(self._seed, chain, self._done) for chain in range(self._sampler.chains)]
            peaks = [
                PeakMap.lone(self.metric, size, self.correction, self._bulk) for size in step_sizes
            ]
            tasks = [
                Segment(self.density, state, own, tuned, count, key, self._sampler)
                for state, own, key in zip(self._states, peaks, keys, strict=True)
            ]
            self._done += count
            chains = self._workers.map(
                run_segment, tasks, lambda chain, _: report(chain, self._done - self._retried)
            )
            self._states = [State._make(column[-1] for column in c[:4]) for c in chains]
            step_sizes = [float(c.step_size[-1]) for c in chains] if tuning else step_sizes
            segments.append(join(chains, np.stack))
        return segments


def _scatter(density: Density, maximum: LocalMaximum, sampler: Sampler, seed: int) -> list[State]:
    """Starts spread wider than the posterior, so that R-hat can show chains that do not meet."""
    generator, chains, starts = stream(seed, "chain starts"), sampler.chains, []
    for scale in (1.5, 1.0, 0.3, 0.03):
        noise = scale * generator.standard_normal((4 * chains, len(maximum.centre)))
        found = map(State, *State.at(density, maximum.centre + noise @ maximum.root.T, sampler))
        starts += [start for start in found if np.isfinite(start.log_density)]
        if len(starts) >= chains:
            return starts[:chains]
    raise TwostarsError(
        "The model has no unique stable solution almost anywhere near the posterior mode, so the "
        "chains cannot start. Check the data's units, the priors and their initial values."
    )


def run_segment(segment: Segment) -> Draws:
    sampler, (seed, *place) = segment.sampler, segment.stream
    return make_draws(
        segment.density,
        segment.start,
        segment.peaks,
        segment.count,
        stream(seed, "chain", *place),
        sampler,
        None if segment.tuned is None else (segment.tuned, sampler.target_accept or _BOLD_ACCEPT),
    )


def compile_sampler(density: Density, sampler: Sampler) -> None:
    """Run a segment of no draws, so that compiling can overlap other work."""
    size = len(density.placement)
    start = State(np.zeros(size), np.zeros(()), np.zeros(()), np.zeros(size))
    peaks = PeakMap.lone(Metric.straight(np.eye(size)), 1.0, no_correction(density, sampler))
    if moves_on_surrogate(density, sampler):
        without_bound(density).log_density(start.z)
    run_segment(Segment(density, start, peaks, None, 0, (0, 0, 0), sampler))


def join(parts: Sequence[Draws], how: Callable[[Sequence[np.ndarray]], np.ndarray]) -> Draws:
    """`np.stack` adds a first axis, and `np.hstack` puts each chain's segments end to end."""
    return Draws(*map(how, zip(*parts, strict=True)))
