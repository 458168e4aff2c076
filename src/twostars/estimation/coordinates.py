"""Maps from the whole real line onto each parameter's range, in which the posterior is near normal.

A probit suits beta priors better than a logit, whose tails are exponential. For a scale σ with an
inverse-gamma prior, the density falls too steeply in log σ on both sides: near zero because of the
prior, and on the right because of the data. So its map is like -1/z on the left and z on the right.
"""

from collections.abc import Callable, Container, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from scipy import special

from twostars.errors import TwostarsError
from twostars.model.model import Model
from twostars.model.priors import INVERSE_GAMMAS, Prior

_REAL, _ONE_SIDED, _BETWEEN, _SCALE = range(4)
_LINEAR_FROM = 4.0  # A scale's map is nearly linear beyond this many prior means.
_STRAIGHT_FROM = 200.0  # past this z a scale's map is a straight line, and its formula underflows
_FAR_BOUND = 1000.0  # A bound that is this many prior widths away is treated as none.
_MARGIN = 1e-9  # how far inside a range `nearest` stays, as a share of its scale


class Coordinates(NamedTuple):
    """parameter = origin + scale * shape(z), with a function `shape` for each kind of range."""

    kind: Int[np.ndarray, " parameter"]
    origin: Float[np.ndarray, " parameter"]
    scale: Float[np.ndarray, " parameter"]  # negative if there is only an upper bound

    @classmethod
    def linear(cls, origin: np.ndarray, scale: np.ndarray) -> "Coordinates":
        return cls(np.full(len(origin), _REAL), origin, scale)

    def to_parameters(
        self, z: Float[Array, "*point parameter"]
    ) -> Float[Array, "*point parameter"]:
        of_scales = self._only(_SCALE, z)
        excess = jnp.maximum(of_scales - _STRAIGHT_FROM, 0)
        softened = _LINEAR_FROM * jax.nn.softplus(-jnp.minimum(of_scales, _STRAIGHT_FROM))
        shapes = [
            z,
            jax.nn.softplus(z),
            jax.scipy.special.ndtr(z),
            _LINEAR_FROM * (jnp.log1p(1 / softened) + excess),
        ]
        return self.origin + self.scale * sum(self._only(k, s) for k, s in enumerate(shapes))

    def from_parameters(
        self, parameters: Float[np.ndarray, "*point parameter"]
    ) -> Float[np.ndarray, "*point parameter"]:
        with np.errstate(all="ignore"):  # Values outside the ranges give NaN.
            return self._inverse((parameters - self.origin) / self.scale, np, special.ndtri)

    def nearest(self, value: Float[Array, ""]) -> Float[Array, " parameter"]:
        """Under JAX, each parameter's coordinate at this value, or just inside its range."""
        low = jnp.where(self.kind == _REAL, -1 / _MARGIN, _MARGIN)
        high = jnp.where(self.kind == _BETWEEN, 1 - _MARGIN, 1 / _MARGIN)
        y = jnp.clip((value - self.origin) / self.scale, low, high)
        return self._inverse(y, jnp, jax.scipy.special.ndtri)

    def _inverse(self, y: Any, xp: ModuleType, probit: Callable) -> Any:
        def unsoften(y: Any) -> Any:
            return y + xp.log(-xp.expm1(-y))

        def of_scale(y: Any) -> Any:
            curved = xp.minimum(y / _LINEAR_FROM, _STRAIGHT_FROM)
            return y / _LINEAR_FROM - curved - unsoften(1 / (_LINEAR_FROM * xp.expm1(curved)))

        # A formula must not see the other kinds' values, at which its gradient may be NaN.
        for kind, inverse in {_ONE_SIDED: unsoften, _BETWEEN: probit, _SCALE: of_scale}.items():
            y = xp.where(self.kind == kind, inverse(xp.where(self.kind == kind, y, 0.5)), y)
        return y

    def _only(self, kind: int, values: Array) -> Array:
        return jnp.where(self.kind == kind, values, 0.0)


def allowed_range(model: Model, name: str, prior: Prior) -> tuple[float, float]:
    """Where the prior and the model both allow the parameter to be."""
    parameter = model.parameters[name]
    meaning = f" ({parameter.meaning})" if parameter.meaning else ""
    if parameter.initial is None and not parameter.low < prior.mean < parameter.high:
        raise TwostarsError(
            f"The prior of {name}{meaning} has mean {prior.mean:g}. "
            f"Put its mean inside {parameter.range}."
        )
    low, high = max(prior.support[0], parameter.low), min(prior.support[1], parameter.high)
    if not low < high:
        raise TwostarsError(
            f"The prior of {name}{meaning} has no mass inside its bounds, {parameter.range}. "
            "Change the prior or the bounds."
        )
    return low, high


def kept_probabilities(model: Model, name: str, prior: Prior) -> tuple[float, float]:
    """The prior's distribution function at each end of the range that it is cut to."""
    below, above = prior.cdf(allowed_range(model, name, prior))
    if above - below < 1e-12:
        raise TwostarsError(
            f"The prior of {name} has almost no mass inside its bounds, "
            f"{model.parameters[name].range}. Change the prior or the bounds."
        )
    return float(below), float(above)


def starting_point(model: Model, priors: Mapping[str, Prior]) -> Float[np.ndarray, " parameter"]:
    """Each parameter's initial value, or else its prior mean, moved just inside its range."""

    def start(name: str, prior: Prior) -> float:
        initial, (low, high) = model.parameters[name].initial, allowed_range(model, name, prior)
        value, margin = prior.mean if initial is None else initial, min(prior.width, high - low)
        if value <= low:
            return low + margin / 100
        return high - margin / 100 if value >= high else value

    return np.array([start(name, prior) for name, prior in priors.items()])


def start_warnings(model: Model, priors: Mapping[str, Prior | None]) -> list[str]:
    """A warning for each initial value that its prior rules out."""
    warnings = []
    for name, prior in priors.items():
        initial, own = model.parameters[name].initial, model.priors.get(name)
        # The mean of a prior that has been replaced was never chosen as a start.
        if prior is None or initial is None or (own and own != prior and initial == own.mean):
            continue
        low, high = prior.support
        if not low <= initial <= high:
            warnings.append(
                f"{name} starts at {initial:g}, outside its prior, which runs from {low:.4g} to "
                f"{high:.4g}. The search starts just inside instead. Correct the initial value, or "
                "widen the prior."
            )
    return warnings


def coordinates(
    model: Model, priors: Mapping[str, Prior], free: Container[str] = ()
) -> Coordinates:
    """Choose each parameter's map from the real line, by its range and its prior's family.

    `free` parameters are only centred and scaled, and the caller must keep them in range.
    """

    def describe(name: str, prior: Prior, start: float) -> tuple[int, float, float]:
        low, high = allowed_range(model, name, prior)
        # A bound such as 1e10 stands for none, and mapping onto it would squeeze the posterior
        # into a sliver. The density still rejects any point beyond it.
        reach = _FAR_BOUND * prior.width
        has_low = low > min(start, prior.mean) - reach
        has_high = high < max(start, prior.mean) + reach
        if name in free or not (has_low or has_high):
            return _REAL, prior.mean, prior.width
        if has_low and has_high:
            return _BETWEEN, low, high - low
        if has_high:
            return _ONE_SIDED, high, -prior.width
        if prior.family in INVERSE_GAMMAS:
            return _SCALE, low, prior.mean
        return _ONE_SIDED, low, prior.width

    rows = map(describe, priors, priors.values(), starting_point(model, priors))
    return Coordinates(*map(np.array, zip(*rows, strict=True)))
