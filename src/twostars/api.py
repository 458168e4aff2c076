"""The functions that `twostars` exports. Targets, r* and the bound are in annual percent."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd

from twostars import arguments
from twostars.arguments import ModelOrName, Params, as_economy, as_path, as_percent
from twostars.data.build import build_dataset
from twostars.data.means import mean_warnings
from twostars.data.spec import SHIPPED, DataSpec
from twostars.errors import TwostarsError, TwostarsWarning
from twostars.estimation import posterior
from twostars.estimation.settings import Sampler
from twostars.model import likelihood, solution
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.model.solution import Solution
from twostars.papers.andrade import paper
from twostars.papers.andrade.data import AndradeData
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.models import (
    BUILT_IN,
    ModelKeys,
    measurement_for,
    model_of,
    names_model,
    posterior_of,
)
from twostars.pipeline.parameters import Priors
from twostars.policy import curves
from twostars.policy.economy import Economy
from twostars.policy.grid import Simulator
from twostars.policy.optimum import Optimum
from twostars.policy.path import simulate_path
from twostars.policy.settings import CurveEffort, DrawEffort, Effort, Span
from twostars.runtime.device import on_cpu
from twostars.runtime.files import shipped_studies
from twostars.runtime.seeds import DEFAULT_SEED, check_seed
from twostars.runtime.workers import Threads, silent

if TYPE_CHECKING:
    from twostars.inspection.inspection import Inspection


class _CurveSettings(CurveEffort, Span):
    """The keywords of `curve`."""


@on_cpu()
def load_model(
    source: str | Path = BUILT_IN,
    *,
    defines: Mapping[str, Any] | None = None,
    calibration: Mapping[str, float] | None = None,
    steady_state: Mapping[str, float | str] | None = None,
    policy: Mapping[str, Any] | None = None,
) -> Model:
    """A model, to pass as `model=` to the other functions.

    Args:
        source: "andrade", a Dynare .mod file, or a study, whose model is then returned.
        defines: Values for Dynare's macro processor, as its -D option gives them.
        calibration: Parameters that the file leaves to MATLAB code.
        steady_state: Numbers or expressions, in place of an external steady-state file.
        policy: The target, r*, the loss and the bound, as in a study's `[policy]` table.
    """
    given = {"defines": defines, "calibration": calibration, "steady_state": steady_state}
    keys = {key: value for key, value in (given | {"policy": policy}).items() if value is not None}
    if not _is_study(source, with_regions=True):
        return ModelKeys.parse(keys | {"model": str(as_path(source))}, "load_model").load()
    from twostars.pipeline.study_file import load_for_data

    if keys:
        raise TwostarsError(f"{source} is a study. Set {', '.join(keys)} in it.")
    return load_for_data(source)[0].model


@on_cpu()
def solve(model: ModelOrName, params: Params | None = None) -> Solution:
    """The steady state and the first-order solution, with responses, moments and variance shares.

    Args:
        model: From `load_model`, or what that takes.
        params: Values that replace the model's calibration, or a fit for its posterior mean.
    """
    model, values = arguments.as_model_and_values({} if params is None else params, model)
    return solution.solve(model, values)


@on_cpu()
def load_data(
    source: str | Path | Model = "us", *, start: Any = None, end: Any = None
) -> pd.DataFrame:
    """The observables, a column for each, in the model's units.

    Args:
        source: "us" or "ea" (1985Q2-2008Q3 unless `start` or `end` says otherwise); a file with
            the columns output_growth, inflation, wage_inflation and policy_rate, in quarterly
            percent; a study; or a .mod file or its model, for what its estimation command selects.
        start: The first quarter or year.
        end: The last quarter or year.
    """
    sample = {key: value for key, value in (("start", start), ("end", end)) if value is not None}
    if isinstance(source, Model) or names_model(as_path(source)):
        return arguments.data_of(arguments.as_model(source), sample)
    if _is_study(source, with_regions=False):
        from twostars.pipeline.study_file import load_for_data

        study = load_for_data(source)[0]
        if study.has_models_data:
            return arguments.data_of(study.model, sample)
        spec, measurement = study.data.changed(sample, "load_data"), measurement_for(study.model)
    else:
        spec, measurement = DataSpec.parse({"source": source, **sample}, "load_data"), AndradeData()
    dataset = build_dataset(spec, measurement)
    _warn(dataset.warnings)
    return dataset.observables


def paper_table(region: str = "us") -> dict[str, float]:
    """The paper's posterior means for "us" or "ea", and its calibrated parameters."""
    values = Andrade().complete(paper.table(region))
    return {name: value for name, value in values.items() if name != "convenience"}


def log_likelihood(params: Params, data: pd.DataFrame, *, model: ModelOrName | None = None) -> Any:
    """The Kalman filter's log likelihood: -inf where the model has no unique stable solution.

    It returns a float, and also works under `jax.grad` and `jax.jit`.

    Args:
        params: Values by name. Those left out take the initial values of a .mod file's
            estimated_params, and then the calibration.
        data: The observables. Cells may be NaN.
        model: By default the fit's, or the built-in one.
    """
    model, given = arguments.as_model_and_values(params, model)
    table = measurement_for(model).conform(data).to_numpy()
    initial = {name: p.initial for name, p in model.parameters.items() if p.initial is not None}
    traced = {name: v for name, v in given.items() if isinstance(v, jax.core.Tracer)}
    values = model.complete(initial | given | dict.fromkeys(traced, 0.0), ranged=False)
    if not traced:
        return float(likelihood.compiled_log_likelihood(model, values, table))
    return likelihood.log_likelihood(model, values | traced, table)


@on_cpu()
def estimate(
    data: pd.DataFrame,
    priors: str | Mapping[str, Any] | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    seed: int = DEFAULT_SEED,
    progress: bool = True,
    model: ModelOrName | None = None,
    **sampler: Any,
) -> Any:
    """Sample the posterior with NUTS. Returns ArviZ's InferenceData (0.x) or DataTree (1.x).

    A fit that misses the convergence checks, or leaves out most of the posterior, gives a
    TwostarsWarning.

    Args:
        data: The observables, as `load_data` gives them.
        priors: "us" or "ea" for the paper's, or a mapping like a study's `[priors]` table:
            `{"base": "us", "rho": {"family": "normal", "mean": 0.1, "sd": 0.05}}`. Those of a
            .mod file hold unless they are replaced.
        fixed: Parameters to hold at a value.
        seed: Of the chains.
        progress: Whether to show progress bars and notes.
        model: By default the built-in one.
        **sampler: The keys of a study's `[sampler]` table, such as `draws` and `peak`.
    """
    from twostars.estimation.diagnostics import diagnose, summarise
    from twostars.estimation.fit import fit_model
    from twostars.runtime.console import progress_bars, say

    model = arguments.as_model(model)
    held, estimated = _to_estimate(model, priors, fixed)
    if flat := [name for name, prior in estimated.items() if prior is None]:
        raise TwostarsError(
            f"{model.name} gives {', '.join(flat)} no prior. Give priors, or call "
            "twostars.maximum_likelihood."
        )
    settings = Sampler.parse(sampler, "estimate")
    settings = settings if isinstance(model, Andrade) else settings.unless_given(peak="all")
    observables, doubts = measurement_for(model).check_frame(data)
    doubts = list(dict.fromkeys(doubts + mean_warnings(model, observables, estimated, held)))
    _warn(doubts)
    with progress_bars() if progress else nullcontext(silent) as show:
        fit = fit_model(
            model,
            observables,
            {name: prior for name, prior in estimated.items() if prior},
            held,
            settings,
            check_seed(seed),
            Threads(),
            show,
            data_warnings=doubts,
        )
    diagnostics = diagnose(fit, summarise(fit))
    # The notes are about peaks that the fit leaves out, and most of the mass is no small matter.
    partial = diagnostics.left_out > 0.5
    _warn(diagnostics.warnings + diagnostics.notes * partial)
    for note in diagnostics.notes if progress and not partial else ():
        say(f"Note: {note}")
    return fit


@on_cpu()
def maximum_likelihood(
    data: pd.DataFrame, model: ModelOrName, *, fixed: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """The likelihood's peak over a .mod file's estimated_params, within their bounds.

    Returns a row for each parameter, with its `initial` value, `estimate`, `se` and whether it is
    `on_bound`. The log likelihood is in the table's `attrs["log_likelihood"]`.

    Args:
        data: The observables, as `load_data` gives them.
        model: From `load_model`, or what that takes. Any priors in it are ignored.
        fixed: Parameters to hold at a value.
    """
    from twostars.estimation.maximum_likelihood import maximise

    model = arguments.as_model(model)
    held, estimated = _to_estimate(model, None, fixed)
    observables, doubts = measurement_for(model).check_frame(data)
    found = maximise(model, observables, list(estimated), held)
    _warn([*doubts, *found.warnings])
    table = found.table.set_index("parameter")
    table.attrs["log_likelihood"] = found.log_likelihood
    return table


@on_cpu()
def load_fit(path: str | Path) -> Any:
    """A saved posterior, from a posterior.nc or its run folder. It knows its model."""
    return posterior.load_fit(as_path(path))


@on_cpu()
def simulate(
    params: Params,
    shocks: Any,
    target: float | None = None,
    elb: float | None = None,
    *,
    rule: Mapping[str, Any] | None = None,
    horizon: int = 80,
    iterations: int = 60,
    model: ModelOrName | None = None,
) -> pd.DataFrame:
    """The path under the lower bound, from the steady state, in the model's units.

    `loss` is not capped. A `failed` period has no values, and the path then restarts.

    Args:
        params: Values by name, or a fit for its posterior mean.
        shocks: (periods, shocks), in standard deviations and in the model's order, which for the
            built-in one is R, g, u, q, z; or a DataFrame with their names.
        target: The inflation target. By default that of `params`.
        elb: The lower bound. By default zero, or that of a .mod file's occbin_constraints.
        rule: Changes to the policy rule.
        horizon: How far agents look ahead for the end of a spell at the bound.
        iterations: Guesses of that spell before a period fails.
        model: By default the fit's, or the built-in one.
    """
    model, given = arguments.as_model_and_values(params, model)
    model, values = model.with_rule({} if rule is None else rule), model.complete(given)
    if target is not None:
        values = model.require_loss().with_target(values, as_percent("target", target))
    elb = model.require_bound().chosen(elb)
    keys = {"elb": elb, "horizon": horizon, "iterations": iterations}
    innovations = arguments.as_shocks(shocks, model)
    path = simulate_path(
        model, values, innovations.to_numpy(), BoundSettings.parse(keys, "simulate")
    )
    if failures := int(path["failed"].sum()):
        _warn([f"{failures} quarters have no solution at the bound: see the column 'failed'."])
    if isinstance(model, Andrade):  # the released columns, in the released order
        path = path.drop(columns=["output_growth", "natural_rate"])
    return pd.concat([innovations, path.set_axis(innovations.index)], axis=1)


@on_cpu()
def optimal_target(
    params: Params,
    *,
    shift: float = 0.0,
    driver: str | None = None,
    rule: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    model: ModelOrName | None = None,
    **settings: Any,
) -> Optimum:
    """π*: the target with the least mean loss, at known parameters.

    Args:
        params: Values by name, or a fit for its posterior mean. A fit over several peaks stands
            for the mean of the heaviest, and the result's `note` says so.
        shift: A change in r*, made first.
        driver: The parameter that moves r*. By default the model's first: "mu_z" if built in.
        rule: Changes to the policy rule.
        seed: Of the shocks.
        model: By default the fit's, or the built-in one.
        **settings: The keys of a study's `[welfare]` table, such as `elb` and `cap`, and
            `replications`, `quarters` and `sampling`.
    """
    model, given = arguments.as_model_and_values(params, model)
    values = model.complete(given)
    economy, effort = as_economy(model, values, rule, seed, settings, "optimal_target", Effort)
    economy, over = arguments.over_fit(economy, params)
    found = _optimum(economy, effort, shift, driver)
    said = f"At the mean of {over['point']}." if over["point"] != over["draws"] else ""
    return replace(found, over=over["point"], note=f"{found.note} {said}".strip())


@on_cpu()
def bayesian_target(
    fit: Any,
    *,
    shift: float = 0.0,
    driver: str | None = None,
    rule: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    model: ModelOrName | None = None,
    **settings: Any,
) -> Optimum:
    """π**: the target with the least loss on average over the draws of a fit.

    The keywords are those of `optimal_target`, with `draws` and `quarters` for the simulation.
    """
    columns = posterior_of(fit).columns()
    model = arguments.model_for_fit(fit, model)
    economy, effort = as_economy(
        model, columns, rule, seed, settings, "bayesian_target", DrawEffort
    )
    over = arguments.over_fit(economy, fit)[1]["draws"]
    return replace(_optimum(economy, effort, shift, driver), over=over)


@on_cpu()
def curve(
    params: Params,
    driver: str | None = None,
    *,
    r_star: Sequence[float] | None = None,
    rule: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    model: ModelOrName | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """π* against r*, with a row for each r*.

    The keywords are those of `optimal_target`. `r_star` lists the values of r*. Without it they
    are set by `low`, `high` and `points`, which run from 0.4% to 10% a year: of the driver in the
    built-in model, and of r* itself in others.
    """
    model, given = arguments.as_model_and_values(params, model)
    values = model.complete(given)
    economy, effort = as_economy(model, values, rule, seed, settings, "curve", _CurveSettings)
    economy, over = arguments.over_fit(economy, params)
    driver = economy.loss.driver(driver)
    if r_star is None:
        r_stars = [economy.r_star_at(driver, level) for level in effort.levels]
    elif idle := [key for key in Span.model_fields if key in settings]:
        raise TwostarsError(
            f"r_star lists the curve's points, so {idle[0]} has no use. Remove one."
        )
    elif not (
        r_stars := [as_percent("r_star", r) for r in (r_star if np.iterable(r_star) else [r_star])]
    ):
        raise TwostarsError("r_star is empty. Give at least one value, or leave it out.")
    (table,) = Simulator().run([curves.curve(economy, effort, driver, r_stars)])
    if flagged := int((table["pi_star"].isna() | table["on_edge"]).sum()):
        _warn([f"A constraint sets or rules out π* at {flagged} values of r*: see 'note'."])
    return table.assign(over=over["point"]) if over["point"] else table


@on_cpu()
def inspect(
    fit: Any, *, draws: int = 200, elb: float | None = None, seed: int = DEFAULT_SEED
) -> "Inspection":
    """Impulse responses, decompositions, forecasts and checks of a fit, with posterior bands.

    Args:
        fit: From `estimate` or `load_fit`.
        draws: How many of its draws the bands rest on.
        elb: The lower bound, for forecasts and responses at it. By default the model's.
        seed: Of the simulations.
    """
    from twostars.inspection.inspection import Inspection

    found, model = posterior_of(fit), model_of(fit)
    keys = {"elb": model.require_bound().chosen(elb)} if model.bound or elb else {}
    settings = BoundSettings.parse(keys, "inspect")
    return Inspection(model, found, settings=settings, draws=draws, seed=check_seed(seed))


def _is_study(source: str | Path, *, with_regions: bool) -> bool:
    """Whether it is a TOML file or a shipped study. "us" and "ea" also name the shipped data."""
    studies = set(shipped_studies()) - (set() if with_regions else set(SHIPPED))
    return as_path(source).suffix.lower() == ".toml" or source in studies


def _to_estimate(
    model: Model, priors: str | Mapping[str, Any] | None, fixed: Mapping[str, float] | None
) -> tuple[dict[str, float], dict[str, Any]]:
    """The checked fixed values, and the prior of each parameter that is left to estimate."""
    if not isinstance(fixed, Mapping | None):
        raise TwostarsError('fixed maps names to values, as in {"gamma_z": 0.5}.')
    held = {name: model.check_value(name, value) for name, value in (fixed or {}).items()}
    keys = {"base": priors} if isinstance(priors, str) else {} if priors is None else priors
    return held, Priors.parse(keys, "priors").resolved(model, held)


def _optimum(
    economy: Economy, effort: Effort | DrawEffort, shift: float, driver: str | None
) -> Optimum:
    shifted = economy.shifted(as_percent("shift", shift), economy.loss.driver(driver))
    (found,) = Simulator().run([shifted.optimum(effort)])
    if np.isnan(found.value):
        raise TwostarsError(f"{found.note} Change the parameters, the rule or the bound.")
    _warn([found.note] if found.note else [], stacklevel=5)
    return found


def _warn(messages: Sequence[str], stacklevel: int = 4) -> None:
    """At the line of the user's call, which lies beyond the public function and `on_cpu`."""
    for message in messages:
        warnings.warn(message, TwostarsWarning, stacklevel=stacklevel)
