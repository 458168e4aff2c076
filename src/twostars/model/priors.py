"""Priors given by family, mean and standard deviation, as the paper and Dynare give them."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from twostars.runtime.schema import Settings


class Prior(Settings):
    """ "inverse_gamma" is type 1, Dynare's `inv_gamma_pdf`: the mean and sd are those of σ."""

    family: Literal["normal", "beta", "gamma", "inverse_gamma", "uniform"]
    mean: float
    sd: float = Field(gt=0)

    @model_validator(mode="after")
    def _check_moments(self) -> Self:
        mean = self.mean
        if self.family in ("gamma", "inverse_gamma") and mean <= 0:
            raise ValueError(f"a {self.family} prior needs a positive mean, not {mean:g}")
        if self.family == "beta" and not 0 < mean < 1:
            raise ValueError(f"a beta prior needs a mean between 0 and 1, not {mean:g}")
        if self.family == "beta" and self.sd**2 >= mean * (1 - mean):
            limit = math.sqrt(mean * (1 - mean))
            raise ValueError(f"a beta prior with mean {mean:g} needs an sd under {limit:.3g}")
        if self.family == "inverse_gamma" and not 1e-3 <= self.sd / mean <= 1e3:
            raise ValueError("an inverse_gamma prior needs an sd of 0.001 to 1000 times its mean")
        return self

    @property
    def support(self) -> tuple[float, float]:
        reach = math.sqrt(3) * self.sd
        return {
            "normal": (-math.inf, math.inf),
            "beta": (0.0, 1.0),
            "uniform": (self.mean - reach, self.mean + reach),
        }.get(self.family, (0.0, math.inf))

    @property
    def shape(self) -> tuple[float, float]:
        """Beta's (a, b), gamma's (shape, rate), or (n, S) with σ² ~ InverseGamma(n/2, S/2)."""
        mean, variance = self.mean, self.sd**2
        if self.family == "beta":
            total = mean * (1 - mean) / variance - 1
            return mean * total, (1 - mean) * total
        if self.family == "gamma":
            return mean**2 / variance, mean / variance
        from scipy.optimize import brentq

        def excess_log_mean(n: float) -> float:
            scale = math.log((n - 2) * (mean**2 + variance) / 2) / 2
            return scale + math.lgamma((n - 1) / 2) - math.lgamma(n / 2) - math.log(mean)

        n = brentq(excess_log_mean, 2 + 1e-12, 10 + 2 * mean**2 / variance, xtol=1e-14)
        return n, (n - 2) * (mean**2 + variance)

    @property
    def weights(self) -> tuple[float, ...]:
        """The log density is their dot product with (1, x, x², x⁻², log x, log(1 - x))."""
        if self.family == "uniform":
            return -math.log(math.sqrt(12) * self.sd), 0, 0, 0, 0, 0
        if self.family == "normal":
            precision = self.sd**-2
            constant = (math.log(precision / math.tau) - precision * self.mean**2) / 2
            return constant, precision * self.mean, -precision / 2, 0, 0, 0
        a, b = self.shape
        if self.family == "beta":
            return math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b), 0, 0, 0, a - 1, b - 1
        if self.family == "gamma":
            return a * math.log(b) - math.lgamma(a), -b, 0, 0, a - 1, 0
        return math.log(2) + a / 2 * math.log(b / 2) - math.lgamma(a / 2), 0, 0, -b / 2, -a - 1, 0

    def quantile(self, probability: Any) -> np.ndarray:
        from scipy import special

        if self.family == "normal":
            return self.mean + self.sd * special.ndtri(probability)
        if self.family == "uniform":
            return self.mean + math.sqrt(12) * self.sd * (np.asarray(probability) - 0.5)
        a, b = self.shape
        if self.family == "beta":
            return special.betaincinv(a, b, probability)
        if self.family == "gamma":
            return special.gammaincinv(a, probability) / b
        return np.sqrt(b / 2 / special.gammainccinv(a / 2, probability))


def log_density(weights: Any, x: Any, xp: Any = np) -> Any:
    """Log densities, elementwise, from rows of `Prior.weights`. `xp` is NumPy or its JAX twin."""
    constant, linear, square, inverse_square, log, log_complement = weights.T
    # Terms that a family lacks must not see an x at which they are not finite.
    positive = xp.where((inverse_square != 0) | (log != 0), x, 1.0)
    fraction = xp.where(log_complement != 0, x, 0.0)
    return (
        constant
        + (linear + square * x) * x
        + inverse_square / positive**2
        + log * xp.log(positive)
        + log_complement * xp.log1p(-fraction)
    )
