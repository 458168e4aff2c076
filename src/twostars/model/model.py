"""What a model tells estimation and the welfare search. Nothing there knows more than this."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from twostars.errors import TwostarsError
from twostars.linear.equations import Quarter, System, linearise, readout
from twostars.linear.solve import Solution, StateSpace, Status, solve, state_space
from twostars.runtime.schema import unknown

# Values by parameter name: floats, JAX scalars, or columns with a row for each draw.
Values = Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """Allowed values lie between `low` and `high`, which are allowed too only if `closed`."""

    meaning: str
    low: float = -math.inf
    high: float = math.inf
    closed: tuple[bool, bool] = (False, False)
    calibrated: float | None = None

    def allows(self, value: Any) -> Any:
        above = value >= self.low if self.closed[0] else value > self.low
        below = value <= self.high if self.closed[1] else value < self.high
        return above & below

    @property
    def range(self) -> str:
        return f"{'(['[self.closed[0]]}{self.low:g}, {self.high:g}{')]'[self.closed[1]]}"


class Model(ABC):
    """A linear model with a policy rate, a lower bound and a quadratic loss.

    Subclasses are frozen dataclasses, so equal models share compiled code, across processes too.
    Variables are in quarterly percent; targets, r* and the bound are in annual percent.
    """

    parameters: ClassVar[Mapping[str, Parameter]]
    shocks: ClassVar[Mapping[str, str]]  # name: meaning
    observed: ClassVar[tuple[str, ...]]  # the series that the data hold
    drivers: ClassVar[tuple[str, ...]]  # the parameters that move r*; the first is the default
    # The equation of this name reads "rate - notional rate". The bound replaces it.
    rate_equation: ClassVar[str]
    rate_variable: ClassVar[str]
    # Which of `series` are the policy rate, the notional rate and inflation.
    rate_series: ClassVar[str]
    notional_series: ClassVar[str]
    inflation_series: ClassVar[str]

    @property
    @abstractmethod
    def variables(self) -> tuple[str, ...]: ...

    @abstractmethod
    def coefficients(self, values: Values) -> Any:
        """The parameters and all that follows from them: the `c` of the methods below."""

    @abstractmethod
    def has_steady_state(self, c: Any) -> Array: ...

    @abstractmethod
    def equations(
        self, c: Any, lag: Quarter, now: Quarter, lead: Quarter, shock: Quarter
    ) -> dict[str, Array]:
        """Each equation's left side minus its right side, in deviations from steady state."""

    @abstractmethod
    def series(self, c: Any, lag: Quarter, now: Quarter) -> dict[str, Array]:
        """The levels that users see, the observed ones among them."""

    @abstractmethod
    def loss_terms(self, c: Any, lag: Quarter, now: Quarter) -> dict[str, Array]:
        """Affine terms whose squares add up to the quarter's loss, in percent of consumption."""

    @abstractmethod
    def r_star(self, values: Values) -> Any: ...

    @abstractmethod
    def target(self, values: Values) -> Any: ...

    @abstractmethod
    def with_target(self, values: Values, target: Any) -> dict[str, Any]: ...

    @abstractmethod
    def shift_r_star(self, values: Values, shift: Any, driver: str) -> tuple[dict[str, Any], str]:
        """The values with r* moved through `driver`, and a note if it could not take it all."""

    def floors(self, values: Values) -> dict[str, Any]:
        """Optional: a parameter, and the value under which there is no unique stable solution.

        The sampler then never steps over that edge. The value must not depend on the parameter.
        """
        return {}

    def solved(self, values: Values) -> tuple[Any, System, Solution]:
        c = self.coefficients(values)
        system = linearise(partial(self.equations, c), self.variables, tuple(self.shocks))
        solution = solve(system)
        status = jnp.where(self.has_steady_state(c), solution.status, Status.NO_STEADY_STATE.value)
        return c, system, replace(solution, status=status)

    def state_space(self, values: Values, names: tuple[str, ...]) -> tuple[StateSpace, Array]:
        """The state space of the named series, and the solver's status."""
        c, system, solution = self.solved(values)

        def chosen(lag: Quarter, now: Quarter) -> dict[str, Array]:
            series = self.series(c, lag, now)
            return {name: series[name] for name in names}

        return state_space(solution, readout(chosen, system)), solution.status

    def check_value(self, name: str, value: Any, *, ranged: bool = True) -> float:
        if name not in self.parameters:
            raise TwostarsError(unknown("parameter", name, list(self.parameters)))
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number) or isinstance(value, bool | str):
            raise TwostarsError(f"{name} is {value!r}. Give it one finite number.")
        parameter = self.parameters[name]
        if ranged and not parameter.allows(number):
            raise TwostarsError(
                f"{name} ({parameter.meaning}) is {number:g}. Give a value in {parameter.range}."
            )
        return number

    def complete(self, values: Values, *, ranged: bool = True) -> dict[str, float]:
        """Checked floats for every parameter, calibrated ones filled in."""
        given = {name: self.check_value(name, v, ranged=ranged) for name, v in values.items()}
        full = {name: given.get(name, p.calibrated) for name, p in self.parameters.items()}
        if missing := [name for name, value in full.items() if value is None]:
            raise TwostarsError(f"No value for {', '.join(missing)}. Give each one a number.")
        return {name: value for name, value in full.items() if value is not None}
