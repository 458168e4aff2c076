import re

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.estimation import arviz_compat
from twostars.estimation.density import build_density
from twostars.estimation.diagnostics import diagnose, summarise
from twostars.estimation.posterior import about, as_posterior
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.priors import Priors

MODEL = Andrade()

QUICK = {"chains": 2, "draws": 30, "warmup": 30, "starts": 1, "progress": False}


@pytest.mark.parametrize("region", ["us", "ea"])
def test_the_default_fit_converges_on_the_reference_posterior(request, region):
    fit = request.getfixturevalue(f"{region}_fit")
    summary = summarise(fit)
    assert diagnose(fit, summary).warnings == []
    expected = pd.read_csv(REFERENCE / "posterior.csv", index_col=[0, 1]).loc[region]
    found = summary.set_index("parameter").loc[expected.index]
    assert ((found["mean"] - expected["mean"]).abs() < 0.2 * expected["sd"]).all()
    assert (found["sd"] / expected["sd"]).between(0.8, 1.25).all()


def test_plain_arviz_opens_a_saved_fit(us_fit, us_data, tmp_path):
    az = arviz_compat.arviz()
    arviz_compat.save(us_fit, tmp_path / "posterior.nc")
    fit = az.from_netcdf(tmp_path / "posterior.nc")
    assert type(fit) is type(us_fit)
    posterior = fit.posterior
    np.testing.assert_allclose(posterior["r_star"], 4 * (posterior["rho"] + posterior["mu_z"]))
    assert fit.log_likelihood["observables"].shape == (4, 1500, 94)
    assert fit.sample_stats["diverging"].dtype == bool
    assert float(fit.prior["a_pi"].mean()) == pytest.approx(2.0, abs=0.02)
    np.testing.assert_array_equal(fit.observed_data["observables"], us_data)
    assert az.summary(fit, var_names=["r_star"]).shape[0] == 1


def test_the_likelihood_by_quarter_adds_up(us_fit, us_data):
    draw = as_posterior(us_fit).draws.iloc[1500 + 7]
    total = float(us_fit.log_likelihood["observables"][1, 7].sum())
    assert total == pytest.approx(ts.log_likelihood(draw, us_data), abs=1e-8)


def test_no_draw_is_higher_than_the_mode(us_fit):
    assert float(us_fit.sample_stats["lp"].max()) < about(us_fit)["log_posterior_at_mode"]


def test_the_other_peak_of_the_us_posterior_is_reported(us_fit, ea_fit):
    (note,) = diagnose(us_fit, summarise(us_fit)).notes
    assert "another peak, at rho_g" in note
    assert re.search(r"about 1[2-5] times .* leave out 9[2-4]%", note)  # 13.9, with an error of 0.6
    assert 'sampler.peak = "all"' in note
    assert diagnose(ea_fit, summarise(ea_fit)).notes == []


def test_a_short_fit_warns_with_what_to_try_and_repeats_with_its_seed(us_data):
    def draws(seed):
        with pytest.warns(ts.TwostarsWarning) as caught:
            fit = ts.estimate(us_data, "us", seed=seed, **QUICK)
        assert any(
            "bulk ESS" in str(w.message) and "sampler.draws" in str(w.message) for w in caught
        )
        return as_posterior(fit).draws

    first = draws(1)
    pd.testing.assert_frame_equal(first, draws(1), check_exact=True)
    assert not first.equals(draws(2))


def test_divergences_and_stuck_chains_are_reported(us_fit):
    groups = {
        n: arviz_compat.group(us_fit, n).copy(deep=True) for n in arviz_compat.group_names(us_fit)
    }
    groups["sample_stats"]["diverging"][0, :12] = True
    groups["posterior"]["nu"][:] = 1.0
    groups["sample_stats"]["reached_max_treedepth"][1, :60] = True
    groups["sample_stats"]["energy"][2] += np.linspace(0, 100, 1500)
    fit = arviz_compat.from_groups(groups)
    said = " ".join(diagnose(fit, summarise(fit)).warnings)
    assert "R-hat is inf for nu" in said
    assert "target_accept" in said
    assert "tail ESS is 0 for nu" in said
    assert "60 of 6,000 draws reached the greatest tree depth" in said
    assert "BFMI is 0.0" in said


def test_two_parameters_agree_with_quadrature(us_data, us_table):
    """One is skewed and one is cut off by indeterminacy, so a wrong Jacobian moves their means."""
    fixed = {k: v for k, v in us_table.items() if k not in ("a_pi", "sigma_u")} | {"alpha_p": 0.83}
    fit = ts.estimate(us_data, "us", fixed=fixed, draws=700, starts=1, progress=False)
    density = build_density(
        MODEL, us_data.to_numpy(), Priors(base="us").resolved(MODEL, fixed), fixed
    )
    floor = float(MODEL.floors(us_table | fixed)["a_pi"])
    axes = floor + np.arange(-0.105, 1.2, 0.01), np.geomspace(0.03, 6, 50)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    log_posterior = density.at(density.coordinates.from_parameters(grid)).log_posterior
    weights = np.exp(log_posterior - log_posterior.max()) * grid[:, 1]
    assert weights[grid[:, 0] < floor + 0.05].sum() > 0.05 * weights.sum()
    found = summarise(fit)[:2]
    errors = (found["mean"] - np.average(grid, axis=0, weights=weights)) / found["sd"]
    assert (errors.abs() < 4 / found["ess_bulk"] ** 0.5).all()
    assert list(found["mode"]) == pytest.approx(grid[log_posterior.argmax()], rel=0.1)
    assert as_posterior(fit).centre()["eta"] == us_table["eta"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": "uk"}, "'us' or 'ea'"),
        ({"priors": {"rho": {"family": "normal", "mean": 0.2, "sd": 0.05}}}, "no prior for mu_z"),
        ({"priors": "us", "fixed": {"eta": 2}}, "eta .* is 2"),
        ({"priors": "us", "drawz": 5}, "Did you mean 'draws'"),
        ({"priors": "us", "draws": 10**11}, "GB of memory"),
        ({"priors": "us", "seed": -1}, "seed is -1"),
        (
            {"priors": {"base": "us", "a_pi": {"family": "uniform", "mean": 0.3, "sd": 0.05}}},
            "the model is indeterminate",
        ),
    ],
)
def test_bad_requests_are_explained(us_data, arguments, message):
    with pytest.raises(ts.TwostarsError, match=message):
        ts.estimate(us_data, progress=False, **arguments)


def test_highest_density_interval_of_an_exponential():
    draws = -np.log(np.linspace(1e-6, 1, 100_000))
    assert arviz_compat.hdi(draws, 0.9) == pytest.approx((0, np.log(10)), abs=1e-3)


def test_a_file_that_is_no_posterior(tmp_path):
    with pytest.raises(ts.TwostarsError, match="no posterior at"):
        ts.load_fit(tmp_path)
    (tmp_path / "posterior.nc").write_text("text")
    with pytest.raises(ts.TwostarsError, match="cannot be read as a posterior"):
        ts.load_fit(tmp_path)
