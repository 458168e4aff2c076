"""The sample moments on which data and a model's simulations are compared."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

_LAGS = (1, 4)


class Moment(NamedTuple):
    """One statistic of one series, or of a pair, in each sample."""

    statistic: str
    series: str
    values: Float[np.ndarray, " sample"]

    @property
    def is_correlation(self) -> bool:
        return "correlation" in self.statistic


def sample_moments(
    samples: Float[np.ndarray, "sample period series"], names: Sequence[str]
) -> Iterator[Moment]:
    """Means, standard deviations, autocorrelations and correlations.

    Args:
        samples: The data, and then the simulated samples. Each moment is taken over the cells that
            the data have, and is left out if those are too few.
        names: The series' names.
    """
    columns = [(name, samples[..., k], ~np.isnan(samples[0, :, k])) for k, name in enumerate(names)]
    for name, values, cells in columns:
        if cells.any():
            yield Moment("mean", name, values[:, cells].mean(axis=1))
    for name, values, cells in columns:
        if cells.sum() > 1:
            yield Moment("standard deviation", name, values[:, cells].std(axis=1, ddof=1))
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
            yield Moment(statistic, name, _correlation(x[:, cells], y[:, cells]))


def _correlation(
    x: Float[np.ndarray, "sample period"], y: Float[np.ndarray, "sample period"]
) -> Float[np.ndarray, " sample"]:
    products = (x - x.mean(axis=1, keepdims=True)) * (y - y.mean(axis=1, keepdims=True))
    return products.mean(axis=1) / (x.std(axis=1) * y.std(axis=1))
