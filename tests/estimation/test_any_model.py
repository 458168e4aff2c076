"""Estimation of a model with no loss, awkward names and data that are not quarterly."""

import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima.model import ARIMA

from twostars.errors import TwostarsError
from twostars.estimation import arviz_compat
from twostars.estimation.diagnostics import summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.maximum_likelihood import maximise
from twostars.estimation.posterior import about, as_posterior, load_fit
from twostars.estimation.predictive import replicate
from twostars.estimation.sampler.settings import Sampler
from twostars.model.priors import Prior
from twostars.runtime.workers import Threads, silent

PRIORS = {
    "self": Prior(family="normal", mean=1.0, sd=0.5),  # its mean is outside the bounds
    "stderr e/1": Prior(family="inverse_gamma", mean=0.5, sd=np.inf),
    "draw": Prior(family="uniform", low=0.1, high=2),
    "r_star": Prior(family="normal", mean=0, sd=0.1),  # it has an upper bound alone
}
SHORT = Sampler(chains=2, draws=40, warmup=40, starts=2)


def short_fit(model, data, seed=0, workers=None):
    return fit_model(model, data, PRIORS, {}, SHORT, seed, workers or Threads(), silent)


@pytest.mark.parametrize(
    ("index", "dimension"),
    [
        (pd.RangeIndex(5, 65), "period"),
        (pd.period_range("1950", periods=60, freq="Y", name="year"), "period"),
        (pd.period_range("1990-03", periods=60, freq="M"), "period"),
        (pd.period_range("1990Q2", periods=60, freq="Q", name="quarter"), "quarter"),
    ],
)
def test_a_saved_fit_keeps_its_names_index_and_model(
    autoregression, series, tmp_path, index, dimension
):
    data = series.set_axis(index)
    arviz_compat.save(short_fit(autoregression, data), tmp_path / "posterior.nc")
    fit = load_fit(tmp_path)
    posterior = as_posterior(fit)
    pd.testing.assert_frame_equal(posterior.data, data, check_index_type=True)
    assert posterior.priors == PRIORS
    assert list(summarise(fit)["parameter"]) == list(posterior.draws) == list(PRIORS)
    assert fit.log_likelihood["observables"].dims == ("chain", "draw", dimension)
    assert about(fit)["model"] == {"name": "autoregression"}
    assert about(fit)["model_hash"] == autoregression.hash


def test_a_damaged_file_is_refused_and_never_misread(autoregression, series, tmp_path):
    fit, file = short_fit(autoregression, series), tmp_path / "posterior.nc"
    arviz_compat.save(fit, file)
    whole = file.read_bytes()
    for kept in (len(whole) // 10, len(whole) // 2, len(whole) - 3000):
        for damaged in (whole[:kept], whole[:kept].ljust(len(whole), b"\0")):
            file.write_bytes(damaged)
            with pytest.raises(TwostarsError, match="it is damaged"):
                load_fit(file)


def test_tasks_have_keys_that_let_their_results_be_kept(autoregression, series):
    kept, computed = {}, []

    class Keeping:
        def map(self, function, tasks, on_result):
            return list(self.results(function, tasks))

        def results(self, function, tasks):
            for task in tasks:
                if task.key() not in kept:
                    computed.append(task)
                    kept[task.key()] = pickle.dumps(function(task))
                result = pickle.loads(kept[task.key()])
                assert all(type(getattr(result, name)) is np.ndarray for name in result._fields)
                yield result

    def draws(data, seed, workers):
        return as_posterior(short_fit(autoregression, data, seed, workers)).draws

    first, count = draws(series, 0, Keeping()), len(computed)
    assert first.equals(draws(series, 0, Keeping())) and len(computed) == count
    for data, seed in ((series, 0), (series, 1), (series + 0.01, 0)):
        assert draws(data, seed, Keeping()).equals(draws(data, seed, Threads()))


def test_data_that_do_not_fit_the_model_are_explained(autoregression, series):
    with pytest.raises(TwostarsError, match=r"no column for y.*varobs"):
        short_fit(autoregression, series.rename(columns={"y": "Y"}))
    with pytest.raises(TwostarsError, match="PeriodIndex"):
        short_fit(autoregression, series.set_axis(pd.date_range("2000", periods=60)))


def test_made_up_data_are_stationary_and_missing_where_the_data_are(autoregression):
    data, rows = np.array([[0.0], [np.nan], [0.0]]), np.tile([0.8, 0.6, 2.0, -1.0], (20_000, 1))
    made_up = replicate(autoregression, rows, data, np.random.default_rng(0))[..., 0]
    assert np.isnan(made_up[:, 1]).all()
    assert made_up[:, ::2].mean(axis=0) == pytest.approx([3, 3], abs=0.03)
    assert np.cov(made_up[:, ::2].T).ravel() == pytest.approx([1, 0.64, 0.64, 1], abs=0.04)


def test_maximum_likelihood_agrees_with_statsmodels(autoregression, series):
    found = maximise(autoregression, series, ["r_star", "self", "stderr e/1"], {})
    expected = ARIMA(series["y"], order=(1, 0, 0)).fit(cov_type="approx")
    (mean, persistence, variance), errors = expected.params, expected.bse.to_numpy()
    assert found.log_likelihood == pytest.approx(expected.llf, abs=1e-6)
    assert list(found.table.estimate) == pytest.approx([mean, persistence, variance**0.5], abs=1e-4)
    assert list(found.table.se) == pytest.approx(errors / [1, 1, 2 * variance**0.5], rel=1e-3)
    assert found.warnings == []


def test_maximum_likelihood_on_a_bound_and_on_a_ridge(autoregression, series):
    names = ["r_star", "self", "stderr e/1"]
    bounded = maximise(autoregression, series + 4.3, names, {})
    assert bounded.values["r_star"] == pytest.approx(5.0)
    assert list(bounded.table.on_bound) == list(bounded.table.se.isna()) == [True, False, False]
    assert "on a bound for r_star" in bounded.warnings[0]
    ridge = maximise(autoregression, series, [*names, "draw"], {})
    assert "does not curve down in r_star, draw" in ridge.warnings[0]
    assert list(ridge.table.se.isna()) == [True, False, False, True]
