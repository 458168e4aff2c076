"""Statistics of the data, beside the same statistics of samples that the model makes up.

How far the data move each parameter from its prior.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.estimation.coordinates import kept_probabilities
from twostars.estimation.posterior import Posterior
from twostars.estimation.predictive import sample_moments
from twostars.inspection.bands import QUANTILES, in_units, summary
from twostars.model.model import Model, SeriesUnit

# Two normals of one width overlap by this much when a quarter of a standard deviation apart.
UNMOVED_OVERLAP = 0.9
_BINS = 10


def prior_overlap(model: Model, posterior: Posterior) -> pd.DataFrame:
    """The overlap of each parameter's prior and posterior, over the prior's deciles.

    Comparing standard deviations would mislead, since an inverse gamma's is nearly all in its tail.
    """
    rows = []
    for name, prior in posterior.priors.items():
        draws, kept = posterior.draws[name].to_numpy(), kept_probabilities(model, name, prior)
        edges = prior.quantile(np.linspace(*kept, _BINS + 1)[1:-1])
        shares = np.bincount(np.searchsorted(edges, draws), minlength=_BINS) / len(draws)
        overlap = np.minimum(shares, 1 / _BINS).sum()
        rows.append(
            {"parameter": name}
            | {
                f"prior_{k}": float(prior.quantile(np.interp(p, (0, 1), kept)))
                for k, p in QUANTILES.items()
            }
            | {k: np.quantile(draws, p) for k, p in QUANTILES.items()}
            | {"overlap": overlap, "unmoved": overlap >= UNMOVED_OVERLAP}
        )
    return pd.DataFrame(rows).sort_values("overlap", ascending=False, ignore_index=True)


def predictive_checks(
    data: Float[np.ndarray, "period series"],
    made_up: Float[np.ndarray, "sample period series"],
    names: Mapping[str, SeriesUnit],
) -> pd.DataFrame:
    """Posterior predictive checks (Gelman, Meng and Stern, 1996), with a row for each moment.

    Args:
        data: The observations in the model's units, in which NaN is missing.
        made_up: Samples of the same length, simulated from the posterior's draws.
        names: The series, with the units that they are shown in.
    """
    samples = in_units(np.concatenate([data[None], made_up]), names)
    rows = []
    for moment in sample_moments(samples, list(names)):
        actual, replicated = moment.values[0], moment.values[1:]
        band = {name: column.item() for name, column in summary(replicated).items()}
        unit = "-1 to 1" if moment.is_correlation else names[moment.series].unit
        label = {"statistic": moment.statistic, "series": moment.series, "unit": unit}
        rows.append(label | {"data": actual, **band, "p_value": np.mean(replicated >= actual)})
    return pd.DataFrame(rows)
