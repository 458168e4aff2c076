"""A whole fit, and what users may get wrong."""

from dataclasses import replace

import numpy as np
import pytest

from twostars.errors import TwostarsError
from twostars.estimation.posterior import as_posterior
from twostars.inspection.inspection import Inspection, inspection_tables
from twostars.model.bounded import BoundSettings
from twostars.papers.andrade.model import Andrade

WITH_BOUND = {"history_at_bound", "cost_of_bound", "spell_check"}


def test_every_table_of_the_us_fit(us_fit):
    steps = []
    inspection = Inspection(Andrade(), as_posterior(us_fit), settings=BoundSettings(), draws=40)
    tables = inspection_tables(inspection, lambda *step: steps.append(step))
    assert (
        set(tables) == {name for name in dir(inspection) if not name.startswith("_")} - WITH_BOUND
    )
    assert steps[-1] == ("Inspection", len(tables), len(tables))
    assert repr(inspection) == "<Inspection of 40 posterior draws, 1985Q2 to 2008Q3>"
    for table in tables.values():
        assert table.notna().all(axis=None)
        if "q05" in table:
            assert (np.diff(table[["q05", "median", "q95"]]) >= 0).all()

    unmoved = set(tables["prior_overlap"].query("unmoved").parameter)
    assert {"sigma_u", "rho_u", "gamma_z"} <= unmoved and not {"eta", "sigma_R"} & unmoved
    bridge, geweke = tables["marginal_likelihood"].log_marginal_likelihood
    both_peaks = np.logaddexp(-104.58, -101.95)  # from benchmarks/peak_masses.py
    error = tables["marginal_likelihood"].se[0]
    assert error < 0.06
    assert bridge == pytest.approx(both_peaks, abs=3 * error)
    assert geweke == pytest.approx(both_peaks, abs=0.5)


def test_a_short_chain_gives_every_table_but_the_marginal_likelihood(us_fit):
    posterior = as_posterior(us_fit)
    short = Inspection(
        Andrade(), replace(posterior, draws=posterior.thinned(5)), settings=BoundSettings()
    )
    with pytest.raises(TwostarsError, match="at least 230 draws, and the fit has 5"):
        short.marginal_likelihood()
    assert "Raise sampler.draws" in inspection_tables(short)["marginal_likelihood"].not_computed[0]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("impulse_responses", {"quarters": 0}, "quarters is 0. Give a whole number from 1"),
        ("impulse_responses", {"quarters": 2.5}, "quarters is 2.5"),
        ("impulse_responses", {"size": float("nan")}, "size is nan"),
        ("impulse_responses", {"size": "1"}, "size is '1'"),
        ("impulse_responses_at_bound", {"spell": 80}, "from 1 to 79"),
        ("impulse_responses_at_bound", {"cause": "risk_premium"}, "Did you mean 'risk premium'"),
        ("variance_decomposition", {"horizons": []}, "math.inf"),
        ("variance_decomposition", {"horizons": [0, 4]}, "from 1 to"),
        ("variance_decomposition", {"horizons": "inf"}, "horizons is 'inf'"),
        ("forecast", {"paths": True}, "paths is True"),
        ("chance_of_bound", {"paths": 10**12}, "GB of memory"),
    ],
)
def test_bad_arguments(at_table, method, arguments, message):
    with pytest.raises(TwostarsError, match=message):
        getattr(at_table, method)(**arguments)


def test_a_bad_seed(inspect_at):
    with pytest.raises(TwostarsError, match="seed is -1"):
        inspect_at(seed=-1)


def test_a_draw_with_no_solution_is_not_dropped(inspect_at):
    with pytest.raises(TwostarsError, match="indeterminate"):
        inspect_at({}, {"a_pi": 0.5}).means()
