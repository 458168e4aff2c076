"""Means at many targets, from all units at two of them and a few units at the others.

A unit's loss is smooth in the target, so a line through two targets holds nearly all of its noise.
The few measure what the line misses. This is a two-level estimator (Giles, 2015, "Multilevel Monte
Carlo methods"), and its mean is unbiased whatever the shape of the loss.
"""

import numpy as np
from jaxtyping import Bool, Float

from twostars.policy.minimum import smoother

_ANCHOR_WEIGHT = 100.0


def anchors(window: Float[np.ndarray, " target"], guess: float) -> list[float]:
    """The two neighbouring targets that lie most evenly around the guess."""
    first = np.abs((window[:-1] + window[1:]) / 2 - guess).argmin()
    return window[first : first + 2].tolist()


def through_anchors(
    window: Float[np.ndarray, " target"],
    losses: Float[np.ndarray, "unit target"],
    anchored: Bool[np.ndarray, " target"],
) -> Float[np.ndarray, "unit target"]:
    """Each unit's parabola, held to the targets at which all units ran.

    Those set its slope. The others are far noisier, so they set only how it bends, and a cubic
    through them could bend the wrong way. The minimum lies between anchors, where the two agree.
    """
    weights = smoother(window, window, 2, np.where(anchored, _ANCHOR_WEIGHT, 1.0))
    return np.einsum("uw,fw->uf", losses, weights)


def filled(
    few: Float[np.ndarray, "few ..."],
    line: Float[np.ndarray, "unit ..."],
    weights: Float[np.ndarray, " unit"],
) -> Float[np.ndarray, "unit ..."]:
    """A value for every unit, whose weighted mean and spread are the estimate and its noise.

    Args:
        few: The values of the first units, which were simulated at this target.
        line: Every unit's value as the line gives it.
        weights: The units' weights.
    """
    misses, own = few - line[: len(few)], weights[: len(few)]
    known = np.isfinite(misses)
    usual = np.einsum("u,u...->...", own, np.where(known, misses, 0.0))
    usual = usual / np.einsum("u,u...->...", own, known)
    values = line + usual
    values[: len(few)] += (misses - usual) * weights.sum() / own.sum()
    return values
