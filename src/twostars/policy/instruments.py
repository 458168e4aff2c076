"""A policy as the values of some instruments, and how it fares in an economy.

An instrument is the target, the bound, a key of the rule or a parameter, by name. Policies that are
tried with the same effort share their shocks, so the gain of one over another has little noise.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from twostars.errors import TwostarsError, unknown
from twostars.model.model import RULE_PARAMETERS, Model
from twostars.model.parts import SHARED_PARAMETERS
from twostars.policy.economy import Economy
from twostars.policy.search.design import Design
from twostars.policy.search.grid import Search, TargetGrid
from twostars.policy.search.optimum import Optimum
from twostars.policy.settings import AnyEffort

TARGET, ELB = "target", "elb"
_FRESH_STREAM = 10**9  # beyond the streams of shocks of any search
Instruments = Mapping[str, float]


def _check_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"give the lower bound first, as in [{ends[1]:g}, {ends[0]:g}]")
    return ends


Number = Annotated[float, Field(strict=True)]  # or true would be read as 1
# In a study: the least and the most that each instrument may be.
Ranges = dict[str, Annotated[tuple[Number, Number], AfterValidator(_check_order)]]


def ends_of(ranges: Ranges) -> Iterator[tuple[str, float]]:
    return ((name, end) for name, ends in ranges.items() for end in ends)


def with_instruments(economy: Economy, instruments: Instruments) -> Economy:
    """The economy with these instruments set. A parameter is set in every draw."""
    model, values, welfare = economy.model, dict(economy.values), economy.welfare
    for name, value in instruments.items():
        if name == TARGET:
            continue
        if name == ELB:
            welfare = welfare.changed(elb=value)
        elif name in _rule_keys(model):
            model = model.with_rule({name: value})
        else:
            values[name] = value
    if TARGET in instruments:
        values |= economy.stars.with_target(values, instruments[TARGET])
    return replace(economy, model=model, values=values, welfare=welfare, batches=None)


def current_value(economy: Economy, name: str) -> float:
    """Where an instrument stands, on average over any draws."""
    model = economy.model
    if name == TARGET:
        return float(np.mean(economy.stars.target(economy.values)))
    if name == ELB:
        return economy.welfare.elb
    values = {**economy.values, **model.rule_values}
    return float(np.mean(values[name] if name in values else _rule_default(model, name)))


def is_whole(model: Model, name: str) -> bool:
    """Whether the instrument takes whole numbers only."""
    return name in _rule_keys(model) and model.rule_keys.model_fields[name].annotation is int


def check_instrument(model: Model, name: str, value: float) -> None:
    allowed = list(dict.fromkeys([TARGET, ELB, *_rule_keys(model), *model.parameters]))
    if name not in allowed:
        raise TwostarsError(unknown("name", name, allowed))
    if name in (TARGET, ELB):
        if abs(value) > 100:
            raise TwostarsError(f"{name} is {value:g}. Give it in percent a year, within ±100.")
    elif name in _rule_keys(model):
        model.with_rule({name: value}, "The rule")
    else:
        model.check_value(name, value)


def refuse_targets_parameter(economy: Economy, names: Iterable[str]) -> None:
    """The target is set last, so it would silently undo a change to its own parameter."""
    for name in set(names) & set(economy.values) - {TARGET}:
        moved = economy.stars.with_target(economy.values, current_value(economy, TARGET) + 1)
        if np.any(moved[name] != economy.values[name]):
            raise TwostarsError(
                f"{name} is the target's own parameter. Give the target itself, in percent a year."
            )


def describe_instruments(instruments: Instruments) -> str:
    """All but the target, which tables show in a column of its own."""
    return ", ".join(f"{name} = {v:.3g}" for name, v in instruments.items() if name != TARGET)


def _rule_keys(model: Model) -> list[str]:
    """Those that are numbers. A .mod file's own use of such a name is an ordinary parameter."""
    ours = SHARED_PARAMETERS | RULE_PARAMETERS
    return [
        name
        for name in model.rule_keys.model_fields
        if name in ours
        and (
            model.shares(name)
            if name in SHARED_PARAMETERS
            else model.parameters.get(name) in (None, ours[name])
        )
    ]


def _rule_default(model: Model, name: str) -> float:
    return model.rule_keys.model_fields[name].default or 0.0


@dataclass(frozen=True)
class PolicyOutcome:
    """Means per quarter, for each replication or draw. They are NaN where it has no solution."""

    loss: np.ndarray  # with no cap, infinite if a quarter failed
    at_bound: np.ndarray
    capped: np.ndarray
    failed: np.ndarray
    obstacle: str = ""  # why none has a loss, if none has

    @property
    def usable(self) -> np.ndarray:
        return np.isfinite(self.loss)

    def row(self) -> dict[str, float]:
        """The columns of a table, over the replications or draws that have a loss."""
        solved = ~np.isnan(self.failed)
        return {
            **mean_columns("loss", self.loss),
            **mean_columns("at_bound", self.at_bound[self.usable]),
            "capped": mean_and_error(self.capped[self.usable])[0],
            "failed": mean_and_error(self.failed[solved])[0],
            "left_out": float(1 - self.usable.mean()),
        }

    def gain_over(self, other: "PolicyOutcome") -> np.ndarray:
        """How much lower the loss is, in each replication or draw. NaN unless both have one."""
        both = self.usable & other.usable
        return np.subtract(other.loss, self.loss, out=np.full(len(both), np.nan), where=both)


def policy_design(
    economy: Economy, instruments: Instruments, effort: AnyEffort, fresh: bool = False
) -> Design:
    moved = with_instruments(economy, instruments)
    return moved.design(effort, caps=moved.welfare.caps[:1], first_stream=fresh * _FRESH_STREAM)


def evaluate_policy(
    economy: Economy, instruments: Instruments, effort: AnyEffort, fresh: bool = False
) -> Search[PolicyOutcome]:
    """`instruments` must name the target. `fresh` shocks are ones that no search has seen."""
    design, target = policy_design(economy, instruments, effort, fresh), instruments[TARGET]
    if not design.has_room(target):
        nothing = np.full(design.paths, np.nan)
        obstacle = "The steady-state rate is at or under the bound."
        return PolicyOutcome(nothing, nothing, nothing, nothing, obstacle)
    means = yield from TargetGrid(design, target).simulate([target])
    parts = [means.loss[:, 0, 0], means.at_bound[:, 0], means.capped[:, 0, 0], means.failed[:, 0]]
    if economy.prices_risk and design.over_draws:
        # A draw with no equilibrium is never left out: every one of its quarters fails.
        charged = zip(parts, (design.caps[0], 1.0, 0.0, 1.0), strict=True)
        parts = [np.where(np.isnan(part), charge, part) for part, charge in charged]
    found = PolicyOutcome(parts[0], parts[1], parts[2], parts[3])
    if found.usable.sum() > 1:
        return found
    if np.isinf(found.loss).any():
        return replace(found, obstacle="With no cap, its failed quarters leave it no loss.")
    why = f"has no {economy.simulator.solution_name}"
    if economy.prices_risk:
        why = design.simulator.obstacles(design.rows(target))[0] or why
    return replace(found, obstacle=f"The model {why}.")


def best_target(economy: Economy, effort: AnyEffort) -> Search[Optimum]:
    """π*, or π** over draws, under the cap in force alone."""
    # With the risk more caps cost nothing, and the study's own search has then done the work.
    caps = economy.welfare.caps[: None if economy.prices_risk else 1]
    return replace(economy, batches=None).optimum(effort, caps=caps)


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    """Over the finite values, and NaN with fewer than two."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return np.nan, np.nan
    return float(finite.mean()), float(finite.std(ddof=1) / np.sqrt(len(finite)))


def mean_columns(name: str, values: np.ndarray) -> dict[str, float]:
    return dict(zip((name, f"{name}_se"), mean_and_error(values), strict=True))


def rate_sd(
    economy: Economy, instruments: Instruments, effort: AnyEffort, fresh: bool = False
) -> Search[tuple[float, float]]:
    """The policy rate's standard deviation in points a year, and its error, on plain shocks."""
    design, target = policy_design(economy, instruments, effort, fresh), instruments[TARGET]
    if not design.has_room(target):
        return np.nan, np.nan
    means = yield from TargetGrid(replace(design, importance=False)).simulate([target])
    floor, steady = design.model.require_bound().floor, design.r_star + target
    a_point = floor(design.values, steady + 0.5) - floor(design.values, steady - 0.5)
    squares = means.rate_square[:, 0] / a_point**2
    centre = mean_and_error(means.rate_gap[:, 0] / a_point)[0]
    variance, error = mean_and_error(squares - centre**2)
    sd = float(np.sqrt(np.maximum(variance, 0)))
    return sd, error / (2 * sd) if sd else 0.0
