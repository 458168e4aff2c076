"""Every table of an inspection, as a run saves them."""

import pandas as pd

from twostars.errors import TwostarsError
from twostars.inspection.inspection import Inspection
from twostars.runtime.workers import Progress, silent


def inspection_tables(
    inspection: Inspection,
    progress: Progress = silent,
    *,
    bounded: bool = True,
    in_sample: bool = False,
) -> dict[str, pd.DataFrame]:
    """Each method's table at its default arguments, by the method's name.

    Unless the model is `bounded`, those about the lower bound are left out, and so are those
    about the years at the bound unless the likelihood had it `in_sample`.
    """

    def marginal_likelihood() -> pd.DataFrame:
        try:
            return inspection.marginal_likelihood()
        except TwostarsError as error:  # chains too short for it still give the other tables
            return pd.DataFrame({"not_computed": [str(error)]})

    at_bound = inspection.impulse_responses_at_bound, inspection.chance_of_bound
    every = (
        inspection.impulse_responses,
        inspection.impulse_responses_at_bound,
        inspection.variance_decomposition,
        inspection.smoothed_shocks,
        inspection.smoothed_series,
        inspection.historical_decomposition,
        inspection.forecast,
        inspection.chance_of_bound,
        inspection.predictive_checks,
        inspection.means,
        inspection.prior_overlap,
        marginal_likelihood,
    )
    methods = [method for method in every if bounded or method not in at_bound]
    if in_sample:
        methods += [inspection.history_at_bound, inspection.cost_of_bound, inspection.spell_check]
    tables: dict[str, pd.DataFrame] = {}
    progress("Inspection", 0, len(methods))
    for method in methods:
        tables[method.__name__] = method()
        progress("Inspection", len(tables), len(methods))
    return tables
