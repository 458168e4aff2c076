"""The log marginal likelihood, from posterior draws, with its Monte Carlo error."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import logsumexp

from twostars.errors import TwostarsError
from twostars.estimation.coordinates import kept_probabilities
from twostars.estimation.density import build_density
from twostars.estimation.peaks.bridge import (
    LogMass,
    Mixture,
    Normal,
    bridge_sampling,
    relative_error,
    total,
)
from twostars.estimation.posterior import Posterior, evenly_spaced
from twostars.model.model import Model

_DRAWS_PER_PARAMETER = 10
_MOST_WITH_BOUND = 2000  # draws, as each is slow to evaluate, and neighbours are alike
_TRUNCATIONS = np.arange(1, 10) / 10


def marginal_likelihood(
    model: Model, posterior: Posterior, generator: np.random.Generator
) -> pd.DataFrame:
    """Estimate the log marginal likelihood by bridge sampling and the modified harmonic mean.

    Returns:
        A row for each method. It covers every peak, and those with no draws by their recorded
        masses. A fit of the first release did not measure those, and then `all_peaks` is False.
    """
    priors, count = posterior.priors, len(posterior.draws)
    used = evenly_spaced(count if posterior.elb is None else _MOST_WITH_BOUND, count)
    draws, labels = posterior.draws[list(priors)].to_numpy()[used], posterior.peak_of_draw[used]
    if len(draws) < (needed := _DRAWS_PER_PARAMETER * max(len(priors), 10)):
        raise TwostarsError(
            f"The marginal likelihood needs at least {needed} draws, and the fit has {len(draws)}. "
            "Raise sampler.draws."
        )
    data = posterior.data[list(model.observed)].to_numpy(float)
    density = build_density(model, data, priors, posterior.fixed, elb=posterior.elb)
    z = density.coordinates.from_parameters(draws)
    points = density.at(z, gradient=False)
    if not np.isfinite(points.log_density).all():
        raise TwostarsError(
            "The model gives no likelihood at some of the posterior's draws. "
            "Inspect a fit with the model that it was estimated with."
        )
    half = len(z) // 2
    proposal, rest = fit_mixture(z[:half], labels[:half]), points.log_density[half:]
    sampled = {
        "bridge sampling": bridge_sampling(
            z[half:], rest, density.log_density, proposal, len(rest), generator
        ),
        "modified harmonic mean": modified_harmonic_mean(draws, points.log_posterior, labels),
    }
    others = [LogMass(p.log_mass, p.log_mass_se) for p in posterior.peaks if not p.sampled]
    measured = [mass for mass in others if np.isfinite(mass.se)]
    table = pd.DataFrame(
        [(method, *total([mass, *measured])) for method, mass in sampled.items()],
        columns=["method", "log_marginal_likelihood", "se"],
    )
    # A prior that is cut to its parameter's range must still integrate to one.
    kept = np.array([kept_probabilities(model, *named) for named in priors.items()])
    table["log_marginal_likelihood"] -= np.log(np.diff(kept)).sum()
    return table.assign(draws=len(draws), all_peaks=len(measured) == len(others))


def modified_harmonic_mean(
    draws: Float[np.ndarray, "draw parameter"],
    log_densities: Float[np.ndarray, " draw"],
    labels: Int[np.ndarray, " draw"],
) -> LogMass:
    """Estimate the log marginal likelihood by Geweke's (1999) modified harmonic mean.

    As in Dynare, it is averaged over weighting normals cut to 10%, 20%, ..., 90% of their mass.

    Each peak, which `labels` gives for each draw, has a normal of its own.
    """
    from scipy.stats import chi2  # It is slow to import, and most commands never need it.

    mixture = fit_mixture(draws, labels)
    limits = chi2.ppf(_TRUNCATIONS, df=draws.shape[1])
    cut = [
        np.where(normal.distance(draws) <= limits[:, None], normal.log_density(draws), -np.inf)
        + np.log(weight)
        for normal, weight in zip(mixture.normals, mixture.weights, strict=True)
    ]
    ratios = np.logaddexp.reduce(cut) - log_densities - np.log(_TRUNCATIONS)[:, None]
    ratios = ratios[np.isfinite(ratios).any(axis=1)]  # a short chain may miss the smallest
    log_means = logsumexp(ratios, axis=1, keepdims=True) - np.log(len(draws))
    error = relative_error(np.exp(ratios - log_means).mean(axis=0))
    return LogMass(float(-log_means.mean()), error)


def fit_mixture(
    draws: Float[np.ndarray, "draw parameter"], labels: Int[np.ndarray, " draw"]
) -> Mixture:
    """Fit a normal to each peak with enough draws. Both methods stay valid if one is left out."""
    counts, normals = np.bincount(labels), []
    fitted = np.flatnonzero(counts >= min(counts.max(), _DRAWS_PER_PARAMETER * draws.shape[1]))
    for own in (draws[labels == k] for k in fitted):
        if np.linalg.matrix_rank(own - own[0]) < own.shape[1]:
            raise TwostarsError(
                "The chains hardly moved, so they give no marginal likelihood. "
                "Raise sampler.warmup and sampler.draws."
            )
        normals.append(Normal(own.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(own.T)))))
    return Mixture(normals, counts[fitted] / counts[fitted].sum())
