"""Warns of data whose means are far from the steady states that the priors allow.

That is most often a mistake of units, or a series with its mean removed. The steady state is
computed at draws from the prior, and each sample mean is compared with their median and spread.
"""

from collections.abc import Mapping
from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from twostars.model.model import Model
from twostars.model.priors import Prior
from twostars.runtime.compiled import compiled, map_first
from twostars.runtime.seeds import stream

_DRAWS = 400
_FAR = 3.0  # standard deviations, of the prior and of the sample's mean together
_ZERO = 0.002  # of a series' standard deviation: what rounding leaves of a removed mean
_SETS_THE_MEAN = 0.3  # the least correlation, over the prior, of a parameter with a steady state


def demeaned(observables: pd.DataFrame) -> list[str]:
    """The series whose mean is zero but for rounding."""
    return [name for name, x in observables.items() if abs(x.mean()) < _ZERO * x.std()]


def demeaned_warnings(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"The data look demeaned: the mean of {', '.join(names)} is zero, and the model's steady "
        "state is not. It reads its steady state from the means, so give the series with theirs."
    ]


def mean_warnings(
    model: Model,
    observables: pd.DataFrame,
    priors: Mapping[str, Prior | None],
    fixed: Mapping[str, float],
) -> list[str]:
    """Warn of each series whose mean is far from the steady states that the priors allow."""
    draws = _prior_draws(model, priors, fixed)
    levels = np.asarray(_steady_states(model, model.as_rows(draws)))
    usable = np.isfinite(levels).all(axis=1)
    if usable.sum() < 2:
        return []  # estimation says why the model has no steady state
    steady, draws = pd.DataFrame(levels[usable], columns=model.observed), draws[usable]
    centre, width = steady.median(), (steady.quantile(0.84) - steady.quantile(0.16)) / 2
    zero = [n for n in demeaned(observables) if abs(centre[n]) > 2 * width[n] + 1e-8]
    warnings = demeaned_warnings(zero)
    for name, values in observables.drop(columns=zero).items():
        gap = abs(values.mean() - centre[name])
        if gap <= _FAR * np.hypot(width[name], _error_of_mean(values.dropna())):
            continue
        distance, fix = "far from", "the model's steady state"
        if width[name] > 1e-8:
            varying = draws.loc[:, draws.nunique() > 1].reset_index(drop=True)
            links = varying.rank().corrwith(steady[name].rank()).abs()
            distance = f"{gap / width[name]:.0f} prior standard deviations from"
            setters = links.index[links >= min(_SETS_THE_MEAN, links.max())]
            fix = f"the prior of {' or '.join(setters)}"
        warnings.append(
            f"{name} has a mean of {values.mean():.3g}, {distance} the {centre[name]:.3g} that the "
            "model expects. The estimates will follow the model and not the data. Check the "
            f"series' units, or change {fix}."
        )
    return warnings


def _prior_draws(
    model: Model, priors: Mapping[str, Prior | None], fixed: Mapping[str, float]
) -> pd.DataFrame:
    """Draws of every parameter. Each prior is cut to its range, and sampled on an even grid."""
    generator, columns = stream(0, "prior means"), {}
    for name, prior in priors.items():
        if prior is not None:
            grid = prior.quantile((np.arange(_DRAWS) + 0.5) / _DRAWS)
            allowed = grid[model.parameters[name].allows(grid)]
            columns[name] = generator.permutation(np.resize(allowed, _DRAWS))
    values = model.complete({**fixed, **dict.fromkeys(columns, 0.0)}, ranged=False)
    return pd.DataFrame(values | columns, index=range(_DRAWS))


def _error_of_mean(values: pd.Series) -> float:
    """The standard error of a sample's mean, if the series is a first-order autoregression."""
    persistence = (
        float(np.clip(np.nan_to_num(values.autocorr()), 0, 0.99)) if len(values) > 2 else 0
    )
    variance_factor = min((1 + persistence) / (1 - persistence), len(values))
    return float(values.std() * np.sqrt(variance_factor / len(values)))


@compiled("model")
def _steady_states(model: Model, rows: Array) -> Array:
    return map_first(partial(_steady_state, model), rows, len(rows))


def _steady_state(model: Model, row: Array) -> Array:
    """The steady state of the observed series, or NaN if the model has none."""
    c, system, exists = model.linearised(model.as_values(row))
    return jnp.where(exists, model.readout(c, system, model.observed).constant, jnp.nan)
