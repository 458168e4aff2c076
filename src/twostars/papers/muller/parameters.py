"""The paper's few parameters."""

import math
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field, field_validator

from twostars.papers.calibration import Calibration


class Parameters(Calibration):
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
