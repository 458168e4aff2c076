"""The market for oil, coal and renewables (Propositions 2 and 7).

Every price in eq. 7 is proportional to output, so this market clears without the rest of the
economy. Prices here are shares of output, and are kept in logs because they compound for
centuries; a price of zero is -inf.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from numpy.typing import NDArray
from scipy.optimize import brentq

from twostars.errors import TwostarsError
from twostars.papers.vanderploeg_rezai.parameters import Parameters
from twostars.papers.vanderploeg_rezai.pricing import Instruments

Array = NDArray[np.float64]
OIL, COAL, RENEWABLES = range(3)

_TOLERANCE = 1e-12
_NEWTON_STEPS = 8
_BISECTIONS = 60


@dataclass(frozen=True)
class Energy:
    log_use: Float[np.ndarray, "fuel year"]
    log_labour: Float[np.ndarray, " year"]  # in final goods, in efficiency units
    log_carbon_price: Float[np.ndarray, " year"]
    log_rent: Float[np.ndarray, " year"]

    @property
    def use(self) -> Float[np.ndarray, "fuel year"]:
        return np.exp(self.log_use)

    @property
    def emissions(self) -> Float[np.ndarray, " year"]:
        return self.use[OIL] + self.use[COAL]


def clear_market(p: Parameters, policy: Instruments) -> Energy:
    """Find the scarcity rent that the reserves need, and the surcharge that any cap needs.

    Each follows a Hotelling path, so only its first value is unknown. Brent's method finds the
    surcharge, and for each guess of it the rent.

    Args:
        p: The calibration.
        policy: The carbon price, the cap and households' patience.
    """
    years = np.arange(p.horizon + 1)
    # Hotelling paths: owners discount the rent (eq. 8), the planner the surcharge (eq. 10).
    rent_trend = -years * math.log(policy.patience)
    surcharge_trend = -years * math.log(p.beta * p.gamma)
    log_social_cost = math.log(policy.price_share) if policy.price_share else -math.inf

    def with_surcharge(log_surcharge: float) -> Energy:
        log_price = np.logaddexp(log_social_cost, log_surcharge + surcharge_trend)

        def with_rent(log_rent: float) -> Energy:
            return _demand(p, log_price, log_rent + rent_trend)

        log_rent = _shadow_price(
            lambda guess: np.logaddexp.reduce(with_rent(guess).log_use[OIL]),
            limit=p.reserves,
            spending=p.nu / (1 - policy.patience),
            may_be_zero=bool(np.isfinite(log_price[0])),
        )
        return with_rent(log_rent)

    if policy.budget is None:
        return with_surcharge(-math.inf)
    log_surcharge = _shadow_price(
        lambda guess: np.logaddexp.reduce(with_surcharge(guess).log_use[[OIL, COAL]], axis=None),
        limit=policy.budget,
        spending=p.nu / (1 - p.beta * p.gamma),
        may_be_zero=True,
    )
    return with_surcharge(log_surcharge)


def log_composite(
    p: Parameters, log_use: Float[np.ndarray, "fuel year"]
) -> Float[np.ndarray, " year"]:
    """The log of (Σ κ_i E_i^ρ)^(1/ρ), which is Cobb-Douglas at ρ = 0."""
    if abs(p.rho) < 1e-8:
        return (_weights(p) * log_use).sum(axis=0)
    return np.logaddexp.reduce(np.log(_weights(p)) + p.rho * log_use) / p.rho


def _weights(p: Parameters) -> Float[np.ndarray, "fuel 1"]:
    return np.array([[p.oil_weight], [p.coal_weight], [1 - p.oil_weight - p.coal_weight]])


def _shadow_price(
    log_total: Callable[[float], float], limit: float, spending: float, may_be_zero: bool
) -> float:
    """The least log price at which total use is within `limit`.

    `spending` bounds the present value of what is spent on energy, and so bounds the price.
    """

    def excess(log_price: float) -> float:
        return log_total(log_price) - math.log(limit)

    if may_be_zero and excess(-math.inf) <= 0:
        return -math.inf
    high, step = math.log(2 * spending / limit), 2.0
    while excess(high - step) < 0:
        high, step = high - step, 2 * step
    return brentq(excess, high - step, high, xtol=_TOLERANCE)


def _demand(
    p: Parameters,
    log_carbon_price: Float[np.ndarray, " year"],
    log_rent: Float[np.ndarray, " year"],
) -> Energy:
    """Eq. 7 in every year, at the wage that clears the labour market, by Newton and bisection."""
    years = np.arange(p.horizon + 1)
    elasticity = 1 / (1 - p.rho)
    labour_share = 1 - p.alpha - p.nu
    energy_to_wages = p.nu / labour_share
    log_workforce = years * math.log(p.gamma * p.omega)
    log_weights = elasticity * np.log(_weights(p))
    log_productivity = np.array([
        np.full(years.size, np.inf),  # oil takes no labour
        math.log(p.coal_productivity) + years * math.log(p.coal_progress),
        math.log(p.renewable_productivity) + years * math.log(p.renewable_progress),
    ])  # fmt: skip
    log_charges = np.array(
        [np.logaddexp(log_rent, log_carbon_price), log_carbon_price, np.full(years.size, -np.inf)]
    )

    # The unknown is x = log(workforce / labour in final goods). Energy's wage bill, over that of
    # final goods, is exp(x) - 1, and lies between nothing and all that is spent on energy.
    low, high = np.zeros(years.size), np.full(years.size, math.log1p(energy_to_wages))
    x = high / 2
    for step in range(_NEWTON_STEPS + _BISECTIONS):
        log_wage_cost = math.log(labour_share) + x - log_workforce - log_productivity
        log_price = np.logaddexp(log_wage_cost, log_charges)
        log_spent = log_weights + (1 - elasticity) * log_price
        log_spent -= np.logaddexp.reduce(log_spent)
        spent, wage_part = np.exp(log_spent), np.exp(log_wage_cost - log_price)
        wages = (spent * wage_part).sum(axis=0)

        gap = x - np.log1p(energy_to_wages * wages)
        settled = np.minimum(np.abs(gap), high - low) < _TOLERANCE
        if settled.all():
            log_use = math.log(p.nu) + log_spent - log_price
            return Energy(log_use, log_workforce - x, log_carbon_price, log_rent)

        low, high = np.where(gap < 0, x, low), np.where(gap > 0, x, high)
        variance = (spent * wage_part**2).sum(axis=0) - wages**2
        wages_slope = wages * (1 - wages) - elasticity * variance
        newton = x - gap / (1 - energy_to_wages * wages_slope / (1 + energy_to_wages * wages))
        trusted = (low <= newton) & (newton <= high) & (step < _NEWTON_STEPS)
        x = np.where(settled, x, np.where(trusted, newton, (low + high) / 2))
    raise TwostarsError("No wage clears the labour market. Move rho away from its extremes.")
