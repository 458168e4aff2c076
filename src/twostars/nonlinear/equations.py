"""Nonlinear equations with one lead and one lag: E f(lag, now, lead, shock) = 0."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Float

from twostars.linear.equations import Quarter


@dataclass(frozen=True)
class NonlinearEquations:
    """`residuals(parameters, lag, now, lead, shock)` gives each left side minus its right side.

    The shocks are independent standard normals. JAX can trace and differentiate the residuals, and
    equal equations share their compiled code whatever the parameters.
    """

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    residuals: Callable[
        [Mapping[str, Array], Quarter, Quarter, Quarter, Quarter], Mapping[str, Array]
    ]


class NonlinearModel(NamedTuple):
    """Equations, the parameters that they take, and the steady state at which they hold."""

    equations: NonlinearEquations
    parameters: Mapping[str, float]
    steady_state: Float[np.ndarray, " variable"]
