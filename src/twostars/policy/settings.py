"""How welfare is measured, and how hard to work at it. Rates are in annual percent."""

import math
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from twostars.schema import Settings

# Every result shows these beside the answer at its own cap.
COMPARISON_CAPS = (25.0, math.inf)


class Welfare(Settings):
    elb: float = Field(0.0, ge=-1000, le=1000)
    cap: float | Literal["none"] = 100.0
    horizon: int = Field(80, ge=4, le=1000)
    iterations: int = Field(60, ge=1, le=10_000)
    burn_in: int = Field(200, ge=0)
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
    """The simulation behind one π*."""

    replications: int = Field(96, ge=2)
    quarters: int = Field(10_000, ge=1)  # in each, after the burn-in
    sampling: Literal["importance", "plain"] = "importance"


class DrawEffort(Settings):
    """The simulation behind one π**. Draws differ more than paths do, so sampling is plain."""

    draws: int = Field(1000, ge=2)
    quarters: int = Field(8000, ge=1)  # for each, after the burn-in
