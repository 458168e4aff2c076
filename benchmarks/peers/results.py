"""What every peer hands back."""

from dataclasses import dataclass

import pandas as pd


class CannotRun(Exception):
    """A peer is not installed, or cannot do this job on this model. The message says why."""


@dataclass(frozen=True)
class Simulation:
    """A path with the lower bound at zero, from the steady state, in quarterly percent."""

    path: pd.DataFrame
    setup_seconds: float  # what each new grid point costs before its first quarter
    seconds: float  # the quarters alone
    version: str
    failed: int  # quarters for which the peer says that it found no solution


@dataclass(frozen=True)
class Sample:
    """One posterior run under the US priors."""

    draws: pd.DataFrame  # a column per parameter, burn-in dropped
    seconds: float  # burn-in included
    version: str
    log_likelihood_at_mean: float
    independent: bool = False  # whether every draw is credited as an effective one
