"""One tiny model for the tests of estimation, so that they share its compiled code."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from twostars.model.model import SeriesUnit
from twostars.model.parts import Parameter
from twostars.model.written import WrittenModel


class Autoregression(WrittenModel):
    """y is an AR(1) about the mean draw² + r_star, so `draw` has a peak on each side of zero.

    The parameters' names are those that a fit is most likely to trip over.
    """

    name = hash = "autoregression"
    variables = ("x",)
    observed = ("y",)

    def __init__(self):
        self.shocks, self.series = {"e": "e"}, {"y": SeriesUnit()}
        self.parameters = {
            "self": Parameter("persistence", -0.99, 0.9, (True, True), initial=0.2),
            "stderr e/1": Parameter("", 0, initial=2.0),
            "draw": Parameter("", calibrated=0.0, initial=1.0),
            "r_star": Parameter("", high=5.0, calibrated=0.0),
        }

    def coefficients(self, values):
        return values

    def equations(self, c, lag, now, lead, shock):
        return {"x": now.x - c["self"] * lag.x - c["stderr e/1"] * shock.e}

    def formulas(self, c, lag, now):
        return {"y": c["draw"] ** 2 + c["r_star"] + now.x}


@pytest.fixture(scope="session")
def autoregression():
    return Autoregression()


@pytest.fixture(scope="session")
def series():
    noise = np.random.default_rng(0).normal(size=60)
    return pd.DataFrame({"y": 1 + lfilter([0.5], [1, -0.5], noise)})
