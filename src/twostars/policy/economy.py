"""An economy to study: a model, its parameters or their draws, and how welfare is measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from twostars.estimation.posterior import Posterior, evenly_spaced
from twostars.model.model import Model
from twostars.model.parts import Stars, Values
from twostars.policy.search.best_target import search, search_chosen_draws
from twostars.policy.search.design import Design, take
from twostars.policy.search.existence import search_draws_with_risk, search_with_risk
from twostars.policy.search.grid import Search
from twostars.policy.search.optimum import Optimum
from twostars.policy.search.precaution import with_precaution
from twostars.policy.settings import AnyEffort, DrawEffort, TargetSettings
from twostars.policy.simulation.nonlinear import Nonlinear
from twostars.policy.simulation.risk import Risk
from twostars.policy.simulation.simulator import Caps, Simulator, Welfare

_BATCHES = 24
_POOL = 10  # π** chooses its draws among at most this many times as many


def batch_centres(posterior: Posterior, statistic: str = "mean") -> dict[str, np.ndarray] | None:
    """`Posterior.centre` on each batch of consecutive draws. The mode has no such noise."""
    if statistic == "mode":
        return None
    draws = posterior.draws[posterior.peak_of_draw == posterior.peak_of_draw.min()]
    batch = np.arange(len(draws)) * min(_BATCHES, len(draws)) // len(draws)
    centres = draws.groupby(batch).agg(statistic).assign(**posterior.fixed)
    return {name: column.to_numpy(float) for name, column in centres.items()}


@dataclass(frozen=True)
class Economy:
    model: Model
    values: Values  # numbers, or a column of posterior draws for each
    welfare: Welfare
    seed: int
    note: str = ""  # how r* was moved, if not as asked
    # If `values` is a mean of draws: the means of batches of them, which measure the chains' noise.
    batches: Values | None = None

    def __post_init__(self) -> None:
        # What only estimation sees is left out of the model, and so of its values.
        model = self.model.held_still()
        unseen = model.having(self.values).parameters.keys() - model.parameters.keys()
        object.__setattr__(self, "model", model)
        object.__setattr__(
            self, "values", {n: v for n, v in self.values.items() if n not in unseen}
        )

    def at_centre(self, posterior: Posterior) -> Self:
        """At the mean of a posterior, or of its heaviest peak."""
        centre = posterior.centre()
        values = self.model.having(centre).complete(centre)
        return replace(self, values=values, batches=batch_centres(posterior))

    @property
    def stars(self) -> Stars:
        return self.model.require_stars()

    @property
    def simulator(self) -> Simulator:
        return self.welfare.simulator(self.model, self.seed)

    @property
    def prices_risk(self) -> bool:
        return self.welfare.kind is Risk

    @property
    def r_star(self) -> float:
        return float(np.mean(self.stars.r_star(self.values)))

    @property
    def draw_count(self) -> int:
        return max(np.size(column) for column in self.values.values())

    def shifted(self, shift: float | np.ndarray, driver: str) -> Self:
        """With r* higher by `shift` points a year: one number, or one for each draw."""
        values, note = self.stars.shift_r_star(self.values, shift, driver)
        batches = self.batches and self.stars.shift_r_star(self.batches, shift, driver)[0]
        return replace(self, values=values, note=note and f"{note}.", batches=batches)

    def at_r_star(self, level: float, driver: str) -> Self:
        moved = self.shifted(level - self.r_star, driver)
        if self.batches is None:
            return moved
        # At a given r*, the chains' noise in r* itself no longer counts.
        shifts = level - self.stars.r_star(self.batches)
        return replace(moved, batches=self.stars.shift_r_star(self.batches, shifts, driver)[0])

    def as_stated(self, settings: TargetSettings) -> Self:
        """At the r* that a study states, if it states one. Every draw then has that r*."""
        if (level := settings.r_star) is None:
            return self
        driver = self.stars.driver(settings.driver)
        if self.draw_count > 1:
            return self.shifted(level - self.stars.r_star(self.values), driver)
        return self.at_r_star(level, driver)

    def r_stars(self, driver: str, levels: Sequence[float]) -> list[float]:
        """r* at each of a curve's levels, in annual percent."""
        return [self.stars.r_star_at(self.values, driver, level) for level in levels]

    def thinned(self, count: int) -> Self:
        return self._select(evenly_spaced(count, self.draw_count))

    def pool(self, effort: DrawEffort) -> Self:
        """The draws among which a search for π** chooses its own."""
        chooses = self._reweights(effort) and not self.prices_risk
        return self.thinned(effort.draws * (_POOL if chooses else 1))

    def draw(self, index: int) -> Self:
        return replace(self._select(index), welfare=self.welfare.for_a_draw())

    def design(self, effort: AnyEffort, caps: Caps = (), first_stream: int = 0) -> Design:
        """The simulation that `effort` asks for. Over draws, it takes them evenly."""
        # Compiled code would give NaN for a bound that the rate cannot reach, where this raises.
        self.model.require_bound().floor(self.values, self.welfare.elb)
        design = partial(Design, seed=self.seed, caps=caps, first_stream=first_stream)
        if isinstance(effort, DrawEffort):
            few = self.thinned(effort.draws)
            welfare = self.welfare.for_a_draw()
            return design(self.model, few.values, welfare, few.draw_count, effort.quarters)
        shared = self.model, self.values, self.welfare, effort.replications
        plain = effort.plain_length if self.simulator.has_spirals else effort.length
        if self._reweights(effort, caps) and self.simulator.tilts_shocks:
            return design(*shared, effort.length, importance=True, plain_quarters=plain)
        return design(*shared, plain)

    def optimum(self, effort: AnyEffort, caps: Caps = (), first_stream: int = 0) -> Search[Optimum]:
        if self.prices_risk:
            design = self.design(effort, caps, first_stream)
            if isinstance(effort, DrawEffort):
                found = yield from search_draws_with_risk(design)
            else:
                found = yield from search_with_risk(design, self.batches)
        elif isinstance(effort, DrawEffort) and self._reweights(effort, caps):
            pool = self.design(effort.changed(draws=_POOL * effort.draws), caps, first_stream)
            found = yield from search_chosen_draws(pool, effort.draws)
        else:
            design = self.design(effort, caps, first_stream)
            found = yield from search(design, self.batches)
            if self.welfare.kind is Nonlinear and not design.over_draws:
                found = with_precaution(found, design)
        return replace(found, note=f"{found.note} {self.note}".strip())

    def _reweights(self, effort: AnyEffort, caps: Caps = ()) -> bool:
        """With no cap a path is judged by whether it fails, which takes no importance weights."""
        return effort.importance and bool(np.isfinite((caps or self.welfare.caps)[0]))

    def _select(self, rows: int | np.ndarray) -> Self:
        return replace(self, values=take(self.values, rows))
