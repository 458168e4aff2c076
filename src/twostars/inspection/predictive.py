"""Statistics of the data, beside the same statistics of samples that the model makes up."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from twostars.inspection.bands import in_units, summary
from twostars.model.model import Series

_LAGS = (1, 4)


def predictive_checks(
    data: np.ndarray, made_up: np.ndarray, names: Mapping[str, Series]
) -> pd.DataFrame:
    """`data` is (quarter, series), with NaN where missing; `made_up` has a first axis more."""
    samples = in_units(np.concatenate([data[None], made_up]), names)
    rows = []
    for statistic, series, its_unit, values in _statistics(samples, ~np.isnan(data), names):
        actual, replicated = values[0], values[1:]
        band = {name: column.item() for name, column in summary(replicated).items()}
        label = {"statistic": statistic, "series": series, "unit": its_unit}
        rows.append(label | {"data": actual, **band, "p_value": np.mean(replicated >= actual)})
    return pd.DataFrame(rows)


def _statistics(
    samples: np.ndarray, seen: np.ndarray, names: Mapping[str, Series]
) -> Iterator[tuple[str, str, str, np.ndarray]]:
    """Each is taken over the cells that the data have, and left out if those are too few."""
    columns = [(name, samples[..., k], seen[:, k]) for k, name in enumerate(names)]
    for name, values, cells in columns:
        if cells.any():
            yield "mean", name, names[name].unit, values[:, cells].mean(axis=1)
    for name, values, cells in columns:
        if cells.sum() > 1:
            yield "standard deviation", name, names[name].unit, values[:, cells].std(axis=1, ddof=1)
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
            yield statistic, name, "-1 to 1", _correlation(x[:, cells], y[:, cells])


def _correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    products = (x - x.mean(axis=1, keepdims=True)) * (y - y.mean(axis=1, keepdims=True))
    return products.mean(axis=1) / (x.std(axis=1) * y.std(axis=1))
