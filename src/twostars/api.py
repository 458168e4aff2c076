"""The functions that `twostars` exports. Targets, r* and the bound are in annual percent."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from twostars.arguments import as_economy, as_model, as_parameters, as_path, as_percent, as_shocks
from twostars.data import load
from twostars.data.build import build_dataset
from twostars.data.checks import as_observables, check_observables
from twostars.data.spec import SHIPPED
from twostars.errors import TwostarsError, TwostarsWarning
from twostars.estimation import posterior
from twostars.estimation.settings import Sampler
from twostars.model import likelihood
from twostars.papers.andrade import paper
from twostars.pipeline.parameters import MODEL, Priors
from twostars.policy import curves
from twostars.policy.economy import Economy
from twostars.policy.grid import Simulator
from twostars.policy.optimum import Optimum
from twostars.policy.path import simulate_path
from twostars.policy.settings import CurveEffort, DrawEffort, Effort, Span, Welfare
from twostars.runtime.files import shipped_studies
from twostars.runtime.schema import unknown
from twostars.runtime.seeds import DEFAULT_SEED, check_seed
from twostars.runtime.workers import Threads, silent

if TYPE_CHECKING:
    from twostars.inspection.inspection import Inspection

_PATH_SERIES = ["output_gap", "inflation", "wage_inflation", "policy_rate", "notional_rate"]


class _CurveSettings(CurveEffort, Span):
    """The keywords of `curve`."""


def load_data(source: str | Path = "us", *, start: Any = None, end: Any = None) -> pd.DataFrame:
    """The four observables in quarterly percent, on a quarterly PeriodIndex.

    `source` is "us" or "ea" (1985Q2-2008Q3 unless `start` or `end` says otherwise), a file with
    the columns output_growth, inflation, wage_inflation and policy_rate, or a study.
    """
    studies = set(shipped_studies()) - set(SHIPPED)
    if as_path(source).suffix.lower() != ".toml" and source not in studies:
        return load.load_data(source, start=start, end=end)
    from twostars.pipeline.study import load_for_data

    sample = {key: value for key, value in (("start", start), ("end", end)) if value is not None}
    dataset = build_dataset(load_for_data(source)[0].data.changed(sample, "load_data"))
    _warn(dataset.warnings)
    return dataset.observables


def paper_table(region: str = "us") -> dict[str, float]:
    """The paper's posterior means for "us" or "ea", and its calibrated parameters."""
    return MODEL.complete(paper.table(region))


def log_likelihood(params: Mapping[str, Any], data: pd.DataFrame) -> Any:
    """The Kalman filter's log likelihood: -inf where the model has no unique stable solution.

    Calibrated parameters are optional, and cells of `data` may be NaN. It returns a float, and
    also works under `jax.grad` and `jax.jit`.
    """
    table = as_observables(data)[list(MODEL.observed)].to_numpy()
    given = as_parameters(params)
    traced = {name: v for name, v in given.items() if isinstance(v, jax.core.Tracer)}
    values = MODEL.complete(given | dict.fromkeys(traced, 0.0), ranged=False)
    if not traced:
        return float(likelihood.compiled_log_likelihood(MODEL, values, table))
    arrays = {name: jnp.asarray(value, jnp.float64) for name, value in (values | traced).items()}
    return likelihood.log_likelihood(MODEL, arrays, table)


def estimate(
    data: pd.DataFrame,
    priors: str | Mapping[str, Any],
    *,
    fixed: Mapping[str, float] | None = None,
    seed: int = DEFAULT_SEED,
    progress: bool = True,
    **sampler: Any,
) -> Any:
    """Sample the posterior with NUTS. Returns ArviZ's InferenceData (0.x) or DataTree (1.x).

    `priors` is "us", "ea", or a mapping like the study file's table:
    `{"base": "us", "rho": {"family": "normal", "mean": 0.1, "sd": 0.05}}`. Other keywords are the
    keys of `[sampler]`, such as `chains` and `draws`. A fit that misses the convergence checks
    gives a TwostarsWarning.
    """
    from twostars.estimation.diagnostics import diagnose, summarise
    from twostars.estimation.fit import fit_model
    from twostars.runtime.console import progress_bars, say

    if not isinstance(fixed, Mapping | None):
        raise TwostarsError('fixed maps names to values, as in {"gamma_z": 0.5}.')
    held = {name: MODEL.check_value(name, value) for name, value in (fixed or {}).items()}
    stated = Priors.parse({"base": priors} if isinstance(priors, str) else priors, "priors")
    settings = Sampler.parse(sampler, "estimate")
    observables, doubts = check_observables(data)
    _warn(doubts)
    with progress_bars() if progress else nullcontext(silent) as show:
        fit = fit_model(
            MODEL,
            observables,
            stated.resolved(held),
            held,
            settings,
            check_seed(seed),
            Threads(),
            show,
            data_warnings=doubts,
        )
    diagnostics = diagnose(fit, summarise(fit))
    _warn(diagnostics.warnings)
    for note in diagnostics.notes if progress else ():
        say(f"Note: {note}")
    return fit


def load_fit(path: str | Path) -> Any:
    """A saved posterior, from a posterior.nc or its run folder."""
    return posterior.load_fit(as_path(path))


def simulate(
    params: Any,
    shocks: Any,
    target: float | None = None,
    elb: float = 0.0,
    *,
    rule: Mapping[str, Any] | None = None,
    horizon: int = 80,
    iterations: int = 60,
) -> pd.DataFrame:
    """The path under the lower bound, from the steady state, in quarterly percent.

    `shocks` is (T, 5) standard deviations, in the order R, g, u, q, z. `target` defaults to that
    of `params`. `loss` is not capped. A `failed` quarter has no values, and the path restarts.
    """
    model, values = as_model(rule), MODEL.complete(as_parameters(params))
    if target is not None:
        values = model.require_loss().with_target(values, as_percent("target", target))
    welfare = Welfare.parse({"elb": elb, "horizon": horizon, "iterations": iterations}, "simulate")
    innovations = as_shocks(shocks)
    path = simulate_path(model, values, innovations.to_numpy(), welfare).set_axis(innovations.index)
    if failures := int(path["failed"].sum()):
        _warn([f"{failures} quarters have no solution at the bound: see the column 'failed'."])
    return pd.concat([innovations, path[[*_PATH_SERIES, "at_bound", "failed", "loss"]]], axis=1)


def optimal_target(
    params: Any,
    *,
    shift: float = 0.0,
    driver: str = "mu_z",
    rule: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    **settings: Any,
) -> Optimum:
    """π*: the target with the least mean loss, at these parameters or a fit's posterior mean.

    `shift` first moves r* through `driver`. Other keywords are the keys of `[welfare]`, such as
    `elb` and `cap`, and `replications`, `quarters` and `sampling`.
    """
    values = MODEL.complete(as_parameters(params))
    economy, effort = as_economy(values, rule, seed, settings, "optimal_target", Effort)
    return _optimum(economy.shifted(as_percent("shift", shift), driver), effort)


def bayesian_target(
    fit: Any,
    *,
    shift: float = 0.0,
    driver: str = "mu_z",
    rule: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    **settings: Any,
) -> Optimum:
    """π**: the target with the least loss on average over the posterior.

    The keywords are those of `optimal_target`, with `draws` and `quarters` for the effort.
    """
    columns = posterior.as_posterior(fit).columns()
    economy, effort = as_economy(columns, rule, seed, settings, "bayesian_target", DrawEffort)
    return _optimum(economy.shifted(as_percent("shift", shift), driver), effort)


def curve(
    params: Any,
    driver: str = "mu_z",
    *,
    r_star: Sequence[float] | None = None,
    rule: Mapping[str, Any] | None = None,
    seed: int = DEFAULT_SEED,
    **settings: Any,
) -> pd.DataFrame:
    """π* against r*, a row for each r*, as `driver` ("mu_z" or "rho") goes from 0.4% to 10%.

    `r_star` lists other values of r*. The keywords are those of `optimal_target`, and `low`,
    `high` and `points` for the driver's values.
    """
    values = MODEL.complete(as_parameters(params))
    economy, effort = as_economy(values, rule, seed, settings, "curve", _CurveSettings)
    if driver not in MODEL.loss.drivers:
        raise TwostarsError(unknown("driver of r*", str(driver), list(MODEL.loss.drivers)))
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
    return table


def inspect(
    fit: Any, *, draws: int = 200, elb: float = 0.0, seed: int = DEFAULT_SEED
) -> "Inspection":
    """Impulse responses, decompositions, forecasts and checks of a fit, with posterior bands."""
    from twostars.inspection.inspection import Inspection

    welfare = Welfare.parse({"elb": elb}, "inspect")
    found = posterior.as_posterior(fit)
    return Inspection(MODEL, found, settings=welfare, draws=draws, seed=check_seed(seed))


def _optimum(economy: Economy, effort: Effort | DrawEffort) -> Optimum:
    (found,) = Simulator().run([economy.optimum(effort)])
    if np.isnan(found.value):
        raise TwostarsError(f"{found.note} Change the parameters, the rule or the bound.")
    _warn([found.note] if found.note else [])
    return found


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, TwostarsWarning, stacklevel=3)
