"""Maps from the whole real line onto each parameter's range, in which the posterior is near normal.

A probit suits beta priors better than a logit, whose tails are exponential. An inverse-gamma prior
has a wall near zero and the data put one on the right; both are steep in log σ, so its map is like
-1/z on the left and like z on the right.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtri

from twostars.errors import TwostarsError
from twostars.model.model import Model
from twostars.model.priors import Prior

_REAL, _ABOVE, _BETWEEN, _SCALE = range(4)
_LINEAR_FROM = 4.0  # prior means


class Coordinates(NamedTuple):
    kind: np.ndarray
    origin: np.ndarray
    scale: np.ndarray

    def to_parameters(self, z: Array) -> Array:
        shapes = [
            z,
            jax.nn.softplus(z),
            jax.scipy.special.ndtr(z),
            _LINEAR_FROM * jnp.log1p(1 / (_LINEAR_FROM * jax.nn.softplus(-self._only(_SCALE, z)))),
        ]
        return self.origin + self.scale * sum(self._only(k, s) for k, s in enumerate(shapes))

    def from_parameters(self, parameters: np.ndarray) -> np.ndarray:
        def unsoften(y: np.ndarray) -> np.ndarray:
            return y + np.log(-np.expm1(-y))

        y = (parameters - self.origin) / self.scale
        with np.errstate(all="ignore"):  # each formula also sees the other kinds' values
            scale = -unsoften(1 / (_LINEAR_FROM * np.expm1(np.minimum(y / _LINEAR_FROM, 300))))
            return np.choose(self.kind, [y, unsoften(y), ndtri(y), scale])

    def _only(self, kind: int, values: Array) -> Array:
        return jnp.where(self.kind == kind, values, 0.0)


def allowed_range(model: Model, name: str, prior: Prior) -> tuple[float, float]:
    """Where the prior and the model both allow the parameter to be."""
    parameter = model.parameters[name]
    if not parameter.low < prior.mean < parameter.high:
        raise TwostarsError(
            f"The prior of {name} ({parameter.meaning}) has mean {prior.mean:g}. "
            f"Put its mean inside {parameter.range}."
        )
    return max(prior.support[0], parameter.low), min(prior.support[1], parameter.high)


def coordinates(
    model: Model, priors: Mapping[str, Prior], free: Container[str] = ()
) -> Coordinates:
    """Those in `free` are only centred and scaled, for the caller to keep in range."""

    def describe(name: str, prior: Prior) -> tuple[int, float, float]:
        low, high = allowed_range(model, name, prior)
        if name in free or not np.isfinite(low):
            return _REAL, prior.mean, prior.sd
        if np.isfinite(high):
            return _BETWEEN, low, high - low
        if prior.family == "inverse_gamma":
            return _SCALE, low, prior.mean
        return _ABOVE, low, prior.sd

    columns = zip(*(describe(name, prior) for name, prior in priors.items()), strict=True)
    return Coordinates(*map(np.array, columns))
