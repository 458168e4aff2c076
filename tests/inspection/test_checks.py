"""Predictive checks, means, and the overlap of prior and posterior."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats

from twostars.estimation.posterior import Posterior
from twostars.inspection.checks import prior_overlap
from twostars.model.priors import Prior
from twostars.papers.andrade.model import Andrade


def test_the_datas_statistics_are_those_of_pandas(inspect_at, gappy_data):
    table = inspect_at(data=gappy_data).predictive_checks().set_index(["statistic", "series"])
    found, data = table["data"], 4 * gappy_data
    assert_allclose(found["mean"], data.mean())
    assert_allclose(found["standard deviation"], data.std())
    assert_allclose(found["autocorrelation at lag 4"], [data[k].autocorr(4) for k in data])
    assert_allclose(found["correlation"], data.corr().to_numpy()[np.triu_indices(4, 1)])


def test_made_up_means_have_the_spread_that_the_impulse_responses_imply(at_table, us_data):
    responses = at_table.impulse_responses(quarters=1000).query("series == 'policy_rate'")
    weights = np.ones(len(us_data)) / len(us_data)
    paths = (path["mean"] for _, path in responses.groupby("shock"))
    sd = np.sqrt(sum((np.convolve(path, weights) ** 2).sum() for path in paths))
    row = at_table.predictive_checks().query("statistic == 'mean' and series == 'policy_rate'")
    assert_allclose(row.q95 - row.q05, 3.29 * sd, rtol=0.08)
    assert_allclose(row.p_value, stats.norm.sf(row["data"], 4.96, sd), atol=0.04)


def test_a_misfit_has_an_extreme_p_value(inspect_at, us_data):
    table = inspect_at(data=us_data + np.array([0, 2, 0, 0])).predictive_checks()
    p_values = table.query("statistic == 'mean'").set_index("series").p_value
    assert p_values["inflation"] == 0 and 0.2 < p_values["output_growth"] < 0.8


def test_a_series_with_no_data_has_no_checks(inspect_at, us_data):
    inspection = inspect_at(data=us_data.assign(wage_inflation=np.nan))
    table = inspection.predictive_checks()
    assert len(table) == 15 and not table.series.str.contains("wage").any()
    assert inspection.means()["data"].isna().tolist() == [False, False, True, False]


def test_means(inspect_at, gappy_data):
    table = inspect_at(data=gappy_data).means()
    assert_allclose(table["data"], 4 * gappy_data.mean())
    assert_allclose(table["mean"], 4 * np.array([0.43, 0.62, 0.43 + 0.62, 0.19 + 0.43 + 0.62]))


def test_overlap_sees_shifts_and_shrinkage_and_allows_for_a_cut_prior(us_data):
    normal = Prior(family="normal", mean=0.5, sd=0.5)
    places = (np.arange(10_000) + 0.5) / 10_000
    draws = {
        "pi_bar": stats.norm.ppf(places, 0.5 + 0.5, 0.5),
        "mu_z": stats.norm.ppf(places, 0.5, 0.001) + 0.05,
        "gamma_p": stats.truncnorm.ppf(places, -1, 1, 0.5, 0.5),  # its range is [0, 1]
    }
    posterior = Posterior(pd.DataFrame(draws), dict.fromkeys(draws, normal), {}, {}, us_data)
    table = prior_overlap(Andrade(), posterior)
    assert table.parameter.tolist() == ["gamma_p", "pi_bar", "mu_z"]
    assert table.unmoved.tolist() == [True, False, False]
    assert_allclose(table.overlap, [1, 2 * stats.norm.cdf(-0.5), 0.1], atol=1e-3)
    assert_allclose(table.prior_q05[0], stats.truncnorm.ppf(0.05, -1, 1, 0.5, 0.5))
