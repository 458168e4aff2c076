"""Textbook methods in NumPy and SciPy, which share no numerical code with twostars."""

from functools import cache, partial
from pathlib import Path

import jax
import numpy as np
from scipy import linalg

from twostars.linear.equations import linearise
from twostars.linear.solve.doubling import Status

REFERENCE = Path(__file__).parent / "reference"


@cache
def _system(model):
    def system(values):
        equations = partial(model.equations, model.coefficients(values))
        return linearise(equations, model.variables, tuple(model.shocks))[0]

    return jax.jit(system)


def square_matrices(model, values):
    """A, B, C, D of 0 = A x' + B x + C x_ + D ε, and the system that they come from."""
    system = _system(model)(values)
    eye = np.eye(len(system.variables))
    A = np.asarray(system.lead) @ eye[list(system.forwards)]
    C = np.asarray(system.lag) @ eye[list(system.states)]
    return A, np.array(system.now), C, np.array(system.shock), system


def qz_solution(A, B, C):
    """The Blanchard-Kahn verdict, and P of x = P x_ if it is unique."""
    n = len(B)
    eye, zero = np.eye(n), np.zeros((n, n))
    pencil = np.block([[zero, eye], [-C, -B]]), np.block([[eye, zero], [zero, A]])
    *_, alpha, beta, _, Z = linalg.ordqz(*pencil, sort=lambda a, b: abs(a) < abs(b))
    stable = int((abs(alpha) < abs(beta)).sum())
    if stable != n:
        return (Status.INDETERMINATE if stable > n else Status.NO_STABLE_SOLUTION), None
    return Status.SOLVED, Z[n:, :n] @ np.linalg.inv(Z[:n, :n])


def backward_induction(model, values, shocks, elb=0.0, horizon=80, iterations=60):
    """OccBin by time-varying decision rules: x by quarter (NaN if failed), and the sets held."""
    A, B, C, D, system = square_matrices(model, values)
    P = qz_solution(A, B, C)[1]
    row, rate = system.equations.index(model.bound.equation), system.variables.index("i")
    notional = system.variables.index("i_n")
    floor = (elb - model.stars.r_star(values) - model.stars.target(values)) / 4
    pegged, constant = B.copy(), np.zeros(len(B))
    pegged[row], constant[row] = np.eye(len(B))[rate], -floor

    def foresee(before, shock, held):
        rules, T, d = [], P, np.zeros(len(B))
        last = max(np.flatnonzero(held), default=0)
        for t in range(last, -1, -1):
            G = A @ T + (pegged if held[t] else B)
            T, d = -np.linalg.solve(G, C), -np.linalg.solve(G, A @ d + held[t] * constant)
            rules.insert(0, (T, d))
        path = [T @ before + d - np.linalg.solve(G, D @ shock)]
        for t in range(1, horizon):
            T, d = rules[t] if t <= last else (P, 0.0)
            path.append(T @ path[-1] + d)
        return np.array(path)

    x, rows, sets = np.zeros(len(B)), [], []
    for shock in shocks:
        held = np.zeros(horizon, bool)
        for _ in range(iterations + 1):
            path = foresee(x, shock, held)
            held, previous = path[:, notional] < floor, held
            if settled := (held == previous).all():
                break
        failed = not settled or held[-1]
        x = np.zeros(len(B)) if failed else path[0]
        rows.append(np.full(len(B), np.nan) if failed else x)
        sets.append(held)
    return dict(zip(system.variables, np.array(rows).T, strict=True)), np.array(sets)
