"""puremacro, reading the same `.mod` text as Dynare: NUTS, with its analytic gradient."""

import numpy as np
import pandas as pd

from benchmarks.peers import andrade
from benchmarks.peers.environments import run_worker
from benchmarks.peers.results import Sample

_DRAWS = 10  # after as many that tune the step; each takes about a minute


def sample(
    observables: pd.DataFrame, mean: pd.Series, covariance: pd.DataFrame, draws: int
) -> Sample:
    """A short chain from the mean, whatever `draws` is. Its warm-up is not timed."""
    names = list(andrade.US_PRIORS)
    out = run_worker(
        "puremacro",
        "sample",
        model=andrade.estimation_text(mean),
        data={name: observables[name].to_numpy(float) for name in andrade.OBSERVABLES},
        mean=mean[names].to_dict(),
        variances=np.diag(covariance.loc[names, names]),
        draws=_DRAWS,
    )
    kept = pd.DataFrame(out["draws"], columns=names)
    return Sample(kept, out["seconds"], out["version"], out["log_likelihood"], independent=True)
