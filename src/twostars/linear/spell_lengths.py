"""Spells at the bound in a path."""

import numpy as np


def spell_lengths(at_bound: np.ndarray) -> np.ndarray:
    """The length of each run of quarters at the bound."""
    edges = np.flatnonzero(np.diff(at_bound, prepend=False, append=False))
    return edges[1::2] - edges[::2]
