"""The parameters, and the two-period model (eqs. 1 to 9 and 12 to 14).

Intensity is damage over output.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from twostars.errors import TwostarsError
from twostars.papers.companion import CompanionParameters, Given, as_parameters, as_settings
from twostars.runtime.display import ShownAsTables

# The equations take numbers, or whole series of them.
Amounts: TypeAlias = float | np.ndarray | pd.Series | pd.DataFrame


class Parameters(CompanionParameters):
    """The paper's parameters. Rates are fractions a year.

    Attributes:
        rho: The rate of time preference.
        sigma: The curvature of utility in eq. 1. The paper's results are for log utility, 1.
        dose_response: The rise in log mortality per µg/m³ of PM2.5 (eq. 10). The paper cites
            Krewski et al. (2009) without the number; theirs is a risk of 1.06 per 10 µg/m³.
        vsl: The value of a statistical life in `vsl_year`, in millions of the dollars in which
            output is given. The default is in 2006 dollars.
        vsl_year: The year for which `vsl` holds.
        vsl_elasticity: How that value moves with output per head.
        horizons: The years over which consumption is moved, for the damage avoided (eqs. 12 and
            13). One number stands for a list of one.
        policy_year: The business-cycle table compares the years before this with those from it on.
    """

    rho: float = Field(default=0.01, gt=-1, lt=1)
    sigma: float = Field(default=1.0, gt=0, le=50)
    dose_response: float = Field(default=math.log(1.06) / 10, ge=0)
    vsl: float = Field(default=7.4, gt=0)
    vsl_year: int = 2006
    vsl_elasticity: float = Field(default=0.4, ge=0, le=10)
    horizons: tuple[Annotated[int, Field(strict=True, ge=1)], ...] = Field(
        default=(1, 3, 5), min_length=1
    )
    policy_year: int = 1970

    @field_validator("horizons", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        if isinstance(given, int):
            return (given,)
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise ValueError(f"give whole years, as in 3 or [1, 3, 5], not {given!r}")
        return given


class Period(CompanionParameters):
    """The economy in one period.

    Attributes:
        productivity: a, in any unit.
        markup: Price over marginal cost.
        pollution: α, damage over output before abatement.
        abatement: γ, the share of output spent on abatement.
        responsiveness: β, the damage removed by a unit of that spending.
    """

    productivity: float = Field(default=1.0, gt=0)
    markup: float = Field(default=1.0, ge=1)
    pollution: float = Field(default=0.0, ge=0)
    abatement: float = Field(default=0.0, ge=0, lt=1)
    responsiveness: float = Field(default=1.0, ge=0)

    @property
    def intensity(self) -> float:
        """α - βγ: damage over output after abatement."""
        return self.pollution - self.responsiveness * self.abatement

    @model_validator(mode="after")
    def _check_intensity(self) -> Self:
        if not -1e-12 <= self.intensity < 1:
            raise ValueError(
                f"pollution - responsiveness × abatement is {self.intensity:g}; as a share of "
                "output it must be at least 0 and less than 1"
            )
        return self


@dataclass(frozen=True)
class Rates(ShownAsTables):
    """What `two_periods` finds.

    Attributes:
        r_star: The natural rate, in percent a period (eq. 6).
        green_rate: The same for output net of damage (eq. 7).
        abatement_effect: Points of the green rate per percent of output spent on abatement, now and
            later (eqs. 9a and 9b).
        damage_avoided: The damage avoided by facing the green rate and not r*, now and later, in
            units of output (eqs. 12 and 13).
    """

    r_star: float
    green_rate: float
    abatement_effect: tuple[float, float]
    damage_avoided: tuple[float, float]


def two_periods(
    now: Given[Period],
    later: Given[Period],
    parameters: Given[Parameters] | None = None,
    *,
    labour_share: float = 1.0,
) -> Rates:
    """The rates at which households choose to consume output, and output net of damage.

    Args:
        now: The economy in the first period: a `Period`, or a dict of changes to its defaults.
        later: The economy in the second period.
        parameters: A `Parameters`, or a dict of changes to its defaults, which are the paper's.
        labour_share: The exponent on hours in production (eq. 3).

    Returns:
        r*, the green rate, and the effects of abatement and of facing the green rate.
    """
    if not isinstance(labour_share, Real) or not 0 < float(labour_share) <= 1:
        raise TwostarsError(f"labour_share is {labour_share!r}; give one above 0 and at most 1.")
    now, later = as_settings(Period, now, "now"), as_settings(Period, later, "later")
    p = as_parameters(Parameters, parameters)
    output_now, output_later = (_output(period, labour_share) for period in (now, later))
    growth = output_later / output_now
    green = euler_rate(p, _net_growth(growth, now.intensity, later.intensity))
    effect_now, effect_later = abatement_effects(p, green, now.intensity, later.intensity)
    return Rates(
        r_star=100 * euler_rate(p, growth),
        green_rate=100 * green,
        abatement_effect=(now.responsiveness * effect_now, later.responsiveness * effect_later),
        damage_avoided=avoided(output_now, output_later, now.intensity, later.intensity),
    )


def euler_rate(p: Parameters, growth: Amounts) -> Amounts:
    """1 + r = (1 + ρ)(c2/c1)^σ, eq. 1."""
    return (1 + p.rho) * growth**p.sigma - 1


def _net_growth(growth: Amounts, now: Amounts, later: Amounts) -> Amounts:
    """The growth factor of net output, from that of output and the two intensities (eq. 8)."""
    return growth * (1 - later) / (1 - now)


def spread(p: Parameters, growth: Amounts, growth_net: Amounts) -> Amounts:
    """The green rate less r*, eq. 14."""
    return euler_rate(p, growth_net) - euler_rate(p, growth)


def abatement_effects(
    p: Parameters, green: Amounts, now: Amounts, later: Amounts
) -> tuple[Amounts, Amounts]:
    """The green rate's slope in each period's abatement, at a responsiveness of 1 (eq. 9)."""
    return -p.sigma * (1 + green) / (1 - now), p.sigma * (1 + green) / (1 - later)


def avoided(
    output_now: Amounts, output_later: Amounts, now: Amounts, later: Amounts
) -> tuple[Amounts, Amounts]:
    """Damage at r* less damage at the green rate, in each period (eqs. 12 and 13).

    Each period's consumption moves along eq. 1 with the other's held at its output, so σ drops out.
    """
    cleaning = now - later
    return now * output_now * cleaning / (1 - later), -later * output_later * cleaning / (1 - now)


def _output(period: Period, labour_share: float) -> float:
    """Eq. 4: labour supply n = 1 - c/w, at a wage marked down from labour's marginal product."""
    hours = 1 / (1 + period.markup / labour_share)
    return period.productivity * hours**labour_share
