"""A linear rational-expectations model's solution and roots, in NumPy, with nothing to compile."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.linear.equations import System

# A root is stable if its modulus is under this, so a unit root is. It is Dynare's qz_criterium.
STABLE_BELOW = 1 + 1e-6
_NEGLIGIBLE = 1e-11
_SINGULAR = (
    "its equations do not determine all its variables. "
    "Look for an equation that repeats or follows from the others."
)


class NoUniqueSolution(TwostarsError):
    """The message completes "The model cannot be solved: "."""


class DecisionRule(NamedTuple):
    """x = transition s_ + impact ε."""

    transition: Float[np.ndarray, "variable state"]
    impact: Float[np.ndarray, "variable shock"]
    roots: Float[np.ndarray, " root"]  # the moduli of the model's roots, smallest first


def solve_qz(system: System, stable_below: float = STABLE_BELOW) -> DecisionRule:
    """Solve 0 = A E f' + B x + C s_ + D ε for the one solution that does not explode.

    The method is the generalised Schur (QZ) decomposition of Klein (2000), with the conditions of
    Blanchard and Kahn (1980): as many explosive roots as forward-looking variables, and stable
    roots that span the states. A root is stable if its modulus is under `stable_below`.

    Raises:
        NoUniqueSolution: If one of those conditions fails. The message says which.
    """
    from scipy import linalg

    states, forwards = list(system.states), list(system.forwards)
    lead, now, lag, shock, units = _balanced(system)
    count, size = len(states), len(states) + len(forwards)
    expectation, roots = np.zeros((len(forwards), count)), np.zeros(0)
    if size:
        present, future = _pencil(lead, now, lag, states, forwards)

        def is_stable(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
            return np.abs(alpha) < stable_below * np.abs(beta)

        try:
            *_, alpha, beta, _, vectors = linalg.ordqz(present, future, sort=is_stable)
        except ValueError:  # The roots cannot be ordered where some are 0/0.
            raise NoUniqueSolution(_SINGULAR) from None
        if (np.maximum(np.abs(alpha), np.abs(beta)) < _NEGLIGIBLE).any():
            raise NoUniqueSolution(_SINGULAR)
        with np.errstate(divide="ignore", over="ignore"):
            roots = np.sort(np.abs(alpha) / np.abs(beta))
        _check_count(int((~is_stable(alpha, beta)).sum()), len(forwards))
        if count:
            if linalg.svdvals(vectors[:count, :count])[-1] < _NEGLIGIBLE:
                raise NoUniqueSolution(
                    f"it has {_counted(len(forwards), len(forwards))}, but an explosive root "
                    "belongs to a state (Blanchard and Kahn's rank condition). Check the timing."
                )
            expectation = np.linalg.solve(vectors[:count, :count].T, vectors[count:, :count].T).T
    # With E f' = X s the equations read (B + A X) x = -(C s_ + D ε).
    now[:, states] += lead @ expectation
    if not np.linalg.cond(now) < 1e15:
        raise NoUniqueSolution(_SINGULAR)
    responses = -np.linalg.solve(now, np.hstack([lag, shock])) * units[:, None]
    return DecisionRule(responses[:, :count] / units[states], responses[:, count:], roots)


def _balanced(system: System) -> tuple[np.ndarray, ...]:
    """A, B, C and D with equations and variables rescaled to like sizes, and the variables' units.

    Without this, a variable in the millions beside one near 1 looks like a singular system.
    """
    lead, now, lag, shock = map(np.array, (system.lead, system.now, system.lag, system.shock))
    states, forwards = list(system.states), list(system.forwards)
    sizes = np.abs(now)
    sizes[:, states] += np.abs(lag)
    sizes[:, forwards] += np.abs(lead)
    if not (sizes.any(axis=0).all() and sizes.any(axis=1).all()):
        raise NoUniqueSolution(_SINGULAR)
    weights, units = np.ones((len(now), 1)), np.ones(len(now))
    for _ in range(5):  # Ruiz's iteration, in powers of two so that nothing is rounded
        scaled = sizes * weights * units
        weights = weights / 2 ** np.round(np.log2(scaled.max(axis=1, keepdims=True)) / 2)
        units = units / 2 ** np.round(np.log2(scaled.max(axis=0)) / 2)
    matrices = lead * units[forwards], now * units, lag * units[states], shock
    return (*(matrix * weights for matrix in matrices), units)


def _pencil(
    lead: Float[np.ndarray, "equation forward"],
    now: Float[np.ndarray, "equation variable"],
    lag: Float[np.ndarray, "equation state"],
    states: list[int],
    forwards: list[int],
) -> tuple[Float[np.ndarray, "root root"], Float[np.ndarray, "root root"]]:
    """The matrices of future [s; f'] = present [s_; f], with the static variables eliminated."""
    static = np.setdiff1d(np.arange(len(now)), states + forwards)
    rotation, triangle = np.linalg.qr(now[:, static], mode="complete")
    if (np.abs(np.diag(triangle)) < _NEGLIGIBLE).any():
        raise NoUniqueSolution(_SINGULAR)
    lead, now, lag = (rotation[:, len(static) :].T @ matrix for matrix in (lead, now, lag))
    is_state = np.isin(forwards, states)
    present = -np.hstack([lag, now[:, forwards] * ~is_state])
    future = np.hstack([now[:, states], lead])
    # A variable with both a lag and a lead is in s and in f, and an identity ties the two.
    identity = np.eye(present.shape[1])
    in_states = [states.index(place) for place in forwards if place in states]
    in_forwards = len(states) + np.flatnonzero(is_state)
    return np.vstack([present, identity[in_forwards]]), np.vstack([future, identity[in_states]])


def _counted(explosive: int, forwards: int) -> str:
    return (
        f"{explosive} root{'s' * (explosive != 1)} outside the unit circle for "
        f"{forwards} forward-looking variable{'s' * (forwards != 1)}"
    )


def _check_count(explosive: int, forwards: int) -> None:
    if explosive != forwards:
        if explosive < forwards:
            verdict, suspect = "is indeterminate", "a passive policy rule"
        else:
            verdict, suspect = "has no stable solution", "an explosive process"
        raise NoUniqueSolution(
            f"it {verdict}, with {_counted(explosive, forwards)}. Blanchard and Kahn's conditions "
            f"need as many of each. Check the variables' timing, and look for {suspect}."
        )
