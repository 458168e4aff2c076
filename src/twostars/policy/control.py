"""A control variate: take out of each replication the noise that a known quantity explains."""

import numpy as np
from jaxtyping import Float

# With fewer replications, the error in the slope adds about as much noise as it takes away.
_FEWEST = 8
_ROUNDING = 1e-12  # a control that varies less than this explains nothing


def controlled(
    values: Float[np.ndarray, "replication ..."], control: Float[np.ndarray, "replication ..."]
) -> Float[np.ndarray, "replication ..."]:
    """Reduce the noise of estimates by a control variate, with a leave-one-out slope.

    Each replication's slope is fitted to all the others. It is therefore independent of that
    replication's control, and the mean stays unbiased.

    Args:
        values: The estimates.
        control: A quantity that is correlated with them, and whose expectation is zero.
    """
    count = len(values)
    if count < _FEWEST:
        return values

    def over_others(products: np.ndarray) -> np.ndarray:
        return products.sum(axis=0) - count / (count - 1) * products

    centred, gaps = control - control.mean(axis=0), values - values.mean(axis=0)
    return values - control * over_others(centred * gaps) / (over_others(centred**2) + _ROUNDING)
