"""How far the data move each parameter from its prior."""

import numpy as np
import pandas as pd
from scipy.optimize import bisect

from twostars.estimation.coordinates import allowed_range
from twostars.estimation.posterior import Posterior
from twostars.model.model import Model
from twostars.model.priors import Prior

# Two normals of one width overlap by this much when a quarter of a standard deviation apart.
UNMOVED_OVERLAP = 0.9
_BINS = 10
_BAND = {"median": 0.5, "q05": 0.05, "q95": 0.95}


def kept_probabilities(model: Model, name: str, prior: Prior) -> tuple[float, float]:
    """The prior's distribution function at each end of the range that it is cut to."""

    def below(value: float) -> float:
        return bisect(lambda p: np.sign(prior.quantile(p) - value), 0, 1)

    low, high = allowed_range(model, name, prior)
    return (
        below(low) if low > prior.quantile(1e-12) else 0.0,
        below(high) if high < prior.quantile(1 - 1e-12) else 1.0,
    )


def prior_overlap(model: Model, posterior: Posterior) -> pd.DataFrame:
    """Standard deviations would mislead here: an inverse gamma's is nearly all in its tail."""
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
                for k, p in _BAND.items()
            }
            | {k: np.quantile(draws, p) for k, p in _BAND.items()}
            | {"overlap": overlap, "unmoved": overlap >= UNMOVED_OVERLAP}
        )
    return pd.DataFrame(rows).sort_values("overlap", ascending=False, ignore_index=True)
