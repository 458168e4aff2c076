"""Data sets simulated from a model, like the one that it was estimated on."""

import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.linear import starts
from twostars.linear.normal import symmetric_root
from twostars.model.likelihood import observed_space
from twostars.model.model import Model
from twostars.runtime.compiled import compiled, fused


def replicate(
    model: Model,
    rows: Float[np.ndarray, "*draw parameter"],
    data: Float[np.ndarray, "period series"],
    generator: np.random.Generator,
) -> Float[np.ndarray, "*draw period series"]:
    """Simulate a data set like the observed one from each parameter vector, with no lower bound.

    Each starts from the stationary distribution, and has the model's measurement errors. A series
    with a unit root has no level of its own, so it starts at the data's.

    Args:
        model: The model.
        rows: Values of all its parameters.
        data: The observations. The simulated sets are missing wherever these are.
        generator: The source of the shocks.
    """
    distinct, places = np.unique(rows.reshape(-1, rows.shape[-1]), axis=0, return_inverse=True)
    solved = zip(*(_observed_space(model, row) for row in distinct), strict=True)
    constant, transition, impact, covariance, integrated = (
        np.array(column)[places.ravel()] for column in solved
    )

    def shocked(loadings: np.ndarray) -> np.ndarray:
        return loadings @ generator.standard_normal((len(loadings), loadings.shape[-1], 1))

    states = shocked(symmetric_root(covariance))
    periods = []
    for _ in data:
        series, states = np.split(transition @ states + shocked(impact), [data.shape[1]], axis=1)
        periods.append(constant + series[..., 0])
    made_up = np.where(np.isnan(data), np.nan, np.stack(periods, axis=1))
    first = np.isnan(data).argmin(axis=0), np.arange(data.shape[1])
    made_up += np.where(integrated, data[first] - made_up[:, *first], 0.0)[:, None]
    return made_up.reshape(*rows.shape[:-1], *data.shape)


@compiled("model", kept=True)
def _observed_space(model: Model, row: Array) -> tuple[Array, ...]:
    """The `StateSpace`, its states' stationary covariance, and which series have a unit root."""

    def solve(row: Array) -> tuple[Array, ...]:
        space = observed_space(model, model.as_values(row)).space
        stationary, integrated = starts.stationary_part(space, model.may_have_unit_roots)
        return *space, starts.stationary_covariance(stationary), integrated

    return fused(solve)(row)
