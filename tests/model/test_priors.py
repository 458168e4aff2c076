import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE
from scipy import integrate

from twostars.errors import TwostarsError
from twostars.estimation.coordinates import coordinates
from twostars.estimation.density import draw_priors
from twostars.model.priors import Prior, log_density
from twostars.papers.andrade import paper
from twostars.pipeline.parameters import MODEL, Priors


def density(prior, x):
    return np.exp(log_density(np.array(prior.weights, float), x))


@pytest.mark.parametrize("region", ["us", "ea"])
def test_log_prior_agrees_with_dynare(region):
    priors, table = Priors(base=region).resolved({}), paper.table(region)
    total = sum(np.log(density(prior, table[name])) for name, prior in priors.items())
    expected = pd.read_csv(REFERENCE / "densities.csv", index_col=0).loc[region, "log_prior"]
    assert total == pytest.approx(expected, abs=1e-6)


def test_inverse_gamma_is_type_one():
    shape = Prior(family="inverse_gamma", mean=0.25, sd=1).shape
    assert shape == pytest.approx((2.0395070802, 0.0419762727), abs=1e-9)


@pytest.mark.parametrize("family", ["normal", "beta", "gamma", "inverse_gamma", "uniform"])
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
    priors = Priors(base="us", **own).resolved({})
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
        ("cauchy", 0, 1, "'normal', 'beta'"),
        ("normal", 0, 0, "sd: Input should be greater than 0"),
    ],
)
def test_impossible_priors_are_explained(family, mean, sd, message):
    with pytest.raises(TwostarsError, match=message):
        Prior(family=family, mean=mean, sd=sd)
