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

    Importance sampling reaches a given error several times sooner. Plain sampling is the default
    because the uncapped answer comes from the plain path alone, and needs it long.
    """

    replications: int = Field(160, ge=2)
    quarters: int = Field(25_000, ge=1, le=MAX_QUARTERS)  # in each, after the burn-in
    sampling: Literal["importance", "plain"] = "plain"


class CurveEffort(Effort):
    """The simulation behind each of many π*, whose differences gain from shared shocks."""

    replications: int = Field(16, ge=2)
    quarters: int = Field(4800, ge=1, le=MAX_QUARTERS)
    sampling: Literal["importance", "plain"] = "importance"


class DrawEffort(Settings):
    """The simulation behind one π**. Draws differ more than paths do, so sampling is plain."""

    draws: int = Field(1000, ge=2)
    quarters: int = Field(5000, ge=1, le=MAX_QUARTERS)  # for each, after the burn-in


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
