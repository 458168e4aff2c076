"""The log posterior density and its gradient, as a function of the sampler's coordinates.

The priors, the ranges and the fixed parameters are arrays that the compiled code takes as
arguments, so one compilation for each model serves any of them.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from jaxtyping import Bool, Float, Int
from threadpoolctl import threadpool_limits

from twostars.errors import TwostarsError
from twostars.estimation.coordinates import (
    Coordinates,
    allowed_range,
    coordinates,
    kept_probabilities,
)
from twostars.estimation.edge import Edge
from twostars.linear.algebra import product
from twostars.linear.equations import System
from twostars.linear.solve.doubling import Status
from twostars.model import likelihood
from twostars.model.bounded_likelihood import evaluate_apart, filter_slopes
from twostars.model.model import Model
from twostars.model.priors import Prior, Terms
from twostars.runtime.compiled import compiled, fused, fused_apart, map_first, padded
from twostars.runtime.workers import Threads

_BATCH = 64  # points in each call of compiled code
_SLOW_BATCH = 8  # With the bound, even a few points are worth sharing among the cores.
_HUGE = 1e300  # stands for infinity where a gradient passes through
MAX_BOUNDARIES = 7  # around one peak, which divide it from the others

_AnyArray = TypeVar("_AnyArray", np.ndarray, Array)


class Wanted(NamedTuple):
    """The costly parts of a `Point`. They are chosen at run time, so one compilation serves."""

    gradient: bool = True
    by_quarter: bool = False


class Point(NamedTuple):
    """The density at one point, or a row for each of several."""

    log_density: Float[np.ndarray, "*point"]  # in the sampler's coordinates; -inf where rejected
    gradient: Float[np.ndarray, "*point parameter"]  # zero where rejected, or not asked for
    parameters: Float[np.ndarray, "*point parameter"]
    log_posterior: Float[np.ndarray, "*point"]  # log prior + log likelihood, without the Jacobian
    by_quarter: Float[np.ndarray, "*point period"]  # the log likelihood's terms, if asked for
    status: Int[np.ndarray, "*point"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Density:
    """The log posterior density as a function of unconstrained coordinates z.

    Attributes:
        data: The observations, in which NaN is missing.
        prior_terms: The `Terms` of each estimated parameter's prior.
        coordinates: The map from z to the estimated parameters.
        fixed: A value for each of the model's parameters, which is zero for the estimated ones.
        placement: The matrix that puts the estimated parameters among the model's.
        boundaries: A row (n, d) for each plane n z = d beyond which a penalty lowers the density.
            They keep chains on one peak.
        softplus_width: The width of the softplus that keeps each parameter above the model's floor
            for it, or zero if none does.
        ranges: The least and the most that each parameter's prior and the model allow.
        model: The model.
        jacobian: The weight of the log Jacobian. At 0 this is the parameters' own density.
        elb: The lower bound in each period, if the likelihood has it.
        edge: The edge of determinacy, if the coordinates are stretched around it.
    """

    data: Float[np.ndarray, "period series"]
    prior_terms: Float[np.ndarray, "parameter term"]
    coordinates: Coordinates
    fixed: Float[np.ndarray, " model_parameter"]
    placement: Float[np.ndarray, "parameter model_parameter"]
    boundaries: Float[np.ndarray, "boundary parameter+1"]
    softplus_width: Float[np.ndarray, " parameter"]
    ranges: Float[np.ndarray, "parameter 2"]
    model: Model = field(metadata={"static": True})
    jacobian: float = 1.0
    elb: Float[np.ndarray, " period"] | None = None
    edge: Edge | None = None

    def key(self) -> str:
        """A hash of all that decides its values."""
        return digest(self.model.hash, jax.tree.leaves(self))

    def at(
        self,
        z: Float[np.ndarray, "*point parameter"],
        *,
        gradient: bool = True,
        by_quarter: bool = False,
    ) -> Point:
        """The density at one point, or at each row."""
        at_batch = partial(self._at_batch, Wanted(gradient, by_quarter))
        if z.ndim == 1:
            return Point(*(column[0] for column in at_batch(z[None])))
        # A chain that rejects a move repeats its point.
        moved = np.append(True, (np.diff(z, axis=0) != 0).any(axis=1))
        size = _BATCH if self.elb is None else _SLOW_BATCH
        batches = np.split(z[moved], range(size, moved.sum(), size))
        run = map if len(batches) == 1 else Threads().map
        columns = zip(*run(at_batch, batches), strict=True)
        return Point(*(np.concatenate(column)[moved.cumsum() - 1] for column in columns))

    def log_density(self, z: Float[np.ndarray, "*point parameter"]) -> Float[np.ndarray, "*point"]:
        return self.at(z, gradient=False).log_density

    def curvature(
        self, z: Float[np.ndarray, " parameter"], steps: Float[np.ndarray, " parameter"]
    ) -> Float[np.ndarray, "parameter parameter"]:
        """Minus the Hessian, by differences of the gradient: one-sided next to a rejected point."""
        sides = [self.at(z + sign * np.diag(steps)) for sign in (-1, 1)]
        usable = np.array([np.isfinite(side.log_density) for side in sides])
        gradients = np.array([side.gradient for side in sides])
        below, above = np.where(usable[..., None], gradients, self.at(z).gradient)
        slopes = (below - above) / (steps * np.maximum(usable.sum(axis=0), 1))[:, None]
        return (slopes + slopes.T) / 2

    def _at_batch(self, wanted: Wanted, points: np.ndarray) -> Point:
        found = _batch(self, padded(points.astype(float), _BATCH), len(points), np.array(wanted))
        return Point(*(np.asarray(column)[: len(points)] for column in found))


def build_density(
    model: Model,
    data: Float[np.ndarray, "period series"],
    priors: Mapping[str, Prior],
    fixed: Mapping[str, float],
    *,
    above_floors: bool = False,
    elb: np.ndarray | None = None,
) -> Density:
    """The posterior density of a model's estimated parameters.

    `above_floors` puts the edge of determinacy out of the coordinates' reach. NUTS counts each
    trajectory that meets that edge as divergent, which can be one in five. The posterior is the
    same either way, but `coordinates` alone then no longer gives the parameters.
    """
    flat = likelihood_density(model, data, list(priors), fixed, elb)
    ranges = {name: allowed_range(model, name, prior) for name, prior in priors.items()}
    values = dict(zip(model.parameters, flat.fixed.tolist(), strict=True))
    floored = jax.eval_shape(model.floors, values) if above_floors else {}
    lifted = [name for name in floored if name in priors and ranges[name][1] == np.inf]
    return replace(
        flat,
        prior_terms=np.array([prior.terms for prior in priors.values()], float),
        coordinates=coordinates(model, priors, lifted),
        softplus_width=np.array([prior.width * (name in lifted) for name, prior in priors.items()]),
        ranges=np.clip(list(ranges.values()), -_HUGE, _HUGE),
    )


def likelihood_density(
    model: Model,
    data: np.ndarray,
    names: Sequence[str],
    fixed: Mapping[str, float],
    elb: np.ndarray | None = None,
) -> Density:
    """The likelihood alone, with the parameters themselves as the coordinates."""
    if not names:
        raise TwostarsError(
            "Every parameter is fixed. Give at least one of them a prior (in a .mod file, a line "
            "in estimated_params)."
        )
    values, size = model.complete({**fixed, **dict.fromkeys(names, 0.0)}, ranged=False), len(names)
    return Density(
        data=np.asarray(data, float),
        prior_terms=np.array([Terms()] * size),
        coordinates=Coordinates.linear(np.zeros(size), np.ones(size)),
        fixed=np.array(list(values.values())),
        placement=np.array([[name == other for other in values] for name in names], float),
        boundaries=np.zeros((MAX_BOUNDARIES, size + 1)),
        softplus_width=np.zeros(size),
        ranges=np.tile([-_HUGE, _HUGE], (size, 1)),
        model=model,
        elb=elb,
    )


def observations(model: Model, data: pd.DataFrame) -> pd.DataFrame:
    """The data's columns that the model observes, in its order."""
    if not model.observed:
        raise TwostarsError(
            f"{model.name} observes no series, so it cannot be estimated. Name them in a varobs "
            "statement."
        )
    if lacking := [name for name in model.observed if name not in data.columns]:
        raise TwostarsError(
            f"The data have no column for {', '.join(lacking)}, which {model.name} observes. "
            "Add or rename the columns, or change varobs."
        )
    return data[list(model.observed)].astype(float)


@compiled()
def _batch(density: Density, points: Array, count: int, wanted: np.ndarray) -> Point:
    return map_first(lambda z: point(density, z, wanted), points, count)


def point(density: Density, z: Float[Array, " parameter"], wanted: Bool[np.ndarray, "2"]) -> Point:
    """The density at z, inside a compiled function. `wanted` holds the fields of `Wanted`."""
    return (_linear_point if density.elb is None else _bounded_point)(density, z, wanted)


@fused
def height(density: Density, z: Float[Array, " parameter"]) -> Float[Array, ""]:
    """The log density alone, which is far quicker to compile than a `point`."""
    value = _log_density(density, likelihood.evaluate, z)[0]
    return jnp.where(jnp.isfinite(value), value, -jnp.inf)


@fused
def _linear_point(density: Density, z: Array, wanted: np.ndarray) -> Point:
    with_gradient, by_quarter = wanted
    evaluate = partial(likelihood.evaluate, with_terms=by_quarter)
    value, pull_back, details = jax.vjp(partial(_log_density, density, evaluate), z, has_aux=True)
    gradient = lax.cond(with_gradient, lambda: pull_back(jnp.ones(()))[0], lambda: 0 * z)
    return _point(value, gradient, details)


@jax.jit  # so that it is traced once
def _bounded_point(density: Density, z: Array, wanted: np.ndarray) -> Point:
    """As one kernel, this would take twice as long to compile, and on one core."""

    def value_and_inputs(density: Density, z: Array) -> tuple[tuple, tuple]:
        value, (*details, inputs, saved) = _log_density(density, evaluate_apart, z)
        return (value, inputs), (details, saved)

    @fused_apart
    def forward(density: Density, z: Array) -> tuple:
        return jax.vjp(partial(value_and_inputs, density), z, has_aux=True)

    (value, _), pull_back, (details, saved) = forward(density, z)

    def gradient() -> Array:
        slopes = jnp.ones(()), filter_slopes(density.model, saved)
        return fused_apart(lambda pull_back, slopes: pull_back(slopes)[0])(pull_back, slopes)

    return _point(value, lax.cond(wanted[0], gradient, lambda: 0 * z), details)


def _point(value: Array, gradient: Array, details: Sequence[Array]) -> Point:
    accepted = jnp.isfinite(value) & jnp.isfinite(gradient).all()
    value, gradient = jnp.where(accepted, value, -jnp.inf), jnp.where(accepted, gradient, 0)
    return Point._make((value, gradient, *details))


def _log_density(density: Density, evaluate: Callable, z: Array) -> tuple[Array, tuple]:
    """It is not finite where the point is rejected. The rest are the last fields of a `Point`."""
    plain, stretch = z, jnp.ones_like(z)
    if density.edge is not None:
        plain, stretch = density.edge.stretched(partial(system_at, density), density.coordinates, z)
    parameters, slopes = jax.jvp(density.coordinates.to_parameters, (plain,), (stretch,))
    parameters, softplus_slopes = _above_floors(density, parameters)
    values, slopes = _values(density, parameters), slopes * softplus_slopes
    total, details = evaluate(density.model, values, density.data, density.elb)
    total += log_priors(density.prior_terms, parameters).sum()
    value = total + density.jacobian * jnp.log(jnp.abs(slopes)).sum()
    value -= boundary_penalty(density.boundaries, z)
    inside = (density.ranges[:, 0] <= parameters) & (parameters <= density.ranges[:, 1])
    return jnp.where(inside.all(), value, -jnp.inf), (parameters, total, *details)


def _values(density: Density, parameters: Array) -> dict[str, Array]:
    """All the model's parameters by name, from the estimated ones."""
    return density.model.as_values(density.fixed + product(parameters, density.placement))


def system_at(density: Density, parameters: Array) -> System:
    """The equations that the likelihood solves, at these values of the estimated parameters."""
    values = _values(density, parameters)
    return density.model.with_attention(density.model.linearised(values).system, values)


def _above_floors(
    density: Density, raw: Float[Array, " parameter"]
) -> tuple[Float[Array, " parameter"], Float[Array, " parameter"]]:
    """Map each parameter to floor + w softplus((raw - floor) / w), and give that map's slope.

    A floor depends only on other parameters, so the Jacobian's determinant is the slopes' product.
    """
    floors = density.model.floors(_values(density, raw))
    vector = jnp.stack([floors.get(name, 0.0) for name in density.model.parameters])
    on = density.softplus_width > 0
    floor = jnp.maximum(product(density.placement, vector), density.ranges[:, 0])
    width = jnp.where(on, density.softplus_width, 1.0)
    room = jnp.where(on, (raw - floor) / width, 0.0)
    lifted = jnp.where(on, floor + width * jax.nn.softplus(room), raw)
    return lifted, jnp.where(on, jax.nn.sigmoid(room), 1.0)


def log_priors(
    terms: Float[np.ndarray, "parameter term"], x: Float[Array, " parameter"]
) -> Float[Array, " parameter"]:
    """Each parameter's log prior density inside its support, from a row of `Terms` for each."""
    weight = Terms(*terms.T)
    y = (x - weight.shift) / weight.width
    # Terms that a family lacks must not see a y at which they are not finite.
    needs_positive = (weight.inverse_square != 0) | (weight.log != 0) | (weight.power != 0)
    positive = jnp.where(needs_positive, y, 1.0)
    fraction = jnp.where(weight.log_complement != 0, y, 0.0)
    return (
        weight.constant
        + (weight.linear + weight.square * y) * y
        + weight.inverse_square / positive**2
        + weight.log * jnp.log(positive)
        + weight.log_complement * jnp.log1p(-fraction)
        + weight.power * jnp.exp(weight.exponent * jnp.log(positive))
    )


def boundary_penalty(boundaries: np.ndarray, z: _AnyArray) -> _AnyArray:
    """What the boundaries take off the log density at z, which grows with the squared overshoot."""
    beyond = (boundaries[..., :-1] * z).sum(-1) - boundaries[..., -1]
    return 2 * ((beyond * (beyond > 0)) ** 2).sum(-1)


def draw_priors(
    model: Model, priors: Mapping[str, Prior], count: int, generator: np.random.Generator
) -> Float[np.ndarray, "draw parameter"]:
    """Draw from the priors, each cut to its parameter's range, by inversion and rejection."""
    columns = []
    for name, prior in priors.items():
        low, high = allowed_range(model, name, prior)
        kept = kept_probabilities(model, name, prior)
        # Rejection is quick unless the range cuts off most of the prior.
        window = (0.0, 1.0) if kept[1] - kept[0] > 0.5 else kept
        column = np.empty(0)
        for _ in range(1000):
            fresh = prior.quantile(generator.uniform(*window, count))
            column = np.append(column, fresh[(low < fresh) & (fresh < high)])
            if len(column) >= count:
                break
        else:
            raise TwostarsError(
                f"The prior of {name} has almost no mass in ({low:g}, {high:g}). Lower its sd."
            )
        columns.append(column[:count])
    return np.column_stack(columns)


def why_rejected(status: int) -> str:
    """Why a model with this status has no likelihood, in words that follow "the model"."""
    if status != Status.SOLVED:
        return Status(status).meaning
    return (
        "cannot produce the observed series (it needs as many shocks and measurement errors of "
        "positive size as it has observed series)"
    )


def digest(settings: object, arrays: Iterable[np.ndarray]) -> str:
    """A hash of some arrays, and of anything else by its repr."""
    arrays = [np.asarray(array) for array in arrays]
    hashed = hashlib.sha256(repr((settings, [array.shape for array in arrays])).encode())
    for array in arrays:
        hashed.update(array.tobytes())
    return hashed.hexdigest()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep NumPy and SciPy to one thread in this block, or in the function that this decorates.

    OpenBLAS's threads spin while they wait for each other. Where the cores are busy, that makes
    each step of L-BFGS 60 times slower.
    """
    with threadpool_limits(1, "blas"):
        yield
