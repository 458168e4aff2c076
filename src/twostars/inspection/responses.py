"""What each shock does in the linear model."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from twostars.inspection.spaces import Spaces


def impulse_responses(
    spaces: Spaces, quarters: int
) -> Float[np.ndarray, "draw shock quarter series"]:
    """Each series' response to one standard deviation of each shock in quarter 0."""
    count = spaces.B.shape[1]
    shocks = np.zeros((count, quarters, count))
    shocks[:, 0] = np.eye(count)
    return spaces.run(np.zeros_like(spaces.B), shocks)[0]


def variance_shares(
    spaces: Spaces, horizons: Sequence[float]
) -> Float[np.ndarray, "draw series horizon shock"]:
    """The forecast error variance decomposition: each shock's share of each series' variance.

    Args:
        spaces: Each draw's law of motion.
        horizons: 1 is the shock's own quarter alone, and infinity gives the unconditional variance.
    """
    longest = int(max((h for h in horizons if np.isfinite(h)), default=1))
    so_far = np.cumsum(impulse_responses(spaces, longest) ** 2, axis=2)
    inherited = np.einsum("dis,dkij,djs->dks", spaces.Z, spaces.covariance_by_shock, spaces.Z)
    # A series with a unit root has no unconditional variance to share out.
    wanders = np.abs(spaces.unit_roots @ spaces.Z).max(axis=1, initial=0, keepdims=True) > 1e-7
    whole = np.where(wanders, np.nan, np.maximum(inherited, 0) + spaces.D**2)
    variances = np.stack([so_far[:, :, int(h) - 1] if np.isfinite(h) else whole for h in horizons])
    totals = variances.sum(axis=2, keepdims=True)
    # A series that no shock moves has no shares, whatever rounding leaves of its variance.
    moved = totals > 1e-24 * np.nan_to_num(totals).max(axis=-1, keepdims=True)
    return (variances / np.where(moved, totals, np.nan)).transpose(1, 3, 0, 2)
