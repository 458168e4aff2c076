"""What the stage of π** says beside it."""

import numpy as np
import pytest

import twostars as ts
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.targets import uncertain_target
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.settings import DrawEffort, Effort, SpreadSettings, TargetSettings
from twostars.policy.simulation.simulator import Welfare


def test_the_posterior_range_is_that_of_the_best_targets_at_the_parameters_quantiles():
    """One parameter varies, and π* falls with it, so their quantiles correspond."""
    model, growths = Andrade(), np.linspace(0.0, 0.7, 20)

    def economy(growth):
        return Economy(model, model.complete(ts.paper_table()) | {"mu_z": growth}, Welfare(), 0)

    efforts = DrawEffort(draws=240, quarters=200), SpreadSettings()
    output = uncertain_target(economy(growths), efforts, TargetSettings(), Runner())
    found = output.summary.posterior_range
    searches = [
        economy(growth).optimum(Effort(replications=16), (100.0,))
        for growth in np.quantile(growths, [0.95, 0.5, 0.05])
    ]
    exact = [best.value for best in Runner().run(searches)]
    assert exact[2] - exact[0] > 2
    assert [found.low, found.median, found.high] == pytest.approx(exact, abs=0.3)
    assert (found.draws, found.without) == (20, 0)
