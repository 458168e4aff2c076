"""Square roots of covariance matrices, for drawing normal vectors."""

import numpy as np
from jaxtyping import Float


def symmetric_root(covariance: Float[np.ndarray, "*batch n n"]) -> Float[np.ndarray, "*batch n n"]:
    """The symmetric R with R R = covariance, by the eigendecomposition.

    It exists for a singular covariance, as Cholesky's factor does not. It is also unique, so a seed
    gives the same draws on any machine.
    """
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0))[..., None, :]) @ axes.mT
