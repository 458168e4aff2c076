"""How far the data move each parameter from its prior."""

import numpy as np
import pandas as pd

from twostars.estimation.coordinates import kept_probabilities
from twostars.estimation.posterior import Posterior
from twostars.inspection.bands import QUANTILES
from twostars.model.model import Model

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
