"""Maximum likelihood, for a model whose estimated parameters have no priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.optimize import Bounds, minimize

from twostars.errors import TwostarsError, unknown
from twostars.estimation.checks import no_effect_warnings, refuse_identity, without_effect
from twostars.estimation.density import (
    Density,
    likelihood_density,
    observations,
    one_blas_thread,
    why_rejected,
)
from twostars.model.model import Model
from twostars.model.parts import Parameter

_RESTARTS = 20
_STEP = 1e-4  # for the Hessian, in units of each parameter's scale
_SETTLED = 1e-3  # log points that a Newton step may still promise at a maximum
_FLAT = 1e-6  # An eigenvalue under this is zero, once the Hessian is scaled to a unit diagonal.


@dataclass(frozen=True)
class MaximumLikelihood:
    # A row for each estimated parameter: parameter, initial, estimate, se, on_bound. The standard
    # error is NaN where the Hessian gives none, and then a warning says why.
    table: pd.DataFrame
    log_likelihood: float
    values: dict[str, float]  # every parameter of the model, the estimated ones at the maximum
    warnings: list[str]


@one_blas_thread()
def maximise(
    model: Model,
    data: pd.DataFrame,
    names: Sequence[str],
    fixed: Mapping[str, float],
    elb: np.ndarray | None = None,
) -> MaximumLikelihood:
    """Maximise the likelihood over the named parameters, within their bounds.

    The search is local. It starts at each parameter's initial value, or else its calibrated one,
    and runs L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995) on exact gradients, restarted with the
    parameters rescaled by the curvature. Standard errors come from the inverse of the Hessian,
    with any parameter that ends on a bound held there.
    """
    names = list(names)
    initial = np.array([_initial(model, name) for name in names])
    data = observations(model, data)
    density = likelihood_density(model, data.to_numpy(), names, fixed, elb)
    low, high = np.array([_closed_range(model.parameters[name]) for name in names]).T
    estimate = np.clip(initial, low, high)
    refuse_identity(model, data, [{**fixed, **dict(zip(names, estimate, strict=True))}])
    here = density.at(estimate)
    if not np.isfinite(here.log_density):
        cause = why_rejected(int(here.status))
        raise TwostarsError(
            f"There is no likelihood at the initial values: the model {cause}. "
            "Change them (in a .mod file, in estimated_params or estimated_params_init)."
        )
    scale = np.minimum(np.where(estimate == 0, 0.01, np.abs(estimate) / 10), high - low)
    for attempt in range(_RESTARTS):
        estimate = _ascend(density, estimate, scale, low, high)
        before, here = here, density.at(estimate)
        curvature = density.curvature(estimate, _STEP * scale)
        diagonal = np.diag(curvature)
        curved = diagonal > 0
        scale[curved] = np.minimum(diagonal[curved] ** -0.5, 10 * scale[curved])
        if attempt and here.log_density - before.log_density < 1e-8:
            break

    on_bound = np.minimum(estimate - low, high - estimate) <= _STEP * scale
    idle = without_effect(density, estimate, np.clip(estimate + [[-1], [1]] * scale, low, high))
    se, warnings = _standard_errors(np.array(names), curvature, here.gradient, ~on_bound & ~idle)
    warnings += no_effect_warnings(list(compress(names, idle)))
    if on_bound.any():
        warnings.append(
            f"The maximum is on a bound for {', '.join(np.array(names)[on_bound])}. Those have no "
            "standard error, and the others' take them as known. Widen the bounds if they allow it."
        )
    table = pd.DataFrame({"parameter": names, "initial": initial, "estimate": estimate})
    values = model.complete({**fixed, **dict(zip(names, estimate, strict=True))}, ranged=False)
    return MaximumLikelihood(
        table.assign(se=se, on_bound=on_bound), float(here.log_density), values, warnings
    )


def _initial(model: Model, name: str) -> float:
    if name not in model.parameters:
        raise TwostarsError(unknown("parameter", name, list(model.parameters)))
    parameter = model.parameters[name]
    value = parameter.calibrated if parameter.initial is None else parameter.initial
    if value is None or not parameter.low <= value <= parameter.high:
        raise TwostarsError(
            f"Maximum likelihood needs an initial value for {name} inside {parameter.range}. Give "
            "it one (in a .mod file, in estimated_params)."
        )
    return value


def _closed_range(parameter: Parameter) -> tuple[float, float]:
    """Its bounds, with any that is not itself allowed moved a little inward."""

    def inset(end: float, closed: bool) -> float:
        return 0.0 if closed or np.isinf(end) else 1e-8 * max(abs(end), 1.0)

    low, high = parameter.low, parameter.high
    return low + inset(low, parameter.closed[0]), high - inset(high, parameter.closed[1])


def _ascend(
    density: Density,
    start: Float[np.ndarray, " parameter"],
    scale: Float[np.ndarray, " parameter"],
    low: Float[np.ndarray, " parameter"],
    high: Float[np.ndarray, " parameter"],
) -> Float[np.ndarray, " parameter"]:
    # The line search needs a finite value at a rejected point in order to step back from it.
    ceiling = 100 - float(density.at(start).log_density)

    def place(u: np.ndarray) -> np.ndarray:
        return np.clip(start + scale * u, low, high)

    def depth(u: np.ndarray) -> tuple[float, np.ndarray]:
        here = density.at(place(u))
        return min(-float(here.log_density), ceiling), -here.gradient * scale

    bounds = Bounds((low - start) / scale, (high - start) / scale)
    options = {"gtol": 1e-7, "ftol": 1e-14, "maxcor": 25, "maxiter": 300}
    origin = np.zeros(len(start))
    return place(minimize(depth, origin, (), "L-BFGS-B", True, bounds=bounds, options=options).x)


def _standard_errors(
    names: np.ndarray,
    curvature: Float[np.ndarray, "parameter parameter"],
    gradient: Float[np.ndarray, " parameter"],
    free: Bool[np.ndarray, " parameter"],
) -> tuple[Float[np.ndarray, " parameter"], list[str]]:
    """Standard errors from the curvature, and warnings if the likelihood is flat or still rises."""
    se, warnings = np.full(len(names), np.nan), []
    curvature, names = curvature[np.ix_(free, free)], names[free]
    units = np.sqrt(np.abs(np.diag(curvature)))
    units[units == 0] = 1.0
    values, vectors = np.linalg.eigh(curvature / np.outer(units, units))
    curved = values > _FLAT
    undetermined = (vectors[:, ~curved] ** 2).sum(axis=1) > 1e-6
    root = vectors[:, curved] / np.sqrt(values[curved]) / units[:, None]
    se[free] = np.where(undetermined, np.nan, np.linalg.norm(root, axis=1))
    if undetermined.any():
        warnings.append(
            f"The likelihood does not curve down in {', '.join(names[undetermined])}, so they have "
            "no standard errors: the data may not identify them. Fix some, or give them priors."
        )
    if (gain := ((gradient[free] @ root) ** 2).sum() / 2) > _SETTLED:
        warnings.append(
            f"The search stopped where the log likelihood still rises, by about {gain:.2g}. It may "
            "have met the edge of the region with a unique stable solution. Try other initial "
            "values, or bounds that keep the parameters inside that region."
        )
    return se, warnings
