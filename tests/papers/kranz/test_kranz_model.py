import numpy as np
import pytest
from numpy.testing import assert_allclose

from twostars.errors import TwostarsError
from twostars.papers import kranz
from twostars.papers.kranz.replication import r_star_shifts, tables

BASELINE = kranz.Parameters()
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def drawn(seed):
    uniform = np.random.default_rng(seed).uniform
    return kranz.Parameters(
        beta=uniform(0.9, 0.999),
        kappa=uniform(0.01, 0.25),
        sigma=uniform(0.5, 5),
        delta=uniform(0.05, 1),
        mu=uniform(0, 0.9),
        shock_variance=uniform(5e-5, 5e-4),
    )


def test_the_rate_at_the_corners_of_figure_2():
    table = kranz.equilibrium(BASELINE, [-0.005, 0.0, 0.025])
    # The paper prints -1.1 and 10.2, and a gap of about 10. The further digits are our closed
    # form's, from `twostars replicate kranz`; the next test checks that form by quadrature.
    assert_allclose(table.rate_pct[[0, 2]], [-1.06, 10.16], atol=0.005)
    assert table.gap_bp[1] == pytest.approx(11.16, abs=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_the_closed_form_solves_the_three_equations_by_quadrature(seed):
    p, cost, demand = drawn(seed), 0.013, -0.004
    now = kranz.equilibrium(p, cost, demand).iloc[0] / 100
    then = kranz.equilibrium(p, p.mu * cost + np.sqrt(p.shock_variance) * NODES) / 100
    inflation, growth = then.inflation_pct, then.output_gap_pct - now.output_gap_pct

    assert now.expected_inflation_pct == pytest.approx(WEIGHTS @ inflation)
    assert now.expected_output_gap_pct == pytest.approx(WEIGHTS @ then.output_gap_pct)
    assert p.delta * now.output_gap_pct == pytest.approx(-p.kappa * now.inflation_pct)  # 30
    phillips = p.beta * WEIGHTS @ inflation + p.kappa * now.output_gap_pct + cost  # 34.1
    assert now.inflation_pct == pytest.approx(phillips)
    linear = 1 / p.beta - 1 + WEIGHTS @ (inflation + p.sigma * growth) + p.sigma * demand  # 42
    squares = WEIGHTS @ (inflation**2 + p.sigma * growth**2)  # 34.2
    assert now.linear_rate_pct == pytest.approx(linear)
    assert now.rate_pct == pytest.approx(linear - squares / 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_mean_gap_is_the_gap_averaged_over_the_stationary_shock(seed):
    p = drawn(seed)
    variance = sum(p.mu ** (2 * lag) for lag in range(500)) * p.shock_variance
    gaps = kranz.equilibrium(p, np.sqrt(variance) * NODES).gap_bp
    assert kranz.mean_gap(p) == pytest.approx(WEIGHTS @ gaps)


def test_the_scenario_is_the_fall_in_the_mean_real_rate_in_points_a_year():
    (scenario,) = r_star_shifts()
    table = kranz.equilibrium(BASELINE, 0.01 / 0.6 * NODES)
    real_rate = WEIGHTS @ (table.rate_pct - table.expected_inflation_pct)
    assert scenario.shift == pytest.approx(4 * (real_rate - 100 / 99))
    # The line above derives this figure, which the paper does not print.
    assert scenario.shift == pytest.approx(-1.221, abs=5e-4)
    assert scenario.driver == "rho"


def test_a_response_decays_to_the_rate_at_no_shock():
    path = kranz.impulse_responses(BASELINE, 0.02, quarters=120)
    # The shock decays at the default mu of 0.8.
    assert_allclose(path.cost_shock[:3], [0.02, 0.016, 0.0128])
    assert path.rate_pct.iloc[-1] == pytest.approx(kranz.equilibrium(BASELINE).rate_pct.item())


def test_the_surface_has_a_row_for_each_pair():
    table = kranz.surface(BASELINE, [0.6, 0.7], [0.0, 0.01, 0.02]).set_index(["mu", "cost_shock"])
    alone = kranz.equilibrium(kranz.Parameters(mu=0.7), 0.01)
    assert len(table) == 6
    assert table.rate_pct[0.7, 0.01] == alone.rate_pct.item()


def test_settings_move_the_results_and_leave_the_scorecard():
    paper, own = tables(BASELINE), tables(kranz.Parameters(mu=0.9, shock_variance=0.0002))
    assert own["scorecard"].equals(paper["scorecard"])
    assert list(own["mean_gap"].mu) == [0.6, 0.7, 0.8, 0.9]
    assert_allclose(own["mean_gap"].mean_gap_bp[:3], 2 * paper["mean_gap"].mean_gap_bp)
    assert own["surface"].mu.max() == 0.9


def test_every_difference_in_the_scorecard_has_a_note():
    card = tables(BASELINE)["scorecard"]
    assert not card.differs[:2].any()
    assert (card.note[card.differs] != "").all()


@pytest.mark.parametrize("bad", [np.nan, [0.0, np.inf], "0.01", [], [[0.01]], [0, [1]], True, None])
def test_a_shock_must_be_numbers(bad):
    with pytest.raises(TwostarsError, match="cost_shock must be a finite number"):
        kranz.equilibrium(BASELINE, bad)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kranz.equilibrium(BASELINE, [0, 0], [0, 0, 0]), "as many of each"),
        (lambda: kranz.equilibrium(BASELINE, 2.5), "Write 1% as 0.01"),
        (lambda: kranz.impulse_responses(BASELINE, quarters=0), "quarters is 0.*1 or more"),
        (lambda: kranz.impulse_responses(BASELINE, [0.01, 0.02]), "one cost_shock"),
        (lambda: kranz.surface(BASELINE, [0.5, 1.0], 0.01), "mu: .* less than 1"),
        (lambda: kranz.Parameters.parse({"kappa": 0}, "--set"), "kappa: .* greater than 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(TwostarsError, match=message):
        call()
