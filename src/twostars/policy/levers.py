"""What a search may move, by name: the target, the bound, a key of the rule or a parameter."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from twostars.errors import TwostarsError
from twostars.model.model import Model
from twostars.policy.economy import Economy
from twostars.runtime.schema import unknown

TARGET, ELB = "target", "elb"
Levers = Mapping[str, float]


def adjusted(economy: Economy, levers: Levers) -> Economy:
    """The economy with these levers set. A parameter is set in every draw."""
    model, values, welfare = economy.model, dict(economy.values), economy.welfare
    for name, value in levers.items():
        if name == TARGET:
            continue
        if name == ELB:
            welfare = welfare.changed(elb=value)
        elif name in _rule_keys(model):
            model = model.with_rule({name: value})
        else:
            values[name] = value
    if TARGET in levers:
        values = economy.loss.with_target(values, levers[TARGET])
    return replace(economy, model=model, values=values, welfare=welfare, batches=None)


def position(economy: Economy, name: str) -> float:
    """Where a lever stands, on average over any draws."""
    model = economy.model
    if name == TARGET:
        return float(np.mean(economy.loss.target(economy.values)))
    if name == ELB:
        return economy.welfare.elb
    values = {**economy.values, **model.rule_values}
    return float(np.mean(values[name] if name in values else _rule_default(model, name)))


def is_whole(model: Model, name: str) -> bool:
    """Whether the lever takes whole numbers only."""
    return name in _rule_keys(model) and model.rule_keys.model_fields[name].annotation is int


def check_lever(model: Model, name: str, value: float) -> None:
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
        moved = economy.loss.with_target(economy.values, position(economy, TARGET) + 1)
        if np.any(moved[name] != economy.values[name]):
            raise TwostarsError(
                f"{name} is the target's own parameter. Give the target itself, in percent a year."
            )


def describe(levers: Levers) -> str:
    return ", ".join(f"{name} = {value:.3g}" for name, value in levers.items())


def _rule_keys(model: Model) -> list[str]:
    """Those that are numbers. A .mod file's own `unconventional` is a parameter like any other."""
    return [
        name
        for name, field in model.rule_keys.model_fields.items()
        if not isinstance(field.default, str) and (name != "unconventional" or model.shares(name))
    ]


def _rule_default(model: Model, name: str) -> float:
    return model.rule_keys.model_fields[name].default or 0.0
