import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def economy():
    """A made-up economy, with everything that damage is computed from."""
    rng, years = np.random.default_rng(0), np.arange(1995, 2015)

    def wander(start, trend):
        return start * np.exp(rng.normal(trend, 0.02, years.size).cumsum())

    columns = {
        "gdp": wander(9000, 0.03),
        "population": wander(250, 0.01),
        "pm25": wander(18, -0.03),
        "deaths": wander(2e6, 0.0),
        "co2": wander(5000, 0.01),
        "scc": wander(30, 0.02),
        "r_star": wander(3, -0.05),
        "recession": np.isin(years, [2001, 2008, 2009]).astype(float),
    }
    return pd.DataFrame(columns, index=pd.Index(years, name="year"))
