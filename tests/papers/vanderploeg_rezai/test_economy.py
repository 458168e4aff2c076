import numpy as np
import pytest
from scipy.optimize import minimize

from twostars.errors import TwostarsError
from twostars.papers.vanderploeg_rezai import Parameters, simulate

FUELS = ["oil", "coal", "renewables"]


def labour_in_final_goods(p, coal, renewables):
    t = np.arange(len(coal))
    return (
        (p.gamma * p.omega) ** t
        - coal / (p.coal_productivity * p.coal_progress**t)
        - renewables / (p.renewable_productivity * p.renewable_progress**t)
    )


def weights(p):
    return np.array([[p.oil_weight], [p.coal_weight], [1 - p.oil_weight - p.coal_weight]])


def welfare(p, use, saving, after=70):
    """Eq. 1 from eqs. 2 to 5 alone. After the horizon, inputs are constant and clean."""
    energy = (weights(p) * use**p.rho).sum(axis=0) ** (1 / p.rho)
    inputs = energy**p.nu * labour_in_final_goods(p, *use[1:]) ** (1 - p.alpha - p.nu)
    inputs, emitted = np.r_[inputs, np.ones(after)], np.r_[use[0] + use[1], np.zeros(after)]
    saving = np.r_[saving, np.full(after - 1, saving[-1])]
    capital, permanent, transient, log_a, total = 1.0, 0.0, 0.0, 0.0, 0.0
    for t in range(inputs.size):
        if p.climate == "cumulative":
            permanent += emitted[t]
        else:
            permanent += p.phi_l * emitted[t]
            transient = p.epsilon * transient + p.phi_0 * (1 - p.phi_l) * emitted[t]
        log_a = p.delta * log_a - p.chi * (permanent + transient)
        output = np.exp(log_a) * capital**p.alpha * inputs[t]
        utility = np.log((1 - saving[t]) * output) - p.psi * (permanent + transient)
        total += (p.beta * p.gamma) ** t * utility
        capital = p.iota * (saving[t] * output) ** p.kappa * capital ** (1 - p.kappa)
    return total


@pytest.mark.parametrize(
    "changes",
    [{}, {"climate": "cumulative", "rho": 0.4}, {"carbon_budget": 7.0}, {"carbon_budget": 3.0}],
    ids=["rent", "cumulative", "rent and cap", "stranded"],
)
def test_first_best_is_what_a_brute_force_planner_chooses(changes):
    small = {"horizon": 2, "price_year": 2010, "reserves": 5.0, "beta": 0.7, "private_beta": 0.6}
    extended = {"gamma": 1.05, "omega": 1.1, "delta": 0.4, "chi": 8e-4, "psi": 3e-4, "kappa": 0.4}
    p = Parameters(**small, **extended, epsilon=0.8, **changes)

    def use(x):
        return np.exp(x[:9]).reshape(3, 3)

    def slack(x):
        return [p.reserves - use(x)[0].sum(), (p.carbon_budget or 1e3) - use(x)[:2].sum()]

    best = minimize(
        lambda x: -100 * welfare(p, use(x), x[9:]),
        np.r_[np.full(9, -1.0), np.full(4, 0.2)],
        method="SLSQP",
        bounds=[(-6, 3)] * 9 + [(0.01, 0.9)] * 4,
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    result = simulate(p)
    path = result.path
    np.testing.assert_allclose(path[FUELS].T, use(best.x), rtol=2e-3)
    np.testing.assert_allclose(1 - path["consumption"] / path["output"], best.x[9:12], rtol=2e-3)
    assert result.stranded == pytest.approx(slack(best.x)[0], abs=2e-3)


def random_parameters(seed):
    rng = np.random.default_rng(seed)
    return Parameters(
        beta=rng.uniform(0.95, 0.99),
        private_beta=rng.uniform(0.94, 0.99),
        gamma=rng.uniform(0.995, 1.005),
        omega=rng.uniform(1.0, 1.03),
        nu=rng.uniform(0.02, 0.4),
        rho=rng.uniform(-3, 0.9),
        delta=rng.uniform(0, 0.9),
        chi=rng.uniform(0, 5e-5),
        psi=rng.uniform(0, 1e-5),
        carbon_budget=rng.uniform(100, 1500),
        horizon=120,
    )


@pytest.mark.parametrize("policy", ["first_best", "second_best", "business_as_usual"])
@pytest.mark.parametrize("seed", range(8))
def test_paths_satisfy_the_papers_equations(seed, policy):
    p = random_parameters(seed)
    result = simulate(p, policy)
    path = {name: column.to_numpy() for name, column in result.path.items()}
    use, output, capital = np.array([path[f] for f in FUELS]), path["output"], path["capital"]
    t = np.arange(p.horizon + 1)
    labour = labour_in_final_goods(p, *use[1:])
    terms = weights(p) * use**p.rho

    inputs = terms.sum(axis=0) ** (p.nu / p.rho) * labour ** (1 - p.alpha - p.nu)
    np.testing.assert_allclose(output, path["productivity"] * capital**p.alpha * inputs)
    invested = output - path["consumption"]
    np.testing.assert_allclose(
        capital[1:], (p.iota * invested**p.kappa * capital ** (1 - p.kappa))[:-1]
    )

    wage, tax = (1 - p.alpha - p.nu) * output / labour, path["carbon_price"] / 1000
    costs = [
        path["scarcity_rent"] / 1000 + tax,
        wage / (p.coal_productivity * p.coal_progress**t) + tax,
        wage / (p.renewable_productivity * p.renewable_progress**t),
    ]
    np.testing.assert_allclose(p.nu * output * terms / terms.sum(axis=0) / use, costs)

    # Eq. A2's return on capital is earned on oil too, and satisfies households' Euler equation.
    returns = ((1 - p.kappa) * invested + p.kappa * p.alpha * output)[1:] / invested[:-1]
    np.testing.assert_allclose(
        output[1:] / output[:-1], p.private_beta * (1 + result.subsidy) * p.gamma * returns
    )
    np.testing.assert_allclose(path["scarcity_rent"][1:], returns * path["scarcity_rent"][:-1])

    assert use[0].sum() + result.stranded == pytest.approx(p.reserves)
    assert result.stranded == 0 or path["scarcity_rent"][0] == 0
    assert policy == "business_as_usual" or use[:2].sum() <= p.carbon_budget * (1 + 1e-9)


def test_carbon_cycle_and_damage_follow_eqs_4_and_5():
    p = Parameters(delta=0.367)
    path = simulate(p).path
    emitted, age = (path["oil"] + path["coal"]).to_numpy(), np.arange(301)
    # The numbers in this file's formulas are the paper's calibration: the defaults of Parameters.
    aloft = 0.2 + 0.8 * 0.401 * p.epsilon**age
    carbon = 684 + 118 * p.epsilon ** (age + 1) + np.convolve(emitted, aloft)[:301]
    np.testing.assert_allclose(path["carbon"], carbon)
    np.testing.assert_allclose(581 * 2 ** (path["temperature"] / 3), carbon)
    log_a = np.log(path["productivity"].to_numpy())
    assert np.ptp(log_a[1:] - p.delta * log_a[:-1] + p.chi * carbon[1:]) < 1e-12


def test_cobb_douglas_oil_has_a_closed_form():
    oil = simulate(Parameters(rho=0.0), "business_as_usual").path["oil"]
    decline = 0.985 ** np.arange(301)
    np.testing.assert_allclose(oil, 253.8 * decline / decline.sum())


def test_output_is_continuous_at_cobb_douglas():
    at, near = (simulate(Parameters(rho=rho)).path["output"] for rho in (0.0, 1e-6))
    np.testing.assert_allclose(at, near, rtol=1e-5)


def test_temperature_cap_is_just_met():
    path = simulate(Parameters(climate="cumulative", temperature_cap=2.0)).path
    assert path["temperature"].max() == pytest.approx(2.0)


def test_slack_cap_changes_nothing():
    assert simulate(Parameters(carbon_budget=1e5)).path.equals(simulate().path)


def test_without_damage_a_capped_price_is_a_hotelling_path():
    path = simulate(Parameters(chi=0.0, carbon_budget=400.0)).path
    np.testing.assert_allclose(
        (path["carbon_price"] / path["output"]).pct_change()[1:], 0.015 / 0.985
    )


def test_first_best_starts_at_the_given_output_and_policies_share_a_technology():
    priced, unpriced = (
        simulate(policy=x).path.iloc[0] for x in ("first_best", "business_as_usual")
    )
    assert priced["output"] == pytest.approx(70)
    extra_damage = 2.379e-5 * (unpriced["carbon"] - priced["carbon"])
    assert np.log(priced["productivity"] / unpriced["productivity"]) == pytest.approx(extra_damage)


def test_overflow_is_explained():
    with pytest.raises(TwostarsError, match="Shorten horizon"):
        simulate(Parameters(omega=1.5, horizon=3000))
