"""Samples summarised as tidy tables, in the units that users read."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.model.model import SeriesUnit

QUANTILES = {"median": 0.5, "q05": 0.05, "q95": 0.95}


def in_units(
    values: Float[np.ndarray, "*cell series"], series: Mapping[str, SeriesUnit]
) -> Float[np.ndarray, "*cell series"]:
    """Convert from the model's own units to those that users read."""
    return values * np.array([shown.scale for shown in series.values()])


def summary(samples: Float[np.ndarray, "sample ..."]) -> dict[str, Float[np.ndarray, " cell"]]:
    """The mean and quantiles of each cell. NaN marks a sample with no value, which is left out.

    NumPy's nanquantile loops over the cells, and takes 16 times as long on 200 samples of 6,000.
    """
    ordered = np.sort(samples.reshape(len(samples), -1).T)  # NaN goes last
    counts = (~np.isnan(ordered)).sum(axis=1)
    columns = {"mean": np.nansum(ordered, axis=1) / np.where(counts, counts, np.nan)}
    quantiles = np.full((len(QUANTILES), len(counts)), np.nan)
    for count in np.unique(counts[counts > 0]):
        cells = counts == count
        quantiles[:, cells] = np.quantile(ordered[cells, :count], [*QUANTILES.values()], axis=1)
    return columns | dict(zip(QUANTILES, quantiles, strict=True))


def bands(
    samples: np.ndarray, axes: Mapping[str, Iterable[object]], *, failures: bool = False
) -> pd.DataFrame:
    """Summarise samples as a tidy table, with a row for each cell.

    The samples lie along the first axis, and `axes` names and labels the others. `failures` adds
    the column `failed_share`, the share of samples that are NaN.
    """
    table = pd.MultiIndex.from_product([*axes.values()], names=[*axes]).to_frame(index=False)
    table = table.assign(**summary(samples))
    return table.assign(failed_share=np.isnan(samples).mean(axis=0).ravel()) if failures else table


def series_bands(
    samples: np.ndarray,
    series: Mapping[str, SeriesUnit],
    axes: Mapping[str, Iterable[object]],
    *,
    failures: bool = False,
) -> pd.DataFrame:
    """`bands` of samples in the model's units, with the series along one more, last, axis."""
    by_series = np.moveaxis(in_units(samples, series), -1, 1)
    table = bands(by_series, {"series": list(series), **axes}, failures=failures)
    table.insert(1 + len(axes), "unit", table["series"].map(lambda name: series[name].unit))
    return table
