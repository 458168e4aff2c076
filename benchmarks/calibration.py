"""Simulation-based calibration of the sampler (Talts et al. 2018): python -m benchmarks.calibration

Draw parameters from the prior of the Andrade model without its bound, make up a sample from them,
and estimate it with peak = "all". If the draws come from the posterior, the rank of each true value
among them is uniform over the data sets. The log likelihood is ranked too, since it is the first to
show a peak that was missed (Modrák et al. 2025).

Each data set adds a line to the results file, so a stopped run goes on where it was. Delete the
file after a change to the code.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binom

from twostars.estimation import arviz_compat
from twostars.estimation.density import build_density, draw_priors
from twostars.estimation.diagnostics import summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.posterior import as_posterior, evenly_spaced
from twostars.estimation.predictive import replicate
from twostars.estimation.sampler.settings import Sampler
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.runtime.compile_cache import keep_compiled_code
from twostars.runtime.files import write_text
from twostars.runtime.seeds import stream
from twostars.runtime.workers import Threads, silent

MODEL = Andrade()
PRIORS = {name: prior for name in MODEL.parameters if (prior := paper.priors("us").get(name))}
SAMPLER = Sampler(peak="all", chains=2, warmup=120, draws=150)
QUARTERS = pd.period_range("1985Q2", "2008Q3", freq="Q")
RANKED = 49  # draws, far enough apart to be nearly independent; ranks run from 0 to this
LEVEL = 0.05  # for all the tests together, by Bonferroni's rule


def one_data_set(number: int) -> dict:
    started, generator = time.process_time(), stream(number, "calibration")
    blank = np.zeros((len(QUARTERS), len(MODEL.observed)))
    density = build_density(MODEL, blank, PRIORS, {})
    # The prior that estimation uses is cut to where the model has a unique stable solution.
    candidates = draw_priors(MODEL, PRIORS, 20, generator)
    solved = np.isfinite(density.log_density(density.coordinates.from_parameters(candidates)))
    truth = candidates[solved][0]
    data = replicate(MODEL, density.fixed + truth @ density.placement, blank, generator)

    table = pd.DataFrame(data, QUARTERS, MODEL.observed)
    fit = fit_model(MODEL, table, PRIORS, {}, SAMPLER, number, Threads(), silent)
    posterior, summary = as_posterior(fit), summarise(fit)
    draws = posterior.draws[list(PRIORS)].to_numpy()
    points = np.vstack([truth, draws[evenly_spaced(RANKED, len(draws))]])
    density = build_density(MODEL, data, PRIORS, {})
    log_likelihood = density.at(
        density.coordinates.from_parameters(points), by_quarter=True
    ).by_quarter.sum(axis=1)
    values = np.column_stack([points, log_likelihood])
    ranks = (values[1:] < values[0]).sum(axis=0).tolist()
    return {
        "number": number,
        "ranks": dict(zip([*PRIORS, "log likelihood"], ranks, strict=True)),
        "shares": [peak.share for peak in posterior.peaks],
        "r_hat": float(summary["r_hat"].max()),
        "divergences": int(arviz_compat.group(fit, "sample_stats")["diverging"].sum()),
        "cpu_seconds": time.process_time() - started,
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


def report(results: list[dict]) -> bool:
    """Print the tests, and say whether they pass."""
    ranks = pd.DataFrame([result["ranks"] for result in results])
    fifths = ranks.apply(lambda column: np.bincount(column * 5 // (RANKED + 1), minlength=5)).T
    table = fifths.rename(columns=lambda k: f"fifth {k + 1}").assign(p=uniformity(ranks.to_numpy()))
    print(table.round(3).to_string())
    runs, limit = pd.DataFrame(results), LEVEL / len(table)
    several = sum(result["shares"][0] < 0.95 for result in results)
    print(
        f"\n{len(results)} data sets in {runs.cpu_seconds.sum() / 60:.0f} CPU minutes. "
        f"In {several}, lighter peaks hold over 5% of the mass. The largest R-hat is over 1.1 in "
        f"{(runs.r_hat > 1.1).sum()}, and {runs.divergences.sum()} of "
        f"{len(results) * SAMPLER.chains * SAMPLER.draws:,} draws diverged.\n"
        f"The least p is {table.p.min():.4f}, for {table.p.idxmin()}; under {limit:.4f} fails."
    )
    return bool(table.p.min() >= limit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100)
    parser.add_argument("--results", type=Path, default=Path("reports/calibration.jsonl"))
    options = parser.parse_args()
    keep_compiled_code()
    lines = options.results.read_text("utf-8").splitlines() if options.results.exists() else []
    for number in range(len(lines), options.data_sets):
        lines.append(json.dumps(one_data_set(number)))
        write_text(options.results, "\n".join(lines) + "\n")
        print(f"Data set {number + 1} of {options.data_sets}", file=sys.stderr, flush=True)
    sys.exit(not report([json.loads(line) for line in lines[: options.data_sets]]))


if __name__ == "__main__":
    main()
