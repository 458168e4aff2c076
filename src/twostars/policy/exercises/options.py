"""The kind `options`: the ways to answer a fall in r*, and how each fares in other economies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from twostars.policy.economy import Economy
from twostars.policy.exercises.best_rule import Choice, Limits, choose
from twostars.policy.exercises.exercise import (
    AT_A_POINT,
    FALL,
    Alternative,
    Exercise,
    Experiment,
    Tables,
    TableSpec,
)
from twostars.policy.instruments import (
    TARGET,
    Number,
    PolicyOutcome,
    Ranges,
    best_target,
    describe_instruments,
    ends_of,
    evaluate_policy,
    mean_and_error,
    mean_columns,
)
from twostars.policy.search.grid import Search, together
from twostars.policy.settings import USUAL_TARGET, AnyEffort
from twostars.runtime.schema import Settings

OWN = "as estimated"
KEEP, RAISE = "Keep the target, and change nothing", "Move the target to the best one"


class Option(Settings):
    """One way to answer a fall in r*. The target is kept unless it names `target`."""

    label: str = Field(min_length=1)
    use: dict[str, Number] = Field({})
    choose: Ranges = Field({})  # set for the least loss, within these bounds


class OptionsExercise(Exercise):
    """Each option is tried as estimated, on the other peaks, and with less attention."""

    kind: str = "options"
    reads = (*AT_A_POINT, *FALL)
    tables = {
        "options": TableSpec(
            "Each option's gain, and how much of it is left elsewhere",
            ("world", "option", "loss", "gain", "gain_left", "at_bound", "capped", "failed"),
        ),
        "worlds": TableSpec(),
    }
    figure = "options"

    keep: float = Field(USUAL_TARGET, ge=-100, le=100)  # the target, in percent a year
    limits: Limits | None = None
    options: tuple[Option, ...] = Field(
        min_length=1, examples=['[{ label = "Purchases", use = { unconventional = 0.25 } }]']
    )
    attention: tuple[Annotated[Number, Field(gt=0, lt=1)], ...] = (0.95, 0.85)

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        labels = [KEEP, RAISE, *(option.label for option in self.options)]
        if len(set(labels)) < len(labels):
            raise ValueError("two options have the same label; give each its own")
        for option in self.options:
            if not (option.use or option.choose):
                raise ValueError(f"the option {option.label!r} is empty; give it use or choose")
            if both := set(option.use) & set(option.choose):
                raise ValueError(f"{option.label!r} has {min(both)} in use and in choose; keep one")
        if self.limits and not any(option.choose for option in self.options):
            raise ValueError("limits hold for the options that choose, and none does; remove them")
        return self

    def instruments(self) -> Iterator[tuple[str, float]]:
        for option in self.options:
            yield from (*ends_of(option.choose), *option.use.items())
        yield from (("attention", level) for level in self.attention)

    def run(self, e: Experiment) -> Search[Tables]:
        economy, alternatives = e.lowered(e.point), e.alternatives(self.attention)
        # Each has the same r*, so that they differ only in how the economy works.
        others = {
            name: replace(e.point, values=each.values, batches=None).at_r_star(
                economy.r_star, e.driver
            )
            for name, each in alternatives.items()
        }
        asked = self.keep, self.options, self.limits or Limits(), e.settings.target
        table = yield from compare(economy, others, *asked)
        by_row = [alternatives.get(name, Alternative({}, fitted=True)) for name in table["world"]]
        table = table.assign(
            fall=e.fall,
            cap=economy.welfare.caps[0],
            fitted=[each.fitted for each in by_row],
            world_note=[each.note for each in by_row],
        )
        values = pd.DataFrame({name: x.values for name, x in {OWN: economy, **others}.items()})
        return {"options": table, "worlds": values.reset_index(names="parameter")}


def compare(
    economy: Economy,
    others: Mapping[str, Economy],
    keep: float,
    options: Sequence[Option],
    limits: Limits,
    effort: AnyEffort,
) -> Search[pd.DataFrame]:
    """A row for each option in each economy. Options are chosen in `economy`, and then held.

    All are judged on the same shocks, which none of the searches has seen.
    """
    best = yield from best_target(economy, effort)
    searches = [choose(economy, {TARGET: keep, **o.use}, o.choose, limits, effort) for o in options]
    choices = {
        KEEP: Choice({TARGET: keep}, {}, ""),
        RAISE: Choice({} if np.isnan(best.value) else {TARGET: best.value}, {}, best.note),
    }
    choices |= zip((o.label for o in options), (yield from together(searches)), strict=True)
    policies = {
        label: choice.instruments for label, choice in choices.items() if choice.instruments
    }

    worlds = {OWN: economy, **others}
    pairs = [(world, label) for world in worlds for label in policies]
    tries = [
        evaluate_policy(worlds[world], policies[label], effort, fresh=True)
        for world, label in pairs
    ]
    trials = dict(zip(pairs, (yield from together(tries)), strict=True))
    gains = {
        (world, label): t.gain_over(trials[world, KEEP]) for (world, label), t in trials.items()
    }

    def row(world: str, label: str, choice: Choice) -> dict[str, object]:
        cells = {"world": world, "option": label, "r_star": worlds[world].r_star}
        if not choice.instruments:
            return cells | {"note": choice.note}
        tried = trials[world, label]
        return {
            **cells,
            "target": choice.instruments[TARGET],
            "settings": describe_instruments(choice.instruments),
            **tried.row(),
            **mean_columns("gain", gains[world, label]),
            **_surviving(gains[world, label], gains[OWN, label]),
            "ranked": _always_solved(tried),
            "note": f"{tried.obstacle} {choice.note * (world == OWN)}".strip(),
        }

    table = pd.DataFrame([row(w, label, c) for w in worlds for label, c in choices.items()])
    ranked = table["loss"].where(table.pop("ranked").eq(True))
    table.insert(2, "rank", ranked.groupby(table["world"]).rank(method="min"))
    return table


def _always_solved(tried: PolicyOutcome) -> bool:
    """A failed quarter is charged the cap, which is a convention, so it must not decide a rank."""
    return bool(tried.usable.all() and not tried.failed.any())


def _surviving(gain: np.ndarray, own_gain: np.ndarray) -> dict[str, float]:
    """The ratio of the mean gains, with its error by the delta method.

    It is left out where the gain as estimated cannot be told from zero or is a loss.
    """
    both = np.isfinite(gain + own_gain)
    mean, error = mean_and_error(own_gain[both])
    if not mean > 2 * error:
        return {"gain_left": np.nan, "gain_left_se": np.nan}
    ratio = float(gain[both].mean() / mean)
    return {"gain_left": ratio, "gain_left_se": mean_and_error(gain - ratio * own_gain)[1] / mean}
