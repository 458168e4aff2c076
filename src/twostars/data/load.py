"""The observables as a DataFrame, for use from Python."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from twostars.data.build import build_dataset
from twostars.data.spec import DataSpec
from twostars.errors import TwostarsWarning


def load_data(source: str | Path = "us", *, start: Any = None, end: Any = None) -> pd.DataFrame:
    """The four observables in quarterly percent, on a quarterly PeriodIndex.

    `source` is "us" or "ea", which give 1985Q2-2008Q3 unless `start` or `end` says otherwise,
    or a file with the columns output_growth, inflation, wage_inflation and policy_rate.
    """
    spec = DataSpec.parse({"source": source, "start": start, "end": end}, "load_data")
    dataset = build_dataset(spec)
    for warning in dataset.warnings:
        warnings.warn(warning, TwostarsWarning, stacklevel=2)
    return dataset.observables
