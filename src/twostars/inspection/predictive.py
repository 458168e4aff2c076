"""Statistics of the data, beside the same statistics of samples that the model makes up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.estimation.moments import sample_moments
from twostars.inspection.bands import in_units, summary
from twostars.model.model import Series


def predictive_checks(
    data: Float[np.ndarray, "period series"],
    made_up: Float[np.ndarray, "sample period series"],
    names: Mapping[str, Series],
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
