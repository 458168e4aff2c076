"""The stages that find π* and π**, with what the memo says beside each."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from twostars.pipeline.stage import Output
from twostars.policy.curves import Response, response, stack
from twostars.policy.economy import Economy
from twostars.policy.exercises.distribution import by_draw
from twostars.policy.search.grid import Runner
from twostars.policy.search.optimum import Estimand
from twostars.policy.search.profile import profile
from twostars.policy.settings import USUAL_TARGET, DrawEffort, SpreadSettings, TargetSettings
from twostars.reporting.results import Findings, PosteriorRange, PresentTarget

# The risk's figure has these targets, and these distances above π*, where the lines bend fast.
_DRAWN, _PAST_THE_EDGE = np.arange(0, 6.01, 0.25), np.array([0.02, 0.08])
# The range of π* takes one draw for every so many of π**'s, if that makes enough.
_RANGE_SHARE, _FEWEST, _MOST = 12, 20, 100


def known_target(point: Economy, settings: TargetSettings, runner: Runner) -> Output:
    """π*, and how the present target fares beside it."""
    found, output = _answer(point, settings, settings, Estimand.PI_STAR, runner)
    present = USUAL_TARGET if settings.present is None else settings.present
    best = [] if math.isnan(found.before.value) else [found.before.value]
    targets, economies = {present, *best}, [point]
    if point.prices_risk:
        targets |= {*_DRAWN.tolist(), *(b + step for b in best for step in _PAST_THE_EDGE)}
        economies.append(replace(point, welfare=point.welfare.changed(method="piecewise")))
    caps = point.welfare.caps[:1]
    searches = [profile(each.design(settings, caps), sorted(targets)) for each in economies]
    profiles = runner.run(searches, "The present target")
    row = profiles[0].set_index("target").loc[present]
    kept = PresentTarget(
        target=present,
        cost=row["cost"] if best else math.nan,
        cost_se=row["cost_se"] if best else math.nan,
        at_bound=row["at_bound"],
        inflation=row["inflation"],
        obstacle=row["note"],
    )
    tables = output.tables
    if point.prices_risk:
        methods = (each.simulator.method for each in economies)
        tables = tables | {"risk": stack(dict(zip(methods, profiles, strict=True)), "method")}
    return replace(
        output, tables=tables, summary=output.summary.model_copy(update={"present": kept})
    )


def uncertain_target(
    draws: Economy,
    efforts: tuple[DrawEffort, SpreadSettings],
    settings: TargetSettings,
    runner: Runner,
) -> Output:
    """π**, and the range of the draws' own π*."""
    effort, each = efforts
    found, output = _answer(draws, effort, settings, Estimand.PI_DOUBLE_STAR, runner)
    if (own := found.before.by_draw) is None:
        count = min(effort.draws // _RANGE_SHARE, _MOST, draws.draw_count)
        if count < _FEWEST or draws.prices_risk:
            return output
        # The choice of so few draws moves a quantile far more than each one's simulation noise.
        each = each.changed(replications=max(2, each.replications // 2))
        search = by_draw(draws.thinned(count), each, draws.welfare.caps[:1])
        own = runner.run([search], "Each draw's π*")[0]["pi_star"].to_numpy()
    low, median, high = pd.Series(own).quantile([0.05, 0.5, 0.95])
    without = np.isnan(own).mean()
    spread = PosteriorRange(low=low, median=median, high=high, draws=len(own), without=without)
    tables = output.tables | {"pi_star_by_draw": pd.DataFrame({"pi_star": own})}
    summary = output.summary.model_copy(update={"posterior_range": spread})
    return replace(output, tables=tables, summary=summary)


def _answer(
    economy: Economy,
    effort: TargetSettings | DrawEffort,
    settings: TargetSettings,
    estimand: Estimand,
    runner: Runner,
) -> tuple[Response, Output]:
    """A best target, before and after the fall in r*."""
    name, label, driver = estimand.value, estimand.symbol, economy.stars.driver(settings.driver)
    (found,) = runner.run([response(economy, effort, settings.fall, driver)], label)
    cases = {"at the baseline": found.before, "after the fall": found.after}
    warnings = [
        f"There is no {label} {when}. {optimum.note}"
        for when, optimum in cases.items()
        if math.isnan(optimum.value)
    ]
    tables = {name: found.table(), f"{name}_losses": found.losses(), **found.risk_tables()}
    summary = Findings(warnings=warnings).with_answer(estimand, found)
    return found, Output(tables, summary, targets={name: estimand})
