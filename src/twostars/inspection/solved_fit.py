"""The computations that the tables of an inspection share."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.errors import TwostarsError
from twostars.estimation.posterior import Posterior
from twostars.inspection import at_bound, linear
from twostars.inspection.arguments import quarter_count, whole
from twostars.inspection.at_bound import BoundedDraw, Paths
from twostars.inspection.linear import Spaces, solve_draws
from twostars.model.bounded import BoundSettings
from twostars.model.model import Model
from twostars.runtime.limits import require_memory
from twostars.runtime.seeds import stream

# Bands that hold more than the parameters' uncertainty rest on at least this many samples.
_SAMPLES = 2000
# Quarters. Over longer horizons, shocks that move the rate only slowly would lead.
_CYCLE = 8


class SolvedFit:
    """Some of a fit's draws, each solved, smoothed and simulated when first needed, and kept."""

    def __init__(
        self,
        model: Model,
        posterior: Posterior,
        *,
        settings: BoundSettings,
        draws: int = 200,
        seed: int = 0,
    ) -> None:
        self._model, self._posterior, self._settings = model, posterior, settings
        self._seed = whole("seed", seed, 0)
        self._draws = posterior.thinned(whole("draws", draws))
        self._rows = model.as_rows(self._draws)
        self._data = posterior.data[list(model.observed)].to_numpy(float)
        self._quarters = posterior.data.index
        self._date = "quarter" if getattr(self._quarters, "freqstr", "")[:1] == "Q" else "period"
        self._shocks = list(model.shocks.values())
        self._paths_each = math.ceil(_SAMPLES / len(self._draws))

    @cached_property
    def _solved(self) -> tuple[Spaces, Spaces]:
        return solve_draws(self._model, self._rows)

    @property
    def _spaces(self) -> Spaces:
        return self._solved[0]

    @property
    def _observed(self) -> Spaces:
        """Its shocks are the model's, and then the measurement errors."""
        return self._solved[1]

    @cached_property
    def _linear(self) -> Spaces:
        """Away from the bound the notional rate is the policy rate, so it is not shown."""
        bound = self._model.bound
        repeated = {bound.notional_series} - {bound.series} if bound else set()
        return self._spaces.only([name for name in self._spaces.series if name not in repeated])

    @cached_property
    def _with_bound(self) -> at_bound.BoundHistories | None:
        """None if the likelihood was the linear model's."""
        data, elb = self._posterior.data, self._posterior.elb
        if elb is None:
            return None
        return at_bound.smooth_with_bound(self._model, self._rows, data, elb, self._settings)

    def _require_bound_in_sample(self) -> at_bound.BoundHistories:
        if self._with_bound is None:
            raise TwostarsError(
                'This fit\'s likelihood has no lower bound. Estimate with at_bound = "model" in '
                "the study's [data], or with elb= from Python."
            )
        return self._with_bound

    @property
    def _smoothed(self) -> Spaces:
        return self._linear if self._posterior.elb is None else self._spaces

    @property
    def _smoothed_periods(self) -> pd.Index:
        return self._with_bound.periods if self._with_bound else self._quarters

    @property
    def _without_bound(self) -> Float[np.ndarray, "draw path period series"]:
        """The linear model's levels, on the smoothed shocks."""
        return self._smoothed.steady[:, None] + self._smoothed.run(*self._histories)[0]

    @cached_property
    def _histories(self) -> linear.SmoothedShocks:
        if self._with_bound:
            return self._with_bound.causes
        start, shocks = self._draw_histories(self._paths_each, "smoother")
        return linear.SmoothedShocks(start, shocks[..., : len(self._shocks)])

    def _draw_histories(self, paths: int, use: str) -> linear.SmoothedShocks:
        pairs = math.ceil(paths / 2)
        self._require_memory((2 * pairs + 2) * len(self._data))
        return linear.draw_histories(self._observed, self._data, pairs, stream(self._seed, use))

    def _main_rate_shock(self) -> int:
        rate = self._spaces.only([self._model.require_bound().series])
        return int(linear.variance_shares(rate, [_CYCLE]).mean(axis=0).argmax())

    def _bounded_draws(self) -> Iterator[BoundedDraw]:
        bound, elb = self._model.require_bound(), self._settings.elb
        steady = self._spaces.only([bound.series]).steady.ravel()
        if np.all(steady <= bound.floor(self._model.as_values(self._rows.T), elb)):
            rate = "The policy rate's steady state is"
            if stars := self._model.stars:
                highest = np.max(stars.r_star(self._draws) + stars.target(self._draws))
                rate = f"r* plus the target is at most {highest:.2f}%, which is"
            raise TwostarsError(
                f"{rate} at or under the bound ({elb:g}%) in every draw. Lower the bound."
            )
        for row in self._rows:
            yield BoundedDraw.solved(self._model, row, self._settings)

    def _futures(self, quarters: int, paths: int) -> Paths:
        """Paths from the end of the data, with the draws along one more, first, axis."""
        quarters, paths = quarter_count(quarters), whole("paths", paths, 2)
        self._require_memory(paths * quarters)
        if self._with_bound:
            starts = np.repeat(self._with_bound.end, paths, axis=1)
        else:
            starts = self._observed.run(*self._draw_histories(paths, "last states"))[1][:, :paths]
        # Quarter by quarter, so that a longer forecast extends a shorter one.
        shape = quarters, len(starts), paths, len(self._shocks)
        shocks = np.moveaxis(stream(self._seed, "forecast").standard_normal(shape), 0, 2)
        if self._model.bound is None:
            never = np.zeros(shocks.shape[:-1], bool)
            levels = self._spaces.steady[:, None] + self._spaces.run(starts, shocks)[0]
            return Paths(levels, never, never)
        each = map(BoundedDraw.paths, self._bounded_draws(), starts, shocks)
        return Paths(*map(np.stack, zip(*each, strict=True)))

    def _ahead(self, quarters: int) -> pd.Index:
        return pd.Index([self._quarters[-1] + ahead for ahead in range(1, quarters + 1)])

    def _require_memory(self, quarters_each: float) -> None:
        # Each value takes eight bytes, and is held about five times while it is summarised.
        require_memory(
            40 * len(self._model.series) * quarters_each * len(self._draws),
            f"This table, from {len(self._draws):,} draws,",
            "Ask for fewer draws, paths or quarters.",
        )
