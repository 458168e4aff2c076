"""The coefficients of the rule and the target that together give the least loss."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twostars.policy.economy import Economy
from twostars.policy.exercises.choices import Limits
from twostars.policy.instruments import (
    TARGET,
    AnyEffort,
    Levers,
    best_target,
    describe,
    is_whole,
    mean_columns,
    position,
    rate_sd,
    trial,
)
from twostars.policy.search.grid import Search, together
from twostars.policy.search.response_surface import SurfaceMinimum, minimise

Bounds = Mapping[str, tuple[float, float]]

OWN_RULE, BEST_RULE = "the rule as it stands", "the best rule"
_TARGETS = 0.0, 6.0  # in percent a year, unless the user bounds the target
_SEARCH_SHARE = 5  # Each of the search's trials has one in this many of the effort's quarters.
_ON_BOUND = 0.005  # of the range between the bounds
_BINDING = 0.02  # of a limit
_SOFTENING = 0.05  # of a limit; it keeps the logarithm finite where the bound never binds


@dataclass(frozen=True)
class Choice:
    levers: dict[str, float]  # all that were given or chosen; empty if no choice has a solution
    on_bound: dict[str, str]  # "lower" or "upper", for the chosen ones that sit there
    note: str


def choose(
    economy: Economy, given: Levers, bounds: Bounds, limits: Limits, effort: AnyEffort
) -> Search[Choice]:
    """The best values within `bounds`, starting from `given` and from where the rest stand.

    Over draws, a rule must have a unique stable solution in every draw that has one at the start.
    A rule would otherwise gain by shedding the draws that suit it least.
    """
    effort = effort.shorter(_SEARCH_SHARE)
    start = {name: given.get(name, position(economy, name)) for name in bounds}
    held = {**given, **{name: low for name, (low, high) in bounds.items() if low == high}}
    free = {name: ends for name, ends in bounds.items() if ends[0] < ends[1]}
    if not free:
        return Choice(held, {}, "")
    counted = (yield from trial(economy, {**given, **start}, effort)).usable
    counted = counted if counted.sum() > 1 else np.ones_like(counted)
    stated = limits.model_dump(exclude_none=True)

    def levers_at(point: np.ndarray) -> dict[str, float]:
        return held | dict(zip(free, point.tolist(), strict=True))

    def score(point: np.ndarray) -> Search[np.ndarray]:
        tried = yield from trial(economy, levers_at(point), effort)
        if not tried.usable[counted].all():
            return np.full(1 + len(stated), np.nan)
        found = {"at_bound": tried.at_bound[counted].mean()}
        if limits.rate_sd:
            found["rate_sd"], _ = yield from rate_sd(economy, levers_at(point), effort)
        # Spirals can raise these many times over, and a quadratic follows their logarithms better.
        ratios = [
            (found[name] / most + _SOFTENING) / (1 + _SOFTENING) for name, most in stated.items()
        ]
        return np.log([max(tried.loss[counted].mean(), 1e-300), *ratios])

    low, high = np.array(list(free.values())).T
    whole = np.array([is_whole(economy.model, name) for name in free])
    least = yield from minimise(score, low, high, whole, np.array([start[name] for name in free]))
    if np.isnan(least.scores).any():
        said = f"None of {least.tried} rules tried has a unique stable solution and a finite loss."
        return Choice({}, {}, f"{said} Change the bounds.")
    shares = dict(zip(free, (least.point - low) / (high - low), strict=True))
    on_bound = {
        name: "lower" if share < 0.5 else "upper"
        for name, share in shares.items()
        if min(share, 1 - share) <= _ON_BOUND
    }
    return Choice(levers_at(least.point), on_bound, _remarks(least, on_bound, stated))


def _remarks(
    least: SurfaceMinimum, on_bound: Mapping[str, str], limits: Mapping[str, float]
) -> str:
    said = [f"{name} sits on its {side} bound." for name, side in on_bound.items()]
    for (name, most), excess in zip(limits.items(), least.scores[1:], strict=True):
        if excess > 0:
            said.append(f"No rule was found that keeps {name} under {most:g}; this comes nearest.")
        elif excess > -_BINDING:
            said.append(f"The limit on {name} binds.")
    if least.blocked:
        said.append("Rules right beside it have no unique stable solution, or no finite loss.")
    if not least.settled:
        said.append("The search stopped before it had settled. Narrow the bounds.")
    return " ".join(said)


def best_rule(
    economy: Economy, bounds: Bounds, limits: Limits, effort: AnyEffort
) -> Search[dict[str, pd.DataFrame]]:
    """The best rule, against the rule as it stands at its own best target within the bounds.

    Both are judged on fresh shocks, since a search flatters its answer on those that it has seen.
    """
    bounds = {**bounds, TARGET: bounds.get(TARGET, _TARGETS)}
    own = yield from best_target(economy, effort)
    target = position(economy, TARGET) if np.isnan(own.value) else own.value
    before = {TARGET: float(np.clip(target, *bounds[TARGET]))}
    choice = yield from choose(economy, before, bounds, limits, effort)

    policies = {OWN_RULE: before} | ({BEST_RULE: choice.levers} if choice.levers else {})
    trials = yield from together([trial(economy, p, effort, True) for p in policies.values()])
    sds = yield from together([rate_sd(economy, p, effort, True) for p in policies.values()])
    notes = own.note, f"{choice.note} {economy.note}".strip()
    rows = [
        {"r_star": economy.r_star, "rule": name, "target": levers[TARGET]}
        | {"settings": describe({k: v for k, v in levers.items() if k != TARGET})}
        | tried.row()
        | mean_columns("gain", tried.gain_over(trials[0]))
        | {"rate_sd": sd[0], "rate_sd_se": sd[1], "note": f"{tried.obstacle} {note}".strip()}
        for (name, levers), tried, sd, note in zip(
            policies.items(), trials, sds, notes, strict=False
        )
    ]
    if not choice.levers:
        rows.append({"r_star": economy.r_star, "rule": BEST_RULE, "note": choice.note})
    coefficients = [
        {"r_star": economy.r_star, "name": name, "lowest": low, "highest": high}
        | {"before": before.get(name, position(economy, name))}
        | {"best": choice.levers.get(name, np.nan), "on_bound": choice.on_bound.get(name, "")}
        for name, (low, high) in bounds.items()
    ]
    return {"rules": pd.DataFrame(rows), "coefficients": pd.DataFrame(coefficients)}
