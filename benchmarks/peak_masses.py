"""The mass of each US peak by importance sampling, which checks the sampler's bridge sampling.

    python -m benchmarks.peak_masses [--points 600000]

The chains only shape the proposal, so a fault in them would widen the error and not bias the mass.
The heavier peak is far from normal. A single t gives it weights so uneven that their mean is
rough and most often low, so the proposal is a mixture.
"""

import argparse

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

from twostars import load_data
from twostars.estimation.density import Density, build_density
from twostars.estimation.fit import fit_model
from twostars.estimation.posterior import as_posterior
from twostars.estimation.sampler.settings import Sampler
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.priors import Priors
from twostars.runtime.compile_cache import keep_compiled_code
from twostars.runtime.workers import Threads, silent

_COMPONENTS = {"heaviest": 12, "paper's": 3}
_VALLEY = 0.85  # in rho_g, which is lower on the heaviest peak
_BATCH = 20_000
_SHRINKAGE = 5  # draws' worth of the whole peak's covariance, in each component's
_FREEDOM = 12

Components = list[tuple[float, np.ndarray, np.ndarray]]  # each one's weight, mean and covariance


def fit_normals(draws: np.ndarray, count: int, generator: np.random.Generator) -> Components:
    """A mixture of normals, by the EM algorithm."""
    whole = np.cov(draws.T)
    parts = [(1 / count, mean, whole) for mean in generator.choice(draws, count)]
    for _ in range(40):
        logs = [np.log(w) + stats.multivariate_normal.logpdf(draws, m, s) for w, m, s in parts]
        parts = []
        for weights in softmax(logs, axis=0):
            size, mean = weights.sum(), np.average(draws, axis=0, weights=weights)
            squares = (weights * (draws - mean).T) @ (draws - mean) + _SHRINKAGE * whole
            parts.append((size / len(draws), mean, squares / (size + _SHRINKAGE)))
    return parts


def weigh(
    density: Density, parts: Components, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The parameters and log weights of a batch of points, from a mixture with tails of a t."""
    shares = np.array([share for share, _, _ in parts])
    each = [stats.multivariate_t(mean, shape, _FREEDOM, seed=generator) for _, mean, shape in parts]
    counts = generator.multinomial(_BATCH, shares)
    z = np.vstack([t.rvs(count) for t, count in zip(each, counts, strict=True)])
    proposed = logsumexp([t.logpdf(z) for t in each], axis=0, b=shares[:, None])
    points = density.at(z, gradient=False)
    return points.parameters, points.log_density - proposed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=600_000, help="for each peak")
    batches = -(-parser.parse_args().points // _BATCH)
    keep_compiled_code()
    model, generator = Andrade(), np.random.default_rng(0)
    priors, sampler = Priors(base="us").resolved(model, {}), Sampler(peak="all", draws=8000)
    fit = fit_model(model, load_data("us"), priors, {}, sampler, 1, Threads(), silent)
    posterior = as_posterior(fit)
    density = build_density(model, posterior.data[list(model.observed)].to_numpy(), priors, {})
    z = density.coordinates.from_parameters(posterior.draws[list(priors)].to_numpy())
    for place, (name, count) in enumerate(_COMPONENTS.items()):
        parts = fit_normals(np.asarray(z)[posterior.peak_of_draw == place], count, generator)
        weighed = [weigh(density, parts, generator) for _ in range(batches)]
        parameters, logs = map(np.concatenate, zip(*weighed, strict=True))
        logs[(parameters[:, list(priors).index("rho_g")] > _VALLEY) != place] = -np.inf
        weights, peak = softmax(logs), posterior.peaks[place]
        mass, error = logsumexp(logs) - np.log(len(logs)), weights.std() * len(logs) ** 0.5
        print(
            f"The {name} peak: {mass:.3f} ({error:.3f}), at an ESS of {1 / sum(weights**2):,.0f}. "
            f"Bridge sampling gives {peak.log_mass:.3f} ({peak.log_mass_se:.3f})."
        )


if __name__ == "__main__":
    main()
