"""How a model's observables come from data. A paper adds its own series and rules of thumb."""

from typing import Any

import numpy as np
import pandas as pd

from twostars.data.checks import as_observables, check_values, missing_warnings
from twostars.data.spec import BOUND_THRESHOLD, FRED, DataSpec, Frequency, Recipe
from twostars.errors import TwostarsError, unknown
from twostars.model.model import Model
from twostars.tables.quarters import in_words

_FREQUENCIES: dict[int | None, Frequency] = {1: "annual", 4: "quarterly", 12: "monthly"}


class Measurement:
    """What a model observes. By default, each observable is a column of the source as it is."""

    fewest_periods = 2

    def __init__(self, model: Model) -> None:
        self.model, self.names = model, model.observed
        self.frequency = _FREQUENCIES.get(model.periods_a_year)
        bound = model.bound if model.bound and model.bound.in_annual_percent else None
        self.rate = bound.series if bound and bound.series in self.names else None  # if observed

    def default_recipe(self, source: str | None, name: str) -> Recipe | None:
        """How to build an observable that the study does not mention; None if it must."""
        if source in (None, FRED):
            return None
        return Recipe.model_validate({"series": name, "transform": "level"})

    def default_sample(self, source: str | None) -> tuple[str, str] | None:
        """The first and last quarter if a study gives none, or None for all that there are."""
        return None

    def with_defaults(self, spec: DataSpec) -> DataSpec:
        """The `[data]` table with whatever a paper fills in when the study leaves it out."""
        return spec

    def complete(self, spec: DataSpec) -> DataSpec:
        """The checked spec, with a recipe for each observable, in the model's order."""
        spec, stated = self.with_defaults(spec), spec.recipes
        dated = spec.start or spec.end or spec.mask or spec.keep or spec.shadow_rate or stated
        if spec.frequency == "undated" and (dated or not spec.source_file):
            raise TwostarsError(
                "undated data come whole from one source file, with a column for each observable"
            )
        if strangers := [name for name in stated if name not in self.names]:
            raise TwostarsError(unknown("observable", strangers[0], list(self.names)))
        recipes = {n: stated.get(n) or self.default_recipe(spec.source, n) for n in self.names}
        if stated and spec.source == FRED:  # never another country's series by default
            recipes = {name: stated.get(name) for name in self.names}
        if unstated := [name for name, recipe in recipes.items() if recipe is None]:
            raise TwostarsError(f"add a table for {', '.join(f'[data.{n}]' for n in unstated)}")
        if (spec.at_bound or spec.shadow_rate) and self.rate is None:
            raise TwostarsError(
                "at_bound and shadow_rate need a [policy] table whose rule sets an observed "
                "variable. Otherwise leave those cells of the data empty, or mask their dates."
            )
        if self.frequency and spec.frequency not in (None, self.frequency):
            raise TwostarsError(f"frequency: {self.model.name} is {self.frequency}. Remove it.")
        complete = spec.with_recipes({n: recipe for n, recipe in recipes.items() if recipe})
        complete.check_series()
        return complete

    def rate_at(self, percent: Any) -> Any:
        """The observed rate's value when the policy rate is this many percent a year."""
        values = {name: p.calibrated for name, p in self.model.parameters.items()}
        return self.model.require_bound().floor(values, percent)

    def at_bound(self, observables: pd.DataFrame, threshold: float | np.ndarray) -> pd.Series:
        """Whether each period's policy rate is at most `threshold` percent a year."""
        if self.rate is None:
            return pd.Series(False, observables.index)
        return observables[self.rate] <= np.asarray(self.rate_at(threshold + 1e-9))

    def check(
        self, observables: pd.DataFrame, kept: pd.Series, threshold: float | None
    ) -> list[str]:
        """Raise if the sample cannot be estimated on, and return the warnings about it.

        Args:
            observables: The sample.
            kept: Which periods the study accepts as they are, with no warning.
            threshold: The policy rate at or under which a period is at the bound. It is None if the
                study already says what to do with those periods.
        """
        check_values(observables, self.fewest_periods)
        if self.rate is None or threshold is None:
            return []
        at_bound = self.at_bound(observables[~kept], threshold)
        if not at_bound.any():
            return []
        return [
            f"{self.rate} is at the lower bound ({threshold:g}% a year or less) in "
            f"{in_words(at_bound.index[at_bound])}, where the linear likelihood is wrong. In the "
            'study\'s [data], set at_bound = "model" to estimate with the bound; or set at_bound = '
            '"mask", give a shadow_rate, or accept it with at_bound = "keep". From Python, pass '
            "elb= or make those cells NaN."
        ]

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A user's DataFrame in standard form."""
        return as_observables(frame, self.names, self.frequency)

    def check_frame(
        self, frame: pd.DataFrame, *, with_bound: bool = False
    ) -> tuple[pd.DataFrame, list[str]]:
        """A user's DataFrame in standard form, and the warnings about it.

        `with_bound` says that the likelihood will have the lower bound.
        """
        observables = self.conform(frame)
        threshold = None if with_bound else BOUND_THRESHOLD
        warnings = self.check(observables, pd.Series(False, observables.index), threshold)
        return observables, warnings + missing_warnings(observables)
