"""What would tell two peaks apart: where their parameters differ, and what they predict."""

import math

import numpy as np
import pandas as pd

from twostars.estimation.posterior import Posterior
from twostars.estimation.predictive import replicate, sample_moments
from twostars.model.model import Model
from twostars.runtime.seeds import stream

_SAMPLES = 1000


def contrast_peaks(model: Model, posterior: Posterior, rows: int = 4) -> pd.DataFrame:
    """The `rows` parameters, and as many sample moments, on which the first two peaks differ most.

    Neither peak need have been sampled.

    Returns:
        A table with these columns.

        - `kind`: "parameter" or "moment".
        - `name`: the parameter, or the observed series (two of them, for a correlation).
        - `statistic`: "mean" for a parameter, and one of `sample_moments` for a moment.
        - `first`, `second`: each peak's value, in the model's units. A moment is averaged over
          samples like the data, simulated at the peak's mode.
        - `data`: the moment in the data.
        - `distance`: the gap between the peaks, over the root mean square of their standard
          deviations, which are the posterior's for a parameter and one sample's for a moment. A
          moment at a distance d needs a sample about (2/d)² times as long to tell them apart.
    """
    peaks, table = posterior.peaks[:2], []
    for name in posterior.priors:
        # A fit of the first release has standard deviations only for the peak that it sampled.
        means = [(peak.mean or peak.parameters)[name] for peak in peaks]
        sds = [peak.sd[name] if peak.sd else posterior.draws[name].std() for peak in peaks]
        table.append(("parameter", name, "mean", *means, np.nan, _distance(means, sds)))

    data = posterior.data[list(model.observed)].to_numpy(float)
    modes = [model.as_rows(model.complete(posterior.fixed | peak.parameters)) for peak in peaks]
    # Both peaks meet the same shocks, which takes most of the noise out of their difference.
    made_up = [replicate(model, np.tile(m, (_SAMPLES, 1)), data, stream(0, "peaks")) for m in modes]
    scarce = [name for name in model.observed if posterior.data[name].count() <= 2]
    for statistic, name, values in sample_moments(np.vstack([[data], *made_up]), model.observed):
        if name in scarce:
            continue
        by_peak = values[1:].reshape(2, -1)
        means, sds = by_peak.mean(axis=1).tolist(), by_peak.std(axis=1).tolist()
        table.append(("moment", name, statistic, *means, values[0], _distance(means, sds)))

    columns = ["kind", "name", "statistic", "first", "second", "data", "distance"]
    ranked = pd.DataFrame(table, columns=columns).sort_values(["kind", "distance"], ascending=False)
    return ranked.groupby("kind").head(rows).reset_index(drop=True)


def _distance(means: list[float], sds: list[float]) -> float:
    return abs(means[0] - means[1]) / max(math.hypot(*sds) / math.sqrt(2), 1e-300)
