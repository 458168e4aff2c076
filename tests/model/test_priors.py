from typing import get_args

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE
from scipy import integrate

from twostars.errors import TwostarsError
from twostars.estimation.coordinates import coordinates
from twostars.estimation.density import draw_priors, log_priors
from twostars.model.priors import Family, Prior
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.priors import Priors

MODEL = Andrade()


def density(prior, x):
    return np.exp(prior.log_density(x))


@pytest.mark.parametrize("region", ["us", "ea"])
def test_log_prior_agrees_with_dynare(region):
    priors, table = Priors(base=region).resolved(MODEL, {}), paper.table(region)
    total = sum(np.log(density(prior, table[name])) for name, prior in priors.items())
    expected = pd.read_csv(REFERENCE / "densities.csv", index_col=0).loc[region, "log_prior"]
    assert total == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "mean", "sd", "low", "high", "expected"),
    [  # priors.m prints the last column.
        ("beta", 0.2, 0.3, -1, 2, -1.0570064161),
        ("gamma", 1, 0.3, 0.5, np.inf, 0.2928648369),
        ("normal", 1, 0.3, 0, 2, -0.2149657289),
        ("inverse_gamma", 0.1, 0.3, None, None, -4.0543409643),
        ("inverse_gamma", 0.1, 500, None, None, -3.9932241861),
        ("inverse_gamma", 0.1, np.inf, None, None, -3.9932241796),
        ("inverse_gamma", 1, 0.3, 0.2, None, -3.0080427247),
        ("uniform", None, None, -1, 2, -1.0986122887),
        ("inverse_gamma_2", 1, 0.3, None, None, 0.1638475199),
        ("inverse_gamma_2", 1, np.inf, None, None, -0.3585465968),
        ("inverse_gamma_2", 1, 0.3, 0.2, None, -2.0087902839),
        ("weibull", 1, 0.3, None, None, -0.2180697764),
    ],
)
def test_every_form_of_prior_agrees_with_dynare(family, mean, sd, low, high, expected):
    prior = Prior(family=family, mean=mean, sd=sd, low=low, high=high)
    assert prior.log_density(0.7) == pytest.approx(expected, abs=1e-7)
    assert log_priors(np.array([prior.terms]), np.array([0.7])) == pytest.approx(expected, abs=1e-7)
    assert prior.quantile(prior.cdf(0.7)) == pytest.approx(0.7)
    assert prior.log_density(-1.5) == -np.inf
    assert Prior(**prior.model_dump()) == prior


def test_a_prior_with_no_ends_dumps_as_in_the_first_release():
    given = {"family": "gamma", "mean": 1.0, "sd": 0.2}
    assert Prior(**given).model_dump() == given


def test_inverse_gamma_is_type_one():
    shape = Prior(family="inverse_gamma", mean=0.25, sd=1).shape
    assert shape == pytest.approx((2.0395070802, 0.0419762727), abs=1e-9)


@pytest.mark.parametrize("family", get_args(Family))
def test_each_family_has_the_stated_moments_and_quantiles(family):
    prior = Prior(family=family, mean=0.6, sd=0.15)
    low, high = prior.support

    def integral(power, end=high):
        return integrate.quad(lambda x: x**power * density(prior, x), low, end)[0]

    assert [integral(k) for k in range(3)] == pytest.approx([1, 0.6, 0.6**2 + 0.15**2], abs=1e-6)
    assert integral(0, prior.quantile(0.3)) == pytest.approx(0.3, abs=1e-6)


def test_coordinates_cover_each_range_and_invert():
    own = {
        "theta_p": Prior(family="gamma", mean=6, sd=2),
        "eta": Prior(family="normal", mean=0.7, sd=1),
    }
    priors = Priors(base="us", **own).resolved(MODEL, {})
    transform = coordinates(MODEL, priors)
    draws = draw_priors(MODEL, priors, 200, np.random.default_rng(0))
    np.testing.assert_allclose(transform.to_parameters(transform.from_parameters(draws)), draws)
    for z in (-7.0, 7.0):
        values = transform.to_parameters(np.full(len(priors), z))
        assert all(MODEL.parameters[n].allows(v) for n, v in zip(priors, values, strict=True))


@pytest.mark.parametrize(
    ("family", "mean", "sd", "message"),
    [
        ("beta", 0.5, 0.6, "sd under 0.5"),
        ("beta", 1.5, 0.1, "between 0 and 1"),
        ("gamma", -1, 1, "positive mean"),
        ("gamma", 1, np.inf, "finite sd"),
        ("uniform", None, 1, "has no mean"),
        ("cauchy", 0, 1, "'normal', 'beta'"),
        ("normal", 0, 0, "sd: Input should be greater than 0"),
    ],
)
def test_impossible_priors_are_explained(family, mean, sd, message):
    with pytest.raises(TwostarsError, match=message):
        Prior(family=family, mean=mean, sd=sd)
