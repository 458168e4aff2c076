"""Posteriors that lie against the edge of determinacy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import twostars as ts
from twostars.estimation.density import build_density
from twostars.estimation.diagnostics import summarise
from twostars.estimation.edge import Edge
from twostars.estimation.fit import fit_model
from twostars.estimation.peaks.maxima import maxima_above
from twostars.estimation.peaks.near_edge import clear_of_edge, edge_values
from twostars.estimation.sampler.settings import Sampler
from twostars.model.priors import Prior
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.runtime.workers import Threads, silent

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compilation")]

# It is determinate where |a + b³| > 1. The price level gives it a unit root.
FISHER = """
var pi p; varexo e; parameters a b; a = 2; b = 0;
model(linear); (a + b^3)*pi = pi(+1) + e; p = p(-1) + pi; end;
shocks; var e; stderr 1; end; varobs pi;
"""
DATA = pd.DataFrame({"pi": np.random.default_rng(0).normal(size=12)})
B = Prior(family="normal", mean=0.5, sd=0.1)


@pytest.fixture(scope="module")
def fisher(tmp_path_factory):
    (file := tmp_path_factory.mktemp("edge") / "fisher.mod").write_text(FISHER, encoding="utf-8")
    return ts.load_model(file)


def plain_and_cleared(model, a):
    plain = build_density(model, DATA.to_numpy(), {"a": a, "b": B}, {})
    starts = np.array([[a.mean + np.sign(a.mean) * a.sd, 0.5]])
    maxima = maxima_above(plain, [plain.coordinates.from_parameters(starts)], 1)
    return plain, clear_of_edge(plain, maxima)[0]


def grid(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


@pytest.mark.parametrize(
    ("a", "sign"),
    [
        (Prior(family="gamma", mean=1, sd=0.3), 1),
        (Prior(family="uniform", low=0, high=2), 1),
        (Prior(family="normal", mean=-1.2, sd=0.3), -1),  # a ceiling, where a root crosses -1
    ],
)
def test_the_edge_is_found(fisher, a, sign):
    density = plain_and_cleared(fisher, a)[1]
    points = np.array([[5, 0.2], [-5, 0.9]])
    assert list(density.edge.chosen) == [True, False]
    assert edge_values(density, density.edge, points) == pytest.approx(
        sign - points[:, 1] ** 3, abs=1e-5
    )
    # The gradient passes through the edge, which moves with b.
    z = density.coordinates.from_parameters(np.array([sign - 0.125, 0.5])) + 0.3
    z[0] += sign * 19 * density.edge.width
    above, below = (density.log_density(z + step * np.eye(2)) for step in (1e-5, -1e-5))
    assert density.at(z).gradient == pytest.approx((above - below) / 2e-5, rel=1e-4)


def test_a_posterior_far_from_the_edge_keeps_its_density(fisher):
    plain, cleared = plain_and_cleared(fisher, Prior(family="normal", mean=3, sd=0.1))
    assert cleared is plain


def test_no_mass_is_lost_on_either_side_of_the_edge(fisher):
    priors = {"a": Prior(family="normal", mean=0, sd=1), "b": B}
    plain = build_density(fisher, DATA.to_numpy(), priors, {})
    stretched = replace(
        plain, edge=Edge(np.array([True, False]), np.array([2.0, 3]), 1.000001, 0.1)
    )
    z = grid(np.arange(-6, 7, 0.01), np.linspace(-4, 4, 17))
    masses = []
    for density in (plain, stretched):
        points = density.at(z, gradient=False)
        masses.append(np.bincount(points.parameters[:, 0] > 0, np.exp(points.log_density)))
    assert masses[0].min() > 0.2 * masses[0].sum()
    np.testing.assert_allclose(masses[1], masses[0], rtol=0.01)


def test_chains_against_the_edge_do_not_diverge_and_agree_with_quadrature(fisher):
    priors = {"a": Prior(family="gamma", mean=1, sd=0.3), "b": B}
    sampler = Sampler(chains=2, draws=750, starts=2)
    fit = fit_model(fisher, DATA, priors, {}, sampler, 0, Threads(), silent)
    assert fit.sample_stats["diverging"].mean() < 0.002
    a, b = grid(np.arange(0.002, 3, 0.004), np.arange(0, 1, 0.02)).T
    slope = a + b**3
    log_weights = len(DATA) * np.log(slope) - slope**2 * (DATA["pi"] ** 2).sum() / 2
    log_weights += priors["a"].log_density(a) + B.log_density(b)
    weights = np.exp(log_weights) * (slope > 1)
    assert weights[slope < 1.05].sum() > 0.05 * weights.sum()
    found = summarise(fit)
    errors = (found["mean"] - np.average([a, b], axis=1, weights=weights)) / found["sd"]
    assert (errors.abs() < 4 / found["ess_bulk"] ** 0.5).all()


def test_the_edge_of_the_built_in_model_is_its_closed_form(us_table, us_data):
    model, priors = Andrade(), paper.priors("us")
    density = build_density(model, us_data.to_numpy(), priors, {})
    edge = Edge(np.array(list(priors)) == "a_pi", np.array([2.0, 2.5]), 1.0, 1.0)
    scales = np.random.default_rng(0).uniform(0.8, 1.15, (20, len(priors)))
    rows = scales * [us_table[name] for name in priors]
    expected = model.floors(us_table | dict(zip(priors, rows.T, strict=True)))["a_pi"]
    np.testing.assert_allclose(edge_values(density, edge, rows), expected, atol=1e-8)
