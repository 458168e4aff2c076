"""The kind `keep_target`: how much of one tool makes a given target as good as the best one.

With the risk of the bound, it is how much makes that target safe, in that it has an equilibrium.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from twostars.policy.economy import Economy
from twostars.policy.exercises.best_rule import OverShifts, Shifts
from twostars.policy.exercises.exercise import Experiment, Tables, TableSpec
from twostars.policy.instruments import (
    TARGET,
    Number,
    PolicyOutcome,
    best_target,
    ends_of,
    evaluate_policy,
    is_whole,
    mean_and_error,
    policy_design,
)
from twostars.policy.search.design import Design
from twostars.policy.search.existence import SAFE_SHARE, riskiest, slack
from twostars.policy.search.grid import Search, together
from twostars.policy.settings import USUAL_TARGET, AnyEffort, DrawEffort

# Shares of a tool's range. A little of a make-up rule goes far, so the first rungs are close.
_LADDER = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])
_RISK_LADDER = np.array([0, 1 / 4, 1 / 2, 1])  # With the risk, each rung means solving anew.
_DIP_ROUNDS = 4
# Bisection stops once the bracket is this share of the distance from the tool's first amount.
# The slack is smoother than the loss, so interpolation can take over sooner.
_NARROW, _RISK_NARROW, _MOST_HALVINGS = 1 / 16, 1 / 4, 16
# The slope behind an amount's error is taken this many halvings before the last, as the slope over
# the last bracket is mostly noise.
_SLOPE_BEFORE = 2


class KeepTargetExercise(OverShifts):
    kind: str = "keep_target"
    tables = {
        "amounts": TableSpec(
            "How much of each tool it takes",
            (
                *("tool", "r_star", "keep", "best_target", "aim", "amount"),
                *("loss", "excess", "at_bound", "failed"),
            ),
            True,
        )
    }
    figure = "keep_target"

    shifts: Shifts = (0.0, -0.5, -1.0, -1.5)
    keep: float = Field(USUAL_TARGET, ge=-100, le=100)  # the target, in percent a year
    # For each tool: the amount at which it is not used, and the most that may be.
    tools: dict[str, tuple[Number, Number]] = Field(
        min_length=1, examples=["{ unconventional = [0, 0.9] }"]
    )

    @model_validator(mode="after")
    def _check_tools(self) -> Self:
        for name, (start, most) in self.tools.items():
            if name == TARGET:
                raise ValueError("the target is what the tools keep; give it as keep")
            if start == most:
                raise ValueError(f"tools.{name} has no range; give its amount now, then the most")
        return self

    def instruments(self) -> Iterator[tuple[str, float]]:
        return ends_of(self.tools)

    def run(self, e: Experiment) -> Search[Tables]:
        economies, effort = self.economies(e)
        searches = [what_it_takes(each, self.keep, self.tools, effort) for each in economies]
        return {"amounts": pd.concat((yield from together(searches)), ignore_index=True)}


@dataclass
class _Tool:
    """The amounts of a tool that were tried with the target kept, against the best target alone."""

    economy: Economy
    effort: AnyEffort
    name: str
    keep: float
    moved: PolicyOutcome | None  # None if there is no best target
    among: np.ndarray | None = None  # the draws whose slack is found, if not all
    outcomes: dict[float, PolicyOutcome] = field(default_factory=dict)
    slacks: dict[float, tuple[float, float]] = field(default_factory=dict)

    @property
    def whole(self) -> bool:
        return is_whole(self.economy.model, self.name)

    @property
    def tried(self) -> Mapping[float, object]:
        return self.slacks if self.economy.prices_risk else self.outcomes

    def design(self, amount: float) -> Design:
        return policy_design(self.economy, {TARGET: self.keep, self.name: amount}, self.effort)

    def attempt(self, amount: float) -> Search[float]:
        """Try the nearest amount that the tool can take, and return that."""
        amount = float(round(amount) if self.whole else amount)
        if not self.economy.prices_risk:
            yield from self.outcome(amount)
        elif amount not in self.slacks:
            self.slacks[amount] = yield from slack(self.design(amount), self.keep, self.among)
        return amount

    def outcome(self, amount: float) -> Search[PolicyOutcome]:
        if amount not in self.outcomes:
            instruments = {TARGET: self.keep, self.name: amount}
            found = yield from evaluate_policy(self.economy, instruments, self.effort)
            self.outcomes[amount] = found
        return self.outcomes[amount]

    def excess(self, amount: float) -> tuple[float, float]:
        """The loss over that at the best target, and its error.

        It is infinite unless each draw or replication that has a loss there has one here too.
        """
        if self.moved is None or not self.outcomes[amount].usable[self.moved.usable].all():
            return np.inf, np.nan
        return mean_and_error(self.moved.gain_over(self.outcomes[amount]))

    def shortfall(self, amount: float) -> tuple[float, float]:
        """What the tool must bring down to zero, and its error: the room lacking, or the excess."""
        if self.economy.prices_risk:
            return -self.slacks[amount][0], self.slacks[amount][1]
        return self.excess(amount)

    def suffices(self, amount: float) -> bool:
        return self.shortfall(amount)[0] <= 0

    def row(
        self, shown: float, amount: float, error: float, note: str
    ) -> Search[dict[str, object]]:
        """`shown` is the amount whose trial fills the other columns."""
        outcome = yield from self.outcome(shown)
        excess, excess_se = self.excess(shown)
        return (
            {"amount": amount, "amount_se": error, **outcome.row()}
            | {"excess": excess if np.isfinite(excess) else np.nan, "excess_se": excess_se}
            | {"note": note}
        )


def what_it_takes(
    economy: Economy, keep: float, tools: Mapping[str, tuple[float, float]], effort: AnyEffort
) -> Search[pd.DataFrame]:
    """A row for each tool. All amounts, and the best target, are tried on the same shocks."""
    best = yield from best_target(economy, effort)
    shared = {"r_star": economy.r_star, "keep": keep, "best_target": best.value}
    if np.isnan(best.value) and not economy.prices_risk:
        nothing = {"amount": np.nan, "note": f"There is no best target to match. {best.note}"}
        return pd.DataFrame([{"tool": name, **shared, **nothing} for name in tools])
    moved = None
    if not np.isnan(best.value):
        moved = yield from evaluate_policy(economy, {TARGET: best.value}, effort)
    searches = [
        _riskiest_first(_Tool(economy, effort, name, keep, moved), *ends)
        for name, ends in tools.items()
    ]
    rows = zip(tools, (yield from together(searches)), strict=True)
    table = pd.DataFrame([{"tool": name, **shared, **row} for name, row in rows])
    if economy.prices_risk:
        draws = f" in {SAFE_SHARE:.0%} of the draws" * isinstance(effort, DrawEffort)
        return table.assign(aim=f"an equilibrium{draws}")
    return table.assign(note=[f"{note} {best.note}".strip() for note in table["note"]])


def _riskiest_first(tool: _Tool, start: float, most: float) -> Search[dict[str, object]]:
    """Search on the draws that are riskiest without the tool, and on all if the others matter."""
    if tool.economy.prices_risk and (design := tool.design(start)).over_draws:
        few = replace(tool, slacks={}, among=(yield from riskiest(design, tool.keep)))
        row = yield from _least_amount(few, start, most)
        whole = yield from together([slack(tool.design(a), tool.keep) for a in few.outcomes])
        if [own for own, _ in whole] == [few.slacks[amount][0] for amount in few.outcomes]:
            return row
    return (yield from _least_amount(tool, start, most))


def _least_amount(tool: _Tool, start: float, most: float) -> Search[dict[str, object]]:
    """Climb the ladder to the first amount that suffices, since more need not be better."""
    for share in _RISK_LADDER if tool.economy.prices_risk else _LADDER:
        if tool.suffices((yield from tool.attempt(start + share * (most - start)))):
            break

    def in_order() -> list[float]:
        return sorted(tool.tried, key=lambda amount: abs(amount - start))

    # If no rung will do, a dip beside the best one still might.
    for _ in range(_DIP_ROUNDS):
        if any(map(tool.suffices, amounts := in_order())):
            break
        place = int(np.argmin([tool.shortfall(amount)[0] for amount in amounts]))
        for neighbour in amounts[max(place - 1, 0) : place + 2]:
            yield from tool.attempt((neighbour + amounts[place]) / 2)

    amounts = in_order()
    first = next((k for k, amount in enumerate(amounts) if tool.suffices(amount)), None)
    if first is None:
        nearest = min(amounts, key=lambda amount: tool.shortfall(amount)[0])
        note = f"No amount from {start:g} to {most:g} is enough. "
        if np.isfinite(tool.shortfall(nearest)[0]):
            note += f"The other columns are for {nearest:.3g}, which comes nearest."
        else:
            obstacle = (yield from tool.outcome(nearest)).obstacle
            note += obstacle or "Each leaves some draws with no finite loss."
        return (yield from tool.row(nearest, np.nan, np.nan, note))
    if first == 0:
        state = "safe" if tool.economy.prices_risk else "as good"
        return (yield from tool.row(start, start, np.nan, f"The target is {state} already."))
    return (yield from _crossing(tool, start, amounts[first - 1], amounts[first]))


def _crossing(tool: _Tool, start: float, short: float, enough: float) -> Search[dict[str, object]]:
    """Bisect between an amount that falls short and one that is enough, and then interpolate."""
    slopes, narrow = [], _RISK_NARROW if tool.economy.prices_risk else _NARROW
    for _ in range(_MOST_HALVINGS):
        slopes.append((tool.shortfall(enough)[0] - tool.shortfall(short)[0]) / (enough - short))
        if abs(enough - short) <= (1 if tool.whole else narrow * abs(enough - start)):
            break
        middle = yield from tool.attempt((short + enough) / 2)
        short, enough = (short, middle) if tool.suffices(middle) else (middle, enough)
    else:
        note = "This much is enough, and even less may be."
        return (yield from tool.row(enough, enough, np.nan, note))
    over, under = tool.shortfall(short)[0], tool.shortfall(enough)[0]
    if np.isinf(over):
        note = "With less, the model has no solution or no finite loss."
        return (yield from tool.row(enough, enough, np.nan, note))
    amount = enough
    if not tool.whole:
        amount = yield from tool.attempt(short + (enough - short) * over / (over - under))
    slope = next((s for s in slopes[-1 - _SLOPE_BEFORE :] if np.isfinite(s)), np.nan)
    # On the edge of existence itself there may be no loss to show.
    shown = amount if (yield from tool.outcome(amount)).usable.any() else enough
    return (yield from tool.row(shown, amount, tool.shortfall(amount)[1] / abs(slope), ""))
