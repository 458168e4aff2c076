"""One economy whose loss is wanted against the target, and the size of its simulation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from jaxtyping import Bool, Float, Int

from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.policy.minimum import resample_counts
from twostars.policy.selection import Selection
from twostars.policy.settings import Welfare
from twostars.runtime.limits import require_memory

# A search starts where the steady-state nominal rate is this far over the bound, in annual percent.
_USUAL_ROOM = 4.75
# The detailed units are a seventh of all, and more of a few: half, up to 32. With 8 they are all.
_DETAILED_SHARE, _ENOUGH_DETAILED, _FEWEST_DETAILED = 7, 32, 8


def check_units(units: int) -> None:
    require_memory(
        units * 12_000,  # averages at some tens of targets, and the bootstrap's counts
        f"{units:,} replications or draws, over all points,",
        "Use fewer, with more quarters in each: memory does not grow with quarters.",
    )


def take(values: Values, rows: int | np.ndarray) -> Values:
    """These rows of each column of draws."""
    return {name: v[rows] if np.ndim(v) else v for name, v in values.items()}


@dataclass(frozen=True)
class Case:
    """Each of its `units` has shocks of its own.

    They are replications if `values` holds numbers, and posterior draws if it holds columns. Cases
    with the same seed and `first_stream` share shocks.
    """

    model: Model
    values: Values
    welfare: Welfare
    units: int
    quarters: int
    seed: int
    importance: bool = False  # whether to tilt the shocks, which needs a finite cap
    caps: tuple[float, ...] = ()  # in place of the welfare settings' own
    first_stream: int = 0
    selection: Selection | None = None  # how the draws were chosen, if not all with equal weight
    plain_quarters: int = 0  # under `importance`, the length of the paths for the uncapped answer

    def __post_init__(self) -> None:
        if not self.caps:
            object.__setattr__(self, "caps", self.welfare.caps)
        check_units(self.units)

    @cached_property
    def over_draws(self) -> bool:
        return self.model.as_rows(self.values).ndim > 1

    @cached_property
    def r_star(self) -> float:
        return float(np.mean(self.model.require_loss().r_star(self.values)))

    @property
    def first_guess(self) -> float:
        return max(0.0, self.welfare.elb + _USUAL_ROOM - self.r_star)

    @property
    def detailed(self) -> int:
        """How many units, the first ones, a search runs at all its targets. The rest run at two."""
        if not (self.importance or self.selection):
            return self.units
        half = max(self.units // 2, min(self.units, _FEWEST_DETAILED))
        return max(self.units // _DETAILED_SHARE, min(half, _ENOUGH_DETAILED))

    @cached_property
    def streams(self) -> Int[np.ndarray, " unit"]:
        places = self.selection.places if self.selection else np.arange(self.units)
        return self.first_stream + places

    @cached_property
    def weights(self) -> Float[np.ndarray, " unit"]:
        return self.selection.weights if self.selection else np.ones(self.units)

    def rows(self, target: float | np.ndarray) -> np.ndarray:
        """The parameters at this target: one row, or one for each draw."""
        values = self.model.require_loss().with_target(self.values, target)
        return np.atleast_2d(self.model.as_rows(values))

    def of_draws(
        self, places: Int[np.ndarray, " unit"], selection: Selection | None = None
    ) -> Self:
        return replace(
            self, values=take(self.values, places), units=len(places), selection=selection
        )

    def uncapped(self) -> Self:
        """The plain simulation that gives the answer with no cap, where this one is tilted."""
        return replace(
            self,
            importance=False,
            caps=(np.inf,),
            units=self.detailed,
            quarters=self.plain_quarters or self.quarters,
        )

    def resample_counts(self, units: int) -> Float[np.ndarray, "resample unit"]:
        """How often each resample of the bootstrap holds each of the first `units`."""
        if self.selection:
            return self.selection.resample_counts(units)
        return resample_counts(self.seed, units)

    def mean(
        self, values: Float[np.ndarray, "unit ..."], kept: Bool[np.ndarray, " unit"]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean over the units that are kept, and its standard error."""
        shares, count = self.weights[kept] / self.weights[kept].sum(), kept.sum()
        mean = np.einsum("u,u...->...", shares, values[kept])
        variance = np.einsum("u,u...->...", shares**2, (values[kept] - mean) ** 2)
        return mean, np.sqrt(variance * count / (count - 1))
