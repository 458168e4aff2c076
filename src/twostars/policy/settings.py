"""How welfare is measured, and how hard to work at it. Rates are in annual percent."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from twostars.model.bounded import BoundSettings
from twostars.runtime.schema import Settings

# Every result shows these beside the answer at its own cap.
COMPARISON_CAPS = (25.0, math.inf)
# One replication this long takes minutes for each target, and cannot be shared out or resumed.
MAX_QUARTERS = 10**9
_SHORT_PATH, _LONG_PATH = 1600, 25_000

Sampling = Literal["importance", "plain"]


class Welfare(BoundSettings):
    cap: float | Literal["none"] = 100.0
    burn_in: int = Field(200, ge=0, le=MAX_QUARTERS)
    # The grid of targets starts with this spacing, and never leaves these limits.
    step: float = Field(0.25, ge=0.01, le=2)
    lowest: float = Field(-10.0, ge=-100)
    highest: float = Field(20.0, le=100)

    @field_validator("cap", mode="before")
    @classmethod
    def _read_cap(cls, cap: Any) -> Any:
        if cap is None or cap == math.inf or (isinstance(cap, str) and cap.lower() == "none"):
            return "none"
        if isinstance(cap, str) or not hasattr(cap, "__float__") or not cap > 0:
            raise ValueError(
                f'give a positive number (percent of consumption) or "none", not {cap!r}'
            )
        return cap

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.lowest >= self.highest:
            raise ValueError(f"lowest ({self.lowest:g}) must be under highest ({self.highest:g})")
        return self

    @property
    def caps(self) -> tuple[float, ...]:
        """The cap in force, then those shown beside it."""
        own = math.inf if self.cap == "none" else self.cap
        return tuple(dict.fromkeys((own, *COMPARISON_CAPS)))


class Effort(Settings):
    """The simulation behind one π*.

    With neither `quarters` nor `sampling` it is importance sampling on short paths. With one of
    them alone, the other is that of plain sampling, as in the first release.
    """

    replications: int = Field(160, ge=2)
    quarters: int | None = Field(None, ge=1, le=MAX_QUARTERS)  # in each, after the burn-in
    sampling: Sampling | None = None

    @property
    def length(self) -> int:
        return self.quarters or (_LONG_PATH if self.sampling else _SHORT_PATH)

    @property
    def importance(self) -> bool:
        return self.sampling == "importance" if self.sampling else not self.quarters

    def shorter(self, times: int) -> Self:
        sampling = "importance" if self.importance else "plain"
        return self.changed(quarters=max(1, self.length // times), sampling=sampling)

    @property
    def plain_length(self) -> int:
        """That of the paths for the answer with no cap, which takes no weights."""
        return self.quarters or _LONG_PATH


class CurveEffort(Effort):
    """The simulation behind each of many π*, whose differences gain from shared shocks."""

    replications: int = Field(16, ge=2)
    quarters: int = Field(3200, ge=1, le=MAX_QUARTERS)
    sampling: Sampling = "importance"


class DrawEffort(Settings):
    """The simulation behind one π**. Importance sampling here chooses the draws, not the shocks."""

    draws: int = Field(1250, ge=2)
    quarters: int = Field(5000, ge=1, le=MAX_QUARTERS)  # for each, after the burn-in
    sampling: Sampling = "importance"

    def shorter(self, times: int) -> Self:
        return self.changed(quarters=max(1, self.quarters // times))


class Span(Settings):
    """The values of a driver of r* along a curve, closer together where the curve is steep."""

    low: float = Field(0.4, ge=-50)
    high: float = Field(10.0, le=50)
    points: int = Field(12, ge=2, le=10_000)

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be under high ({self.high:g})")
        return self

    @property
    def levels(self) -> list[float]:
        stretched = np.geomspace(1, 5, self.points) - 1
        return np.round(self.low + (self.high - self.low) * stretched / 4, 6).tolist()
