"""Public functions that simulate under the bound and find the best target.

Targets, r* and the bound are in percent a year.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from twostars.api import arguments
from twostars.api.arguments import ModelOrName, Params, as_economy, as_percent, warn
from twostars.errors import TwostarsError
from twostars.model.bounded import BoundSettings
from twostars.papers.andrade.model import Andrade
from twostars.pipeline.models import (
    posterior_of,
)
from twostars.policy import curves
from twostars.policy.economy import Economy
from twostars.policy.grid import Simulator
from twostars.policy.optimum import Optimum
from twostars.policy.path import simulate_path
from twostars.policy.settings import CurveEffort, DrawEffort, Effort, Span
from twostars.runtime.device import on_cpu
from twostars.runtime.seeds import DEFAULT_SEED

if TYPE_CHECKING:
    pass


class _CurveSettings(CurveEffort, Span):
    """The keywords of `curve`."""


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
        warn([f"{failures} quarters have no solution at the bound: see the column 'failed'."])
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
        warn([f"A constraint sets or rules out π* at {flagged} values of r*: see 'note'."])
    return table.assign(over=over["point"]) if over["point"] else table


def _optimum(
    economy: Economy, effort: Effort | DrawEffort, shift: float, driver: str | None
) -> Optimum:
    shifted = economy.shifted(as_percent("shift", shift), economy.loss.driver(driver))
    (found,) = Simulator().run([shifted.optimum(effort)])
    if np.isnan(found.value):
        raise TwostarsError(f"{found.note} Change the parameters, the rule or the bound.")
    warn([found.note] if found.note else [], stacklevel=5)
    return found
