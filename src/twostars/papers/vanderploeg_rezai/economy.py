"""The equilibrium under a policy, which is solved one block after another (Corollary 3).

1. Saving, the capital subsidy and the carbon price have closed forms (Propositions 1 to 6).
2. The market for oil, coal and renewables clears (Propositions 2 and 7). Every price in eq. 7 is
   proportional to output, so it needs nothing from the rest of the economy. Its prices are shares
   of output, and are kept in logs because they compound for centuries. A price of zero is -inf.
3. Emissions give the carbon stocks, temperature and lost productivity (eqs. 4, 5, 4' and 5').
4. Capital and output follow.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.optimize import brentq

from twostars.errors import TwostarsError, unknown
from twostars.papers.companion import Given, as_parameters
from twostars.papers.vanderploeg_rezai.parameters import Parameters
from twostars.runtime.display import ShownAsTables

ClimatePolicy = Literal["first_best", "second_best", "business_as_usual"]
Yearly: TypeAlias = Float[np.ndarray, " year"]
YearlyByFuel: TypeAlias = Float[np.ndarray, "fuel year"]

# Trillions of dollars per GtC, in dollars per ton of carbon.
DOLLARS_PER_TON = 1000.0

_OIL, _COAL, _RENEWABLES = range(3)

_TOLERANCE = 1e-12
_NEWTON_STEPS = 8
_BISECTIONS = 60


@dataclass(frozen=True)
class _Instruments:
    """What a policy sets, and how households then behave."""

    subsidy: float
    patience: float  # households' discount factor, after the subsidy and population growth
    consumption_share: float
    price_share: float  # the carbon price over output, per GtC, before any cap
    budget: float | None


@dataclass(frozen=True)
class _Energy:
    """The market for fuels in each year. Prices are shares of output."""

    log_use: YearlyByFuel
    log_labour: Yearly  # in final goods, in efficiency units
    log_carbon_price: Yearly
    log_rent: Yearly

    @property
    def use(self) -> YearlyByFuel:
        return np.exp(self.log_use)

    @property
    def emissions(self) -> Yearly:
        return self.use[_OIL] + self.use[_COAL]


@dataclass(frozen=True)
class _Climate:
    carbon: Yearly
    temperature: Yearly
    forcing_temperature: Yearly
    damage: Yearly  # log(Ā / A)


@dataclass(frozen=True)
class Equilibrium(ShownAsTables):
    """One policy's outcome.

    Attributes:
        path: A row for each `year`. `carbon_price` and `scarcity_rent` are in dollars per ton of
            carbon, at the model's own output. `oil`, `coal` and `renewables` are in GtC a year, or
            its equivalent in energy. `reserves` and `carbon` are the GtC in the ground and in the
            air at the year's end. `temperature` is in °C above pre-industrial by the chosen
            climate, and `forcing_temperature` is the same by the log of the carbon stock.
            `productivity` is total factor productivity. `capital`, `output` and `consumption` are
            in trillions of dollars, and `population` is 1 in the first year.
        carbon_price: Dollars per ton of carbon in `price_year`, at `price_year_output`.
        subsidy: The subsidy to capital income, as a fraction.
        stranded: The GtC of oil and gas that is never burnt.
    """

    path: pd.DataFrame
    carbon_price: float
    subsidy: float
    stranded: float


def carbon_price(
    parameters: Given[Parameters] | None = None, policy: ClimatePolicy = "first_best"
) -> float:
    """The optimal carbon price: τ = φY (eq. 9), plus the surcharge of any cap (eq. 10).

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        policy: "first_best" prices carbon and subsidises saving until households are as patient as
            the planner. "second_best" takes `subsidy` as given. "business_as_usual" has no price,
            subsidy or cap.

    Returns:
        Dollars per ton of carbon in `price_year`, at `price_year_output`. Divide by 44/12 for a ton
        of CO₂.
    """
    p = as_parameters(Parameters, parameters, before="policy")
    chosen = _instruments(p, policy)
    if chosen.budget is None:
        return chosen.price_share * p.price_year_output * DOLLARS_PER_TON
    return _quoted_price(p, _clear_market(p, chosen))


def simulate(
    parameters: Given[Parameters] | None = None, policy: ClimatePolicy = "first_best"
) -> Equilibrium:
    """Solve for the path of energy use, the climate and output under one policy.

    Args:
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        policy: "first_best" prices carbon and subsidises saving until households are as patient as
            the planner. "second_best" takes `subsidy` as given. "business_as_usual" has no price,
            subsidy or cap.

    Returns:
        The `Equilibrium`, with a `path` by year.
    """
    p = as_parameters(Parameters, parameters, before="policy")
    try:
        with np.errstate(over="raise"):
            return _solve(p, policy)
    except FloatingPointError:
        raise TwostarsError(
            f"The economy outgrows floating-point numbers within {p.horizon} years. "
            "Shorten horizon, or bring the growth and discount factors closer to 1."
        ) from None


def _solve(p: Parameters, policy: ClimatePolicy) -> Equilibrium:
    chosen = _instruments(p, policy)
    energy = _clear_market(p, chosen)
    climate = _climate(p, energy.emissions)
    log_productivity = _log_undamaged_productivity(p) - climate.damage
    log_capital, log_output = _accumulate(
        p, log_productivity + _log_inputs(p, energy), 1 - chosen.consumption_share
    )
    reserves = np.maximum(p.reserves - energy.use[_OIL].cumsum(), 0.0)
    years = np.arange(p.horizon + 1)
    path = pd.DataFrame(
        {
            "carbon_price": np.exp(energy.log_carbon_price + log_output) * DOLLARS_PER_TON,
            "scarcity_rent": np.exp(energy.log_rent + log_output) * DOLLARS_PER_TON,
            "oil": energy.use[_OIL],
            "coal": energy.use[_COAL],
            "renewables": energy.use[_RENEWABLES],
            "reserves": reserves,
            "carbon": climate.carbon,
            "temperature": climate.temperature,
            "forcing_temperature": climate.forcing_temperature,
            "productivity": np.exp(log_productivity),
            "capital": np.exp(log_capital),
            "output": np.exp(log_output),
            "consumption": chosen.consumption_share * np.exp(log_output),
            "population": p.gamma**years,
        },
        index=pd.Index(p.first_year + years, name="year"),
    )
    stranded = 0.0 if np.isfinite(energy.log_rent[0]) else float(reserves[-1])
    return Equilibrium(path, _quoted_price(p, energy), chosen.subsidy, stranded)


def _quoted_price(p: Parameters, energy: _Energy) -> float:
    share = math.exp(energy.log_carbon_price[p.price_year - p.first_year])
    return share * p.price_year_output * DOLLARS_PER_TON


def _instruments(p: Parameters, policy: ClimatePolicy) -> _Instruments:
    if policy not in get_args(ClimatePolicy):
        raise TwostarsError(unknown("policy", str(policy), list(get_args(ClimatePolicy))))
    private = p.private_beta or p.beta
    subsidy = {"first_best": p.beta / private - 1, "second_best": p.subsidy}.get(policy, 0.0)
    patience = private * (1 + subsidy) * p.gamma
    consumed = _consumption_share(p, patience)
    if policy == "business_as_usual":
        return _Instruments(subsidy, patience, consumed, price_share=0.0, budget=None)
    # Proposition 5 scales the price by households' consumption share over the planner's.
    price_share = _social_cost_share(p) * consumed / _consumption_share(p, p.beta * p.gamma)
    budget = p.carbon_budget
    if p.temperature_cap is not None:
        budget = (p.temperature_cap - p.initial_temperature) / p.zeta_1
    return _Instruments(subsidy, patience, consumed, price_share, budget)


def _consumption_share(p: Parameters, patience: float) -> float:
    """c = 1 - αβγκ / (1 - βγ(1 - κ)), eq. 6, where `patience` is βγ."""
    return 1 - p.alpha * patience * p.kappa / (1 - patience * (1 - p.kappa))


def _social_cost_share(p: Parameters) -> float:
    """φ = (φ_L/(1 - βγ) + φ_0(1 - φ_L)/(1 - βγε)) (ψc + χ/(1 - βγδ)), eqs. 9 and 9''."""
    patience = p.beta * p.gamma
    permanent = 1.0 if p.climate == "cumulative" else p.phi_l
    discounted_stay = permanent / (1 - patience)
    discounted_stay += p.phi_0 * (1 - permanent) / (1 - patience * p.epsilon)
    damage = p.psi * _consumption_share(p, patience) + p.chi / (1 - patience * p.delta)
    return discounted_stay * damage


def _clear_market(p: Parameters, policy: _Instruments) -> _Energy:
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

    def with_surcharge(log_surcharge: float) -> _Energy:
        log_price = np.logaddexp(log_social_cost, log_surcharge + surcharge_trend)

        def with_rent(log_rent: float) -> _Energy:
            return _demand(p, log_price, log_rent + rent_trend)

        log_rent = _shadow_price(
            lambda guess: np.logaddexp.reduce(with_rent(guess).log_use[_OIL]),
            limit=p.reserves,
            spending=p.nu / (1 - policy.patience),
            may_be_zero=bool(np.isfinite(log_price[0])),
        )
        return with_rent(log_rent)

    if policy.budget is None:
        return with_surcharge(-math.inf)
    log_surcharge = _shadow_price(
        lambda guess: np.logaddexp.reduce(with_surcharge(guess).log_use[[_OIL, _COAL]], axis=None),
        limit=policy.budget,
        spending=p.nu / (1 - p.beta * p.gamma),
        may_be_zero=True,
    )
    return with_surcharge(log_surcharge)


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


def _demand(p: Parameters, log_carbon_price: Yearly, log_rent: Yearly) -> _Energy:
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
            return _Energy(log_use, log_workforce - x, log_carbon_price, log_rent)

        low, high = np.where(gap < 0, x, low), np.where(gap > 0, x, high)
        variance = (spent * wage_part**2).sum(axis=0) - wages**2
        wages_slope = wages * (1 - wages) - elasticity * variance
        newton = x - gap / (1 - energy_to_wages * wages_slope / (1 + energy_to_wages * wages))
        trusted = (low <= newton) & (newton <= high) & (step < _NEWTON_STEPS)
        x = np.where(settled, x, np.where(trusted, newton, (low + high) / 2))
    raise TwostarsError("No wage clears the labour market. Move rho away from its extremes.")


def _log_composite(p: Parameters, log_use: YearlyByFuel) -> Yearly:
    """The log of (Σ κ_i E_i^ρ)^(1/ρ), which is Cobb-Douglas at ρ = 0."""
    if abs(p.rho) < 1e-8:
        return (_weights(p) * log_use).sum(axis=0)
    return np.logaddexp.reduce(np.log(_weights(p)) + p.rho * log_use) / p.rho


def _weights(p: Parameters) -> Float[np.ndarray, "fuel 1"]:
    return np.array([[p.oil_weight], [p.coal_weight], [1 - p.oil_weight - p.coal_weight]])


def _climate(p: Parameters, emissions: Yearly) -> _Climate:
    """The climate's path. A year's emissions count in its own stock, as the price rule assumes."""
    emitted = emissions.cumsum()
    if p.climate == "cumulative":
        carbon = p.permanent_carbon + p.transient_carbon + emitted
        temperature = p.initial_temperature + p.zeta_1 * emitted
        harmful = temperature / p.zeta_1  # so that χ × harmful is ζ2 T
    else:
        inflow = p.phi_0 * (1 - p.phi_l) * emissions
        transient = _stock(inflow, p.epsilon, inherited=p.transient_carbon)
        carbon = p.permanent_carbon + p.phi_l * emitted + transient
        temperature = _forcing_temperature(p, carbon)
        harmful = carbon - p.preindustrial_carbon
    damage = _stock(p.chi * harmful, p.delta, inherited=0.0)
    return _Climate(carbon, temperature, _forcing_temperature(p, carbon), damage)


def _forcing_temperature(p: Parameters, carbon: Yearly) -> Yearly:
    return p.sensitivity * np.log2(carbon / p.preindustrial_carbon)


def _stock(inflow: Yearly, survival: float, inherited: float) -> Yearly:
    levels = accumulate(inflow, lambda stock, added: survival * stock + added, initial=inherited)
    return np.array(list(levels)[1:])


def _log_inputs(p: Parameters, energy: _Energy) -> Yearly:
    return p.nu * _log_composite(p, energy.log_use) + (1 - p.alpha - p.nu) * energy.log_labour


def _log_undamaged_productivity(p: Parameters) -> float:
    """The log of Ā, at which the first best with no cap starts at `output`, for any policy."""
    uncapped = p.changed(carbon_budget=None, temperature_cap=None)
    energy = _clear_market(uncapped, _instruments(uncapped, "first_best"))
    log_productivity = math.log(p.output / p.capital**p.alpha) - _log_inputs(p, energy)[0]
    return log_productivity + _climate(p, energy.emissions[:1]).damage[0]


def _accumulate(p: Parameters, log_other_inputs: Yearly, saved: float) -> tuple[Yearly, Yearly]:
    """Log capital and log output under K' = ι (sY)^κ K^(1-κ), eq. 6."""
    log_capital = [math.log(p.capital)]
    for others in log_other_inputs[:-1]:
        now = log_capital[-1]
        log_investment = math.log(saved) + others + p.alpha * now
        log_capital.append(math.log(p.iota) + p.kappa * log_investment + (1 - p.kappa) * now)
    return np.array(log_capital), log_other_inputs + p.alpha * np.array(log_capital)
