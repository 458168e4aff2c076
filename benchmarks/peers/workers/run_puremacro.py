"""Runs inside puremacro's environment."""

from time import process_time

import numpy as np
from exchange import serve
from puremacro.dsge import load_mod
from puremacro.dsge._gradients import log_posterior_and_gradient
from puremacro.dsge.nuts import nuts_sample
from puremacro.dsge.priors import log_prior, param_bounds


def sample(model: str, data: dict, mean: dict, variances: list, draws: int) -> dict:
    """What its `estimate(method="nuts")` runs after the mode, with the true variances as metric."""
    parsed, start = load_mod(model), np.array(list(mean.values()))
    priors, observed = parsed._estimated_params.priors(), np.column_stack(list(data.values()))

    def density(point: np.ndarray) -> tuple[float, np.ndarray]:
        return log_posterior_and_gradient(point, list(mean), parsed, observed, list(data), priors)

    shared = {"n_chains": 1, "mass_matrix_diag": np.array(variances), "adapt_mass_matrix": False}
    shared["bounds"] = param_bounds(priors)
    step = nuts_sample(density, start, n_draws=1, warmup=draws, **shared).step_sizes[0]
    started = process_time()
    found = nuts_sample(
        density, start, n_draws=draws, warmup=0, step_size=step, adapt_step_size=False, **shared
    )
    seconds, likelihood = process_time() - started, density(start)[0] - log_prior(mean, priors)
    return {"draws": found.draws[0], "seconds": seconds, "log_likelihood": float(likelihood)}


if __name__ == "__main__":
    serve("puremacro", sample)
