from pathlib import Path

import pandas as pd
import pytest

from twostars.estimation.posterior import Posterior
from twostars.inspection.inspection import Inspection
from twostars.model.bounded import BoundSettings
from twostars.papers.andrade.model import Andrade


@pytest.fixture(scope="session")
def dynare():
    def read(name):
        table = pd.read_csv(Path(__file__).parents[1] / "reference" / f"{name}.csv")
        return table.rename(columns={f"eps_{k}": name for k, name in Andrade().shocks.items()})

    return read


@pytest.fixture(scope="session")
def inspect_at(us_table, us_data):
    """An inspection of a posterior with one draw for each set of changes to the US table."""

    def build(*changes, data=us_data, seed=0, **welfare):
        draws = pd.DataFrame([us_table | change for change in changes or [{}]])
        posterior = Posterior(draws, {}, us_table, us_table, data)
        return Inspection(Andrade(), posterior, settings=BoundSettings(**welfare), seed=seed)

    return build


@pytest.fixture(scope="session")
def at_table(inspect_at):
    return inspect_at()


@pytest.fixture(scope="session")
def gappy_data(us_data, dynare):
    data = us_data.copy()
    for quarter, series in dynare("missing_cells").itertuples(index=False):
        data.loc[quarter, series] = float("nan")
    return data
