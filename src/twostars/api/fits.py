"""Public functions that estimate a model and inspect the fit."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import jax
import pandas as pd

from twostars.api import arguments
from twostars.api.arguments import (
    Bound,
    ModelOrName,
    Params,
    as_path,
    explains_keywords,
    public,
    warn,
)
from twostars.data.means import mean_warnings
from twostars.errors import TwostarsError, whole
from twostars.estimation import posterior
from twostars.estimation.arviz_compat import Fit
from twostars.estimation.coordinates import start_warnings
from twostars.estimation.identification import identification_warnings
from twostars.estimation.sampler.settings import Sampler
from twostars.model import likelihood
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.model.priors import Prior
from twostars.pipeline.study.models import conventions, measurement_for, model_of, posterior_of
from twostars.pipeline.study.priors import Priors
from twostars.runtime.seeds import DEFAULT_SEED
from twostars.runtime.workers import Threads, silent

if TYPE_CHECKING:
    from twostars.inspection.inspection import Inspection


@dataclass(frozen=True, eq=False, repr=False)
class _AtMaximum:
    """What a table of estimates keeps for `inspect`. pandas copies it with each view."""

    model: Model
    point: posterior.Posterior

    def __deepcopy__(self, _: object) -> "_AtMaximum":
        return self


@explains_keywords
def log_likelihood(
    params: Params,
    data: pd.DataFrame,
    *,
    model: ModelOrName | None = None,
    elb: Bound | None = None,
    rule: arguments.RuleKeys | None = None,
) -> float | jax.Array:
    """The log likelihood of the data at given parameters, by the Kalman filter.

    Args:
        params: Values by name, or a fit for its posterior mean. Those left out take the initial
            values of a .mod file's `estimated_params`, and then the calibration.
        data: The observables, as `load_data` gives them. Cells may be NaN.
        model: From `load_model`, or what that takes. By default the fit's own, or the built-in one.
        elb: The lower bound in the sample, in percent a year: a number, one for each period, or a
            mapping from the quarters in which it changes. A period is at the bound when its rate is
            at or under it. With "none" the likelihood is the linear model's. That is the default,
            unless a .mod file has an estimation command and an OccBin floor on an observed rate.
        rule: Changes to the policy rule, as for `simulate`.

    Returns:
        A float, which is `-inf` where a parameter is out of its range or the model has no unique
        stable solution. Under `jax.grad` or `jax.jit` it is a JAX scalar.

    Warns:
        TwostarsWarning: If it leaves out a .mod file's `occbin_constraints`, unasked.
    """
    model, given = arguments.as_model_and_values(params, model)
    model = arguments.under_rule(model, rule)
    measurement = measurement_for(model)
    observables = measurement.conform(data)
    table, bound = observables.to_numpy(), arguments.as_sample_bound(elb, model, observables)
    if elb is None and bound is None and measurement.has_constraints:
        warn(measurement.without_bound(observables, 0.0), stacklevel=4)
    initial = {name: p.initial for name, p in model.parameters.items() if p.initial is not None}
    traced = {name: v for name, v in given.items() if isinstance(v, jax.core.Tracer)}
    values = model.complete(initial | given | dict.fromkeys(traced, 0.0), ranged=False)
    if not traced:
        return float(likelihood.compiled_log_likelihood(model, values, table, bound))
    return likelihood.log_likelihood(model, {**values, **traced, **model.rule_values}, table, bound)


@public
def estimate(
    data: pd.DataFrame,
    priors: arguments.PriorKeys | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    seed: int = DEFAULT_SEED,
    progress: bool = True,
    model: ModelOrName | None = None,
    elb: Bound | None = None,
    chains: int = 4,
    draws: int = 1500,
    warmup: int = 200,
    target_accept: float | None = None,
    max_tree_depth: int = 10,
    starts: int = 12,
    peak: Literal["all", "nearest", "heaviest", "any"] | None = None,
    surrogate: bool = True,
) -> Fit:
    """Sample the posterior of a model's parameters with the No-U-Turn Sampler (NUTS).

    Args:
        data: The observables, as `load_data` gives them.
        priors: "us" or "ea" for the paper's priors, or a mapping like a study's `[priors]` table:
            `{"base": "us", "rho": {"family": "normal", "mean": 0.1, "sd": 0.05}}`. Those of a .mod
            file hold unless they are replaced.
        fixed: Parameters to hold at a value, by name.
        seed: The seed of the chains.
        progress: Whether to show progress bars and notes.
        model: From `load_model`, or what that takes. By default the built-in one.
        elb: The lower bound in the sample, as for `log_likelihood`.
        chains: The number of chains.
        draws: The draws that each chain keeps.
        warmup: The draws that each chain spends on tuning, and discards.
        target_accept: The acceptance rate that the step size is tuned to. By default it is 0.8,
            with a smaller step if any of the first draws diverges. If more do, give 0.95 or over.
        max_tree_depth: A draw takes at most 2 to this power leapfrog steps.
        starts: The starting points in each round of the search for the posterior's peaks.
        peak: What to sample if the posterior has several peaks. "all" is the whole posterior.
            "nearest" is the peak above the starting values, and "heaviest" the one with most mass.
            "any" starts at the nearest and lets the chains roam. The default is "nearest" for the
            built-in model, and "all" for a .mod file.
        surrogate: With the bound in the likelihood, whether NUTS moves on a cheap stand-in for it.
            The posterior is exact either way.

    Returns:
        The fit, as ArviZ's `InferenceData` (0.x) or `DataTree` (1.x). It knows its model and data.

    Warns:
        TwostarsWarning: If the chains miss the convergence checks or leave out most of the
            posterior, if an estimate is only its prior or its prior's edge, or if the data look
            wrong.
    """
    settings = arguments.as_settings(Sampler, locals(), "estimate")

    from twostars.estimation.diagnostics import diagnose, summarise
    from twostars.estimation.fit import fit_model
    from twostars.runtime.console import progress_bars, say

    model, held, estimated = _to_estimate(arguments.as_model(model), priors, fixed)
    if flat := [name for name, prior in estimated.items() if prior is None]:
        raise TwostarsError(
            f"{model.name} gives {', '.join(flat)} no prior. Give priors, or call "
            "twostars.maximum_likelihood."
        )
    settings = settings.unless_given(peak=conventions(model).peak)
    observables, bound, doubts = arguments.as_sample(data, model, elb)
    doubts += mean_warnings(model, observables, estimated, held) + start_warnings(model, estimated)
    doubts = list(dict.fromkeys(doubts + identification_warnings(model, estimated, held)))
    warn(doubts)
    with progress_bars() if progress else nullcontext(silent) as show:
        fit = fit_model(
            model,
            observables,
            {name: prior for name, prior in estimated.items() if prior},
            held,
            settings,
            whole("seed", seed, 0),
            Threads(),
            show,
            data_warnings=doubts,
            elb=bound,
        )
    diagnostics = diagnose(fit, summarise(fit))
    # The notes are about peaks that the fit leaves out, and most of the mass is no small matter.
    partial = diagnostics.left_out > 0.5
    warn(diagnostics.warnings + diagnostics.notes * partial)
    for note in diagnostics.notes if progress and not partial else ():
        say(f"Note: {note}")
    return fit


@public
def maximum_likelihood(
    data: pd.DataFrame,
    model: ModelOrName,
    *,
    fixed: Mapping[str, float] | None = None,
    elb: Bound | None = None,
) -> pd.DataFrame:
    """Maximise the likelihood over a .mod file's `estimated_params`, within their bounds.

    Args:
        data: The observables, as `load_data` gives them.
        model: From `load_model`, or what that takes. Any priors in it are ignored.
        fixed: Parameters to hold at a value, by name.
        elb: The lower bound in the sample, as for `log_likelihood`.

    Returns:
        A row for each parameter, with its `initial` value, `estimate`, `se` and whether it is
        `on_bound`. The log likelihood is in the table's `attrs["log_likelihood"]`. `inspect`
        takes the table.
    """
    from twostars.estimation.maximum_likelihood import maximise

    model, held, estimated = _to_estimate(arguments.as_model(model), None, fixed)
    observables, bound, doubts = arguments.as_sample(data, model, elb)
    found = maximise(model, observables, list(estimated), held, bound)
    warn([*doubts, *identification_warnings(model, estimated, held), *found.warnings])
    table = found.table.set_index("parameter")
    table.attrs["fit"] = _AtMaximum(model, posterior.at_a_point(found.values, observables, bound))
    table.attrs["log_likelihood"] = found.log_likelihood
    return table


@public
def load_fit(path: str | Path) -> Fit:
    """Open a saved fit.

    Args:
        path: A `posterior.nc`, or the run folder that holds one.

    Returns:
        The fit, as `estimate` returned it. It knows its model and data.
    """
    return posterior.load_fit(as_path(path))


@public
def inspect(
    fit: Fit | pd.DataFrame, *, draws: int = 200, elb: float | None = None, seed: int = DEFAULT_SEED
) -> "Inspection":
    """Impulse responses, decompositions, forecasts and checks of a fit, with posterior bands.

    Args:
        fit: From `estimate` or `load_fit`. Or the table from `maximum_likelihood`, whose bands then
            take the parameters as known.
        draws: How many of its draws the bands rest on.
        elb: The lower bound in percent a year, for forecasts and for responses at the bound. By
            default the model's.
        seed: The seed of the simulations.

    Returns:
        An `Inspection`, whose methods each compute one table when they are called.
    """
    from twostars.inspection.inspection import Inspection

    if isinstance(fit, pd.DataFrame) and isinstance(kept := fit.attrs.get("fit"), _AtMaximum):
        found, model = kept.point, kept.model
    else:
        found, model = posterior_of(fit), model_of(fit)
    keys = {"elb": model.require_bound().chosen(elb)} if model.bound or elb else {}
    settings = BoundSettings.parse(keys, "inspect")
    return Inspection(model, found, settings=settings, draws=draws, seed=seed)


def _to_estimate(
    model: Model, priors: arguments.PriorKeys | None, fixed: Mapping[str, float] | None
) -> tuple[Model, dict[str, float], dict[str, Prior | None]]:
    """The model, the checked fixed values, and the prior of each parameter left to estimate."""
    if not isinstance(fixed, Mapping | None):
        raise TwostarsError('fixed maps names to values, as in {"gamma_z": 0.5}.')
    keys = {"base": priors} if isinstance(priors, str) else {} if priors is None else priors
    given = Priors.parse(keys, "priors")
    model = model.having([*given.stated, *(fixed or {})])
    held = {name: model.check_value(name, value) for name, value in (fixed or {}).items()}
    return model, held, given.resolved(model, held)
