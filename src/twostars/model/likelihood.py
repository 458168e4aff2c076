"""The likelihood of a model's parameters: -inf wherever they are rejected."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike
from jaxtyping import Float, Int

from twostars.linear.equations import System
from twostars.linear.filters import initialisation, kalman
from twostars.linear.solve.doubling import StateSpace, Status, state_space
from twostars.model import bounded_likelihood
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.runtime.compiled import compiled, fused

_Sample = tuple[Array, Array | None]  # the data, and the lower bound if the likelihood has it


class Observed(NamedTuple):
    """A solved model as the filter sees it. Measurement errors are the last shocks of `space`."""

    space: StateSpace
    system: System
    errors: Float[Array, "series+state error"]
    status: Int[Array, ""]


def observed_space(model: Model, values: Values) -> Observed:
    """Solve the model for the law of motion of its observed series and its states."""
    c, system, solution = model.solved(values)
    space = state_space(solution, model.readout(c, system, model.observed))
    errors = jnp.pad(model.measurement_errors(c), ((0, len(system.states)), (0, 0)))
    if errors.size:
        space = space._replace(impact=jnp.hstack([space.impact, errors]))
    return Observed(space, system, errors, solution.status)


def evaluate(
    model: Model,
    values: Values,
    data: ArrayLike,
    elb: ArrayLike | None = None,
    with_terms: Array | bool = True,
) -> tuple[Float[Array, ""], tuple[Float[Array, " period"], Int[Array, ""]]]:
    """Solve the model and filter the data.

    Args:
        model: Any model that observes some series.
        values: Every parameter, by name.
        data: A row for each period and a column for each observed series. NaN is missing.
        elb: The lower bound in each period. With it, the likelihood is that of the piecewise-linear
            model.
        with_terms: If it is false, the terms mean nothing, and may cost less.

    Returns:
        The log likelihood, and then its terms by period and a `Status`. Where it is -inf its
        gradient may hold NaN, so differentiate `log_likelihood`, or mask it.
    """
    if elb is not None:
        return bounded_likelihood.evaluate(model, values, data, elb)
    data = jnp.asarray(data)
    space, system, errors, status = observed_space(model, values)

    first = None
    if model.filter.start == "wide":
        states = [system.variables[place] for place in system.states]
        first = initialisation.wide_start([*model.observed, *states], errors)
    elif model.filter.start == "diffuse":
        first = initialisation.diffuse_start(space)
    else:
        space, integrated = initialisation.stationary_part(space, model.may_have_unit_roots)
        observed = (integrated & ~jnp.isnan(data)).any() & (status == Status.SOLVED)
        status = jnp.where(observed, Status.UNIT_ROOT_OBSERVED.value, status)

    total, by_period = kalman.log_likelihood(space, data, first, model.filter.presample, with_terms)
    allowed = jnp.array([p.allows(values[name]) for name, p in model.parameters.items()]).all()
    accepted = allowed & (status == Status.SOLVED) & jnp.isfinite(total)
    return jnp.where(accepted, total, -jnp.inf), (by_period, status)


def log_likelihood(
    model: Model, values: Values, data: ArrayLike, elb: ArrayLike | None = None
) -> Float[Array, ""]:
    """The log likelihood of `evaluate`, with a gradient in `values` of zero where it is -inf.

    It computes in float64 even if the caller has switched that off, and then returns float32.
    Pass plain numbers and NumPy data as they are: making JAX arrays of them would round them.
    """
    precision = jnp.result_type(float)
    with jax.enable_x64(True):
        arrays = {
            name: value if isinstance(value, Array) else jnp.asarray(value, float)
            for name, value in values.items()
        }
        sample = jnp.asarray(data, float), None if elb is None else jnp.asarray(elb, float)
        return _log_likelihood(model, precision, arrays, sample)


def _in_float64(values: Values) -> dict[str, Array]:
    return {name: jnp.asarray(value, jnp.float64) for name, value in values.items()}


# JAX may trace these two long after `log_likelihood` has returned, so each sets float64 itself.
@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _log_likelihood(model: Model, precision: np.dtype, values: Values, sample: _Sample) -> Array:
    with jax.enable_x64(True):
        return evaluate(model, _in_float64(values), *sample)[0].astype(precision)


@partial(_log_likelihood.defjvp, symbolic_zeros=True)
def _log_likelihood_jvp(
    model: Model,
    precision: np.dtype,
    primals: tuple[Values, _Sample],
    tangents: tuple[Values, _Sample],
) -> tuple[Array, Array]:
    (values, sample), (changes, _) = primals, tangents
    with jax.enable_x64(True):
        differentiated = jax.value_and_grad(lambda v: evaluate(model, v, *sample)[0])
        total, gradient = differentiated(_in_float64(values))
        change = jnp.zeros((), precision)
        for name, slope in gradient.items():
            if not isinstance(changes[name], SymbolicZero):
                slope = jnp.where(jnp.isfinite(total), slope, 0.0).astype(precision)
                change += slope * changes[name].astype(precision)
        return total.astype(precision), change


@compiled("model")
def compiled_log_likelihood(
    model: Model, values: Values, data: Array, elb: Array | None = None
) -> Array:
    return fused(partial(log_likelihood, model))(values, data, elb)
