"""Covariance matrices in NumPy: stationary ones, and square roots for drawing normal vectors."""

import numpy as np
from jaxtyping import Float


def symmetric_root(covariance: Float[np.ndarray, "*batch n n"]) -> Float[np.ndarray, "*batch n n"]:
    """The symmetric R with R R = covariance, by the eigendecomposition.

    It exists for a singular covariance, as Cholesky's factor does not. It is also unique, so a seed
    gives the same draws on any machine.
    """
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))[..., None, :]) @ axes.mT


def lyapunov(
    transition: Float[np.ndarray, "state state"],
    noise: Float[np.ndarray, "state state"],
    doublings: int = 60,
) -> Float[np.ndarray, "state state"]:
    """Solve the Lyapunov equation P = T P T' + Q for a stable T, by doubling (Smith, 1968).

    For any T, it is the covariance after 2^doublings periods.
    """
    for _ in range(doublings):
        if np.abs(transition).max(initial=0) < 1e-12:
            break
        noise, transition = noise + transition @ noise @ transition.T, transition @ transition
    return noise
