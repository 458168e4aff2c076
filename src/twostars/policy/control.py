"""A control variate: take out of each replication the noise that a known quantity explains."""

import numpy as np

# With fewer replications, the error in the slope adds about as much noise as it takes away.
_FEWEST = 8
_ROUNDING = 1e-12  # a control that varies less than this explains nothing


def controlled(values: np.ndarray, control: np.ndarray) -> np.ndarray:
    """`values` less a multiple of `control`, whose mean is zero. Replications are the first axis.

    Each replication's multiple is the regression slope over all the others. It is therefore
    independent of that replication's control, and the mean stays unbiased.
    """
    count = len(values)
    if count < _FEWEST:
        return values

    def over_others(products: np.ndarray) -> np.ndarray:
        return products.sum(axis=0) - count / (count - 1) * products

    centred, gaps = control - control.mean(axis=0), values - values.mean(axis=0)
    return values - control * over_others(centred * gaps) / (over_others(centred**2) + _ROUNDING)
