"""What a model is. Estimation, inspection and the welfare search know no more than this."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Required, SupportsFloat, TypedDict

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float
from pydantic import Field

from twostars.errors import TwostarsError, unknown
from twostars.linear.equations import Readout, System
from twostars.linear.filters.kalman import FilterOptions
from twostars.linear.solve.doubling import SaddlePath, Status, solve
from twostars.linear.solve.qz import STABLE_BELOW
from twostars.model.parts import (
    SHARED_PARAMETERS,
    Coefficients,
    Loss,
    LowerBound,
    Parameter,
    Stars,
    Values,
)
from twostars.model.priors import Prior
from twostars.nonlinear.equations import NonlinearEquations, NonlinearModel
from twostars.nonlinear.second_order import TaylorExpansion, expand
from twostars.runtime.compiled import compiled
from twostars.runtime.schema import Settings, checking


class AnyRule(Settings):
    """The keys of `rule` that every model with a bound takes."""

    unconventional: float | None = Field(None, ge=0, lt=1)  # None leaves the parameter as it is


# A model remembers the fewest of these quarters of inflation that cover the rule's window.
# Windows of about the same length then share one compiled model.
_MEMORIES = (1, 8, 16, 24, 40)
RULE_PARAMETERS = {
    "window": Parameter("quarters over which inflation is averaged", 1, 40, (True, True)),
    "price_level_weight": Parameter("policy response to the price level", 0),
}


class MakeUpRule(AnyRule):
    """The keys of a rule that can make up for past misses of the target."""

    # Average-inflation targeting: π becomes its mean over this many quarters, this one included.
    window: int = Field(1, ge=1, le=40)
    # Price-level targeting: in the long run the rate gains this times the price level's gap.
    price_level_weight: float = Field(0.0, ge=0)

    @property
    def memory(self) -> int:
        return next(length for length in _MEMORIES if length >= self.window)

    @property
    def form(self) -> dict[str, object]:
        """What decides the equations. Rules of one form differ only in their `values`."""
        return {"window": self.memory, "price_level_weight": float(self.price_level_weight > 0)}

    @property
    def values(self) -> dict[str, float]:
        """The parameters that the rule sets: its numbers that are not at their defaults."""
        return self.model_dump(exclude_defaults=True, include=set(MakeUpRule.model_fields))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Those that the model has under this rule alone."""
        return {name: p for name, p in RULE_PARAMETERS.items() if name in self.values}


@dataclass(frozen=True)
class SeriesUnit:
    """How a series is shown: its values in the model, times `scale`, are in `unit`."""

    unit: str = ""
    scale: float = 1.0


class ModelRecord(TypedDict, total=False):
    """JSON from which a model can be made again. From `file` on, it is a .mod file's."""

    name: Required[str]
    optional: list[str]  # the parameters that `having` gave it
    file: str
    files: Mapping[str, Mapping[str, str]]  # the contents of all that it read
    defines: Mapping[str, object]
    calibration: Mapping[str, object]
    steady_state: Mapping[str, object] | str
    policy: Mapping[str, object]


class Linearised(NamedTuple):
    """A model's equations to first order about its steady state, at one parameter vector."""

    coefficients: Coefficients
    system: System
    has_steady_state: Bool[Array, ""]


class FirstOrder(NamedTuple):
    """A model to first order, in NumPy. The shocks of `system` are `shock_factor` times independent
    standard normals, and a root counts as stable if its modulus is under `stable_below`.
    """

    params: dict[str, float]
    system: System
    series: Readout
    shock_factor: Float[np.ndarray, "shock shock"]  # lower triangular
    stable_below: float = STABLE_BELOW


class Model(ABC):
    """A rational-expectations model, as an immutable value that can be pickled.

    Models with the same `hash` are equal, and share compiled code and saved results. The methods
    that take `values` or `coefficients` are traced by JAX, and must be differentiable.
    """

    name: str
    credit: str = ""  # whose model it is, for the foot of a report
    how_to_change: ClassVar[str] = ""  # advice for a user who names a parameter that it lacks
    skipped: tuple[str, ...] = ()  # statements of its source that cannot change a result
    parameters: Mapping[str, Parameter]
    # By name, with the label that tables give each. In `System` they are independent standard
    # normals: their sizes and correlations are part of the equations.
    shocks: Mapping[str, str]
    series: Mapping[str, SeriesUnit]  # what users see, in levels
    observed: tuple[str, ...] = ()  # those of the series that data hold
    featured: tuple[str, ...] = ()  # those that figures show first, if not the observed ones
    # The parameters that the model itself asks to estimate. One with no prior is estimated by
    # maximum likelihood.
    priors: Mapping[str, Prior | None] = MappingProxyType({})
    filter: FilterOptions = FilterOptions()
    periods_a_year: int | None = None  # None if the model does not say
    bound: LowerBound | None = None
    stars: Stars | None = None  # A model has both of these two, or neither.
    loss: Loss | None = None
    rule_keys: ClassVar[type[AnyRule]] = AnyRule
    # The parameters that `with_rule` has set, which take the place of any values given for them.
    rule_values: Mapping[str, float] = MappingProxyType({})

    @property
    @abstractmethod
    def hash(self) -> str:
        """Of everything about the model that can change a number at a given row of parameters.

        It leaves out `rule_values`, so that a search over them compiles once.
        """

    @property
    @abstractmethod
    def variables(self) -> tuple[str, ...]:
        """Those of its `System`, with any that only carry longer leads and lags."""

    @property
    def may_have_unit_roots(self) -> bool:
        """False if none is ever meant. Its likelihood then compiles in half the time."""
        return True

    @property
    def drifts(self) -> bool:
        """Whether it has a shock that `held_still` switches off."""
        return False

    @abstractmethod
    def linearised(self, values: Values) -> Linearised: ...

    @abstractmethod
    def readout(self, coefficients: Coefficients, system: System, names: Sequence[str]) -> Readout:
        """The named series, in that order."""

    @property
    @abstractmethod
    def nonlinear_equations(self) -> NonlinearEquations:
        """The equations before any approximation, without the lower bound and `attention`.

        Their formulas are the series and, if the model has a loss, `LOSS`.
        """

    @abstractmethod
    def nonlinear(self, values: Values) -> NonlinearModel:
        """Those equations with their steady state. Unlike `linearised`, this takes numbers."""

    def expansion(
        self, params: Values, series: Sequence[str]
    ) -> tuple[TaylorExpansion, Sequence[str]]:
        """The equations to second order, and the variable that stands for each of the series."""
        model = self.nonlinear(params).with_formulas(*series)
        return expand(*model), model.equations.variables[-len(series) :]

    def measurement_errors(self, coefficients: Coefficients) -> Array | np.ndarray:
        """(observed, error): what independent standard normal errors add to the observed series."""
        return np.zeros((len(self.observed), 0))

    def shares(self, name: str) -> bool:
        """Whether the model has one of SHARED_PARAMETERS. A file may use the name for its own."""
        return self.parameters.get(name) == SHARED_PARAMETERS[name]

    def shared_value(self, name: str, values: Values) -> Any:
        """The value of one of SHARED_PARAMETERS, or the one at which it changes nothing."""
        neutral = SHARED_PARAMETERS[name].calibrated
        return values.get(name, neutral) if self.shares(name) else neutral

    def with_attention(self, system: System, values: Values) -> System:
        """With each expected deviation from the steady state multiplied by `attention`.

        The idea is the cognitive discounting of Gabaix (2020). He derives each equation anew under
        it, whereas this form, which is ours, scales every lead of the linearised equations.
        """
        return replace(system, lead=self.shared_value("attention", values) * system.lead)

    def shock_sizes(self, values: Values) -> Sequence[float]:
        """Optional: each shock's standard deviation, by which its equations multiply it."""
        return [1.0] * len(self.shocks)

    def first_order(self, params: Values) -> FirstOrder:
        """The model at one parameter vector, with `params` in place of its calibration."""
        values = self.complete(params)
        sizes = np.array(self.shock_sizes(values), float)
        system, series, has_steady_state = jax.device_get(_with_series(self, values))
        if not has_steady_state:
            raise TwostarsError(
                f"{self.name} has no steady state at these parameters. Change them."
            )
        shock = np.divide(system.shock, sizes, out=np.zeros(system.shock.shape), where=sizes != 0)
        return FirstOrder(values, replace(system, shock=shock), series, np.diag(sizes))

    def floors(self, values: Values) -> dict[str, Array]:
        """Optional: a parameter, and the value under which there is no unique stable solution.

        The value must not depend on the parameter. It spares the sampler its own search for that
        edge, and a second compilation.
        """
        return {}

    def record(self) -> ModelRecord:
        """A fit keeps this, and so knows its model."""
        return {"name": self.name}

    def having(self, names: Iterable[str]) -> "Model":
        """Optional: the model with those parts switched on that these parameters belong to."""
        return self

    def held_still(self) -> "Model":
        """Optional: the model without what only estimation sees, such as a drift in r*.

        A target is chosen for one level of r*, so that is the model which is simulated.
        """
        return self

    def with_rule(self, rule: Mapping[str, object], where: str = "rule") -> "Model":
        """The model under another policy rule. Errors name `where`."""
        if not isinstance(rule, Mapping) or set(rule) - set(AnyRule.model_fields):
            raise TwostarsError(
                f"{where}: {self.name} has the rule that its equations state, and takes no rule "
                "keys but unconventional. Change the rule's parameters instead."
            )
        if (share := AnyRule.parse(rule, where).unconventional) is None:
            return self
        with checking(where, "unconventional"):
            if not self.shares("unconventional"):
                raise TwostarsError(f"{self.name} uses this name for its own ends. Rename that.")
            self.check_value("unconventional", share)
        changed = object.__new__(type(self))  # A copy would drop what the model has cached.
        vars(changed).update(vars(self), rule_values={"unconventional": share})
        return changed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.hash == other.hash

    def __hash__(self) -> int:
        return hash(self.hash)

    def __repr__(self) -> str:
        sizes = f"{len(self.series)} series, {len(self.shocks)} shocks"
        return f"<Model {self.name}: {sizes}, {len(self.parameters)} parameters>"

    def require_bound(self) -> LowerBound:
        if self.bound is None:
            raise TwostarsError(f"This needs a lower bound. {self.lacks('bound')}")
        return self.bound

    def require_loss(self) -> Loss:
        if self.loss is None:
            raise TwostarsError(f"This needs a welfare loss. {self.lacks('loss')}")
        return self.loss

    def require_stars(self) -> Stars:
        if self.stars is None:
            raise TwostarsError(f"This needs a welfare loss. {self.lacks('loss')}")
        return self.stars

    def lacks(self, *parts: str) -> str:
        """Which of "bound" and "loss" the model lacks, and how to add it. Empty if it has them."""
        advice = {
            "bound": "no lower bound: give it occbin_constraints, or name the rule's equation in",
            "loss": "no welfare loss: state the target, r* and the loss in",
        }
        missing = [part for part in parts if getattr(self, part) is None]
        return f"{self.name} has {advice[missing[0]]} a study's [policy] table." if missing else ""

    def solved(self, values: Values) -> tuple[Coefficients, System, SaddlePath]:
        """The coefficients, the linear system and its stable solution, at these parameters."""
        coefficients, system, has_steady_state = self.linearised(values)
        system = self.with_attention(system, values)
        solution = solve(system)
        status = jnp.where(has_steady_state, solution.status, Status.NO_STEADY_STATE.value)
        return coefficients, system, replace(solution, status=status)

    def as_rows(self, values: Values) -> Float[np.ndarray, "*draw parameter"]:
        """Parameters along the last axis, in the model's order."""
        shared = {n: self.shared_value(n, values) for n in SHARED_PARAMETERS}
        values = {**shared, **values, **self.rule_values}
        columns = (np.asarray(values[name], float) for name in self.parameters)
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def as_values(self, row: Array | np.ndarray) -> dict[str, Array]:
        """By name, from an array with the parameters along its first axis."""
        return dict(zip(self.parameters, row, strict=True))

    def check_value(self, name: str, value: object, *, ranged: bool = True) -> float:
        """The value as a float, if it is one finite number and, if `ranged`, in its range."""
        if name not in self.parameters:
            said = unknown("parameter", str(name), list(self.parameters))
            raise TwostarsError(f"{said} {self.how_to_change}".strip())
        try:
            number = float(value) if isinstance(value, SupportsFloat) else math.nan
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number) or isinstance(value, bool | str):
            raise TwostarsError(f"{name} is {value!r}. Give it one finite number.")
        parameter = self.parameters[name]
        if ranged and not parameter.allows(number):
            meaning = f" ({parameter.meaning})" if parameter.meaning else ""
            raise TwostarsError(
                f"{name}{meaning} is {number:g}. Give a value in {parameter.range}."
            )
        if name == "unconventional" and number and self.shares(name):
            self._require_channels()
        return number

    def _require_channels(self) -> None:
        if not self.require_bound().channels.equations:
            raise TwostarsError(
                f"Other tools would change nothing, as no equation of {self.name} holds both a "
                "lead and the current policy rate. Name those that it should reach in "
                "unconventional_equations, in a study's [policy] table."
            )

    def complete(self, values: Values, *, ranged: bool = True) -> dict[str, float]:
        """Checked floats for every parameter, calibrated ones filled in."""
        given = {name: self.check_value(name, v, ranged=ranged) for name, v in values.items()}
        given |= self.rule_values
        full = {name: given.get(name, p.calibrated) for name, p in self.parameters.items()}
        if missing := [name for name, value in full.items() if value is None]:
            raise TwostarsError(f"No value for {', '.join(missing)}. Give each one a number.")
        return {name: value for name, value in full.items() if value is not None}


@compiled("model")
def _with_series(model: Model, values: Values) -> tuple[System, Readout, Array]:
    coefficients, system, has_steady_state = model.linearised(values)
    system = model.with_attention(system, values)
    return system, model.readout(coefficients, system, tuple(model.series)), has_steady_state
