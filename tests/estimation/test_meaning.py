"""Estimates that mean nothing are said to."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twostars as ts
from twostars.estimation.checks import edge_warnings, refuse_identity
from twostars.estimation.coordinates import start_warnings
from twostars.estimation.diagnostics import diagnose, summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.maximum_likelihood import maximise
from twostars.estimation.sampler.settings import Sampler
from twostars.model.priors import Prior
from twostars.pipeline.study.priors import Priors
from twostars.runtime.workers import Threads, silent

NARROW = Prior(family="uniform", low=1.5, high=3)
GRID = (np.arange(400) + 0.5) / 400


def test_a_posterior_on_its_priors_edge_is_among_the_diagnostics(autoregression, series):
    priors = {
        "self": Prior(family="normal", mean=0.5, sd=0.01),
        "stderr e/1": Prior(family="inverse_gamma", mean=0.5, sd=np.inf),
        "draw": NARROW,  # The data's mean puts it at 1.
        "r_star": Prior(family="normal", mean=0, sd=0.1),
    }
    short = Sampler(chains=2, draws=100, warmup=40, starts=2)
    fit = fit_model(autoregression, series, priors, {}, short, 0, Threads(), silent)
    first, *rest = diagnose(fit, summarise(fit)).warnings
    assert "draw is piled on the edge of its prior, at 1.5" in first
    assert not any("piled" in line or "does not depend" in line for line in rest)
    assert "draw starts at 1, outside its prior" in start_warnings(autoregression, priors)[0]


@pytest.mark.parametrize(
    ("prior", "posterior", "piled"),
    [
        (NARROW, stats.halfnorm(1.5, 0.1), True),
        (NARROW, stats.norm(1.8, 0.1), False),
        (NARROW, stats.uniform(1.5, 1.5), False),  # The data say nothing.
        (Prior(family="beta", mean=2, sd=0.2, low=1.5, high=3), stats.gamma(4, 1.5, 0.005), True),
        (Prior(family="gamma", mean=1, sd=0.5), stats.expon(0, 0.01), False),
    ],
)
def test_which_posteriors_count_as_piled(autoregression, prior, posterior, piled):
    draws = posterior.ppf(GRID)[:, None], prior.quantile(GRID)[:, None]
    assert len(edge_warnings(autoregression, {"draw": prior}, *draws)) == piled


@pytest.mark.usefixtures("quick_compilation")
def test_parameters_that_the_likelihood_does_not_depend_on(write, series):
    text = """var y z; varexo e; parameters rho stale hidden cancels; rho = 0.5;
    model; y = rho*y(-1) + exp(log(cancels))/cancels*e; z = hidden*y; end; shocks; var e = 1; end;
    varobs y; estimated_params; rho, 0.5; stale, 1; hidden, 1; cancels, 3; end;"""
    model = ts.load_model(write(text, "m.mod"))
    found = maximise(model, series, list(model.priors), {})
    assert list(found.table.se.isna()) == [False, True, True, True]
    assert "does not depend on stale, hidden, cancels," in found.warnings[0]


@pytest.mark.parametrize(
    ("third", "errors", "message"),
    [
        ("2*b - a + 3", "", r"c = -a \+ 2\*b, about their steady states"),
        ("b - b(-1)", "", "c follows from b, given their past"),
        ("0", "", "no shock moves c"),
        ("2*b - a", "var c; stderr 0.1;", None),
        ("2*b - a + 1e-5*w", "", None),
    ],
)
def test_an_identity_among_the_observed_series_is_named(write, third, errors, message):
    text = f"""var a b c; varexo e u w;
    model(linear); a = 0.5*a(-1) + e; b = 0.9*b(+1) + a + u; c = {third}; end;
    shocks; var e = 1; var u = 1; var w = 1; {errors} end; varobs a b c;"""
    model, data = ts.load_model(write(text, "m.mod")), pd.DataFrame(0.0, range(4), list("abc"))
    if message:
        with pytest.raises(ts.TwostarsError, match=message):
            refuse_identity(model, data, [{}])
        data.loc[:1, "b"] = data.loc[2:, "c"] = np.nan  # They are never observed together.
    if third != "0":
        assert refuse_identity(model, data, [{}]) is None


@pytest.mark.parametrize(
    ("family", "mean", "sd"),
    [("beta", 0.8, 1e-320), ("normal", 0.8, 1e-200), ("gamma", 0.5, 1e200), ("weibull", 1e-40, 1)],
)
def test_a_prior_too_extreme_to_compute_with_is_refused(autoregression, family, mean, sd):
    priors = Priors.parse({"draw": {"family": family, "mean": mean, "sd": sd}}, "priors")
    with pytest.raises(ts.TwostarsError, match="too extreme"):
        priors.resolved(autoregression, {"self": 0.5, "stderr e/1": 1})
