"""Mean welfare at each target that a search asks for, simulated on demand and never twice.

A search is a generator. It yields requests for the targets that it needs next, and goes on once
they are simulated. Many searches run side by side, so that each round keeps all the workers busy.

Two devices lower the noise. A path's loss is smooth in the target, so a line through two targets
holds nearly all of its noise. All paths therefore run at only two targets, and a few *detailed*
paths run at the others, to measure what the line misses. This two-level estimator (Giles, 2015,
"Multilevel Monte Carlo methods") is unbiased whatever the shape of the loss. And where the shocks
are tilted, their importance weights serve as a control variate.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar
from weakref import WeakSet

import numpy as np
from jaxtyping import Float

from twostars.policy.search.design import Design
from twostars.policy.simulation.shocks import TILTED_COST
from twostars.policy.simulation.simulator import Averages, Batch, run_batch
from twostars.runtime import console
from twostars.runtime.console import LONG_SECONDS, in_words
from twostars.runtime.device import on_cpu
from twostars.runtime.jobs import Job, remember, undone
from twostars.runtime.workers import Progress, Threads, Workers, silent

Found = TypeVar("Found")

_QUARTERS_A_BATCH = 1_000_000  # It takes a fifth of a second, so a stopped run loses little.
# Even a small round is cut into a few batches, so that no core waits.
_FEW_BATCHES, _LEAST_QUARTERS = 4, 100_000
_TIMED_FROM_QUARTERS = 50_000_000  # Less than this is too little to be worth timing first.
_TRIAL_QUARTERS = 40_000
# With fewer replications, the error in a control variate's slope adds as much noise as it removes.
_FEWEST = 8
_ROUNDING = 1e-12  # A control that varies less than this explains nothing.


class Request(NamedTuple):
    """A search's request to simulate the first `paths` of a grid at one target."""

    grid: "TargetGrid"
    target: float
    paths: int


Search = Generator[Sequence[Request | Job], None, Found]


def prepare(design: Design, targets: Iterable[float]) -> Search[None]:
    """Have the simulator's prerequisites at these targets done, so that it answers at once."""
    if jobs := [job for t in targets for job in design.simulator.prerequisites(design.rows(t))]:
        yield jobs


class TargetGrid:
    """The means of one design's paths, at each target that has been simulated so far.

    Any tilt of the shocks is aimed at `guide_target`. `rows` gives the parameters at a target, if
    they are not the design's own.
    """

    def __init__(
        self,
        design: Design,
        guide_target: float | None = None,
        rows: Callable[[float], np.ndarray] | None = None,
    ) -> None:
        self.design, self._rows = design, rows or design.rows
        self._averages: dict[float, Averages] = {}
        # One tilt serves all targets, so that they share their shocks.
        tilted = design.importance and np.isfinite(design.caps[0])
        guide_target = design.first_guess if guide_target is None else guide_target
        self._guide = design.rows(guide_target)[0] if tilted else None

    def simulate(self, targets: Sequence[float], paths: int | None = None) -> Search[Averages]:
        """Have these targets simulated, on the first `paths` or else on all, and give the means."""
        paths = paths or self.design.paths
        yield [Request(self, target, paths) for target in targets]
        return self.averages(targets, paths)

    def done(self, target: float) -> int:
        return len(self._averages[target].failed) if target in self._averages else 0

    def targets_with(self, paths: int) -> list[float]:
        return sorted(t for t in self._averages if self.done(t) >= paths)

    def averages(self, targets: Iterable[float], paths: int) -> Averages:
        """The first paths' means. Where only the detailed paths ran, the rest are filled in."""
        columns = zip(*(self._at(target, paths) for target in targets), strict=True)
        averages = Averages(*(np.stack(parts, axis=1) for parts in columns))
        if self._guide is not None:
            # Weights run high when the path is calm, so their surplus explains much of the loss.
            weighted = np.isfinite(self.design.caps)
            losses = averages.loss[..., weighted]
            averages.loss[..., weighted] = controlled(losses, averages.surplus[..., None])
        return averages

    @np.errstate(invalid="ignore")  # With no cap, a loss may be infinite.
    def _at(self, target: float, paths: int) -> list[np.ndarray]:
        if self.done(target) >= paths:
            return [part[:paths] for part in self._averages[target]]
        near, far = sorted(self.targets_with(paths), key=lambda t: abs(t - target))[:2]
        share, parts = (target - near) / (far - near), map(self._averages.get, (target, near, far))
        return [
            filled(
                few[: self.design.detailed], first + share * (second - first), self.design.weights
            )
            for few, first, second in zip(*parts, strict=True)  # type: ignore[arg-type]
        ]

    def prerequisites(self, batch: Batch) -> list[Job]:
        points = batch.points if self.design.over_draws else batch.points[:1]
        return self.design.simulator.prerequisites(points.reshape(-1, points.shape[-1]))

    def batches(self, targets: Sequence[float], begin: int, end: int) -> list[Batch]:
        design = self.design
        points = np.stack([self._rows(target) for target in targets], axis=1)
        points = np.broadcast_to(points, (design.paths, *points.shape[1:]))
        cost = len(targets) * (design.quarters * (1 if self._guide is None else TILTED_COST) + 2000)
        total = (end - begin) * cost * design.welfare.kind.quarter_cost
        count = max(-(-total // _QUARTERS_A_BATCH), min(_FEW_BATCHES, total // _LEAST_QUARTERS))
        count = min(end - begin, count)
        shared = design.model, design.welfare, design.caps, design.seed, design.quarters
        return [
            Batch(*shared, design.streams[paths], points[paths], self._guide)
            for paths in np.array_split(np.arange(begin, end), count)
        ]

    def add(self, targets: Sequence[float], parts: Sequence[Averages]) -> None:
        for column, target in enumerate(targets):
            pieces = [self._averages[target]] if target in self._averages else []
            pieces += [Averages(*(array[:, column] for array in part)) for part in parts]
            self._averages[target] = Averages(*map(np.concatenate, zip(*pieces, strict=True)))


def controlled(
    values: Float[np.ndarray, "replication ..."], control: Float[np.ndarray, "replication ..."]
) -> Float[np.ndarray, "replication ..."]:
    """Reduce the noise of estimates by a control variate, with a leave-one-out slope.

    Each replication's slope is fitted to all the others. It is therefore independent of that
    replication's control, and the mean stays unbiased.

    The `control` must be correlated with the values, and have an expectation of zero.
    """
    count = len(values)
    if count < _FEWEST:
        return values

    def over_others(products: np.ndarray) -> np.ndarray:
        return products.sum(axis=0) - count / (count - 1) * products

    centred, gaps = control - control.mean(axis=0), values - values.mean(axis=0)
    return values - control * over_others(centred * gaps) / (over_others(centred**2) + _ROUNDING)


def filled(
    few: Float[np.ndarray, "few ..."],
    line: Float[np.ndarray, "path ..."],
    weights: Float[np.ndarray, " path"],
) -> Float[np.ndarray, "path ..."]:
    """A value for every path, whose weighted mean and spread are the estimate and its noise.

    Only the first `few` paths were simulated at this target, and the `line` gives a value for all.
    """
    misses, own = few - line[: len(few)], weights[: len(few)]
    known = np.isfinite(misses)
    usual = np.einsum("u,u...->...", own, np.where(known, misses, 0.0))
    usual = usual / np.einsum("u,u...->...", own, known)
    values = line + usual
    values[: len(few)] += (misses - usual) * weights.sum() / own.sum()
    return values


def together(searches: Sequence[Search[Found]]) -> Search[list[Found]]:
    """Run searches side by side."""
    found: dict[int, Found] = {}
    while len(found) < len(searches):
        requests: list[Request | Job] = []
        for place, search in enumerate(searches):
            if place not in found:
                try:
                    requests += next(search)
                except StopIteration as stop:
                    found[place] = stop.value
        yield requests
    return [found[place] for place in range(len(searches))]


@dataclass(frozen=True)
class Runner:
    """Runs searches on some workers, and tells of the progress."""

    workers: Workers = field(default_factory=Threads)
    progress: Progress = silent
    say: Callable[[str], None] = console.say

    @on_cpu()
    def run(self, searches: Sequence[Search[Found]], label: str = "Welfare") -> list[Found]:
        everything, done, total = together(searches), 0, 0
        begun: WeakSet[TargetGrid] = WeakSet()

        def count_one(place: int, result: object) -> None:
            nonlocal done
            done += 1
            self.progress(label, done, total)

        while True:
            try:
                asked = next(everything)
            except StopIteration as stop:
                self.progress(label, 1, 1)
                return stop.value
            orders = _orders([request for request in asked if isinstance(request, Request)])
            batches = [grid.batches(targets, *span) for (grid, span), targets in orders.items()]
            flat = [
                (batch, grid.prerequisites(batch))
                for (grid, _), some in zip(orders, batches, strict=True)
                for batch in some
            ]
            needed = [job for _, own in flat for job in own]
            jobs = undone([*needed, *(job for job in asked if isinstance(job, Job))])
            # No search knows how far it will walk, so the total grows from round to round.
            total = done + len(jobs) + len(flat) + 1
            found = self.workers.map(_compute, list(jobs.values()), count_one) if jobs else []
            remember(dict(zip(jobs, found, strict=True)))

            new = {grid: targets for (grid, _), targets in orders.items() if grid not in begun}
            self._say_how_long(new, label)
            begun.update(new)
            ready = [replace(b, known={job.key(): job.result() for job in own}) for b, own in flat]
            results = iter(self.workers.map(run_batch, ready, count_one))
            for ((grid, _), targets), some in zip(orders.items(), batches, strict=True):
                grid.add(targets, [next(results) for _ in some])

    def _say_how_long(self, plans: dict[TargetGrid, list[float]], label: str) -> None:
        """Time a short trial on the workers, and speak up if the whole will be long.

        Each grid is taken to need its detailed paths at as many targets as it first asks for, and
        the others at two. A search that walks far, or has several caps to settle, needs more.
        """

        def quarters(grid: TargetGrid) -> int:
            design = grid.design
            runs = design.detailed * len(plans[grid]) + 2 * (design.paths - design.detailed)
            return runs * (design.quarters + design.welfare.burn_in)

        planned = sum(map(quarters, plans))
        cost = max((grid.design.welfare.kind.quarter_cost for grid in plans), default=1)
        if planned * cost < _TIMED_FROM_QUARTERS:
            return
        largest = max(plans, key=quarters)
        (batch,) = largest.batches(plans[largest], 0, 1)
        trial = _Trial(replace(batch, quarters=min(batch.quarters, _TRIAL_QUARTERS // cost)))
        at_once = min(self.workers.count(), sum(grid.design.paths for grid in plans))
        rate = at_once * np.median(self.workers.map(_quarters_a_second, [trial] * at_once))
        if planned / rate >= LONG_SECONDS:
            self.say(
                f"Note: {label} will take about {in_words(planned / rate)} or more: it simulates "
                f"at least {planned:,} quarters over all targets, at a measured {rate:,.0f} a "
                "second. To shorten it, ask for fewer quarters, replications or draws."
            )


def _compute(job: Job) -> object:
    return job.compute()


@dataclass(frozen=True)
class _Trial:
    """A batch to be timed. It has no key, so its result is never saved."""

    batch: Batch


def _quarters_a_second(trial: _Trial) -> float:
    batch = trial.batch
    run_batch(replace(batch, quarters=min(batch.quarters, 100)))  # Compiling is not timed.
    started = time.perf_counter()
    run_batch(batch)
    quarters = batch.points.shape[1] * (batch.quarters + batch.welfare.burn_in)
    return quarters / (time.perf_counter() - started)


def _orders(requests: list[Request]) -> dict[tuple[TargetGrid, tuple[int, int]], list[float]]:
    """The targets still to simulate, by grid and by the span of paths that they lack."""
    wanted: dict[tuple[TargetGrid, float], int] = defaultdict(int)
    for grid, target, paths in requests:
        wanted[grid, target] = max(wanted[grid, target], paths)
    orders = defaultdict(list)
    for (grid, target), paths in wanted.items():
        if grid.done(target) < paths:
            orders[grid, (grid.done(target), paths)].append(target)
    return orders
