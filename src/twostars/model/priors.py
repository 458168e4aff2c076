"""Priors given by family, mean and standard deviation, as the paper and Dynare give them."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from twostars.runtime.schema import Settings

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

Family = Literal[
    "normal", "beta", "gamma", "inverse_gamma", "inverse_gamma_2", "weibull", "uniform"
]
INVERSE_GAMMAS = ("inverse_gamma", "inverse_gamma_2")


class Terms(NamedTuple):
    """A log density as a sum of terms in y = (x - shift) / width, each field a term's weight.

    Every family has this form, so the sampler is compiled once for any priors. On the US priors,
    the gradient through NumPyro's distributions took 1.9 s to compile against 0.25 s, and 27 µs to
    run against 15 µs. Outside the sampler, `Prior` uses SciPy's distributions.
    """

    constant: float = 0.0
    linear: float = 0.0
    square: float = 0.0
    inverse_square: float = 0.0
    log: float = 0.0
    log_complement: float = 0.0  # of log(1 - y)
    power: float = 0.0  # of y ** exponent
    exponent: float = 0.0
    shift: float = 0.0
    width: float = 1.0


class Prior(Settings):
    """One of Dynare's prior distributions. `mean` and `sd` are those of the parameter.

    "inverse_gamma" is type 1, Dynare's `inv_gamma_pdf`, in which the parameter's square has the
    usual inverse gamma distribution. Both inverse gammas allow an infinite `sd`.

    `low` and `high` are Dynare's third and fourth parameters. They are the ends of a beta, and of
    a uniform, which then needs no mean or sd. `low` is where a gamma, an inverse gamma or a Weibull
    begins. Otherwise they cut the distribution off, and as in Dynare its density is not rescaled.
    Also as in Dynare, an inverse gamma's `mean` is that of the parameter minus `low`.
    """

    family: Family
    mean: float = math.nan
    sd: float = Field(math.nan, gt=0, allow_inf_nan=True)
    low: float | None = None
    high: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        no_end = {"low": -math.inf, "high": math.inf}
        given = {k: v for k, v in given.items() if v is not None and v != no_end.get(k)}
        low, high = given.get("low"), given.get("high")
        if isinstance(low, int | float) and isinstance(high, int | float):
            if low >= high:
                raise ValueError(f"low must be under high, and they are {low:g} and {high:g}")
            if given.get("family") == "uniform":
                given = {"mean": (low + high) / 2, "sd": (high - low) / math.sqrt(12), **given}
        if lacking := [key for key in ("mean", "sd") if key not in given]:
            raise ValueError(
                f"the prior has no {lacking[0]}; give a mean and an sd, or for a uniform prior "
                "low and high"
            )
        return given

    @model_validator(mode="after")
    def _check_moments(self) -> Self:
        family, mean, (low, high) = self.family, self.mean, self.support
        if math.isinf(self.sd) and family not in INVERSE_GAMMAS:
            raise ValueError(f"a {family} prior needs a finite sd; only inverse gammas allow inf")
        if family == "uniform" and (self.low, self.high) != (None, None):
            implied = (low + high) / 2, (high - low) / math.sqrt(12)
            if None in (self.low, self.high) or not np.allclose(implied, (mean, self.sd), 1e-9, 0):
                raise ValueError("give a uniform prior either its mean and sd, or its low and high")
        if family == "beta":
            if not low < mean < high:
                raise ValueError(
                    f"a beta prior needs a mean between {low:g} and {high:g}, not {mean:g}"
                )
            if self.sd >= (limit := math.sqrt((mean - low) * (high - mean))):
                raise ValueError(f"a beta prior with mean {mean:g} needs an sd under {limit:.3g}")
        elif family not in ("normal", "uniform"):
            low = 0.0 if family in INVERSE_GAMMAS else low
            if mean <= low:
                needed = f"mean over {low:g}" if low else "positive mean"
                raise ValueError(f"a {family} prior needs a {needed}, not {mean:g}")
            if family in ("inverse_gamma", "weibull") and self.sd < 1e-3 * (mean - low):
                raise ValueError(f"a {family} prior needs an sd of at least 0.001 times its mean")
        return self

    @model_serializer(mode="wrap")
    def _without_unset_ends(self, dump: SerializerFunctionWrapHandler) -> dict[str, object]:
        return {key: value for key, value in dump(self).items() if value is not None}

    @property
    def support(self) -> tuple[float, float]:
        reach = math.sqrt(3) * self.sd
        low, high = {
            "normal": (-math.inf, math.inf),
            "beta": (0.0, 1.0),
            "uniform": (self.mean - reach, self.mean + reach),
        }.get(self.family, (0.0, math.inf))
        return low if self.low is None else self.low, high if self.high is None else self.high

    @property
    def width(self) -> float:
        """A finite measure of its width: the sd, but an inverse gamma's is mostly in its tail."""
        if self.family in INVERSE_GAMMAS:
            return min(self.sd, self.mean)
        return self.sd

    @property
    def shape(self) -> tuple[float, float]:
        """Beta's (a, b), gamma's (shape, rate), Weibull's (shape, scale), or an inverse gamma's
        (n, S), where the parameter (type 2) or its square (type 1) is InverseGamma(n/2, S/2)."""
        low, high = self.support
        mean, variance = self.mean - (0 if self.family in INVERSE_GAMMAS else low), self.sd**2
        if self.family == "beta":
            mean, variance = mean / (high - low), variance / (high - low) ** 2
            total = mean * (1 - mean) / variance - 1
            return mean * total, (1 - mean) * total
        if self.family == "gamma":
            return mean**2 / variance, mean / variance
        if self.family == "inverse_gamma_2":
            return 4 + 2 * mean**2 / variance, 2 * mean * (1 + mean**2 / variance)
        return (_weibull if self.family == "weibull" else _inverse_gamma)(mean, variance)

    @property
    def terms(self) -> Terms:
        low, high = self.support
        if self.family == "uniform":
            return Terms(-math.log(math.sqrt(12) * self.sd))
        if self.family == "normal":
            # Expanding the square about zero would lose digits if the mean were far from zero.
            shift = self.mean if abs(self.mean) > 100 * self.sd else 0.0
            precision, mean = self.sd**-2, self.mean - shift
            constant = (math.log(precision / math.tau) - precision * mean**2) / 2
            return Terms(constant, precision * mean, -precision / 2, shift=shift)
        a, b = self.shape
        if self.family == "beta":
            constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) - math.log(high - low)
            return Terms(constant, log=a - 1, log_complement=b - 1, shift=low, width=high - low)
        if self.family == "gamma":
            return Terms(a * math.log(b) - math.lgamma(a), -b, log=a - 1, shift=low)
        if self.family == "weibull":
            return Terms(math.log(a / b), log=a - 1, power=-1, exponent=a, shift=low, width=b)
        if self.family == "inverse_gamma_2":
            constant = a / 2 * math.log(b / 2) - math.lgamma(a / 2)
            return Terms(constant, log=-a / 2 - 1, power=-b / 2, exponent=-1, shift=low)
        constant = math.log(2) + a / 2 * math.log(b / 2) - math.lgamma(a / 2)
        return Terms(constant, inverse_square=-b / 2, log=-a - 1, shift=low)

    def log_density(self, x: ArrayLike) -> np.ndarray:
        """Dynare's, and -inf outside the support."""
        x, (low, high) = np.asarray(x, float), self.support
        with np.errstate(all="ignore"):
            inside = self._distribution().logpdf(x)
        # A type 1 inverse gamma's formula has no value where the distribution begins.
        begins = (x == low) & (self.family in INVERSE_GAMMAS)
        return np.where((x < low) | (x > high) | begins, -np.inf, inside)

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The distribution function, before any cut."""
        return self._distribution().cdf(x)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """The inverse of `cdf`."""
        return self._distribution().ppf(probability)

    def _distribution(self) -> "rv_frozen":
        return _scipy_distribution(self)


@lru_cache(1024)
def _scipy_distribution(prior: Prior) -> "rv_frozen":
    from scipy import stats  # slow to import, and most commands never need it

    low, high = prior.support
    if prior.family == "normal":
        return stats.norm(prior.mean, prior.sd)
    if prior.family == "uniform":
        return stats.uniform(low, high - low)
    a, b = prior.shape
    if prior.family == "beta":
        return stats.beta(a, b, low, high - low)
    if prior.family == "gamma":
        return stats.gamma(a, low, 1 / b)
    if prior.family == "weibull":
        return stats.weibull_min(a, low, b)
    if prior.family == "inverse_gamma_2":
        return stats.invgamma(a / 2, low, b / 2)
    return stats.gengamma(a / 2, -2, low, math.sqrt(b / 2))


def _inverse_gamma(mean: float, variance: float) -> tuple[float, float]:
    """Type 1's (n, S): mean = sqrt(S/2) Γ((n-1)/2) / Γ(n/2), and S = (n-2)(mean² + variance)."""
    from scipy.optimize import brentq

    def excess_log_mean(n: float) -> float:
        scale = math.log((n - 2) * (mean**2 + variance) / 2) / 2
        return scale + math.lgamma((n - 1) / 2) - math.lgamma(n / 2) - math.log(mean)

    n = 2.0
    if variance < 1e11 * mean**2:
        n = brentq(excess_log_mean, 2 + 1e-12, 10 + 2 * mean**2 / variance, xtol=1e-14)
    if variance < 1e4 * mean**2:
        return n, (n - 2) * (mean**2 + variance)
    # n - 2 has lost its digits, so S comes from the equation for the mean.
    return n, 2 * (mean * math.gamma(n / 2) / math.gamma((n - 1) / 2)) ** 2


def _weibull(mean: float, variance: float) -> tuple[float, float]:
    """Its shape k and scale, from 1 + variance / mean² = Γ(1 + 2/k) / Γ(1 + 1/k)²."""
    from scipy.optimize import brentq

    def excess(k: float) -> float:
        return math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - math.log1p(variance / mean**2)

    shape = brentq(excess, 0.01, 2000, xtol=1e-14)
    return shape, mean / math.gamma(1 + 1 / shape)
