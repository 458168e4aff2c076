"""From emissions to carbon stocks, temperature and lost productivity (eqs. 4, 5, 4' and 5')."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from twostars.papers.vanderploeg_rezai.energy import Array
from twostars.papers.vanderploeg_rezai.parameters import Parameters


@dataclass(frozen=True)
class Climate:
    carbon: Array
    temperature: Array
    forcing_temperature: Array
    damage: Array  # log(Ā / A)


def respond(p: Parameters, emissions: Array) -> Climate:
    """A year's emissions count in that year's stock, as the price rule assumes."""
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


def _forcing_temperature(p: Parameters, carbon: Array) -> Array:
    return p.sensitivity * np.log2(carbon / p.preindustrial_carbon)


def _stock(inflow: Array, survival: float, inherited: float) -> Array:
    levels = accumulate(inflow, lambda stock, added: survival * stock + added, initial=inherited)
    return np.array(list(levels)[1:])
