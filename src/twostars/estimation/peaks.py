"""A posterior's peaks as a fit records them, each with its share of the mass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import softmax

from twostars.estimation import arviz_compat
from twostars.runtime.records import Record


@dataclass(frozen=True)
class Peak:
    """One peak of a posterior. The dicts have an entry for each estimated parameter.

    Where the chains move between peaks, `share` is the peak's share of the draws. Otherwise it
    comes from `log_mass`, which is by bridge sampling on a short run within the peak. A fit of the
    first release has only Laplace's approximation: its errors are NaN, and `mean` and `sd` empty.
    """

    share: float  # of the whole posterior's mass
    share_se: float  # its Monte Carlo error
    sampled: bool  # whether the draws include it
    nearest: bool  # whether a climb from the initial values, or the priors' means, ends on it
    parameters: dict[str, float]  # at its mode
    mean: dict[str, float]
    sd: dict[str, float]
    log_mass: float  # the log of the integral of prior times likelihood over it
    log_mass_se: float  # NaN for a lone peak, which is not worth weighing


def read_peaks(
    records: Sequence[Record], labels: Int[np.ndarray, "chain draw"], nearest_first: bool
) -> tuple[tuple[Peak, ...], Int[np.ndarray, "chain draw"]]:
    """Read the peaks that a fit recorded, and order them by their mass.

    Args:
        records: The peaks, as the fit's notes hold them.
        labels: Each draw's place among those records.
        nearest_first: Whether the first is the nearest peak, which the first release did not
            record.

    Returns:
        The peaks, heaviest first, and `labels` renumbered to match.
    """
    log_masses = np.array([record["log_mass"] for record in records])
    errors = np.array([record.get("log_mass_se") for record in records], float)
    shares, share_errors = weighed_shares(log_masses, errors)
    sampled = np.isin(np.arange(len(records)), labels)
    if sampled.sum() > 1:
        covered = shares[sampled].sum()
        for k in np.flatnonzero(sampled):
            shares[k], share_errors[k] = covered * np.array(counted_share(labels == k))
    peaks = [
        Peak(
            share=float(shares[k]),
            share_se=float(share_errors[k]),
            sampled=bool(sampled[k]),
            nearest=record.get("nearest", nearest_first and k == 0),
            parameters=record["parameters"],
            mean=record.get("mean", {}),
            sd=record.get("sd", {}),
            log_mass=float(log_masses[k]),
            log_mass_se=float(errors[k]),
        )
        for k, record in enumerate(records)
    ]
    order = np.argsort(-shares, kind="stable")
    return tuple(peaks[k] for k in order), np.argsort(order)[labels]


def weighed_shares(
    log_masses: Float[np.ndarray, " peak"], errors: Float[np.ndarray, " peak"]
) -> tuple[Float[np.ndarray, " peak"], Float[np.ndarray, " peak"]]:
    """Shares from independent estimates of log masses, with errors by the delta method."""
    shares = softmax(log_masses)
    slopes = np.diag(shares) - np.outer(shares, shares)
    return shares, np.linalg.norm(slopes * errors, axis=1) if len(shares) > 1 else np.zeros(1)


def counted_share(on_peak: Bool[np.ndarray, "chain draw"]) -> tuple[float, float]:
    """A peak's share of the draws, and its standard error, which is large if chains differ."""
    share = float(on_peak.mean())
    if share in (0, 1):
        return share, 0.0
    return share, math.sqrt(share * (1 - share) / arviz_compat.ess(on_peak * 1.0, "mean"))
