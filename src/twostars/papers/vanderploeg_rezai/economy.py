"""The whole equilibrium: energy first, then the climate, then capital and output (Corollary 3)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.calibration import Given, as_parameters
from twostars.papers.vanderploeg_rezai.climate import respond
from twostars.papers.vanderploeg_rezai.energy import (
    COAL,
    OIL,
    RENEWABLES,
    Array,
    Energy,
    clear_market,
    log_composite,
)
from twostars.papers.vanderploeg_rezai.parameters import Parameters
from twostars.papers.vanderploeg_rezai.pricing import DOLLARS_PER_TON, Policy, instruments
from twostars.runtime.display import ShownAsTables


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
    parameters: Given[Parameters] | None = None, policy: Policy = "first_best"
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
    chosen = instruments(p, policy)
    if chosen.budget is None:
        return chosen.price_share * p.price_year_output * DOLLARS_PER_TON
    return _quoted_price(p, clear_market(p, chosen))


def simulate(
    parameters: Given[Parameters] | None = None, policy: Policy = "first_best"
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


def _solve(p: Parameters, policy: Policy) -> Equilibrium:
    chosen = instruments(p, policy)
    energy = clear_market(p, chosen)
    climate = respond(p, energy.emissions)
    log_productivity = _log_undamaged_productivity(p) - climate.damage
    log_capital, log_output = _accumulate(
        p, log_productivity + _log_inputs(p, energy), 1 - chosen.consumption_share
    )
    reserves = np.maximum(p.reserves - energy.use[OIL].cumsum(), 0.0)
    years = np.arange(p.horizon + 1)
    path = pd.DataFrame(
        {
            "carbon_price": np.exp(energy.log_carbon_price + log_output) * DOLLARS_PER_TON,
            "scarcity_rent": np.exp(energy.log_rent + log_output) * DOLLARS_PER_TON,
            "oil": energy.use[OIL],
            "coal": energy.use[COAL],
            "renewables": energy.use[RENEWABLES],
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


def _quoted_price(p: Parameters, energy: Energy) -> float:
    share = math.exp(energy.log_carbon_price[p.price_year - p.first_year])
    return share * p.price_year_output * DOLLARS_PER_TON


def _log_inputs(p: Parameters, energy: Energy) -> Array:
    return p.nu * log_composite(p, energy.log_use) + (1 - p.alpha - p.nu) * energy.log_labour


def _log_undamaged_productivity(p: Parameters) -> float:
    """log Ā, such that the first best with no cap starts at `output`. All policies share it."""
    uncapped = p.changed(carbon_budget=None, temperature_cap=None)
    energy = clear_market(uncapped, instruments(uncapped, "first_best"))
    log_productivity = math.log(p.output / p.capital**p.alpha) - _log_inputs(p, energy)[0]
    return log_productivity + respond(p, energy.emissions[:1]).damage[0]


def _accumulate(p: Parameters, log_other_inputs: Array, saved: float) -> tuple[Array, Array]:
    """Log capital and log output under K' = ι (sY)^κ K^(1-κ), eq. 6."""
    log_capital = [math.log(p.capital)]
    for others in log_other_inputs[:-1]:
        now = log_capital[-1]
        log_investment = math.log(saved) + others + p.alpha * now
        log_capital.append(math.log(p.iota) + p.kappa * log_investment + (1 - p.kappa) * now)
    return np.array(log_capital), log_other_inputs + p.alpha * np.array(log_capital)
