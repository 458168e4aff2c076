"""Choose the posterior draws behind π**, with more of those whose loss is high.

A few draws, which are prone to spirals, make most of the noise. So a pilot's log loss is regressed
on the parameters, and draws are chosen with chances that rise with the fitted loss. The method is
priority sampling (Duffield, Lund and Thorup, 2007), whose weights keep every sum unbiased however
poor the regression is. The weights are then calibrated (Deville and Särndal, 1992), so that the
chosen draws are as risky as all of them by that regression.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import ndtri

from twostars.policy.minimum import resample_counts
from twostars.runtime.seeds import stream

# These change the noise, never the mean.
_POWER = 1.5  # of the fitted loss, to which a draw's chance is proportional
_EVEN_SHARE = 0.3  # of the chances, which all draws share alike in case the regression is wrong
_RIDGE = 3.0
_PILOT_DRAWS_A_PARAMETER = 3  # With fewer the regression is mostly noise, and is not used.
_LONGEST_BLOCK = 12
_FEWEST_CALIBRATED = 100  # Calibration has a bias of the order of one over the number of draws.


@dataclass(frozen=True)
class Selection:
    """Some of the draws, in random order, so that the first few are a sample too."""

    places: Int[np.ndarray, " unit"]  # in the chains
    inverse_chances: Float[np.ndarray, " unit"]
    scores: Float[np.ndarray, " draw"]
    seed: int

    @cached_property
    def weights(self) -> Float[np.ndarray, " unit"]:
        return self._calibrated(np.ones(len(self.scores)))

    def resample_counts(self, units: int) -> Float[np.ndarray, "resample unit"]:
        """Resample blocks of the chains, since neighbouring draws are alike and may both be here.

        Two selections from the same chains resample alike, which gives their difference an error.
        A resample of all the units is calibrated anew, so its counts are not whole numbers.
        """
        if units < len(self.places):
            return self._block_counts(self.places[:units])
        return self._calibrated_counts

    @cached_property
    def _calibrated_counts(self) -> Float[np.ndarray, "resample unit"]:
        return self._calibrated(self._block_counts(np.arange(len(self.scores)))) / self.weights

    def _block_counts(self, places: np.ndarray) -> Float[np.ndarray, "resample place"]:
        population = len(self.scores)
        block = int(np.clip(population // 100, 1, _LONGEST_BLOCK))
        return resample_counts(self.seed, -(-population // block))[:, places // block]

    def _calibrated(self, counts: Float[np.ndarray, "*row draw"]) -> Float[np.ndarray, "*row unit"]:
        """Weights that give the number of draws, and the sums of their scores and log scores."""
        weights = counts[..., self.places] * self.inverse_chances
        if len(self.places) < _FEWEST_CALIBRATED:
            return weights
        features = np.column_stack([np.ones(len(self.scores)), self.scores, np.log(self.scores)])
        chosen, leeway = features[self.places], weights * self.inverse_chances
        squares = np.einsum("...u,uj,uk->...jk", leeway, chosen, chosen, optimize=True)
        slopes = np.linalg.pinv(squares, 1e-9) @ (counts @ features - weights @ chosen)[..., None]
        return np.maximum(weights + leeway * (slopes[..., 0] @ chosen.T), weights / 10)


def select(scores: Float[np.ndarray, " draw"], count: int, seed: int) -> Selection:
    """Choose `count` draws without replacement, with chances in proportion to their scores.

    A draw's luck depends on the seed alone, so searches with like scores choose mostly the same.
    """
    luck, order = stream(seed, "selection").random((2, len(scores)))
    priorities = scores / (1 - luck)
    ranked = np.argsort(-priorities)
    threshold = priorities[ranked[count]] if count < len(scores) else 0.0
    places = ranked[:count][np.argsort(order[ranked[:count]])]
    return Selection(places, np.maximum(1.0, threshold / scores[places]), scores, seed)


def fitted_scores(
    rows: Float[np.ndarray, "draw parameter"],
    piloted: Int[np.ndarray, " pilot"],
    losses: Float[np.ndarray, " pilot"],
) -> Float[np.ndarray, " draw"]:
    """Each draw's score, from the losses of those at the places `piloted`."""
    usable, varied = np.isfinite(losses) & (losses > 0), rows[:, np.ptp(rows, axis=0) > 0]
    if usable.sum() < _PILOT_DRAWS_A_PARAMETER * max(varied.shape[1], 1):
        return np.ones(len(rows))
    # Normal scores of the ranks, so that no long tail of a parameter rules the fit.
    features = ndtri(pd.DataFrame(varied).rank().to_numpy() / (len(rows) + 1))
    known = features[piloted[usable]]
    known = known - known.mean(axis=0)
    squares = known.T @ known + _RIDGE * np.eye(known.shape[1])
    fitted = features @ np.linalg.solve(squares, known.T @ np.log(losses[usable]))
    risks = np.exp(_POWER * (fitted - fitted.max()))
    return _EVEN_SHARE + (1 - _EVEN_SHARE) * risks / risks.mean()
