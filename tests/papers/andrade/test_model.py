import numpy as np
import pytest
from independent import qz_solution, square_matrices

import twostars as ts
from twostars.errors import TwostarsError
from twostars.papers.andrade import paper
from twostars.papers.andrade.model import Andrade
from twostars.papers.andrade.parameters import coefficients, loss_weights

MODEL = Andrade()


@pytest.mark.parametrize(
    ("region", "expected"), [("us", (-0.05505612, -0.06497876)), ("ea", (-0.08309161, -0.07282494))]
)
def test_impact_of_a_policy_shock(region, expected):
    # From Dynare 5.3 on benchmarks/peers/andrade.mod: the US pair is the first row of
    # tests/reference/impulse_responses.csv. test_utility.py derives both from the nonlinear model.
    A, B, C, D, system = square_matrices(MODEL, MODEL.complete(paper.table(region)))
    impact = -np.linalg.solve(A @ qz_solution(A, B, C)[1] + B, D)[:, 0]
    places = [system.variables.index(name) for name in ("y", "pi")]
    assert impact[places] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ("us", (-0.191725, 0.704498, 28.175094, 131.331718, 13.372616)),
        ("ea", (-0.324940, 0.605815, 17.962209, 91.692494, 28.511906)),
    ],
)
def test_loss_weights(region, expected):
    # The formulas of the paper's appendices J.6 and K.5, at its Tables 1 and 2. These only pin the
    # values: test_utility.py checks the formulas against the nonlinear model.
    w = loss_weights(coefficients(MODEL.complete(paper.table(region))))
    found = [float(x) for x in (w.x_bar, w.delta, w.lambda_y, w.lambda_p, w.lambda_w)]
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("driver", MODEL.stars.drivers)
@pytest.mark.parametrize("shift", [-3.0, -0.5, 2.0])
def test_r_star_moves_by_the_whole_shift(us_table, driver, shift):
    shifted, note = MODEL.stars.shift_r_star(us_table, shift, driver)
    # r* is 4 (0.19 + 0.43) at the US table.
    assert MODEL.stars.r_star(shifted) == pytest.approx(2.48 + shift)
    spills = driver == "rho" and shift == -3
    assert ("mu_z takes the rest" in note) == spills
    assert (shifted["rho"] == 0.025) == spills


def test_a_rho_already_under_its_floor_is_not_raised(us_table):
    shifted, _ = MODEL.stars.shift_r_star(us_table | {"rho": 0.01}, -1.0, "rho")
    # mu_z takes the whole fall: 0.43 - 1/4.
    assert (shifted["rho"], shifted["mu_z"]) == pytest.approx((0.01, 0.18))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rho_TR": 0.8}, "unknown parameter 'rho_TR'. Did you mean 'rho_R'"),
        ({"eta": 1.0}, r"eta \(habit\) is 1. Give a value in \[0, 1\)"),
        ({"rho": 0.0}, r"rho .* in \(0, inf\)"),
        ({"nu": float("nan")}, "nu is nan"),
        ({"nu": "1"}, "nu is '1'"),
    ],
)
def test_bad_parameters_are_named(us_table, change, message):
    with pytest.raises(TwostarsError, match=message):
        MODEL.complete(us_table | change)


@pytest.mark.parametrize("seed", range(20))
def test_the_floor_of_a_pi_is_the_edge_of_determinacy(us_table, seed):
    generator = np.random.default_rng(seed)
    varied = ("alpha_p", "alpha_w", "gamma_p", "gamma_w", "gamma_z", "nu", "a_y", "rho", "eta")
    values = us_table | {name: us_table[name] * generator.uniform(0.8, 1.15) for name in varied}
    values["pi_bar"] = generator.uniform(-0.5, 1.0)
    floor = float(MODEL.floors(values)["a_pi"])
    verdicts = [
        qz_solution(*square_matrices(MODEL, values | {"a_pi": floor + gap})[:3])[0].name
        for gap in (-0.5, -1e-4, 1e-4)
    ]
    assert verdicts == ["INDETERMINATE", "INDETERMINATE", "SOLVED"]


def test_the_convenience_yield_moves_only_the_rates_mean_and_the_room(us_table, us_data):
    lower = us_table | {"convenience": 0.3}
    shifted = us_data.assign(policy_rate=us_data["policy_rate"] - 0.3)
    assert ts.log_likelihood(lower, shifted) == pytest.approx(ts.log_likelihood(us_table, us_data))
    shocks = np.random.default_rng(0).standard_normal((300, 5))
    ours, raised = ts.simulate(lower, shocks), ts.simulate(us_table, shocks, elb=1.2)
    assert ours["at_bound"].any()
    np.testing.assert_allclose(ours["policy_rate"], raised["policy_rate"] - 0.3, atol=1e-10)
    np.testing.assert_allclose(ours["loss"], raised["loss"])
