"""Covariance matrices in NumPy: stationary ones, and square roots for drawing normal vectors."""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Float


def symmetric_root(covariance: Float[np.ndarray, "*batch n n"]) -> Float[np.ndarray, "*batch n n"]:
    """The symmetric R with R R = covariance, by the eigendecomposition.

    It exists for a singular covariance, as Cholesky's factor does not. It is also unique, so a seed
    gives the same draws on any machine.
    """
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))[..., None, :]) @ axes.mT


def stationary_roots(
    transition: Float[np.ndarray, "state state"], impacts: Iterable[Float[np.ndarray, "state _"]]
) -> Iterator[Float[np.ndarray, "state _"]]:
    """For each impact R, an F whose F F' solves P = T P T' + R R'. T must be stable.

    It doubles the factor, and not P. A combination of states that never moves is then left with a
    variance near 1e-32 of theirs, where P would leave it 1e-16, and of either sign.
    """
    powers = [transition]
    while np.abs(powers[-1]).max(initial=0) > 1e-12:
        powers.append(powers[-1] @ powers[-1])
    for root in impacts:
        for power in powers[:-1]:
            root = np.hstack([root, power @ root])
            if root.shape[1] > 4 * len(root):
                root = np.linalg.qr(root.T).R.T
        yield root


def lyapunov(
    transition: Float[np.ndarray, "state state"],
    noise: Float[np.ndarray, "state state"],
    doublings: int,
) -> Float[np.ndarray, "state state"]:
    """The covariance P ← T P T' + Q after 2^doublings periods, by doubling (Smith, 1968)."""
    for _ in range(doublings):
        if np.abs(transition).max(initial=0) < 1e-12:
            break
        noise, transition = noise + transition @ noise @ transition.T, transition @ transition
    return noise
