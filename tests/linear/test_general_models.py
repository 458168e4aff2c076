"""The solver against QZ, on models with singular matrices, unit roots and failures of rank."""

from collections import Counter

import jax
import numpy as np
import pytest
from scipy import linalg

from twostars.linear.equations import System
from twostars.linear.solve.doubling import Status, solve

pytestmark = pytest.mark.usefixtures("quick_compilation")

# Two variables are only lagged, two also have a lead, two have only a lead, and one is static.
SIZE, STATES, FORWARDS = 7, (0, 1, 2, 3), (2, 3, 4, 5)
compiled_solve = jax.jit(solve)


def system_of(A, B, C, states=STATES, forwards=FORWARDS):
    names = tuple(map(str, range(len(B))))
    shock = np.ones((len(B), 1))
    return System(A[:, forwards], B, C[:, states], shock, names, names, states, forwards)


def by_qz(A, B, C):
    """Dynare's verdict, and P of x = P x_. The verdict is None if the rank condition fails."""
    n = len(B)
    eye, zero = np.eye(n), np.zeros((n, n))
    pencil = np.block([[zero, eye], [-C, -B]]), np.block([[eye, zero], [zero, A]])

    def is_stable(alpha, beta):
        return abs(alpha) < (1 + 1e-6) * abs(beta)

    *_, alpha, beta, _, Z = linalg.ordqz(*pencil, sort=is_stable, output="complex")
    if (stable := is_stable(alpha, beta).sum()) != n:
        return (Status.INDETERMINATE if stable > n else Status.NO_STABLE_SOLUTION), None
    if linalg.svdvals(Z[:n, :n]).min() < 1e-9:
        return None, None
    return Status.SOLVED, (Z[n:, :n] @ np.linalg.inv(Z[:n, :n])).real


def random_model(generator, kind):
    A, B, C = generator.standard_normal((3, SIZE, SIZE))
    A[:, np.setdiff1d(range(SIZE), FORWARDS)] = C[:, np.setdiff1d(range(SIZE), STATES)] = 0
    A, C = 0.6 * A, 0.6 * C
    if kind in ("singular", "nearly singular"):
        gap = 10 ** generator.uniform(-15, -4) * (kind != "singular")
        B[0] = B[1] - 2 * B[2] + gap * B[0]
    elif kind == "unit root":
        root = generator.choice([-1, 1])
        B[:, 0] = -(A[:, 1:] * root + B[:, 1:] + C[:, 1:] / root).sum(axis=1) - C[:, 0] / root
    elif kind == "sparse":
        for matrix in (A, B, C):
            matrix *= (generator.random((SIZE, SIZE)) < 0.3) | np.eye(SIZE, dtype=bool)
    return A, B, C


def disagreements(kind, draws, seed=0):
    generator, verdicts, wrong = np.random.default_rng(seed), Counter(), []
    for draw in range(draws):
        A, B, C = random_model(generator, kind.removeprefix("rescaled "))
        expected, P = by_qz(A, B, C)
        spread = 3 * kind.startswith("rescaled")
        of_rows, units = 10 ** generator.uniform(-spread, spread, (2, SIZE))
        solution = compiled_solve(system_of(*(of_rows[:, None] * M * units for M in (A, B, C))))
        found = Status(int(solution.status))
        verdicts[expected] += 1
        if expected == found == Status.SOLVED:
            transition = units[:, None] * np.asarray(solution.transition) / units[list(STATES)]
            if (error := abs(transition - P[:, STATES]).max() / (1 + abs(P).max())) > 1e-8:
                wrong.append((draw, error))
        elif found == Status.SOLVED or expected not in (None, found):
            wrong.append((draw, expected, found))
    return verdicts, wrong


KINDS = ["dense", "sparse", "singular", "nearly singular", "unit root"]


@pytest.mark.parametrize("kind", [*KINDS, "rescaled singular", "rescaled unit root"])
def test_verdicts_and_solutions_agree_with_qz(kind):
    verdicts, wrong = disagreements(kind, 150)
    assert not wrong
    assert min(verdicts[v] for v in (Status.SOLVED, Status.INDETERMINATE)) > 3


def padded(equations):
    """A, B and C from {variable: (lead, now, lag)} for each equation. The other variables are 0."""
    matrices = np.zeros((3, SIZE, SIZE))
    for row, terms in enumerate(equations):
        for column, coefficients in terms.items():
            matrices[:, row, column] = coefficients
    unused = np.flatnonzero(~matrices.any(axis=(0, 1)))
    matrices[1, range(len(equations), SIZE), unused] = 1
    return matrices


K1, K2, C = 0, 1, 4
DETERMINATE = {
    "two capital goods": [
        {C: (1, -1, 0), K1: (0, 0.02, 0), K2: (0, -0.01, 0)},
        {C: (1, -1, 0), K1: (0, -0.01, 0), K2: (0, 0.03, 0)},
        {C: (0, 0.3, 0), K1: (0, 1, -1.01), K2: (0, 1, -1.01)},
    ],
    "two returns": [
        {C: (1, -1, 0), 2: (-1, 0, 0)},
        {C: (1, -1, 0), 3: (-1, 0, 0)},
        {2: (0, 1, 0), K1: (0, 0, 0.02)},
        {3: (0, 1, 0), K2: (0, 0, 0.03)},
        {C: (0, 0.3, 0), K1: (0, 1, -1.01), K2: (0, 1, -1.01)},
    ],
    "debt that only inflation keeps in check": [
        {C: (1, -0.5, 0)},
        {K1: (0, 1, -1.01), C: (0, 1, 0)},
    ],
    "a price level under a drifting target": [
        {K1: (0, 1, -1)},
        {C: (1, -1.5, 0), K1: (0, 0.5, 0)},
        {K2: (0, 1, -1), C: (0, -1, 0)},
    ],
    "a twice integrated trend": [{K1: (0, 1, -2), K2: (0, 0, 1)}, {K2: (0, 1, 0), K1: (0, 0, -1)}],
}


@pytest.mark.parametrize("name", DETERMINATE)
def test_a_determinate_model_is_solved(name):
    matrices = padded(DETERMINATE[name])
    solution = compiled_solve(system_of(*matrices))
    assert solution.status == Status.SOLVED
    np.testing.assert_allclose(solution.transition, by_qz(*matrices)[1][:, STATES], atol=1e-10)


def test_a_failure_of_rank_and_a_redundant_equation_are_never_solved():
    generator = np.random.default_rng(0)
    unrelated = padded([{C: (1, -0.5, 0)}, {K1: (0, 1, -1.3)}])
    for _ in range(50):
        mixing = generator.standard_normal((SIZE, SIZE))
        assert compiled_solve(system_of(*mixing @ unrelated)).status != Status.SOLVED
        redundant = np.array(random_model(generator, "dense"))
        redundant[:, 0] = 0.3 * redundant[:, 1] + 0.7 * redundant[:, 2]
        assert compiled_solve(system_of(*redundant)).status != Status.SOLVED


def test_the_gradient_holds_with_a_unit_root_and_with_a_singular_matrix():
    @jax.jit
    def slope(matrices, direction):
        return jax.jvp(lambda m: solve(system_of(*m)).transition, (matrices,), (direction,))[1]

    for name in ("two returns", "a price level under a drifting target"):
        matrices = padded(DETERMINATE[name])
        direction = matrices * np.random.default_rng(0).standard_normal(matrices.shape)
        up, down = (by_qz(*matrices + h * direction)[1][:, STATES] for h in (1e-7, -1e-7))
        np.testing.assert_allclose(slope(matrices, direction), (up - down) / 2e-7, atol=1e-5)


@pytest.mark.parametrize(
    ("lead", "lag", "status"),
    [
        (0.5, 0, Status.SOLVED),
        (2, 0, Status.INDETERMINATE),
        (0, 1, Status.SOLVED),
        (0, 2, Status.NO_STABLE_SOLUTION),
    ],
)
def test_a_model_with_no_states_or_no_forwards(lead, lag, status):
    matrices = np.array([-lead, 1.0, -lag]).reshape(3, 1, 1)
    solution = compiled_solve(system_of(*matrices, (0,) * bool(lag), (0,) * bool(lead)))
    assert solution.status == status
    if status == Status.SOLVED:
        assert solution.impact[0, 0] == pytest.approx(-1)
        np.testing.assert_allclose(solution.transition, np.full((1, int(lag)), lag))
