"""The time and the memory of ten times the work."""

import resource
import warnings
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

import twostars as ts
from benchmarks import bound_filter, sampling
from benchmarks.at_bound import MODEL, TABLE
from benchmarks.job import timed
from benchmarks.sides import Row, Side
from tests.particles import value_and_gradient
from twostars.estimation import arviz_compat
from twostars.estimation.density import build_density
from twostars.estimation.sampler.sampling import sample_all_peaks
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.survey import Survey
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.settings import DrawEffort, Effort
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.workers import Threads

Work = Callable[[], object]


def _search(effort: Effort | DrawEffort, values: dict = TABLE) -> Work:
    return lambda: Runner().run([Economy(MODEL, values, Welfare(), 0).optimum(effort)])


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


def _with_bound(scale: int) -> Work:
    data = np.tile(bound_filter.shipped("us")[0].to_numpy(), (scale, 1))
    row, elb = MODEL.as_rows(TABLE), np.zeros(len(data))
    return lambda: [value_and_gradient(MODEL, row, data, elb) for _ in range(20)]


GROWING: dict[str, Callable[[int], Work]] = {
    "plain quarters": lambda scale: _search(Effort(replications=4, quarters=50_000 * scale)),
    "tilted replications": lambda scale: _search(Effort(replications=40 * scale)),
    "chosen draws for π**": _chosen_draws,
    "draws over all peaks": _jumps,
    "quarters of a .mod file's sample": _own_model,
    "quarters of a sample at the bound": _with_bound,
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
    before, large = _peak_mb(), GROWING[what](10)
    large()
    # In turns, so that a machine whose speed drifts slows both alike.
    turns = [timed(large)[0] / timed(small, 3)[0] for _ in range(2)]
    return {"time ratio": np.mean(turns), "peak MB before": before, "peak MB after": _peak_mb()}


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def growth(ours: list[Side]) -> Iterator[Row]:
    """The cost of ten times as much."""
    for what in GROWING:
        ours[0].job("growth.prepare", what)
        yield {"on": ours[0].name, "ten times the": what, **ours[0].job("growth.measure", what)}
