"""Simulation-based calibration of the sampler (Talts et al. 2018): python -m benchmarks.calibration

Draw parameters from the prior of the Andrade model without its bound, make up a sample from them,
and estimate it with peak = "all". If the draws come from the posterior, the rank of each true value
among them is uniform over the data sets. The log likelihood is ranked too, since it is the first to
show a peak that was missed (Modrák et al. 2025).

With --bound the samples are piecewise linear, from a lower prior for inflation, and the likelihood
has the bound. That tests the surrogate, and the filter's approximations too.

Each data set adds a line to the results file, so a stopped run goes on where it was. Delete the
file after a change to the code.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binom

from docs.tools import markdown
from docs.tools.blocks import publish_table
from tests.particles import samples
from twostars.estimation import arviz_compat
from twostars.estimation.density import build_density, draw_priors
from twostars.estimation.diagnostics import summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.posterior import about, as_posterior, evenly_spaced
from twostars.estimation.predictive import replicate
from twostars.estimation.sampler.settings import Sampler
from twostars.model.priors import Prior
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.runtime.compile_cache import keep_compiled_code
from twostars.runtime.files import write_text
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Threads, silent

MODEL = Andrade()
PRIORS = {name: prior for name in MODEL.parameters if (prior := paper.priors("us").get(name))}
LOW_PRIORS = PRIORS | {"pi_bar": Prior(family="normal", mean=0.2, sd=0.05)}
# Deeper slumps would need plain NUTS, which this is not here to test.
AT_BOUND, LARGEST = range(5, 16), 4  # quarters; and percent a quarter
_SHORT = Sampler(peak="all", chains=2, warmup=120, draws=150)
SAMPLERS = {False: _SHORT, True: _SHORT.changed(draws=300, starts=3)}  # without and with the bound
QUARTERS = pd.period_range("1985Q2", "2008Q3", freq="Q")
RANKED = 49  # draws, far enough apart to be nearly independent; ranks run from 0 to this
LEVEL = 0.05  # for all the tests together, by Bonferroni's rule


def linear_sample(generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    truth, blank = _solvable(PRIORS, generator), np.zeros((len(QUARTERS), len(MODEL.observed)))
    row = MODEL.as_rows(MODEL.complete(dict(zip(PRIORS, truth, strict=True))))
    return truth, replicate(MODEL, row, blank, generator)


def sample_at_bound(generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One that meets the bound in mild slumps. A choice by the data alone biases no rank."""
    while True:
        truth = _solvable(LOW_PRIORS, generator)
        values = MODEL.complete(dict(zip(PRIORS, truth, strict=True)))
        if MODEL.stars.r_star(values) + MODEL.stars.target(values) > 0:
            data, _ = next(samples(MODEL, values, 1, len(QUARTERS), generator))
            if (data[:, -1] <= 0).sum() in AT_BOUND and np.abs(data).max() < LARGEST:
                return truth, data


def _solvable(priors: dict, generator: np.random.Generator) -> np.ndarray:
    """The prior that estimation uses is cut to where the model has a unique stable solution."""
    density = build_density(MODEL, np.zeros((len(QUARTERS), len(MODEL.observed))), priors, {})
    candidates = draw_priors(MODEL, priors, 20, generator)
    solved = np.isfinite(density.log_density(density.coordinates.from_parameters(candidates)))
    return candidates[solved][0]


def one_data_set(number: int, bound: bool) -> dict:
    generator = stream(number, "calibration")
    truth, data = (sample_at_bound if bound else linear_sample)(generator)
    priors, elb = (LOW_PRIORS, np.zeros(len(data))) if bound else (PRIORS, None)
    table, sampler = pd.DataFrame(data, QUARTERS, MODEL.observed), SAMPLERS[bound]
    fit = fit_model(MODEL, table, priors, {}, sampler, number, Threads(), silent, elb=elb)
    posterior, summary = as_posterior(fit), summarise(fit)
    draws = posterior.draws[list(PRIORS)].to_numpy()
    points = np.vstack([truth, draws[evenly_spaced(RANKED, len(draws))]])
    density = build_density(MODEL, data, priors, {}, elb=elb)
    log_likelihood = density.at(
        density.coordinates.from_parameters(points), by_quarter=True
    ).by_quarter.sum(axis=1)
    values = np.column_stack([points, log_likelihood])
    ranks = (values[1:] < values[0]).sum(axis=0).tolist()
    return {
        "number": number,
        "ranks": dict(zip([*PRIORS, "log likelihood"], ranks, strict=True)),
        "r_hat": float(summary["r_hat"].max()),
        "divergences": int(arviz_compat.group(fit, "sample_stats")["diverging"].sum()),
        "draws": len(draws),
        "plain": bound and not about(fit)["on_surrogate"],
    }


def uniformity(ranks: np.ndarray) -> np.ndarray:
    """A p-value for each column of (data set, quantity) ranks.

    The statistic is the least binomial tail probability of the ranks' distribution function
    (Säilynoja, Bürkner and Vehtari 2022), which sees a bias and a wrong spread alike. Its null
    distribution is simulated.
    """
    count, chances = len(ranks), np.arange(1, RANKED + 1) / (RANKED + 1)
    counts = np.arange(count + 1)[:, None]
    tails = np.minimum(binom.cdf(counts, count, chances), binom.sf(counts - 1, count, chances))

    def statistic(histograms: np.ndarray) -> np.ndarray:
        return tails[histograms.cumsum(axis=1)[:, :-1], np.arange(RANKED)].min(axis=1)

    equal = np.full(RANKED + 1, 1 / (RANKED + 1))
    null = np.sort(statistic(stream(0, "uniform ranks").multinomial(count, equal, 100_000)))
    found = statistic(np.array([np.bincount(column, minlength=RANKED + 1) for column in ranks.T]))
    return (np.searchsorted(null, found, side="right") + 1) / (len(null) + 1)


def report(results: list[dict], name: str) -> bool:
    """Publish the tests, and say whether they pass."""
    ranks, runs = pd.DataFrame([result["ranks"] for result in results]), pd.DataFrame(results)
    chances = pd.Series(uniformity(ranks.to_numpy()), ranks.columns)
    limit = LEVEL / len(chances)
    rows = {
        f"Least p-value of {len(chances)} tests; under {limit:.3f} fails": f"{chances.min():.3f}",
        "That of the log likelihood": f"{chances['log likelihood']:.2f}",
        "Fits whose largest R-hat is over 1.1": str((runs["r_hat"] > 1.1).sum()),
        "Divergences": f"{runs['divergences'].sum()} of {runs['draws'].sum():,}",
    }
    if name.endswith("bound"):
        rows["Fits that gave up the surrogate"] = str(runs["plain"].sum())
    publish_table(name, markdown.table([f"{len(results)} data sets", ""], rows.items()))
    return bool(chances.min() >= limit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100)
    parser.add_argument("--bound", action="store_true")
    parser.add_argument("--results", type=Path)
    options = parser.parse_args()
    name = "calibration-bound" if options.bound else "calibration"
    options.results = options.results or Path(f"reports/{name}.jsonl")
    keep_compiled_code()
    lines = options.results.read_text("utf-8").splitlines() if options.results.exists() else []
    for number in range(len(lines), options.data_sets):
        lines.append(json.dumps(one_data_set(number, options.bound)))
        write_text(options.results, "\n".join(lines) + "\n")
        print(f"Data set {number + 1} of {options.data_sets}", file=sys.stderr, flush=True)
    sys.exit(not report([json.loads(line) for line in lines[: options.data_sets]], name))


if __name__ == "__main__":
    main()
