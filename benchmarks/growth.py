"""The time and the memory of ten times the work."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import count

import numpy as np

import twostars as ts
from benchmarks import bound_filter, sampling
from benchmarks.at_bound import MODEL, TABLE
from benchmarks.job import peak_mb, timed
from benchmarks.sides import Row, Side, at_once
from twostars.estimation import arviz_compat
from twostars.estimation.density import build_density
from twostars.estimation.peaks.maxima import maxima_above
from twostars.estimation.sampler.nuts import Chains
from twostars.estimation.sampler.sampling import sample_all_peaks
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.survey import Survey
from twostars.papers.andrade import paper
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.settings import DrawEffort, Effort
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.workers import Threads

Work = Callable[[], object]


def _search(effort: Effort | DrawEffort, values: dict = TABLE) -> Work:
    return lambda: Runner().run([Economy(MODEL, values, Welfare(), 0).optimum(effort)])


def _with_risk(scale: int) -> Work:
    """Equilibria are remembered, so each call takes another seed."""
    draws, seeds = 2 * scale, count()
    values = TABLE | {"sigma_q": np.tile([0.18, 0.2], scale) + 1e-3 * np.arange(draws)}
    effort, welfare = DrawEffort(draws=draws, quarters=2000), Welfare(method="risk")
    return lambda: Runner().run([Economy(MODEL, values, welfare, next(seeds)).optimum(effort)])


def _extended_path(scale: int) -> Work:
    shocks = np.random.default_rng(0).standard_normal((200, len(MODEL.shocks)))
    return lambda: ts.simulate(TABLE, np.tile(shocks, (5 * scale, 1)), 1.5, method="nonlinear")


def _on_surrogate(scale: int) -> Work:
    """A trajectory is twice as long in some regions, so a lone chain's cost would wander."""
    (data, elb), priors, sampler = bound_filter.shipped("us"), paper.priors("us"), Sampler()
    density = build_density(MODEL, data.to_numpy(), priors, {}, above_floors=True, elb=elb)
    start = density.coordinates.from_parameters(np.array([[TABLE[name] for name in priors]]))
    top = maxima_above(density, [start], 1)[0]
    chains = Chains(density, top, sampler, 0, Threads())
    chains.run(1, lambda *_: None)
    return lambda: chains.run(50 * scale, lambda *_: None)


def _chosen_draws(scale: int) -> Work:
    sizes = np.exp(0.3 * np.random.default_rng(0).standard_normal(1000 * scale))
    return _search(DrawEffort(draws=250 * scale, quarters=1000), TABLE | {"sigma_q": 0.3 * sizes})


@cache
def _us_survey() -> Survey:
    fit = ts.estimate(ts.load_data("us"), "us", chains=1, draws=100, warmup=100, progress=False)
    return Survey.from_dataset(arviz_compat.group(fit, "peak_survey"))


def _jumps(scale: int) -> Work:
    model, data, priors = sampling.problem("Andrade")
    density = build_density(model, data.to_numpy(), priors, {}, above_floors=True)
    sampler, survey = Sampler(chains=1, draws=100 * scale, warmup=20), _us_survey()
    return lambda: sample_all_peaks(density, survey, sampler, 0, Threads(), lambda *_: None)


def _own_model(scale: int) -> Work:
    model, data, priors = sampling.problem("Smets-Wouters", 160 * scale)
    density, truth = build_density(model, data.to_numpy(), priors, {}), model.complete({})
    z = density.coordinates.from_parameters(np.tile([truth[name] for name in priors], (64, 1)))
    return lambda: density.at(z)


GROWING: dict[str, Callable[[int], Work]] = {
    "plain quarters": lambda scale: _search(Effort(replications=4, quarters=50_000 * scale)),
    "tilted replications": lambda scale: _search(Effort(replications=40 * scale)),
    "chosen draws for π**": _chosen_draws,
    "draws over all peaks": _jumps,
    "quarters of a .mod file's sample": _own_model,
    "draws with the bound": _on_surrogate,
    "draws for π** with the risk": _with_risk,
    "quarters of the extended path": _extended_path,
}


def prepare(what: str) -> None:
    """A job: fill the compile cache, so that the compiler's memory cannot hide growth."""
    warnings.simplefilter("ignore")
    for scale in (1, 10) if "sample" in what else (1,):
        GROWING[what](scale)()


def measure(what: str) -> dict:
    warnings.simplefilter("ignore")
    small = GROWING[what](1)
    small()
    before, large = peak_mb(), GROWING[what](10)
    large()
    # In turns, so that a machine whose speed drifts slows both alike.
    turns = [timed(large)[0] / timed(small, 3)[0] for _ in range(2)]
    return {"time ratio": np.mean(turns), "peak MB before": before, "peak MB after": peak_mb()}


def growth(ours: list[Side]) -> Iterator[Row]:
    """The cost of ten times as much, in core-seconds and with compiled code cached."""
    halves = list(GROWING)[::2], list(GROWING)[1::2]

    def in_turn(place: int) -> dict[str, Row]:
        side, rows = ours[0].afresh(f"growth-{place}"), {}
        for what in halves[place]:
            side.job("growth.prepare", what)
            rows[what] = side.job("growth.measure", what)
        return rows

    first, second = at_once(partial(in_turn, 0), partial(in_turn, 1))
    for what in GROWING:
        yield {"on": ours[0].name, "ten times the": what, **(first | second)[what]}
