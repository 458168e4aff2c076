"""A fit whose likelihood had the bound, from its data to its report."""

import numpy as np
import pandas as pd
import pytest
from andrade_data import build_dataset
from particles import SMALL, Small, samples

import twostars as ts
from twostars.data.periods import bound_by_period
from twostars.data.spec import DataSpec
from twostars.estimation.density import likelihood_density
from twostars.estimation.posterior import Posterior
from twostars.inspection.inspection import Inspection
from twostars.model.bounded import BoundSettings
from twostars.pipeline import stages
from twostars.pipeline.study.reading import load_study
from twostars.policy.search.grid import Runner
from twostars.reporting.figures import inspection
from twostars.reporting.figures.drawing import styled
from twostars.reporting.pages.answer import findings

MODEL, QUARTERS = Small(), pd.period_range("2000Q1", periods=40, freq="Q", name="quarter")


pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compilation")]


@pytest.fixture(scope="module")
def data():
    made_up = samples(MODEL, SMALL, 60, len(QUARTERS), np.random.default_rng(0))
    table = next(data for data, path in made_up if path["at_bound"].mean() >= 0.25)
    return pd.DataFrame(table, QUARTERS, MODEL.observed)


def inspect_at(data, elb):
    posterior = Posterior(pd.DataFrame([SMALL] * 2), {}, SMALL, SMALL, data, elb=elb)
    return Inspection(MODEL, posterior, settings=BoundSettings())


def test_the_sampler_and_the_api_see_the_same_likelihood(data):
    with_bound = ts.log_likelihood(SMALL, data, model=MODEL, elb=0.0)
    density = likelihood_density(MODEL, data.to_numpy(), list(SMALL), {}, np.zeros(len(data)))
    assert density.at(MODEL.as_rows(SMALL)).log_density == pytest.approx(with_bound)
    linear = ts.log_likelihood(SMALL, data, model=MODEL)
    assert ts.log_likelihood(SMALL, data, model=MODEL, elb=-100) == pytest.approx(linear)
    assert with_bound > linear + 5


@pytest.mark.parametrize("elb", [0.0, 0.5])
def test_a_forecast_under_a_higher_bound_than_the_datas_last_is_noted(data, monkeypatch, elb):
    monkeypatch.setattr("twostars.inspection.inspection.inspection_tables", lambda *a, **k: {})
    posterior = Posterior(pd.DataFrame([SMALL] * 2), {}, SMALL, SMALL, data, elb=np.zeros(40))
    output = stages._inspection(MODEL, posterior, BoundSettings(elb=elb), 2, 0, Runner())
    assert any("a jump in the rate" in note for note in output.summary.notes) == (elb > 0)


def test_the_inspection_uses_the_bound(data):
    inspected = inspect_at(data, np.zeros(len(data)))
    tables, at_bound = {}, data["rate"].to_numpy() == 0
    for name in ("smoothed_series", "history_at_bound", "cost_of_bound", "spell_check"):
        tables[name] = getattr(inspected, name)()

    def means(table, column, name):
        return table[table[column] == name]["mean"].to_numpy()

    smoothed, history = tables["smoothed_series"], tables["history_at_bound"]
    np.testing.assert_allclose(means(smoothed, "series", "rate"), data["rate"], atol=1e-8)
    assert (means(history, "quantity", "notional rate")[at_bound] < 1e-8).all()
    assert (means(history, "quantity", "expected spell")[at_bound] > 0.99).all()
    parts = inspected.historical_decomposition().query("series == 'prices'")
    total = parts.groupby("quarter")["mean"].sum()
    np.testing.assert_allclose(total, means(smoothed, "series", "prices"), atol=1e-8)
    cost = tables["cost_of_bound"].query("series == 'prices'")
    np.testing.assert_allclose(cost["effect"], means(parts, "component", "lower bound"))
    assert cost["effect"].min() < 0 and means(tables["cost_of_bound"], "series", "rate").min() < 0
    assert tables["spell_check"]["data"][1] == at_bound.sum()
    # Demand is an autoregression, so its forecast starts from its smoothed last value.
    ahead = means(inspected.forecast(quarters=1, paths=2000), "series", "demand")
    assert ahead[0] == pytest.approx(0.8 * means(smoothed, "series", "demand")[-1], abs=0.03)

    with styled():
        assert len(inspection.years_at_the_bound(tables, MODEL.observed).axes) == 5
    assert "is not rare in the fitted model" in findings(tables, ["gap"])[1]


def test_a_linear_fit_has_no_years_at_the_bound(at_table):
    with pytest.raises(ts.TwostarsError, match="likelihood has no lower bound"):
        at_table.cost_of_bound()


def test_a_study_puts_the_rates_near_a_dated_bound_on_it():
    dataset = load_study("ea-bound").dataset()
    rate = 4 * dataset.observables["policy_rate"]
    elb = pd.Series(dataset.elb, dataset.observables.index)
    assert elb[["2014Q2", "2014Q3", "2015Q4", "2017Q4"]].tolist() == [0, -0.1, -0.2, -0.4]
    assert (rate == elb)["2012Q4":].all() and (rate > elb + 0.35)[:"2012Q3"].all()
    assert dataset.observables.notna().all(axis=None)
    us = load_study("us-bound").dataset()
    assert us.observables.loc["2020"].notna().sum().tolist() == [0, 0, 0, 4] and not us.warnings
    assert build_dataset(DataSpec(end="2022Q2", at_bound="mask")).elb is None


@pytest.mark.parametrize("elb", ["low", [0.0, 1.0], {"soon": 0}, float("nan"), True])
def test_a_bound_that_cannot_be_read(elb):
    with pytest.raises(ts.TwostarsError, match="one for each period"):
        bound_by_period(elb, QUARTERS)
