"""The parts of a model: its parameters and, if it has them, its bound, its stars and its loss.

Targets, r* and the bound are in percent a year here, whatever the model's own units.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.errors import TwostarsError, unknown
from twostars.linear.bound.lookahead import Channels
from twostars.linear.equations import Readout, System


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


# Among the formulas of nonlinear equations. The second is there if it approximates the first.
LOSS, QUADRATIC_LOSS = "the loss", "the quadratic loss"  # No variable's name has a space.

# Values by parameter name: floats, JAX scalars, or columns with a row for each draw.
Values: TypeAlias = Mapping[str, Any]
# The parameters and all that follows from them, such as the steady state, in the model's own form.
Coefficients: TypeAlias = Any


class LowerBound(ABC):
    """`equation` sets `variable` to the notional rate, which is what the policy rule asks for.

    At the bound, that equation gives way to one that holds the variable at its floor.
    """

    equation: str
    variable: str
    series: str  # the variable plus its steady state
    notional_series: str | None = None
    channels: Channels = Channels()
    elb: float = 0.0  # unless a study or a call gives another
    in_annual_percent: bool = True  # False if `floor` cannot say what `elb` means, and ignores it

    @abstractmethod
    def floor(self, values: Values, elb: Any) -> Any:
        """The value of `series` when the policy rate is `elb`. JAX may trace both arguments."""

    def chosen(self, elb: float | None) -> float:
        """The bound that a user asks for, or else the model's own."""
        try:
            elb = self.elb if elb is None else float(elb)
        except (TypeError, ValueError, OverflowError):
            raise TwostarsError(f"elb is {elb!r}. Give one number, in percent a year.") from None
        if elb != self.elb and not self.in_annual_percent:
            raise TwostarsError(
                f"elb is {elb!r}, but the model's file sets its bound, in its own units. To move "
                "it, say what the policy rate is in percent a year, in a study's [policy] table."
            )
        return elb


class Stars(ABC):
    """How a model's parameters set the inflation target and the natural rate r*."""

    # The parameters that can move r*, each with its meaning. The first is the default.
    drivers: Mapping[str, str]
    curve_drivers: tuple[str, ...] = ()  # those that get a curve by default, if not all
    inflation_series: str  # the series whose steady state is the target

    @abstractmethod
    def r_star(self, values: Values) -> Any: ...

    @abstractmethod
    def target(self, values: Values) -> Any: ...

    @abstractmethod
    def with_target(self, values: Values, target: float | np.ndarray) -> Values: ...

    @abstractmethod
    def shift_r_star(
        self, values: Values, shift: float | np.ndarray, driver: str
    ) -> tuple[Values, str]:
        """The values with r* moved through `driver`, and a note if it could not take it all."""

    def r_star_at(self, values: Values, driver: str, level: float) -> float:
        """r* at one of a curve's levels. They are levels of r* itself, unless the model differs."""
        return level

    def driver(self, name: str | None) -> str:
        """The checked name of a driver; the first if it is None."""
        if name is not None and str(name) not in self.drivers:
            raise TwostarsError(unknown("driver of r*", str(name), list(self.drivers)))
        return next(iter(self.drivers)) if name is None else name


class Loss(ABC):
    """A period's welfare loss, as a function of a few series, which are called its terms."""

    # Why first-order terms cannot stand for it, if so. Only the nonlinear model then gives it.
    not_quadratic: str = ""

    @abstractmethod
    def terms(self, coefficients: Coefficients, system: System) -> Readout:
        """The terms, to first order."""

    @abstractmethod
    def total(self, terms: Float[Any, "*period term"]) -> Float[Any, "*period"]:
        """The loss in percent of consumption. The terms may be NumPy's, or traced by JAX."""


class QuadraticLoss(Loss):
    """A loss that is the sum of the squares of its terms."""

    def total(self, terms: Float[Any, "*period term"]) -> Float[Any, "*period"]:
        return (terms**2).sum(axis=-1)
