"""A simulator in one file: the linear model, with a loss for a rate under the bound."""

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve

from twostars.model.solution import solve
from twostars.policy.simulation.simulator import Simulator


class Shortfall(Simulator):
    method = "shortfall"

    def path(self, values, shocks):
        solution, series = solve(self.model, values), list(self.model.series)
        responses = solution.impulse_responses(200)["value"].to_numpy()
        responses = responses.reshape(len(series), shocks.shape[1], -1)
        gaps = fftconvolve(responses, shocks.T[None], axes=2).sum(axis=1)[:, : len(shocks)]
        path = pd.DataFrame(gaps.T, columns=series) + solution.steady_state
        shortfall = np.maximum(self.welfare.elb - 4 * path["policy_rate"], 0)
        loss = 0.01 * (4 * path["inflation"]) ** 2 + shortfall**2
        return path.assign(at_bound=shortfall > 0, failed=False, loss=loss)
