"""An economy to study: a model, its parameters or their draws, and how welfare is measured."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from twostars.estimation.posterior import evenly_spaced
from twostars.model.model import Model
from twostars.model.parts import Loss, Values
from twostars.policy.grid import Case, Search
from twostars.policy.optimum import Optimum
from twostars.policy.search import search
from twostars.policy.settings import DrawEffort, Effort, Welfare


@dataclass(frozen=True)
class Economy:
    model: Model
    values: Values  # numbers, or a column of posterior draws for each
    welfare: Welfare
    seed: int
    note: str = ""  # how r* was moved, if not as asked

    @property
    def loss(self) -> Loss:
        return self.model.require_loss()

    @property
    def r_star(self) -> float:
        return float(np.mean(self.loss.r_star(self.values)))

    @property
    def draw_count(self) -> int:
        return max(np.size(column) for column in self.values.values())

    def shifted(self, shift: Any, driver: str) -> Self:
        """With r* higher by `shift` points a year: one number, or one for each draw."""
        values, note = self.loss.shift_r_star(self.values, shift, driver)
        return replace(self, values=values, note=note and f"{note}.")

    def at_r_star(self, level: float, driver: str) -> Self:
        return self.shifted(level - self.r_star, driver)

    def r_star_at(self, driver: str, level: float) -> float:
        """r* at one of a curve's levels, in annual percent."""
        return self.loss.r_star_at(self.values, driver, level)

    def thinned(self, count: int) -> Self:
        return self._select(evenly_spaced(count, self.draw_count))

    def draw(self, index: int) -> Self:
        return self._select(index)

    def case(self, effort: Effort | DrawEffort, **options: Any) -> Case:
        if isinstance(effort, DrawEffort):
            economy = self.thinned(effort.draws)
            values, units = economy.values, economy.draw_count
        else:
            values, units = self.values, effort.replications
            options["importance"] = effort.sampling == "importance"
        return Case(self.model, values, self.welfare, units, effort.quarters, self.seed, **options)

    def optimum(self, effort: Effort | DrawEffort, **options: Any) -> Search[Optimum]:
        found = yield from search(self.case(effort, **options))
        return replace(found, note=f"{found.note} {self.note}".strip())

    def _select(self, rows: Any) -> Self:
        values = {name: v[rows] if np.ndim(v) else v for name, v in self.values.items()}
        return replace(self, values=values)
