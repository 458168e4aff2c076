from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from twostars.estimation.posterior import Posterior
from twostars.papers.andrade.model import Andrade
from twostars.policy.curves import response
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.settings import CurveEffort
from twostars.policy.simulation.simulator import Welfare

EFFORT = CurveEffort(replications=16, quarters=2400)


@pytest.fixture(scope="module")
def economy(us_table):
    """At the mean of made-up draws of mu_z, whose batches' means are a known distance apart."""
    draws = np.repeat(np.random.default_rng(0).normal(size=24), 10)
    draws = us_table["mu_z"] + 0.05 * (draws - draws.mean()) / draws[::10].std(ddof=1)
    fixed = {name: value for name, value in us_table.items() if name != "mu_z"}
    posterior = Posterior(
        pd.DataFrame({"mu_z": draws} | fixed), {}, fixed, us_table, pd.DataFrame()
    )
    return Economy(Andrade(), us_table, Welfare(), 0).at_centre(posterior)


def test_the_chains_noise_is_the_slope_times_the_error_of_the_mean(economy):
    exact = replace(economy, batches=None)
    noisy, known = Runner().run([response(e, EFFORT, 1.0, "mu_z") for e in (economy, exact)])
    assert noisy.before.value == known.before.value
    # One seed measures it to about a sixth, so several are pooled.
    seeds = [replace(e, seed=seed) for e in (economy, exact) for seed in range(6)]
    errors = [found.se for found in Runner().run([e.optimum(EFFORT, caps=(100.0,)) for e in seeds])]
    added = np.subtract(*np.square(errors).reshape(2, -1).mean(axis=1)) ** 0.5
    assert added == pytest.approx(-known.slopes()["slope"] * 4 * 0.05 / 24**0.5, rel=0.2)
    # It moves both targets alike, so little of it reaches their difference.
    assert noisy.slopes()["slope_se"] < known.slopes()["slope_se"] + added / 2


def test_at_a_given_r_star_its_own_noise_drops_out(economy):
    pinned = economy.at_r_star(2.0, "mu_z")
    searches = [e.optimum(EFFORT) for e in (pinned, replace(pinned, batches=None))]
    noisy, known = Runner().run(searches)
    assert noisy.se == pytest.approx(known.se, rel=1e-6)
