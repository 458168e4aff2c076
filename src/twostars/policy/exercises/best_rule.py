"""The kind `best_rule`: the rule's coefficients and the target that give the least loss."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from twostars.policy.economy import Economy
from twostars.policy.exercises.exercise import (
    AT_A_POINT,
    OVER_DRAWS,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
    no_use,
)
from twostars.policy.instruments import (
    TARGET,
    Instruments,
    Number,
    Ranges,
    best_target,
    current_value,
    describe_instruments,
    ends_of,
    evaluate_policy,
    is_whole,
    mean_columns,
    rate_sd,
)
from twostars.policy.search.grid import Search, together
from twostars.policy.search.response_surface import SurfaceMinimum, minimise
from twostars.policy.settings import AnyEffort
from twostars.runtime.schema import Settings

Shifts = Annotated[tuple[Annotated[Number, Field(ge=-25, le=25)], ...], Field(min_length=1)]

OWN_RULE, BEST_RULE = "the rule as it stands", "the best rule"
_TARGETS = 0.0, 6.0  # in percent a year, unless the user bounds the target
_SEARCH_SHARE = 5  # Each of the search's trials has one in this many of the effort's quarters.
_ON_BOUND = 0.005  # of the range between the bounds
_BINDING = 0.02  # of a limit
_SOFTENING = 0.05  # of a limit; it keeps the logarithm finite where the bound never binds


class Limits(Settings):
    """What a rule may not exceed."""

    at_bound: float | None = Field(None, gt=0, lt=1)  # as a share of quarters
    rate_sd: float | None = Field(None, gt=0)  # of the policy rate, in points a year


class OverShifts(Exercise):
    """What the kinds share that choose a policy at each of some changes in r*."""

    reads = ("target.driver", "target.r_star")

    over: Literal["point", "posterior"] = "point"
    shifts: Shifts = (0.0,)

    @property
    def needs_draws(self) -> bool:
        return self.over == "posterior"

    def unread(self, key: str) -> str:
        reads = {*self.reads, *(OVER_DRAWS if self.needs_draws else AT_A_POINT)}
        is_read = {key, key.partition(".")[0]} & reads
        return "" if is_read else no_use(self.kind, key, f' with over = "{self.over}"')

    def economies(self, e: Experiment) -> tuple[list[Economy], AnyEffort]:
        """The economy at each of the shifts, at the point or over draws, and its effort."""
        effort: AnyEffort = e.settings.bayesian if self.needs_draws else e.settings.target
        economy = e.draws.thinned(e.settings.bayesian.draws) if self.needs_draws else e.point
        return [economy.shifted(shift, e.driver) for shift in self.shifts], effort


class BestRuleExercise(OverShifts):
    kind: str = "best_rule"
    tables = {
        "rules": TableSpec(
            "The rules, on fresh shocks",
            (
                *("rule", "settings", "r_star", "target", "loss", "gain"),
                *("at_bound", "rate_sd", "failed", "left_out"),
            ),
            True,
        ),
        "coefficients": TableSpec(
            "The coefficients and their bounds",
            ("name", "r_star", "lowest", "highest", "before", "best", "on_bound"),
        ),
    }
    figure = "best_rule"

    choose: Ranges = Field(min_length=1, examples=["{ a_pi = [1.5, 4] }"])
    limits: Limits | None = None

    def instruments(self) -> Iterator[tuple[str, float]]:
        return ends_of(self.choose)

    def run(self, e: Experiment) -> Search[Tables]:
        (economies, effort), limits = self.economies(e), self.limits or Limits()
        found = yield from together([best_rule(x, self.choose, limits, effort) for x in economies])
        return {name: pd.concat([t[name] for t in found], ignore_index=True) for name in found[0]}


@dataclass(frozen=True)
class Choice:
    instruments: dict[str, float]  # those given and chosen; none if no choice has a solution
    on_bound: dict[str, str]  # "lower" or "upper", for the chosen ones that sit there
    note: str


def choose(
    economy: Economy, given: Instruments, bounds: Ranges, limits: Limits, effort: AnyEffort
) -> Search[Choice]:
    """The best values within `bounds`, starting from `given` and from where the rest stand.

    Over draws, a rule must have a unique stable solution in every draw that has one at the start.
    A rule would otherwise gain by shedding the draws that suit it least.
    """
    effort = effort.shorter(_SEARCH_SHARE)
    start = {name: given.get(name, current_value(economy, name)) for name in bounds}
    held = {**given, **{name: low for name, (low, high) in bounds.items() if low == high}}
    free = {name: ends for name, ends in bounds.items() if ends[0] < ends[1]}
    if not free:
        return Choice(held, {}, "")
    counted = (yield from evaluate_policy(economy, {**given, **start}, effort)).usable
    counted = counted if counted.sum() > 1 else np.ones_like(counted)
    stated = limits.model_dump(exclude_none=True)

    def instruments_at(point: np.ndarray) -> dict[str, float]:
        return held | dict(zip(free, point.tolist(), strict=True))

    def score(point: np.ndarray) -> Search[np.ndarray]:
        tried = yield from evaluate_policy(economy, instruments_at(point), effort)
        if not tried.usable[counted].all():
            return np.full(1 + len(stated), np.nan)
        found = {"at_bound": tried.at_bound[counted].mean()}
        if limits.rate_sd:
            found["rate_sd"], _ = yield from rate_sd(economy, instruments_at(point), effort)
        # Spirals can raise these many times over, and a quadratic follows their logarithms better.
        ratios = [
            (found[name] / most + _SOFTENING) / (1 + _SOFTENING) for name, most in stated.items()
        ]
        loss = tried.loss[counted].mean()
        if (
            economy.model.require_loss().not_quadratic
        ):  # It has no natural zero, and may be under it.
            return np.append(loss, np.log(ratios))
        return np.log([max(loss, 1e-300), *ratios])

    low, high = np.array(list(free.values())).T
    whole = np.array([is_whole(economy.model, name) for name in free])
    least = yield from minimise(score, low, high, whole, np.array([start[name] for name in free]))
    solution = economy.simulator.solution_name
    if np.isnan(least.scores).any():
        said = f"None of {least.tried} rules tried has a {solution} and a finite loss."
        return Choice({}, {}, f"{said} Change the bounds.")
    shares = dict(zip(free, (least.point - low) / (high - low), strict=True))
    on_bound = {
        name: "lower" if share < 0.5 else "upper"
        for name, share in shares.items()
        if min(share, 1 - share) <= _ON_BOUND
    }
    return Choice(
        instruments_at(least.point), on_bound, _remarks(least, on_bound, stated, solution)
    )


def _remarks(
    least: SurfaceMinimum, on_bound: Mapping[str, str], limits: Mapping[str, float], solution: str
) -> str:
    said = [f"{name} sits on its {side} bound." for name, side in on_bound.items()]
    for (name, most), excess in zip(limits.items(), least.scores[1:], strict=True):
        if excess > 0:
            said.append(f"No rule was found that keeps {name} under {most:g}; this comes nearest.")
        elif excess > -_BINDING:
            said.append(f"The limit on {name} binds.")
    if least.blocked:
        said.append(f"Rules right beside it have no {solution}, or no finite loss.")
    if not least.settled:
        said.append("The search stopped before it had settled. Narrow the bounds.")
    return " ".join(said)


def best_rule(
    economy: Economy, bounds: Ranges, limits: Limits, effort: AnyEffort
) -> Search[dict[str, pd.DataFrame]]:
    """The best rule, against the rule as it stands at its own best target within the bounds.

    Both are judged on fresh shocks, since a search flatters its answer on those that it has seen.
    """
    bounds = {**bounds, TARGET: bounds.get(TARGET, _TARGETS)}
    own = yield from best_target(economy, effort)
    target = current_value(economy, TARGET) if np.isnan(own.value) else own.value
    before = {TARGET: float(np.clip(target, *bounds[TARGET]))}
    choice = yield from choose(economy, before, bounds, limits, effort)

    policies = {OWN_RULE: before} | ({BEST_RULE: choice.instruments} if choice.instruments else {})
    trials = yield from together(
        [evaluate_policy(economy, p, effort, True) for p in policies.values()]
    )
    sds = yield from together([rate_sd(economy, p, effort, True) for p in policies.values()])
    notes = own.note, f"{choice.note} {economy.note}".strip()
    rows = [
        {"r_star": economy.r_star, "rule": name, "target": instruments[TARGET]}
        | {"settings": describe_instruments(instruments)}
        | tried.row()
        | mean_columns("gain", tried.gain_over(trials[0]))
        | {"rate_sd": sd[0], "rate_sd_se": sd[1], "note": f"{tried.obstacle} {note}".strip()}
        for (name, instruments), tried, sd, note in zip(
            policies.items(), trials, sds, notes, strict=False
        )
    ]
    if not choice.instruments:
        rows.append({"r_star": economy.r_star, "rule": BEST_RULE, "note": choice.note})
    coefficients = [
        {"r_star": economy.r_star, "name": name, "lowest": low, "highest": high}
        | {"before": before.get(name, current_value(economy, name))}
        | {"best": choice.instruments.get(name, np.nan), "on_bound": choice.on_bound.get(name, "")}
        for name, (low, high) in bounds.items()
    ]
    return {"rules": pd.DataFrame(rows), "coefficients": pd.DataFrame(coefficients)}
