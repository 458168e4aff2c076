"""Data sets that the model makes up, like the one that it was estimated on."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.linear import starts
from twostars.linear.solve import StateSpace, state_space
from twostars.model.model import Model
from twostars.runtime.compiled import compiled, fused


def replicate(
    model: Model, rows: np.ndarray, data: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """(..., period, series): a data set for each of (..., parameter) rows, with no lower bound.

    It starts from the stationary distribution, has the model's measurement errors, and is missing
    wherever `data` is. A series with a unit root has no level of its own, so it starts at the
    data's.
    """
    distinct, places = np.unique(rows.reshape(-1, rows.shape[-1]), axis=0, return_inverse=True)
    solved = zip(*(_observed_space(model, row) for row in distinct), strict=True)
    constant, transition, impact, covariance, integrated = (
        np.array(column)[places.ravel()] for column in solved
    )

    def shocked(loadings: np.ndarray) -> np.ndarray:
        return loadings @ generator.standard_normal((len(loadings), loadings.shape[-1], 1))

    # The covariance may be singular. Its symmetric root is unique, so the same on any machine.
    variances, axes = np.linalg.eigh(covariance)
    states = shocked((axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.mT)
    periods = []
    for _ in data:
        series, states = np.split(transition @ states + shocked(impact), [data.shape[1]], axis=1)
        periods.append(constant + series[..., 0])
    made_up = np.where(np.isnan(data), np.nan, np.stack(periods, axis=1))
    first = np.isnan(data).argmin(axis=0), np.arange(data.shape[1])
    made_up += np.where(integrated, data[first] - made_up[:, *first], 0.0)[:, None]
    return made_up.reshape(*rows.shape[:-1], *data.shape)


@compiled("model")
def _observed_space(model: Model, row: Array) -> tuple[Array, ...]:
    """The `StateSpace`, its states' stationary covariance, and which series have a unit root."""

    def solve(row: Array) -> tuple[Array, ...]:
        c, system, solution = model.solved(model.as_values(row))
        space = state_space(solution, model.readout(c, system, model.observed))
        errors = jnp.pad(model.measurement_errors(c), ((0, len(system.states)), (0, 0)))
        space = StateSpace(space.constant, space.transition, jnp.hstack([space.impact, errors]))
        stationary, integrated = starts.stationary_part(space)
        return *space, starts.stationary_covariance(stationary), integrated

    return fused(solve)(row)
