"""Public functions that simulate under the lower bound, and find the best target."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from twostars.api import arguments
from twostars.api.arguments import (
    ModelOrName,
    Params,
    RuleKeys,
    as_economy,
    as_percent,
    as_settings,
    public,
    warn,
)
from twostars.errors import TwostarsError, listed
from twostars.estimation.arviz_compat import Fit
from twostars.pipeline.study.models import conventions, posterior_of
from twostars.policy import curves
from twostars.policy.economy import Economy
from twostars.policy.search.grid import Runner
from twostars.policy.search.optimum import Optimum, doubts_in
from twostars.policy.settings import CurveEffort, DrawEffort, Effort, Span
from twostars.policy.simulation.risk import Risk
from twostars.policy.simulation.simulator import Welfare
from twostars.runtime.seeds import DEFAULT_SEED


@public
def simulate(
    params: Params,
    shocks: ArrayLike | pd.DataFrame,
    target: float | None = None,
    elb: float | None = None,
    *,
    rule: RuleKeys | None = None,
    horizon: int = 80,
    iterations: int = 60,
    model: ModelOrName | None = None,
    method: str | None = None,
) -> pd.DataFrame:
    """Simulate the economy under the lower bound, from its steady state, on given shocks.

    Args:
        params: Values by name, or a fit for its posterior mean.
        shocks: A row for each period and a column for each shock, in standard deviations. An array
            is in the model's order, which for the built-in one is R, g, u, q, z. A DataFrame may
            name its columns.
        target: The inflation target, in percent a year. By default that of `params`.
        elb: The lower bound, in percent a year. By default zero, or that of a .mod file's
            `occbin_constraints`.
        rule: Changes to the policy rule, with the keys of an exercise's `rule` table. Only the
            built-in model takes `lags`. `{"window": 8}` averages inflation over eight quarters.
        horizon: How many periods agents look ahead for the end of a spell at the bound.
        iterations: How many guesses of that spell are tried before a period counts as failed.
        model: From `load_model`, or what that takes. By default the fit's own, or the built-in one.
        method: With "piecewise", the default, the model is linear but for the bound, and agents
            expect no more shocks. With "risk" they know that the bound can bind again, and a target
            may then have no equilibrium. "nonlinear" has the exact equations and loss, and no risk.

    Returns:
        A row for each period: the shocks, the series in the model's units, `at_bound`, `failed`,
        and the `loss` in percent of consumption, which is not capped. With the risk,
        `attrs["forecasts"]` has the columns of the check of agents' forecasts.

    Warns:
        TwostarsWarning: If a period has no solution at the bound. That `failed` period has no
            values, and the path restarts from the steady state. Also if a shock that is given has
            no size, or if agents' forecasts are far off.

    Raises:
        TwostarsError: If the model has no solution at this target, or with the risk no equilibrium.
    """
    model, given = arguments.as_model_and_values(params, model)
    model, values = arguments.under_rule(model, rule), model.complete(given)
    if target is not None:
        values |= model.require_stars().with_target(values, as_percent("target", target))
    elb = model.require_bound().chosen(elb)
    keys = {"method": method, "elb": elb, "horizon": horizon, "iterations": iterations}
    innovations = arguments.as_shocks(shocks, model := model.held_still())
    simulator = Welfare.parse(keys, "simulate").simulator(model)
    path = simulator.path(values, innovations.to_numpy())
    if idle := list(innovations.columns[simulator.idle_shocks(values) & innovations.any()]):
        warn([f"{listed(idle)} moves nothing. Give it a size, or else give it no shocks."])
    if failures := int(path["failed"].sum()):
        warn([f"{failures} quarters have no solution at the bound: see the column 'failed'."])
    path = path.drop(columns=list(conventions(model).unsimulated))
    path = pd.concat([innovations, path.set_axis(innovations.index)], axis=1)
    if isinstance(simulator, Risk):
        forecasts, doubt = simulator.forecasts(values)
        path.attrs["forecasts"] = forecasts.to_dict("list")
        warn([doubt] if doubt else [])
    return path


@public
def optimal_target(
    params: Params,
    *,
    shift: float = 0.0,
    driver: str | None = None,
    rule: RuleKeys | None = None,
    seed: int = DEFAULT_SEED,
    model: ModelOrName | None = None,
    elb: float | None = None,
    cap: float | Literal["none"] | None = 100.0,
    horizon: int = 80,
    iterations: int = 60,
    burn_in: int = 200,
    step: float = 0.25,
    lowest: float = -10.0,
    highest: float = 20.0,
    replications: int | None = None,
    quarters: int | None = None,
    sampling: Literal["plain", "importance"] | None = None,
    method: str | None = None,
    solving_quarters: int | None = None,
) -> Optimum:
    """Find π*, the inflation target with the least mean welfare loss at known parameters.

    The economy is simulated under the lower bound at each target of a grid, on the same shocks.
    Targets, r* and the bound are in percent a year.

    Args:
        params: Values by name, or a fit for its posterior mean. A fit over several peaks stands for
            the mean of the heaviest.
        shift: A change in r* to make first, in points: -1 is a fall of one point.
        driver: The parameter that moves r*. By default the model's first, which is productivity
            growth, "mu_z", if built in.
        rule: Changes to the policy rule, with the keys of an exercise's `rule` table. Only the
            built-in model takes `lags`. `{"window": 8}` averages inflation over eight quarters.
        seed: The seed of the shocks.
        model: From `load_model`, or what that takes. By default the fit's own, or the built-in one.
        elb: The lower bound on the policy rate. By default the model's, which is zero if built in.
        cap: The most that one quarter's loss counts for, in percent of consumption. None or "none"
            removes the cap.
        horizon: How many quarters agents look ahead for the end of a spell at the bound.
        iterations: How many guesses of that spell are tried before a quarter counts as failed.
        burn_in: The quarters dropped from the start of each simulated path.
        step: The first spacing of the grid of targets.
        lowest: The lowest target that is searched.
        highest: The highest target that is searched.
        replications: The number of independent paths at each target: by default 160, or 64 in the
            nonlinear model.
        quarters: The length of each path, after the burn-in. By default 1,600, or 25,000 if
            `sampling` is given.
        sampling: "importance" samples deep spells at the bound more often and reweights them,
            which reaches a given error sooner. It is the default unless `quarters` is given.
            "plain" is brute force, and the more precise for the answer with no cap.
        method: With "piecewise", the default, the model is linear but for the bound, and agents
            expect no more shocks. With "risk" they know that the bound can bind again, and a target
            may then have no equilibrium. "nonlinear" has the exact equations and loss, and no risk.
        solving_quarters: The length of the path to which "risk" fits agents' beliefs: 100,000 by
            default, and a fifth of that for each posterior draw.

    Returns:
        An `Optimum`: π* is its `value`, `se` is the Monte Carlo standard error, and `inflation` is
        the mean that it delivers. With the risk, `forecasts` has the check of agents' forecasts.

    Warns:
        TwostarsWarning: If a constraint sets the answer, or it has another caveat. See its `note`.

    Raises:
        TwostarsError: If no target is feasible, or the model has no loss or no lower bound.
    """
    keywords = dict(locals())
    model, given = arguments.as_model_and_values(params, model)
    economy = as_economy(model, model.complete(given), rule, seed, keywords, "optimal_target")
    usual = economy.welfare.kind.usual_effort.get("target", {})
    effort = as_settings(Effort, keywords, "optimal_target").unless_given(**usual)
    economy, over = arguments.over_fit(economy, params)
    found = _optimum(economy, effort, shift, driver)
    said = f"At the mean of {over.point}." if over.point != over.draws else ""
    return replace(found, over=over.point, note=f"{found.note} {said}".strip())


@public
def bayesian_target(
    fit: Fit,
    *,
    shift: float = 0.0,
    driver: str | None = None,
    rule: RuleKeys | None = None,
    seed: int = DEFAULT_SEED,
    model: ModelOrName | None = None,
    elb: float | None = None,
    cap: float | Literal["none"] | None = 100.0,
    horizon: int = 80,
    iterations: int = 60,
    burn_in: int = 200,
    step: float = 0.25,
    lowest: float = -10.0,
    highest: float = 20.0,
    draws: int | None = None,
    quarters: int = 5000,
    sampling: Literal["plain", "importance"] = "importance",
    method: str | None = None,
    solving_quarters: int | None = None,
) -> Optimum:
    """Find π**, the inflation target with the least welfare loss on average over the posterior.

    Targets, r* and the bound are in percent a year.

    Args:
        fit: From `estimate` or `load_fit`.
        shift: A change in r* to make first, in points: -1 is a fall of one point.
        driver: The parameter that moves r*. By default the model's first, which is productivity
            growth, "mu_z", if built in.
        rule: Changes to the policy rule, with the keys of an exercise's `rule` table. Only the
            built-in model takes `lags`. `{"window": 8}` averages inflation over eight quarters.
        seed: The seed of the shocks.
        model: From `load_model`, or what that takes. By default the fit's own, or the built-in one.
        elb: The lower bound on the policy rate. By default the model's, which is zero if built in.
        cap: The most that one quarter's loss counts for, in percent of consumption. None or "none"
            removes the cap.
        horizon: How many quarters agents look ahead for the end of a spell at the bound.
        iterations: How many guesses of that spell are tried before a quarter counts as failed.
        burn_in: The quarters dropped from the start of each simulated path.
        step: The first spacing of the grid of targets.
        lowest: The lowest target that is searched.
        highest: The highest target that is searched.
        draws: How many of the fit's draws to simulate. By default 1,250, or 120 with the risk
            and 200 in the nonlinear model.
        quarters: The length of each draw's path, after the burn-in.
        sampling: "importance" takes more of the draws with a high loss and reweights them, which
            reaches a given error sooner. "plain" spaces the draws evenly over the chains, and is
            the more precise for the answer with no cap.
        method: With "piecewise", the default, the model is linear but for the bound, and agents
            expect no more shocks. With "risk" they know that the bound can bind again, and a target
            may then have no equilibrium. "nonlinear" has the exact equations and loss, and no risk.
        solving_quarters: The length of the path to which "risk" fits agents' beliefs: 100,000 by
            default, and a fifth of that for each posterior draw.

    Returns:
        An `Optimum`: π** is its `value`, and `se` is the Monte Carlo standard error. With the risk,
        a draw with no equilibrium is charged the cap, and `safety` has the share that have one.

    Warns:
        TwostarsWarning: If a constraint sets the answer, or it has another caveat. See its `note`.

    Raises:
        TwostarsError: If no target is feasible, or the model has no loss or no lower bound.
    """
    keywords = dict(locals())
    columns = posterior_of(fit).columns()
    model = arguments.model_for_fit(fit, model)
    economy = as_economy(model, columns, rule, seed, keywords, "bayesian_target")
    usual = economy.welfare.kind.usual_effort.get("bayesian", {})
    effort = as_settings(DrawEffort, keywords, "bayesian_target").unless_given(**usual)
    over = arguments.over_fit(economy, fit)[1].draws
    return replace(_optimum(economy, effort, shift, driver), over=over)


@public
def curve(
    params: Params,
    driver: str | None = None,
    *,
    r_star: Sequence[float] | None = None,
    rule: RuleKeys | None = None,
    seed: int = DEFAULT_SEED,
    model: ModelOrName | None = None,
    elb: float | None = None,
    cap: float | Literal["none"] | None = 100.0,
    horizon: int = 80,
    iterations: int = 60,
    burn_in: int = 200,
    step: float = 0.25,
    lowest: float = -10.0,
    highest: float = 20.0,
    replications: int = 16,
    quarters: int = 3200,
    sampling: Literal["plain", "importance"] = "importance",
    low: float | None = None,
    high: float | None = None,
    points: int | None = None,
    method: str | None = None,
    solving_quarters: int | None = None,
) -> pd.DataFrame:
    """Trace π*, the best inflation target at known parameters, against the natural rate r*.

    All points share their shocks. Targets, r* and the bound are in percent a year.

    Args:
        params: Values by name, or a fit for its posterior mean. A fit over several peaks stands for
            the mean of the heaviest.
        driver: The parameter that moves r*. By default the model's first, which is productivity
            growth, "mu_z", if built in.
        r_star: The values of r*. Without it, `low`, `high` and `points` set them.
        rule: Changes to the policy rule, with the keys of an exercise's `rule` table. Only the
            built-in model takes `lags`. `{"window": 8}` averages inflation over eight quarters.
        seed: The seed of the shocks.
        model: From `load_model`, or what that takes. By default the fit's own, or the built-in one.
        elb: The lower bound on the policy rate. By default the model's, which is zero if built in.
        cap: The most that one quarter's loss counts for, in percent of consumption. None or "none"
            removes the cap.
        horizon: How many quarters agents look ahead for the end of a spell at the bound.
        iterations: How many guesses of that spell are tried before a quarter counts as failed.
        burn_in: The quarters dropped from the start of each simulated path.
        step: The first spacing of the grid of targets.
        lowest: The lowest target that is searched.
        highest: The highest target that is searched.
        replications: The number of independent paths at each target.
        quarters: The length of each path, after the burn-in.
        sampling: "plain", or "importance" to sample deep spells at the bound more often and
            reweight them, which reaches a given error sooner.
        low: Where the curve starts, by default 0.4. It is a value of the driver in the built-in
            model, and of r* itself in others.
        high: Where it ends, by default 10.
        points: How many points it has, by default 12. They are closer together at the low end.
        method: With "piecewise", the default, the model is linear but for the bound, and agents
            expect no more shocks. With "risk" they know that the bound can bind again, and a target
            may then have no equilibrium. "nonlinear" has the exact equations and loss, and no risk.
        solving_quarters: The length of the path to which "risk" fits agents' beliefs: 100,000 by
            default, and a fifth of that for each posterior draw.

    Returns:
        A row for each `r_star`, with `pi_star`, its standard error `se`, the `nominal_rate`, and
        the economy at that target in columns named like an `Optimum`'s attributes.

    Warns:
        TwostarsWarning: If a constraint sets or rules out π* at some r*. See the column `note`.
    """
    keywords = dict(locals())
    model, given = arguments.as_model_and_values(params, model)
    economy = as_economy(model, model.complete(given), rule, seed, keywords, "curve")
    effort, span = as_settings(CurveEffort, keywords, "curve"), as_settings(Span, keywords, "curve")
    economy, over = arguments.over_fit(economy, params)
    driver = economy.stars.driver(driver)
    if r_star is None:
        r_stars = economy.r_stars(driver, span.levels)
    elif idle := [key for key in Span.model_fields if key in span.model_fields_set]:
        raise TwostarsError(
            f"r_star lists the curve's points, so {idle[0]} has no use. Remove one."
        )
    elif not (
        r_stars := [as_percent("r_star", r) for r in (r_star if np.iterable(r_star) else [r_star])]
    ):
        raise TwostarsError("r_star is empty. Give at least one value, or leave it out.")
    (table,) = Runner().run([curves.curve(economy, effort, driver, r_stars)])
    if flagged := int((table["pi_star"].isna() | table["on_edge"]).sum()):
        warn([f"A constraint sets or rules out π* at {flagged} values of r*: see 'note'."])
    warn(doubts_in(table, "The curve"))
    return table.assign(over=over.point) if over.point else table


def _optimum(
    economy: Economy, effort: Effort | DrawEffort, shift: float, driver: str | None
) -> Optimum:
    shifted = economy.shifted(as_percent("shift", shift), economy.stars.driver(driver))
    (found,) = Runner().run([shifted.optimum(effort)])
    if np.isnan(found.value):
        raise TwostarsError(f"{found.note} Change the parameters, the rule or the bound.")
    warn([found.note] if found.note else [], stacklevel=6)
    return found
