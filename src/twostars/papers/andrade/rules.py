"""The policy rule: the paper's, and three departures from it that can be combined."""

from typing import Literal

import jax.numpy as jnp
from jax import Array
from pydantic import Field

from twostars.linear.equations import Quarter
from twostars.model.model import AnyRule
from twostars.model.parameter import Parameter
from twostars.model.parts import Coefficients
from twostars.runtime.records import Record

# A window is kept in the shortest of these that holds it, so that few models need compiling.
_MEMORIES = (1, 8, 16, 24, 40)
_COEFFICIENTS = {
    "window": Parameter("quarters over which inflation is averaged", 1, 40, (True, True)),
    "price_level_weight": Parameter("policy response to the price level", 0),
}


class Rule(AnyRule):
    """in = ρi in_ + (1 - ρi)(aπ π + ay x) + ζR, unless a setting says otherwise."""

    # Average-inflation targeting: π becomes its mean over this many quarters, this one included.
    window: int = Field(1, ge=1, le=40)
    # Price-level targeting: the bracket gains this times the price level's gap from its path.
    price_level_weight: float = Field(0.0, ge=0)
    # "actual" puts i_ in place of in_, so the rule forgets the cuts that the bound prevented.
    lags: Literal["notional", "actual"] = "notional"

    @property
    def memory(self) -> int:
        return next(length for length in _MEMORIES if length >= self.window)

    @property
    def form(self) -> Record:
        """What decides the equations. Rules of one form differ only in their `values`."""
        weight = float(self.price_level_weight > 0)
        return {"window": self.memory, "price_level_weight": weight, "lags": self.lags}

    @property
    def values(self) -> dict[str, float]:
        """The parameters that the rule sets: its numbers that are not at their defaults."""
        return self.model_dump(exclude_defaults=True, exclude={"lags"})

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Those that the model has under this rule alone."""
        return {name: p for name, p in _COEFFICIENTS.items() if name in self.values}

    @property
    def past_inflation(self) -> tuple[str, ...]:
        return tuple(f"pi_back_{k}" for k in range(1, self.memory - 1))

    @property
    def variables(self) -> tuple[str, ...]:
        return self.past_inflation + (("price_level",) if self.price_level_weight else ())

    def equations(self, c: Coefficients, lag: Quarter, now: Quarter) -> dict[str, Array]:
        memory = ("pi", *self.past_inflation)[: self.memory - 1]
        equations = {
            name: getattr(now, name) - getattr(lag, newer)
            for name, newer in zip(self.past_inflation, memory, strict=False)
        }
        inflation = now.pi
        if memory:
            past = jnp.stack([getattr(lag, name) for name in memory])
            inflation = (now.pi + (past * (jnp.arange(1, self.memory) < c.window)).sum()) / c.window
        response = c.a_pi * inflation + c.a_y * now.x
        if self.price_level_weight:
            equations["price level"] = now.price_level - (lag.price_level + now.pi)
            response += c.price_level_weight * now.price_level
        previous = lag.i_n if self.lags == "notional" else lag.i
        equations["rule"] = now.i_n - (c.rho_i * previous + (1 - c.rho_i) * response + now.zeta_R)
        return equations
