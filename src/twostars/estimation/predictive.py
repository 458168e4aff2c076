"""Simulate data sets like the observed one, and find the sample moments that compare them."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.linear.covariance import symmetric_root
from twostars.linear.filters import initialisation
from twostars.model.likelihood import observed_space
from twostars.model.model import Model
from twostars.runtime.compiled import compiled, fused

_LAGS = (1, 4)


class SampleMoment(NamedTuple):
    """One statistic of one series, or of a pair, in each sample."""

    statistic: str
    series: str
    values: Float[np.ndarray, " sample"]


def replicate(
    model: Model,
    rows: Float[np.ndarray, "*draw parameter"],
    data: Float[np.ndarray, "period series"],
    generator: np.random.Generator,
) -> Float[np.ndarray, "*draw period series"]:
    """Simulate a data set like the observed one from each parameter vector, with no lower bound.

    Each starts from the stationary distribution, and has the model's measurement errors. A series
    with a unit root has no level of its own, so it starts at the data's.

    The simulated sets are missing wherever the `data` are.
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


@compiled("model")
def _observed_space(model: Model, row: Array) -> tuple[Array, ...]:
    """The `StateSpace`, its states' stationary covariance, and which series have a unit root."""

    def solve(row: Array) -> tuple[Array, ...]:
        space = observed_space(model, model.as_values(row)).space
        stationary, integrated = initialisation.stationary_part(space, model.may_have_unit_roots)
        return *space, initialisation.stationary_covariance(stationary), integrated

    return fused(solve)(row)


def sample_moments(
    samples: Float[np.ndarray, "sample period series"], names: Sequence[str]
) -> Iterator[SampleMoment]:
    """Means, standard deviations, autocorrelations and correlations.

    The first sample is the data. Each moment is taken over the cells that it has, and is left out
    if those are too few.
    """
    columns = [(name, samples[..., k], ~np.isnan(samples[0, :, k])) for k, name in enumerate(names)]
    for name, values, cells in columns:
        if cells.any():
            yield SampleMoment("mean", name, values[:, cells].mean(axis=1))
    for name, values, cells in columns:
        if cells.sum() > 1:
            yield SampleMoment("standard deviation", name, values[:, cells].std(axis=1, ddof=1))
    pairs = [
        (f"autocorrelation at lag {lag}", name, x[:, lag:], x[:, :-lag], cells[lag:] & cells[:-lag])
        for lag in _LAGS
        for name, x, cells in columns
    ] + [
        ("correlation", f"{name} and {other}", x, y, cells & others)
        for (name, x, cells), (other, y, others) in combinations(columns, 2)
    ]
    for statistic, name, x, y, cells in pairs:
        if cells.sum() > 2 and np.ptp(x[0, cells]) > 0 and np.ptp(y[0, cells]) > 0:
            yield SampleMoment(statistic, name, _correlation(x[:, cells], y[:, cells]))


def _correlation(
    x: Float[np.ndarray, "sample period"], y: Float[np.ndarray, "sample period"]
) -> Float[np.ndarray, " sample"]:
    products = (x - x.mean(axis=1, keepdims=True)) * (y - y.mean(axis=1, keepdims=True))
    return products.mean(axis=1) / (x.std(axis=1) * y.std(axis=1))
