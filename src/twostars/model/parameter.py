"""A model's parameter, and the two that twostars adds to a model's own."""

import math
from dataclasses import dataclass

import numpy as np
from jax import Array


@dataclass(frozen=True)
class Parameter:
    """Allowed values lie between `low` and `high`, which are allowed too only if `closed`."""

    meaning: str
    low: float = -math.inf
    high: float = math.inf
    closed: tuple[bool, bool] = (False, False)
    calibrated: float | None = None  # its value unless another is given
    initial: float | None = None  # where estimation starts, if the model says
    unit: str = ""

    def allows(self, value: float | np.ndarray | Array) -> bool | np.ndarray | Array:
        above = value >= self.low if self.closed[0] else value > self.low
        below = value <= self.high if self.closed[1] else value < self.high
        return above & below

    @property
    def range(self) -> str:
        return f"{'(['[self.closed[0]]}{self.low:g}, {self.high:g}{')]'[self.closed[1]]}"


# No model's equations need mention these, and at their calibrated values they change nothing.
SHARED_PARAMETERS = {
    "attention": Parameter(
        "weight on expected deviations from the steady state", 0, 1, (False, True), 1.0
    ),
    "unconventional": Parameter(
        "share of a prevented cut that other tools deliver", 0, 1, (True, False), 0.0
    ),
}
