from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from twostars.dynare.load import load
from twostars.errors import TwostarsError
from twostars.model.solution import solve
from twostars.papers.andrade.model import Andrade

REFERENCE = Path(__file__).parents[1] / "reference"
WALK = """var p dp still; varexo a b; parameters rho size; rho = 0.5; size = 3;
model; p = p(-1) + dp; dp = rho*dp(-1) + a + b; still = 1; end;
shocks; var a; stderr size; var b = 16; end;
"""


@pytest.fixture
def walk(write):
    return load(write(WALK, "walk.mod"))


def test_andrade_against_dynare(us_table):
    solution = solve(Andrade(), us_table)
    expected = pd.read_csv(REFERENCE / "impulse_responses.csv").query("shock == 'eps_q'")
    ours = solution.impulse_responses(len(expected)).query("shock == 'q'")
    for name in ("output_growth", "inflation", "policy_rate"):
        assert_allclose(ours[ours.series == name].value, expected[name], atol=1e-9)


def test_moments_and_shares_under_a_unit_root(walk):
    solution = solve(walk)
    moments = solution.moments().set_index("series")
    assert solution.unit_roots == 1 and list(moments.stationary) == [False, True, True]
    assert_allclose(moments.variance, [np.nan, 25 / 0.75, 0], atol=1e-12)
    assert_allclose(moments.autocorrelation, [np.nan, 0.5, np.nan])
    shares = solution.variance_decomposition()
    assert list(shares.series) == ["dp", "dp"]
    assert_allclose(shares.share, [0.36, 0.64])
    ahead = solution.variance_decomposition([1, 8]).query("series == 'p' and shock == 'a'")
    assert list(ahead.horizon) == [1, 8]
    assert_allclose(ahead.share, 0.36)


def test_params_replace_the_calibration(walk):
    responses = solve(walk, {"rho": 0.9, "size": 2}).impulse_responses(3)
    assert list(responses.columns) == ["series", "shock", "horizon", "value"]
    assert_allclose(responses.query("series == 'p' and shock == 'a'").value, [2, 3.8, 5.42])


def test_bad_requests(walk):
    with pytest.raises(TwostarsError, match="Did you mean 'rho'"):
        solve(walk, {"roh": 1})
    with pytest.raises(TwostarsError, match="whole number from 1"):
        solve(walk).impulse_responses(0)
    with pytest.raises(TwostarsError, match=r"no stable solution, with 1 root outside .* for 0"):
        solve(walk, {"rho": 1.1})


def test_a_model_with_no_shocks_and_no_dynamics(write):
    solution = solve(load(write("var y; model; y = 2; end;", "m.mod")))
    assert solution.steady_state.y == 2 and solution.moments().sd[0] == 0
    assert solution.impulse_responses().empty and solution.variance_decomposition().empty


@pytest.mark.parametrize("rho", [0.3, 0.9, 0.97])
def test_rounding_gives_a_series_that_never_moves_no_moments(write, rho):
    text = f"""var a b c still; varexo e u;
    model(linear); a = {rho}*a(-1) + e; b = {rho}*b(-1) + 0.3*u; c = {rho}*c(-1) + 0.7*e + 0.33*u;
    still = 0.7*a(-1) + 1.1*b(-1) - c(-1); end; shocks; var e = 1; var u = 2; end;"""
    solution = solve(load(write(text, "m.mod")))
    moments = solution.moments().set_index("series")
    assert moments.sd.still < 1e-12 and np.isnan(moments.autocorrelation.still)
    assert "still" not in set(solution.variance_decomposition().series)
    assert (moments.variance.a, moments.autocorrelation.a) == pytest.approx((1 / (1 - rho**2), rho))
