"""Checks of a fit: whether the data move the priors, and look like the model's own samples."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from twostars.estimation.coordinates import kept_probabilities
from twostars.estimation.posterior import Posterior
from twostars.estimation.predictive import sample_moments
from twostars.inspection.bands import QUANTILES, in_units, summary
from twostars.linear.bound.occbin import spell_lengths
from twostars.model.model import Model, SeriesUnit

# Two normals of one width overlap by this much when a quarter of a standard deviation apart.
_UNMOVED_OVERLAP = 0.9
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
        row: dict[str, object] = {"parameter": name}
        for label, p in QUANTILES.items():
            row[f"prior_{label}"] = float(prior.quantile(np.interp(p, (0, 1), kept)))
        row |= {label: np.quantile(draws, p) for label, p in QUANTILES.items()}
        rows.append(row | {"overlap": overlap, "unmoved": overlap >= _UNMOVED_OVERLAP})
    return pd.DataFrame(rows).sort_values("overlap", ascending=False, ignore_index=True)


def predictive_checks(
    data: Float[np.ndarray, "period series"],
    made_up: Float[np.ndarray, "sample period series"],
    names: Mapping[str, SeriesUnit],
) -> pd.DataFrame:
    """Posterior predictive checks (Gelman, Meng and Stern, 1996), with a row for each moment.

    The samples are in the model's units, and the table in those of `names`.
    """
    samples = in_units(np.concatenate([data[None], made_up]), names)
    rows = []
    for moment in sample_moments(samples, list(names)):
        unit = "-1 to 1" if "correlation" in moment.statistic else names[moment.series].unit
        label = {"statistic": moment.statistic, "series": moment.series, "unit": unit}
        rows.append(label | _compared(moment.values[0], moment.values[1:]))
    return pd.DataFrame(rows)


def spell_check(
    actual: Bool[np.ndarray, " period"], made_up: Bool[np.ndarray, "sample period"]
) -> pd.DataFrame:
    """The data's time at the bound, beside that in the model's own samples."""
    statistics: dict[str, Callable[[np.ndarray], int]] = {
        "longest spell": lambda at_bound: spell_lengths(at_bound).max(initial=0),
        "periods at the bound": np.count_nonzero,
    }
    rows = []
    for name, statistic in statistics.items():
        replicated = np.array([statistic(sample) for sample in made_up], float)
        rows.append({"statistic": name, **_compared(statistic(actual), replicated)})
    return pd.DataFrame(rows)


def _compared(actual: float, replicated: Float[np.ndarray, " sample"]) -> dict[str, object]:
    """A statistic in the data, its band over the samples, and the share of them at or above it."""
    band = {name: column.item() for name, column in summary(replicated).items()}
    return {"data": actual, **band, "p_value": np.mean(replicated >= actual)}
