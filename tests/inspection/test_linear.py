"""Responses, decompositions and the smoother, against Dynare and brute force."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import norm

from twostars.inspection.bands import summary
from twostars.papers.andrade.model import Andrade

SHOCKS = list(Andrade().shocks.values())


def per_year(series):
    return 1 if series == "output_gap" else 4


def grid(table, index, columns, values="mean"):
    wide = table.pivot(index=index, columns=columns, values=values)
    return wide[table[columns].unique()]


def test_impulse_responses_are_dynares(at_table, dynare):
    ours = at_table.impulse_responses().set_index(["series", "shock", "horizon"])
    theirs = dynare("impulse_responses").melt(["shock", "horizon"], var_name="series")
    theirs["shock"] = theirs.shock.str.removeprefix("eps_").map(Andrade().shocks)
    found = ours.loc[pd.MultiIndex.from_frame(theirs[["series", "shock", "horizon"]])]
    assert len(found) == len(ours) == 600
    assert_allclose(found["median"], theirs.value * theirs.series.map(per_year), atol=1e-9)
    assert set(ours.loc["output_gap"].unit) == {"%"}
    assert set(ours.loc["natural_rate"].unit) == {"% a year"}


def test_bands_are_quantiles_over_the_draws(inspect_at, at_table):
    sizes = np.linspace(0.1, 0.3, 21)
    table = inspect_at(*({"sigma_R": size} for size in sizes)).impulse_responses(size=-2)
    row = "shock == 'policy' and series == 'inflation' and horizon == 0"
    per_unit = -2 * at_table.impulse_responses().query(row)["mean"].item() / 0.1
    found = table.query(row)[["q05", "median", "q95"]].iloc[0]
    assert_allclose(found, per_unit * np.array([0.11, 0.2, 0.29]))


def test_variance_decomposition_is_dynares(at_table, dynare):
    ours = grid(at_table.variance_decomposition(), ["series", "horizon"], "shock")
    theirs = dynare("variance_decomposition").set_index(["variable", "horizon"])
    assert theirs.shape == ours.shape
    assert_allclose(ours.loc[theirs.index], theirs[SHOCKS], atol=1e-9)


def test_a_shock_fixed_at_zero_explains_nothing(inspect_at):
    inspection = inspect_at({"sigma_u": 0.0})
    shares = inspection.variance_decomposition(horizons=[1, math.inf])
    assert_allclose(shares.query("shock == 'cost-push'")["mean"], 0, atol=1e-20)
    assert_allclose(shares.groupby(["series", "horizon"])["mean"].sum(), 1)
    parts = inspection.historical_decomposition().query("component == 'cost-push'")
    assert_allclose(parts[["q05", "q95"]], 0, atol=1e-12)


def test_the_smoother_is_dynares(at_table, dynare):
    theirs = dynare("smoothed")
    shocks = grid(at_table.smoothed_shocks(), "quarter", "shock")
    series = grid(at_table.smoothed_series(), "quarter", "series")
    assert shocks.index.astype(str).tolist() == theirs.quarter.tolist()
    assert_allclose(shocks, theirs[SHOCKS], atol=1e-8)
    assert_allclose(series.output_gap, theirs.output_gap, atol=1e-8)
    assert_allclose(series.natural_rate, 4 * theirs.natural_rate, atol=1e-8)


def test_historical_decomposition_is_dynares(at_table, dynare):
    table = at_table.historical_decomposition().astype({"quarter": str})
    theirs = dynare("historical_decomposition").set_index(["variable", "quarter"])
    ours = grid(table, ["series", "quarter"], "component").loc[theirs.index]
    scale = np.array([per_year(series) for series, _ in theirs.index])[:, None]
    assert_allclose(ours[[*SHOCKS, "initial state"]], scale * theirs, atol=1e-8)


@pytest.mark.parametrize("persistence", [0.9, 0.99999])
def test_the_components_add_up_to_the_data(inspect_at, gappy_data, persistence):
    inspection = inspect_at({"rho_g": persistence}, {"eta": 0.5, "mu_z": 0.3}, data=gappy_data)
    table = inspection.historical_decomposition()
    totals = table.groupby(["quarter", "series"])["mean"].sum().unstack()
    seen = gappy_data.notna()
    assert_allclose(totals[gappy_data.columns].where(seen), 4 * gappy_data, atol=1e-6)
    smoothed = grid(inspection.smoothed_series(), "quarter", "series")
    assert_allclose(totals[smoothed.columns], smoothed, atol=1e-9)


def test_smoothed_bands_are_those_of_the_joint_normal(inspect_at, gappy_data):
    """Write each series as a function of the first states and all shocks, and condition."""
    data = gappy_data.loc["1989Q1":"1996Q4"]
    inspection = inspect_at(data=data)
    spaces = inspection._linear
    (Z,), (D,), (A,), (B,) = spaces.Z, spaces.D, spaces.A, spaces.B
    stationary = np.linalg.solve(np.eye(A.size) - np.kron(A.T, A.T), (B.T @ B).ravel())
    prior = block_diag(stationary.reshape(A.shape), np.eye(len(B) * len(data)))
    states, *shocks = np.split(np.eye(len(prior)), range(len(A), len(prior), len(B)), axis=1)
    loadings = []
    for shock in shocks:
        loadings.append(states @ Z + shock @ D)
        states = states @ A + shock @ B
    covariance = np.hstack(loadings).T @ prior @ np.hstack(loadings)
    steady = np.tile(spaces.steady.ravel(), len(data))
    cells = data.reindex(columns=list(spaces.series)).to_numpy().ravel()
    seen = ~np.isnan(cells)
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen])
    scale = np.tile([per_year(name) for name in spaces.series], len(data))
    mean = scale * (steady + (cells - steady)[seen] @ weights)
    sd = scale[~seen] * np.sqrt(np.diag(covariance - covariance[:, seen] @ weights)[~seen])

    table = inspection.smoothed_series()
    found = {k: grid(table, "quarter", "series", k).to_numpy().ravel() for k in ("mean", "q95")}
    assert_allclose(found["mean"], mean, atol=1e-8)
    assert_allclose(found["q95"][seen], mean[seen], atol=1e-8)
    # A quantile of 1,000 pairs has a standard error of 3%.
    assert_allclose((found["q95"] - mean)[~seen], norm.ppf(0.95) * sd, rtol=0.12)


def test_a_summary_leaves_out_samples_with_no_value():
    samples = np.random.default_rng(0).normal(size=(50, 4))
    samples[:20, 1] = samples[5:, 2] = samples[:, 3] = np.nan
    found, frame = summary(samples), pd.DataFrame(samples)
    assert_allclose(found["mean"], frame.mean())
    assert_allclose(
        [found["q05"], found["median"], found["q95"]], frame.quantile([0.05, 0.5, 0.95])
    )
