"""The sampling design of a search: which paths it simulates, their weights, and their bootstrap.

For π* each path is a replication at the same parameters. For π** each has a posterior draw of its
own, and a few draws, which are prone to spirals, make most of the noise. So a pilot's log loss is
regressed on the parameters, and draws are chosen with chances that rise with the fitted loss. The
method is priority sampling (Duffield, Lund and Thorup, 2007), whose weights keep every sum unbiased
however poor the regression is. The weights are then calibrated (Deville and Särndal, 1992), so that
the chosen draws are as risky as all of them by that regression.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy.special import ndtri

from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.policy.simulation.simulator import Caps, Simulator, Welfare
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream

RESAMPLES = 400
# A search starts where the steady-state nominal rate is this far over the bound, in annual percent.
_USUAL_ROOM = 4.75
# The detailed paths are a seventh of all. Of a few they are half, up to 32, and of 8 they are all.
# A costly simulator gets no more than a seventh, or those 8.
_DETAILED_SHARE, _ENOUGH_DETAILED, _FEWEST_DETAILED = 7, 32, 8
_LONGEST_BLOCK = 12  # neighbouring draws that the bootstrap takes together
_FEWEST_CALIBRATED = 100  # Calibration has a bias of the order of one over the number of draws.
# These four change the noise, never the mean.
_POWER = 1.5  # of the fitted loss, to which a draw's chance is proportional
_EVEN_SHARE = 0.3  # of the chances, which all draws share alike in case the regression is wrong
_RIDGE = 3.0
_PILOT_DRAWS_A_PARAMETER = 3  # With fewer the regression is mostly noise, and is not used.


@dataclass(frozen=True)
class DrawSelection:
    """The draws chosen for π**, in random order, so that the first few are a sample too."""

    places: Int[np.ndarray, " path"]  # in the chains
    inverse_chances: Float[np.ndarray, " path"]
    scores: Float[np.ndarray, " draw"]
    seed: int

    @cached_property
    def weights(self) -> Float[np.ndarray, " path"]:
        return self._calibrated(np.ones(len(self.scores)))

    def resample_counts(self, paths: int) -> Float[np.ndarray, "resample path"]:
        """Resample blocks of the chains, since neighbouring draws are alike and may both be here.

        Two selections from the same chains resample alike, which gives their difference an error.
        A resample of all the paths is calibrated anew, so its counts are not whole numbers.
        """
        if paths < len(self.places):
            return self._block_counts(self.places[:paths])
        return self._calibrated_counts

    @cached_property
    def _calibrated_counts(self) -> Float[np.ndarray, "resample path"]:
        return self._calibrated(self._block_counts(np.arange(len(self.scores)))) / self.weights

    def _block_counts(self, places: np.ndarray) -> Float[np.ndarray, "resample place"]:
        population = len(self.scores)
        block = int(np.clip(population // 100, 1, _LONGEST_BLOCK))
        return resample_counts(self.seed, -(-population // block))[:, places // block]

    def _calibrated(self, counts: Float[np.ndarray, "*row draw"]) -> Float[np.ndarray, "*row path"]:
        """Weights that give the number of draws, and the sums of their scores and log scores."""
        weights = counts[..., self.places] * self.inverse_chances
        if len(self.places) < _FEWEST_CALIBRATED:
            return weights
        features = np.column_stack([np.ones(len(self.scores)), self.scores, np.log(self.scores)])
        chosen, leeway = features[self.places], weights * self.inverse_chances
        squares = np.einsum("...u,uj,uk->...jk", leeway, chosen, chosen, optimize=True)
        slopes = np.linalg.pinv(squares, 1e-9) @ (counts @ features - weights @ chosen)[..., None]
        return np.maximum(weights + leeway * (slopes[..., 0] @ chosen.T), weights / 10)


@dataclass(frozen=True)
class Design:
    """One economy whose loss is wanted against the target, and the size of its simulation.

    Each path has a stream of shocks of its own. The paths are replications if `values` holds
    numbers, and posterior draws if it holds columns. Designs with the same seed and `first_stream`
    share their shocks, so that the difference of their answers has little noise.
    """

    model: Model
    values: Values
    welfare: Welfare
    paths: int
    quarters: int
    seed: int
    importance: bool = False  # whether to tilt the shocks, which needs a finite cap
    caps: Caps = ()  # in place of the welfare settings' own
    first_stream: int = 0
    selection: DrawSelection | None = None  # how the draws were chosen, unless evenly
    plain_quarters: int = 0  # under `importance`, the length of the paths for the uncapped answer

    def __post_init__(self) -> None:
        if not self.caps:
            object.__setattr__(self, "caps", self.welfare.caps)
        check_paths(self.paths)

    @cached_property
    def simulator(self) -> Simulator:
        return self.welfare.simulator(self.model, self.seed)

    @cached_property
    def over_draws(self) -> bool:
        return self.model.as_rows(self.values).ndim > 1

    @cached_property
    def r_star(self) -> float:
        return float(np.mean(self.model.require_stars().r_star(self.values)))

    @property
    def first_guess(self) -> float:
        return max(0.0, self.welfare.elb + _USUAL_ROOM - self.r_star)

    @property
    def detailed(self) -> int:
        """How many paths, the first ones, a search runs at all its targets. The rest run at two."""
        if not (self.importance or self.selection):
            return self.paths
        half = max(self.paths // 2, min(self.paths, _FEWEST_DETAILED))
        enough = _ENOUGH_DETAILED if self.welfare.kind.quarter_cost == 1 else _FEWEST_DETAILED
        return max(self.paths // _DETAILED_SHARE, min(half, enough))

    def has_room(self, target: float | np.ndarray) -> bool | np.ndarray:
        """Whether the steady-state rate is over the bound at this target."""
        return self.r_star + target > self.welfare.elb

    @cached_property
    def streams(self) -> Int[np.ndarray, " path"]:
        places = self.selection.places if self.selection else np.arange(self.paths)
        return self.first_stream + places

    @cached_property
    def weights(self) -> Float[np.ndarray, " path"]:
        return self.selection.weights if self.selection else np.ones(self.paths)

    def rows(self, target: float | np.ndarray) -> np.ndarray:
        """The parameters at this target: one row, or one for each draw."""
        values = self.model.require_stars().with_target(self.values, target)
        return np.atleast_2d(self.model.as_rows(values))

    def of_draws(
        self, places: Int[np.ndarray, " path"], selection: DrawSelection | None = None
    ) -> Self:
        return replace(
            self, values=take(self.values, places), paths=len(places), selection=selection
        )

    def of_draw(self, place: int) -> Self:
        """One draw's path, on the shocks that it has here."""
        values, first = take(self.values, place), int(self.streams[place])
        return replace(self, values=values, paths=1, first_stream=first, selection=None)

    def uncapped(self) -> Self:
        """The plain simulation that gives the answer with no cap, where this one is tilted."""
        return replace(
            self,
            importance=False,
            caps=(np.inf,),
            paths=self.detailed,
            quarters=self.plain_quarters or self.quarters,
        )

    def resample_counts(self, paths: int) -> Float[np.ndarray, "resample path"]:
        """How often each resample of the bootstrap holds each of the first `paths`."""
        if self.selection:
            return self.selection.resample_counts(paths)
        return resample_counts(self.seed, paths)

    def mean(
        self, values: Float[np.ndarray, "path ..."], kept: Bool[np.ndarray, " path"]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean over the paths that are kept, and its standard error."""
        shares, count = self.weights[kept] / self.weights[kept].sum(), kept.sum()
        mean = np.einsum("u,u...->...", shares, values[kept])
        variance = np.einsum("u,u...->...", shares**2, (values[kept] - mean) ** 2)
        return mean, np.sqrt(variance * count / (count - 1))


def check_paths(paths: int) -> None:
    require_memory(
        paths * 12_000,  # averages at some tens of targets, and the bootstrap's counts
        f"{paths:,} replications or draws, over all points,",
        "Use fewer, with more quarters in each: memory does not grow with quarters.",
    )


def take(values: Values, rows: int | np.ndarray) -> Values:
    """These rows of each column of draws."""
    return {name: v[rows] if np.ndim(v) else v for name, v in values.items()}


def select(scores: Float[np.ndarray, " draw"], count: int, seed: int) -> DrawSelection:
    """Choose `count` draws without replacement, with chances in proportion to their scores.

    A draw's luck depends on the seed alone, so searches with like scores choose mostly the same.
    """
    luck, order = stream(seed, "selection").random((2, len(scores)))
    priorities = scores / (1 - luck)
    ranked = np.argsort(-priorities)
    threshold = priorities[ranked[count]] if count < len(scores) else 0.0
    places = ranked[:count][np.argsort(order[ranked[:count]])]
    return DrawSelection(places, np.maximum(1.0, threshold / scores[places]), scores, seed)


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


def standard_error(resampled: Float[np.ndarray, " resample"]) -> float:
    usable = resampled[~np.isnan(resampled)]
    return float(usable.std(ddof=1)) if len(usable) > 1 else np.nan


@lru_cache(maxsize=4)
def resample_counts(seed: int, paths: int) -> Float[np.ndarray, "resample path"]:
    """How often each resample holds each path.

    Designs with the same seed and size resample alike, so their differences can be resampled too.
    """
    chances = np.full(paths, 1 / paths)
    # Resamples of one path fewer give a mean its unbiased variance.
    return stream(seed, "bootstrap").multinomial(paths - 1, chances, RESAMPLES).astype(float)
