"""The policy rule: the paper's, and three departures from it that can be combined."""

from typing import Any, Literal

from jax import Array
from pydantic import Field

from twostars.linear.equations import Quarter
from twostars.runtime.schema import Settings


class Rule(Settings):
    """in = ρi in_ + (1 - ρi)(aπ π + ay x) + ζR, unless a setting says otherwise."""

    # Average-inflation targeting: π becomes its mean over this many quarters, this one included.
    window: int = Field(1, ge=1, le=40)
    # Price-level targeting: the bracket gains this times the price level's gap from its path.
    price_level_weight: float = Field(0.0, ge=0)
    # "actual" puts i_ in place of in_, so the rule forgets the cuts that the bound prevented.
    lags: Literal["notional", "actual"] = "notional"

    @property
    def past_inflation(self) -> tuple[str, ...]:
        return tuple(f"pi_back_{k}" for k in range(1, self.window - 1))

    @property
    def variables(self) -> tuple[str, ...]:
        return self.past_inflation + (("price_level",) if self.price_level_weight else ())

    def equations(self, c: Any, lag: Quarter, now: Quarter) -> dict[str, Array]:
        memory = ("pi", *self.past_inflation)[: self.window - 1]
        equations = {
            name: getattr(now, name) - getattr(lag, newer)
            for name, newer in zip(self.past_inflation, memory, strict=False)
        }
        inflation = (now.pi + sum(getattr(lag, name) for name in memory)) / self.window
        response = c.a_pi * inflation + c.a_y * now.x
        if self.price_level_weight:
            equations["price level"] = now.price_level - (lag.price_level + now.pi)
            response += self.price_level_weight * now.price_level
        previous = lag.i_n if self.lags == "notional" else lag.i
        equations["rule"] = now.i_n - (c.rho_i * previous + (1 - c.rho_i) * response + now.zeta_R)
        return equations
