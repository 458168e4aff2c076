"""The ways to answer a fall in r*, side by side, and how each fares if the economy is another."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from twostars.model.parts import Values
from twostars.policy.economy import Economy
from twostars.policy.exercises.best_rule import Choice, choose
from twostars.policy.exercises.choices import KEEP, RAISE, Limits, Option
from twostars.policy.instruments import (
    TARGET,
    AnyEffort,
    PolicyOutcome,
    best_target,
    describe,
    mean_and_error,
    mean_columns,
    trial,
)
from twostars.policy.search.grid import Search, together

OWN = "as estimated"


class Alternative(NamedTuple):
    """Other parameters under which to try each option."""

    values: Values
    fitted: bool  # False if attention was lowered with no new estimation
    note: str = ""


def attention_world(level: float) -> str:
    return f"attention {level:g}"


def compare(
    economy: Economy,
    others: Mapping[str, Economy],
    keep: float,
    options: Sequence[Option],
    limits: Limits,
    effort: AnyEffort,
) -> Search[pd.DataFrame]:
    """A row for each option in each world. Options are settled in `economy`, and then held.

    All are judged on the same shocks, which none of the searches has seen.
    """
    best = yield from best_target(economy, effort)
    searches = [choose(economy, {TARGET: keep, **o.use}, o.choose, limits, effort) for o in options]
    choices = {
        KEEP: Choice({TARGET: keep}, {}, ""),
        RAISE: Choice({} if np.isnan(best.value) else {TARGET: best.value}, {}, best.note),
    }
    choices |= zip((o.label for o in options), (yield from together(searches)), strict=True)
    policies = {label: choice.levers for label, choice in choices.items() if choice.levers}

    worlds = {OWN: economy, **others}
    pairs = [(world, label) for world in worlds for label in policies]
    tries = [trial(worlds[world], policies[label], effort, fresh=True) for world, label in pairs]
    trials = dict(zip(pairs, (yield from together(tries)), strict=True))
    gains = {
        (world, label): t.gain_over(trials[world, KEEP]) for (world, label), t in trials.items()
    }

    def row(world: str, label: str, choice: Choice) -> dict[str, object]:
        cells = {"world": world, "option": label, "r_star": worlds[world].r_star}
        if not choice.levers:
            return cells | {"note": choice.note}
        tried, tools = trials[world, label], {k: v for k, v in choice.levers.items() if k != TARGET}
        return {
            **cells,
            "target": choice.levers[TARGET],
            "settings": describe(tools),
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
