"""From emissions to carbon stocks, temperature and lost productivity (eqs. 4, 5, 4' and 5')."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from jaxtyping import Float

from twostars.papers.vanderploeg_rezai.parameters import Parameters


@dataclass(frozen=True)
class Climate:
    carbon: Float[np.ndarray, " year"]
    temperature: Float[np.ndarray, " year"]
    forcing_temperature: Float[np.ndarray, " year"]
    damage: Float[np.ndarray, " year"]  # log(Ā / A)


def respond(p: Parameters, emissions: Float[np.ndarray, " year"]) -> Climate:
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
    return Climate(carbon, temperature, _forcing_temperature(p, carbon), damage)


def _forcing_temperature(
    p: Parameters, carbon: Float[np.ndarray, " year"]
) -> Float[np.ndarray, " year"]:
    return p.sensitivity * np.log2(carbon / p.preindustrial_carbon)


def _stock(
    inflow: Float[np.ndarray, " year"], survival: float, inherited: float
) -> Float[np.ndarray, " year"]:
    levels = accumulate(inflow, lambda stock, added: survival * stock + added, initial=inherited)
    return np.array(list(levels)[1:])
