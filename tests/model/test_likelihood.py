import jax
import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.estimation.density import build_density, draw_priors
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.priors import Priors

MODEL = Andrade()
DYNARE = pd.read_csv(REFERENCE / "densities.csv", index_col=0)["log_likelihood"]
REJECTED = [
    {"a_pi": 0.5},  # indeterminate
    {"pi_bar": 8.0},  # no steady state
    {"rho_g": 1.05},
    {"rho_g": 1.0},
    {"eta": 1.0},
    {"sigma_q": -0.1},
    {"sigma_q": 0.0, "sigma_u": 0.0},  # three shocks for four series
]


@pytest.mark.parametrize("region", ["us", "ea"])
def test_it_agrees_with_dynare(region):
    found = ts.log_likelihood(ts.paper_table(region), ts.load_data(region))
    assert found == pytest.approx(DYNARE[region], abs=1e-8)


def test_it_agrees_with_dynare_with_cells_missing(us_table, us_data):
    data = us_data.copy()
    for quarter, column in pd.read_csv(REFERENCE / "missing_cells.csv").to_numpy():
        data.loc[quarter, column] = np.nan
    assert ts.log_likelihood(us_table, data) == pytest.approx(DYNARE["us_missing"], abs=1e-8)


def test_columns_are_found_by_name_and_calibrated_parameters_are_optional(us_table, us_data):
    estimated = {k: v for k, v in us_table.items() if k not in ("phi", "theta_p", "theta_w")}
    found = ts.log_likelihood(estimated, us_data[us_data.columns[::-1]])
    assert found == pytest.approx(DYNARE["us"], abs=1e-8)


@pytest.fixture(scope="module")
def gradient(us_data):
    return jax.jit(jax.grad(lambda values: ts.log_likelihood(values, us_data)))


def test_the_gradient_agrees_with_finite_differences(gradient, us_table, us_data):
    inside = us_table | {"attention": 0.99, "unconventional": 0.1}  # off the ends of their ranges
    for name, slope in gradient(inside).items():
        up, down = (
            ts.log_likelihood(inside | {name: inside[name] + h}, us_data) for h in (1e-6, -1e-6)
        )
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-5), name


@pytest.mark.parametrize("change", REJECTED, ids=str)
def test_a_rejected_region_is_minus_infinity_with_no_nan(gradient, us_table, us_data, change):
    assert ts.log_likelihood(us_table | change, us_data) == -np.inf
    assert not np.any(list(gradient(us_table | change).values()))


def test_the_samplers_density_and_its_gradient(us_data):
    priors = Priors(base="us").resolved(MODEL, {})
    density = build_density(MODEL, us_data.to_numpy(), priors, {})
    generator = np.random.default_rng(0)
    draws = draw_priors(MODEL, priors, 20, generator)
    draws[0, list(priors).index("a_pi")] = 0.5
    z, step = density.coordinates.from_parameters(draws), 1e-6 * generator.normal(size=len(priors))
    here, up, down = (density.at(z + k * step) for k in (0, 1, -1))
    assert (here.log_density[0], abs(here.gradient[0]).max()) == (-np.inf, 0)
    inside = np.isfinite(here.log_density)
    assert inside.sum() > 15
    differences = (up.log_density[inside] - down.log_density[inside]) / 2
    np.testing.assert_allclose(here.gradient[inside] @ step, differences, rtol=1e-4)
