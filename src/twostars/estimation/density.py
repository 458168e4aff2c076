"""The posterior density in the sampler's coordinates, compiled once for any priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from twostars.errors import TwostarsError
from twostars.estimation import likelihood
from twostars.estimation.coordinates import Coordinates, allowed_range, coordinates
from twostars.estimation.priors import Prior, log_density
from twostars.linear.compiled import compiled, fused, map_first
from twostars.linear.small import product
from twostars.models.base import Model
from twostars.workers import Threads

_BATCH = 64
MAX_FENCES = 4


class Point(NamedTuple):
    """The density at one point, or a row for each of several."""

    log_density: Any  # in the sampler's coordinates; -inf where rejected
    gradient: Any  # zero where rejected
    parameters: Any
    log_posterior: Any  # log prior + log likelihood, without the Jacobian
    by_quarter: Any
    status: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Density:
    data: np.ndarray
    prior_weights: np.ndarray
    coordinates: Coordinates
    fixed: np.ndarray  # a value for each of the model's parameters; zero for the estimated ones
    placement: np.ndarray  # puts the estimated ones among them
    # Rows (n, d): past n z = d the log density bends down, which keeps chains on one peak.
    fences: np.ndarray
    model: Model = field(metadata={"static": True})
    jacobian: float = 1.0  # 0 makes it the density of the parameters themselves

    def at(self, z: np.ndarray) -> Point:
        """At one point, or at each row."""
        if z.ndim == 1:
            return Point(*(column[0] for column in self._at_batch(z[None])))
        batches = [z[start : start + _BATCH] for start in range(0, len(z), _BATCH)]
        run = map if len(batches) == 1 else Threads().map
        columns = zip(*run(self._at_batch, batches), strict=True)
        return Point(*map(np.concatenate, columns))

    def _at_batch(self, points: np.ndarray) -> Point:
        padded = np.zeros((_BATCH, points.shape[1]))
        padded[: len(points)] = points
        return Point(*(np.asarray(a)[: len(points)] for a in _batch(self, padded, len(points))))


def build_density(
    model: Model, data: np.ndarray, priors: Mapping[str, Prior], fixed: Mapping[str, float]
) -> Density:
    if not priors:
        raise TwostarsError("Every parameter is fixed. Give at least one of them a prior.")
    values = model.complete({**fixed, **dict.fromkeys(priors, 0.0)}, ranged=False)
    return Density(
        np.asarray(data, float),
        np.array([prior.weights for prior in priors.values()], float),
        coordinates(model, priors),
        np.array(list(values.values())),
        np.array([[name == other for other in values] for name in priors], float),
        np.zeros((MAX_FENCES, len(priors) + 1)),
        model,
    )


def draw_priors(
    model: Model, priors: Mapping[str, Prior], count: int, generator: np.random.Generator
) -> np.ndarray:
    """A row for each draw. Each prior is cut to its parameter's range."""
    columns = []
    for name, prior in priors.items():
        low, high = allowed_range(model, name, prior)
        column = np.empty(0)
        for _ in range(1000):
            fresh = prior.quantile(generator.random(count))
            column = np.append(column, fresh[(low < fresh) & (fresh < high)])
            if len(column) >= count:
                break
        else:
            raise TwostarsError(
                f"The prior of {name} has almost no mass in ({low:g}, {high:g}). Lower its sd."
            )
        columns.append(column[:count])
    return np.column_stack(columns)


@fused
def point(density: Density, z: Array) -> Point:
    def log_density_at(z: Array) -> tuple[Array, tuple]:
        parameters, slopes = jax.jvp(density.coordinates.to_parameters, (z,), (jnp.ones_like(z),))
        vector = density.fixed + product(parameters, density.placement)
        values = dict(zip(density.model.parameters, vector, strict=True))
        total, details = likelihood.evaluate(density.model, values, density.data)
        total += log_density(density.prior_weights, parameters, jnp).sum()
        trespass = jnp.maximum(product(density.fences[:, :-1], z) - density.fences[:, -1], 0)
        value = total + density.jacobian * jnp.log(slopes).sum() - 2 * (trespass**2).sum()
        return value, (parameters, total, *details)

    (value, details), gradient = jax.value_and_grad(log_density_at, has_aux=True)(z)
    accepted = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    return Point(jnp.where(accepted, value, -jnp.inf), jnp.where(accepted, gradient, 0), *details)


@compiled()
def _batch(density: Density, points: Array, count: int) -> Point:
    return map_first(partial(point, density), points, count)
