"""Spells at the bound in a path."""

import numpy as np
from jaxtyping import Bool, Int


def spell_lengths(at_bound: Bool[np.ndarray, " quarter"]) -> Int[np.ndarray, " spell"]:
    """The length of each run of quarters at the bound."""
    edges = np.flatnonzero(np.diff(at_bound, prepend=False, append=False))
    return edges[1::2] - edges[::2]
