"""Posteriors with several peaks, against quadrature and independently measured masses."""

import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE
from scipy import stats

from twostars.errors import TwostarsError
from twostars.estimation import arviz_compat
from twostars.estimation.density import build_density
from twostars.estimation.diagnostics import diagnose, summarise
from twostars.estimation.fit import fit_model
from twostars.estimation.peaks.bridge import Normal
from twostars.estimation.peaks.contrast import contrast_peaks
from twostars.estimation.peaks.maxima import (
    LocalMaximum,
    _finish,
    maxima_above,
    partition_into_peaks,
)
from twostars.estimation.posterior import as_posterior, load_fit
from twostars.estimation.sampler import nuts, sampling
from twostars.estimation.sampler.metric import Bend, Metric
from twostars.estimation.sampler.settings import Sampler
from twostars.estimation.sampler.transitions import PeakMap, State, make_draws
from twostars.inspection.evidence import marginal_likelihood
from twostars.model.priors import Prior
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.priors import Priors
from twostars.runtime.workers import Threads, silent

SAMPLER = Sampler(chains=4, draws=250, warmup=150, starts=8)


def priors(centre):
    """The likelihood is the same at ±draw, so a prior off centre makes one side the heavier."""
    return {
        "self": Prior(family="beta", mean=0.4, sd=0.1, low=0, high=0.9),
        "stderr e/1": Prior(family="gamma", mean=0.5, sd=0.1),
        "draw": Prior(family="normal", mean=centre, sd=1),
        "r_star": Prior(family="normal", mean=0, sd=0.1),
    }


def fit_of(model, data, peak, centre=-0.6, known=None, **settings):
    sampler = SAMPLER.changed(peak=peak, **settings)
    return fit_model(model, data, priors(centre), {}, sampler, 0, Threads(), silent, known=known)


def quadrature(data, centre=-0.6):
    """Values of `draw`, their posterior weights and the log marginal likelihood, on a grid."""
    y, prior = data["y"].to_numpy(), priors(centre)
    axes = np.linspace(0.05, 0.85, 25), np.linspace(0.25, 0.85, 25), np.linspace(-2, 2, 160)
    axes += (np.linspace(-0.5, 0.5, 21),)
    rho, sigma, draw, level = grid = np.meshgrid(*axes, indexing="ij", sparse=True)
    mean = draw**2 + level
    surprises = y[1:] - rho[..., None] * y[:-1]
    squares = surprises.var(-1) + (surprises.mean(-1) - (1 - rho) * mean) ** 2
    log = stats.norm.logpdf(y[0], mean, sigma / np.sqrt(1 - rho**2))
    log = log - (len(y) - 1) * (squares / sigma**2 + np.log(2 * np.pi * sigma**2)) / 2
    log = log + sum(p.log_density(x) for p, x in zip(prior.values(), grid, strict=True))
    mass = np.exp(log).sum(axis=(0, 1, 3)) * np.prod([axis[1] - axis[0] for axis in axes])
    return axes[2], mass / mass.sum(), np.log(mass.sum())


def said(fit):
    return " ".join(diagnose(fit, summarise(fit)).warnings)


@pytest.fixture(scope="module")
def nearest(autoregression, series):
    return fit_of(autoregression, series, "nearest")


@pytest.fixture(scope="module")
def whole(autoregression, series, nearest):
    return fit_of(autoregression, series, "all", known=nearest)


def test_every_setting_finds_the_true_shares_and_marginal_likelihood(
    autoregression, series, nearest, whole
):
    draw, weights, log_mass = quadrature(series)
    heaviest = fit_of(autoregression, series, "heaviest")
    for fit, sampled in ((nearest, [0, 1]), (heaviest, [1, 0]), (whole, [1, 1])):
        posterior = as_posterior(fit)
        heavy, light = posterior.peaks
        assert abs(heavy.share - weights[draw < 0].sum()) < 3.5 * heavy.share_se < 0.06
        assert [heavy.sampled, light.sampled] == sampled
        assert (heavy.nearest, light.nearest, posterior.is_whole) == (False, True, all(sampled))
        left_out = diagnose(fit, summarise(fit)).left_out
        assert left_out == pytest.approx(1 - np.dot(sampled, [heavy.share, light.share]))
        table = marginal_likelihood(autoregression, posterior, np.random.default_rng(0))
        assert (abs(table.log_marginal_likelihood - log_mass) < 4 * table.se).all()
        assert table.se[0] < 0.03


def test_the_whole_posterior_by_peak(whole, series):
    posterior, (draw, weights, _) = as_posterior(whole), quadrature(series)
    assert "not settled" not in said(whole)
    np.testing.assert_array_equal(posterior.peak_of_draw, posterior.draws["draw"] > 0)
    for k, side in enumerate([draw < 0, draw > 0]):
        expected = np.average(draw[side], weights=weights[side])
        assert posterior.at_peak(k).centre()["draw"] == pytest.approx(expected, abs=0.02)
        assert posterior.at_peak(k).left_out == posterior.peaks[1 - k].share
    assert posterior.centre() == posterior.at_peak(0).centre()
    assert arviz_compat.group(whole, "posterior").sizes["chain"] == 4
    with pytest.raises(TwostarsError, match="no draws on peak 0"):
        posterior.at_peak(1).at_peak(0)


def test_a_known_fit_saves_work_and_changes_nothing(
    autoregression, series, nearest, whole, tmp_path, monkeypatch
):
    short = {"draws": 20, "warmup": 30}
    alone = as_posterior(fit_of(autoregression, series, "all", **short)).draws
    # This one has other settings, so its peaks must not be taken over.
    assert alone.equals(
        as_posterior(fit_of(autoregression, series, "all", known=nearest, **short)).draws
    )
    arviz_compat.save(fit_of(autoregression, series, "nearest", **short), tmp_path / "posterior.nc")
    monkeypatch.delattr("twostars.estimation.sampler.sampling.maxima_above")
    reused = fit_of(autoregression, series, "all", known=load_fit(tmp_path), **short)
    assert alone.equals(as_posterior(reused).draws)


@pytest.mark.parametrize("chains", [1, 2])
def test_chains_that_cannot_jump_fail_the_checks(autoregression, series, monkeypatch, chains):
    monkeypatch.setattr(sampling, "PROPOSALS", 0)
    fit = fit_of(autoregression, series, "all", chains=chains, draws=100)
    assert "shares are not settled" in said(fit)
    if chains > 1:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            plain = arviz_compat.arviz().summary(fit, round_to=3)
        assert not (plain.loc[["draw_", "peak"], "r_hat"] < 1.5).any()


@pytest.mark.parametrize(("target_accept", "shrinkage"), [(None, 0.85), (0.8, 1.0)])
def test_a_divergence_in_the_first_draws_shrinks_a_step_that_the_chains_chose(
    autoregression, series, monkeypatch, target_accept, shrinkage
):
    run_segment, sizes = nuts.run_segment, []

    def diverging_at_first(segment):
        draws = run_segment(segment)
        if segment.tuned is None and segment.count:
            sizes.append(segment.peaks.step_size[0])
        return draws._replace(diverging=np.full(segment.count, len(sizes) == 1))

    monkeypatch.setattr(nuts, "run_segment", diverging_at_first)
    short = {"chains": 1, "draws": 300, "starts": 1, "target_accept": target_accept}
    stats = arviz_compat.group(fit_of(autoregression, series, "nearest", **short), "sample_stats")
    assert stats["step_size"].shape == (1, 300)
    np.testing.assert_allclose(stats["step_size"], shrinkage * sizes[0])
    assert bool(stats["diverging"].any()) == (target_accept is not None)


def test_jumps_are_exact_where_a_boundary_runs_through_the_mass(autoregression, series, nearest):
    """The boundary is moved onto the heavy peak, and one side of it is given a bad step size."""
    survey = sampling.Survey.from_dataset(arviz_compat.group(nearest, "peak_survey"))
    boundaries = np.zeros_like(survey.boundaries)
    boundaries[:, 0] = np.outer([30, -30], [0, 0, 1, 0, survey.centre[1, 2]])
    survey = survey._replace(boundaries=boundaries, step_size=survey.step_size * [1, 0.2])
    density = build_density(autoregression, series.to_numpy(), priors(-0.6), {})
    sampler = SAMPLER.changed(draws=500)
    z = sampling.sample_all_peaks(density, survey, sampler, 0, Threads(), lambda *_: None).z
    draw, weights, _ = quadrature(series)
    edges = draw[np.searchsorted(weights.cumsum(), [0.2, 0.4, 0.6, 0.9])] + (draw[1] - draw[0]) / 2
    found = [(z[..., 2] - 0.6 < edge).mean() for edge in edges]
    assert found == pytest.approx([weights[draw < edge].sum() for edge in edges], abs=0.035)


def test_short_steps_are_exact_where_their_chance_changes_within_the_mass(
    autoregression, series, nearest
):
    """The bulk is made so narrow that many draws are far from it, and the full step too long."""
    survey = sampling.Survey.from_dataset(arviz_compat.group(nearest, "peak_survey"))
    density = build_density(autoregression, series.to_numpy(), priors(-0.6), {})
    root = 1e3 * np.eye(4)
    root[2, 2] = np.linalg.norm(survey.root[1, 2]) / 10
    metric = Metric(Bend(*survey.bend[1]), survey.metric_root[1])
    peaks = PeakMap.lone(metric, 1.6, survey.correction[1], Normal(survey.centre[1], root))
    z, generator, found = survey.centre[1], np.random.default_rng(0), []
    for _ in range(24):
        start = State.at(density, z, SAMPLER)
        found += list(make_draws(density, start, peaks, 250, generator, SAMPLER).z)
        z = found[-1]
    draw, weights, _ = quadrature(series)
    variance = np.cov(draw[draw < 0], aweights=weights[draw < 0], ddof=0)
    assert np.var(np.array(found)[:, 2]) == pytest.approx(variance, rel=0.15)


def test_a_normal_from_a_root_too_lopsided_to_square():
    turn = stats.ortho_group.rvs(5, random_state=0)
    normal = Normal.from_root(np.zeros(5), root := turn * np.geomspace(1e-9, 3, 5))
    assert normal.distance(root.T) == pytest.approx(np.ones(5), rel=1e-4)


def test_a_saddle_and_an_unfinished_climb_are_not_peaks(autoregression, series):
    density = build_density(autoregression, series.to_numpy(), priors(0.0), {})
    # By symmetry a climb from draw = 0 never leaves that plane, and ends on a saddle.
    maxima = maxima_above(
        density, [density.coordinates.from_parameters(np.array([[0.4, 0.5, 0.0, 0.0]]))], 1
    )
    sides = sorted(maximum.centre[2] for maximum in maxima)
    assert sides == pytest.approx([-1, 1], abs=0.1)
    top = maxima[0]
    hillside = top.centre + 3 * top.root[:, 0]
    (finished,) = _finish(density, hillside, 3)
    assert finished.level and finished.centre == pytest.approx(top.centre, abs=1e-2)
    stuck = LocalMaximum(hillside, top.root, float(density.at(hillside).log_density), level=False)
    assert top.height - 6 < stuck.height < top.height - 3
    assert partition_into_peaks(density, [*maxima, stuck]).maxima == maxima


def test_maxima_that_one_climb_alone_reached_are_marked(autoregression, series):
    density = build_density(autoregression, series.to_numpy(), priors(0.0), {})
    starts = np.array([[0.4, 0.5, side, 0.0] for side in (-1.0, 1.0)])
    for rounds, lone in ((1, True), (2, False)):
        assert [
            m.lone
            for m in maxima_above(
                density, [density.coordinates.from_parameters(starts)] * rounds, 2
            )
        ] == [lone, lone]


@pytest.mark.parametrize("lone", [True, False])
def test_a_peak_that_one_climb_alone_reached_is_a_warning(
    autoregression, series, monkeypatch, lone
):
    def marked(*arguments):
        return [replace(maximum, lone=lone) for maximum in maxima_above(*arguments)]

    monkeypatch.setattr(sampling, "maxima_above", marked)
    fit = fit_of(autoregression, series, "heaviest", draws=40, warmup=40)
    assert ("may have missed one" in said(fit)) == lone


def test_the_us_shares(us_fit):
    """The masses are from importance sampling, by benchmarks/peak_masses.py."""
    heavy, paper = as_posterior(us_fit).peaks[:2]
    assert [heavy.share, paper.share] == pytest.approx([0.93, 0.07], abs=0.02)
    assert [heavy.log_mass, paper.log_mass] == pytest.approx([-101.95, -104.58], abs=0.15)
    assert (paper.sampled, paper.nearest, heavy.sampled) == (True, True, False)


def test_chains_visit_the_narrow_us_tail_often_and_briefly(us_fit, us_data):
    """A lesser maximum at sigma_z = 0.19 has about 0.2% of the mass, by Laplace's approximation."""
    model, sampler = Andrade(), Sampler(peak="all")
    us_priors = Priors(base="us").resolved(model, {})
    fit = fit_model(model, us_data, us_priors, {}, sampler, 0, Threads(), silent, known=us_fit)
    in_tail = arviz_compat.group(fit, "posterior")["sigma_z"].to_numpy() < 0.4
    visits = (np.diff(in_tail * 1, axis=1) > 0).sum()
    assert visits >= 3 and in_tail.sum() < 5 * visits


def test_what_tells_the_us_peaks_apart(us_fit, us_data):
    table = contrast_peaks(Andrade(), as_posterior(us_fit), rows=30).set_index(
        ["name", "statistic"]
    )
    assert {name for name, _ in table.index[:3]} >= {"rho_g", "eta"}
    assert table.loc[("eta", "mean"), ["first", "second"]].tolist() == pytest.approx(
        [0.98, 0.8], abs=0.02
    )
    row = table.loc[("inflation", "autocorrelation at lag 1")]
    assert row["data"] == pytest.approx(us_data["inflation"].autocorr())


def test_a_fit_of_the_first_release_says_that_its_shares_are_rough():
    fit = load_fit(REFERENCE / "run_format_1")
    posterior, diagnostics = as_posterior(fit), diagnose(fit, summarise(fit))
    assert [peak.sampled for peak in posterior.peaks] == [False, True]
    assert np.isnan(posterior.peaks[0].share_se) and not posterior.is_whole
    assert "Laplace" in diagnostics.notes[0]
    assert isinstance(contrast_peaks(Andrade(), posterior), pd.DataFrame)


def test_arviz_makes_its_predictive_and_sensitivity_checks(whole):
    az = arviz_compat.arviz()
    plt.switch_backend("agg")
    if az.__version__.startswith("0."):
        az.plot_ppc(whole, flatten=["period"], num_pp_samples=5)
        sensitivity = az.psens(whole, component="prior")
    else:
        az.plot_ppc_dist(whole, cols=["series"], num_samples=5)
        sensitivity = az.psense(whole, group="prior")
    plt.close("all")
    # Only the prior tells r_star from draw², and the data say much about the shocks' size.
    assert sensitivity["r_star"] > 0.05 > sensitivity["stderr e_1"]  # ArviZ's own threshold
