"""The likelihood of a model's parameters: -inf wherever they are rejected."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from twostars.linear import kalman
from twostars.linear.solve import Status, state_space
from twostars.model.model import Model
from twostars.model.parts import Values
from twostars.runtime.compiled import compiled, fused


def evaluate(model: Model, values: Values, data: Any) -> tuple[Array, tuple[Array, Array]]:
    """The log likelihood, then its terms by quarter and the solver's status.

    Where it is -inf its gradient may hold NaN: differentiate `log_likelihood`, or mask it.
    """
    c, system, solution = model.solved(values)
    space, status = state_space(solution, model.readout(c, system, model.observed)), solution.status
    total, by_quarter = kalman.log_likelihood(space, data)
    allowed = jnp.stack([p.allows(values[name]) for name, p in model.parameters.items()]).all()
    accepted = allowed & (status == Status.SOLVED) & jnp.isfinite(total)
    return jnp.where(accepted, total, -jnp.inf), (by_quarter, status)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def log_likelihood(model: Model, values: Values, data: Array) -> Array:
    """Differentiable in `values`, with a gradient of zero where it is -inf."""
    return evaluate(model, values, data)[0]


@log_likelihood.defjvp
def _log_likelihood_jvp(model: Model, primals: tuple, tangents: tuple) -> tuple[Array, Any]:
    (values, data), (changes, _) = primals, tangents
    total, gradient = jax.value_and_grad(lambda v: evaluate(model, v, data)[0])(values)
    slopes = {name: jnp.where(jnp.isfinite(total), g, 0.0) for name, g in gradient.items()}
    return total, sum(slopes[name] * changes[name] for name in slopes)


@compiled("model")
def compiled_log_likelihood(model: Model, values: Values, data: Array) -> Array:
    return fused(partial(log_likelihood, model))(values, data)
