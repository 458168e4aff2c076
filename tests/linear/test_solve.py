import jax
import jax.numpy as jnp
import numpy as np
import pytest
from independent import qz_solution, square_matrices
from scipy import linalg

from twostars.estimation.density import draw_priors
from twostars.linear.algebra import linear_solve, stein
from twostars.linear.equations import linearise
from twostars.linear.solve.doubling import Status, solve
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.study.priors import Priors
from twostars.policy.simulation.simulator import statuses


@jax.jit
def solve_scalar(a, b, c):
    def equations(lag, now, lead, shock):
        return {"only": a * lead.x + b * now.x + c * lag.x + shock.e}

    return solve(linearise(equations, ["x"], ["e"])[0])


def with_roots(first, second):
    return solve_scalar(1.0, -float(np.real(first + second)), float(np.real(first * second)))


def test_a_saddle_path_has_its_closed_form():
    solution = with_roots(0.5, 2.0)
    assert solution.status == Status.SOLVED
    assert solution.transition[0, 0] == pytest.approx(0.5, abs=1e-14)
    assert solution.impact[0, 0] == pytest.approx(1 / 2.0, abs=1e-14)


@pytest.mark.parametrize(
    ("roots", "status"),
    [
        ((0.5, 0.9), Status.INDETERMINATE),
        ((0.6 + 0.6j, 0.6 - 0.6j), Status.INDETERMINATE),
        ((1.1, 2.0), Status.NO_STABLE_SOLUTION),
        ((1 + 1j, 1 - 1j), Status.NO_STABLE_SOLUTION),
        ((1.0, 2.0), Status.SOLVED),
        ((-1.0, 1.0001), Status.SOLVED),
        ((1 + 0.9e-6, 2.0), Status.SOLVED),
        ((1 + 1.1e-6, 2.0), Status.NO_STABLE_SOLUTION),
        ((0.5, 1.0), Status.INDETERMINATE),
        ((0.5, 1 + 1.1e-6), Status.SOLVED),
        ((0.9999999, 1.001), Status.SOLVED),
    ],
)
def test_each_failure_is_told_apart(roots, status):
    assert with_roots(*roots).status == status


def test_singular_equations_do_not_pass_for_solved():
    assert solve_scalar(0.0, 0.0, 1.0).status == Status.NOT_CONVERGED


def test_a_model_with_no_lead_and_no_lag():
    solution = solve(
        linearise(lambda _, now, __, shock: {"only": now.x - 2 * shock.e}, "x", "e")[0]
    )
    assert (solution.status, solution.impact[0, 0]) == (Status.SOLVED, 2.0)


def test_the_implicit_gradient_is_that_of_the_stable_root():
    def root(b):
        return solve_scalar(1.0, b, 1.0).transition[0, 0]

    b = -2.5
    exact = (-1 - b / np.sqrt(b**2 - 4)) / 2
    assert jax.grad(root)(b) == pytest.approx(exact, rel=1e-12)
    assert jax.jacfwd(root)(b) == pytest.approx(exact, rel=1e-12)


def test_a_wrong_count_of_equations_and_a_wrong_name_are_explained():
    with pytest.raises(ValueError, match="1 equations cannot determine 2 variables"):
        linearise(lambda _, now, __, shock: {"only": now.x}, "xy", "e")
    with pytest.raises(AttributeError, match="'z' is not one of x"):
        linearise(lambda _, now, __, shock: {"only": now.z}, "x", "e")


def test_determinacy_agrees_with_qz_over_prior_draws():
    model, generator = Andrade(), np.random.default_rng(0)
    priors = Priors(base="us").resolved(Andrade(), {})
    seen = []
    for draw in draw_priors(model, priors, 600, generator):
        values = model.complete(dict(zip(priors, draw, strict=True)))
        # Wider than the priors, so that every verdict turns up.
        values |= {
            "pi_bar": generator.choice([1, 3]) * generator.uniform(-1, 3),
            "a_pi": generator.uniform(0.5, 3),
        }
        values["rho_q"] *= generator.choice([1, 1, 1, 1.3])
        c = model.coefficients(values)
        expected = qz_solution(*square_matrices(model, values)[:3])[0]
        if c.omega_xi >= 1 or c.omega_kw >= 1:
            expected = Status.NO_STEADY_STATE
        seen.append((Status(int(statuses(model, model.as_rows(values)))), expected, values))
    for found, expected, values in seen:
        # An explosive shock and a sunspot root can add up to the right count, with no solution.
        if values["rho_q"] < 1 or expected == Status.NO_STEADY_STATE:
            assert found == expected
        else:
            assert found != Status.SOLVED
    assert {found for found, *_ in seen} >= set(Status) - {
        Status.NOT_CONVERGED,
        Status.UNIT_ROOT_OBSERVED,
    }


def test_the_decision_rule_agrees_with_qz(us_table):
    A, B, C, _, system = square_matrices(Andrade(), us_table)
    expected = qz_solution(A, B, C)[1][:, list(system.states)]
    assert len(system.states) == 11
    np.testing.assert_allclose(jax.jit(solve)(system).transition, expected, atol=1e-9)


def test_small_solvers_agree_with_scipy():
    generator = np.random.default_rng(1)
    matrix, right = generator.standard_normal((2, 6, 6))
    matrix[0, 0] = 0  # needs a pivot
    np.testing.assert_allclose(linear_solve(jnp.array(matrix), right), linalg.solve(matrix, right))
    stable = 0.9999 * matrix / abs(np.linalg.eigvals(matrix)).max()
    expected = linalg.solve_discrete_lyapunov(stable, right @ right.T)
    np.testing.assert_allclose(stein(stable, stable.T, right @ right.T), expected, rtol=1e-8)
