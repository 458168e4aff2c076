"""The welfare loss, and how the parameters set the target and r*."""

from types import MappingProxyType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.linear.equations import Quarter, Readout, System, readout
from twostars.model.parts import Coefficients, QuadraticLoss, Stars, Values
from twostars.papers.andrade.parameters import loss_weights, real_rate

# In quarterly percent. Welfare needs β < 1, so a fall in r* takes rho no lower than this.
LOWEST_RHO = 0.025


class AndradeLoss(QuadraticLoss):
    """The paper's second-order approximation to utility."""

    def terms(self, coefficients: Coefficients, system: System) -> Readout:
        c, x_bar = coefficients, loss_weights(coefficients).x_bar

        def terms(lag: Quarter, now: Quarter) -> dict[str, Array]:
            prices = c.price_drift + now.pi - c.gamma_p * lag.pi
            wages = c.wage_drift + now.pi_w - c.gamma_w * lag.pi
            return loss_terms(c, (x_bar + lag.y - lag.y_n, x_bar + now.x), prices, wages)

        return readout(terms, system)


def loss_terms(
    c: Coefficients, gaps: tuple[Array, Array], prices: Array, wages: Array
) -> dict[str, Array]:
    """From the last two output gaps, and how far prices and wages that are not reset slip."""
    w = loss_weights(c)
    return {
        "output": jnp.sqrt(w.scale * w.lambda_y) * (gaps[1] - w.delta * gaps[0]),
        "prices": jnp.sqrt(w.scale * w.lambda_p) * prices,
        "wages": jnp.sqrt(w.scale * w.lambda_w) * wages,
    }


class AndradeStars(Stars):
    drivers = MappingProxyType(
        {"mu_z": "trend growth", "rho": "the discount rate", "convenience": "the convenience yield"}
    )
    curve_drivers = ("mu_z", "rho")
    inflation_series = "inflation"

    def r_star(self, values: Values) -> Any:
        return 4 * real_rate(values)

    def target(self, values: Values) -> Any:
        return 4 * values["pi_bar"]

    def with_target(self, values: Values, target: float | np.ndarray) -> Values:
        return {**values, "pi_bar": target / 4}

    def shift_r_star(
        self, values: Values, shift: float | np.ndarray, driver: str
    ) -> tuple[Values, str]:
        rho, change = values["rho"], shift / 4
        if self.driver(driver) == "mu_z":
            return {**values, "mu_z": values["mu_z"] + change}, ""
        if driver == "convenience":
            return {**values, "convenience": values["convenience"] - change}, ""
        new_rho = np.maximum(rho + change, np.minimum(rho, LOWEST_RHO))
        rest = rho + change - new_rho
        note = f"rho stops at {4 * LOWEST_RHO:g}% a year, and mu_z takes the rest of the fall"
        shifted = {**values, "rho": new_rho, "mu_z": values["mu_z"] + rest}
        return shifted, note if np.any(rest < -1e-12) else ""

    def r_star_at(self, values: Values, driver: str, level: float) -> float:
        """As in the paper's figures, a curve's levels are the driver's own, in percent a year."""
        if driver == "convenience":  # the paper lacks it, and it lowers r*, so the levels are r*'s
            return level
        r_star = float(np.mean(self.r_star(values)))
        return r_star + level - 4 * float(np.mean(values[driver]))
