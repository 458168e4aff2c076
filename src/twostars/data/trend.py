"""The smooth trend of a level, such as population, that jumps when it is revised."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

_QUARTERLY_SMOOTHING = 1600


def log_trend(level: pd.Series, periods_a_year: int, extrapolate: bool = False) -> pd.Series:
    """The trend τ that minimises Σ (log level - τ)² + λ Σ (Δ²τ)², as a level.

    This is the filter of Hodrick and Prescott (1997), with λ scaled to the frequency as in Ravn and
    Uhlig (2002).

    Args:
        level: A positive series. All of it is used, whatever the sample.
        periods_a_year: Its frequency, which sets λ: 1,600 for quarters.
        extrapolate: Whether the trend runs on through missing values, in a straight line. Otherwise
            they stay missing.
    """
    known = level.dropna()
    if len(known) < 3:
        return level
    logs = np.log(known).reindex(pd.period_range(level.index[0], level.index[-1]))
    size, smoothing = len(logs), _QUARTERLY_SMOOTHING * (periods_a_year / 4) ** 4
    bend = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    weights = sparse.diags_array(logs.notna().to_numpy(float))
    trend = spsolve((weights + smoothing * bend.T @ bend).tocsc(), logs.fillna(0).to_numpy())
    return (
        pd.Series(np.exp(trend), logs.index).reindex(level.index).where(level.notna() | extrapolate)
    )
