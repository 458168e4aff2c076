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
from twostars.estimation.coordinates import Coordinates, allowed_range, coordinates
from twostars.linear.small import product
from twostars.model import likelihood
from twostars.model.model import Model
from twostars.model.priors import Prior, log_density
from twostars.runtime.compiled import compiled, fused, map_first
from twostars.runtime.workers import Threads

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
    # For each estimated parameter, over how wide a range it is eased above the model's floor for
    # it (zero if it is not), and the least that its prior allows.
    easing: np.ndarray
    least: np.ndarray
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
    model: Model,
    data: np.ndarray,
    priors: Mapping[str, Prior],
    fixed: Mapping[str, float],
    *,
    ease: bool = False,
) -> Density:
    """With `ease`, the edge of determinacy is out of the coordinates' reach.

    NUTS counts each trajectory that meets that edge as divergent, which can be one in five. The
    posterior is the same either way, but `coordinates` alone then no longer gives the parameters.
    """
    if not priors:
        raise TwostarsError("Every parameter is fixed. Give at least one of them a prior.")
    values = model.complete({**fixed, **dict.fromkeys(priors, 0.0)}, ranged=False)
    ranges = {name: allowed_range(model, name, prior) for name, prior in priors.items()}
    floored = jax.eval_shape(model.floors, values) if ease else {}
    eased = [name for name in floored if name in priors and ranges[name][1] == np.inf]
    return Density(
        np.asarray(data, float),
        np.array([prior.weights for prior in priors.values()], float),
        coordinates(model, priors, eased),
        np.array(list(values.values())),
        np.array([[name == other for other in values] for name in priors], float),
        np.zeros((MAX_FENCES, len(priors) + 1)),
        np.array([prior.sd * (name in eased) for name, prior in priors.items()]),
        np.array([max(ranges[name][0], -1e300) for name in priors]),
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
        parameters, easing_slopes = _eased(density, parameters)
        values, slopes = _values(density, parameters), slopes * easing_slopes
        total, details = likelihood.evaluate(density.model, values, density.data)
        total += log_density(density.prior_weights, parameters, jnp).sum()
        trespass = jnp.maximum(product(density.fences[:, :-1], z) - density.fences[:, -1], 0)
        value = total + density.jacobian * jnp.log(slopes).sum() - 2 * (trespass**2).sum()
        return value, (parameters, total, *details)

    (value, details), gradient = jax.value_and_grad(log_density_at, has_aux=True)(z)
    accepted = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    return Point(jnp.where(accepted, value, -jnp.inf), jnp.where(accepted, gradient, 0), *details)


def _values(density: Density, parameters: Array) -> dict[str, Array]:
    vector = density.fixed + product(parameters, density.placement)
    return density.model.as_values(vector)


def _eased(density: Density, raw: Array) -> tuple[Array, Array]:
    """floor + w softplus((raw - floor) / w), and its slope; the Jacobian is triangular."""
    floors = density.model.floors(_values(density, raw))
    vector = jnp.stack([floors.get(name, 0.0) for name in density.model.parameters])
    on = density.easing > 0
    floor = jnp.maximum(product(density.placement, vector), density.least)
    width = jnp.where(on, density.easing, 1.0)
    room = jnp.where(on, (raw - floor) / width, 0.0)
    eased = jnp.where(on, floor + width * jax.nn.softplus(room), raw)
    return eased, jnp.where(on, jax.nn.sigmoid(room), 1.0)


@compiled()
def _batch(density: Density, points: Array, count: int) -> Point:
    return map_first(partial(point, density), points, count)
