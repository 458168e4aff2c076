"""How a model's observables come from data. A paper adds its own series and rules of thumb."""

from typing import Any

import numpy as np
import pandas as pd

from twostars.data.checks import (
    as_observables,
    check_values,
    identity_warnings,
    missing_warnings,
    period_name,
)
from twostars.data.spec import BOUND_THRESHOLD, FRED, DataSpec, Frequency, Recipe
from twostars.dynare.model import DynareModel
from twostars.errors import TwostarsError, unknown
from twostars.model.model import Model
from twostars.tables.quarters import in_words

_FREQUENCIES: dict[int | None, Frequency] = {1: "annual", 4: "quarterly", 12: "monthly"}
_ROUNDING = 1e-10
_WELL_UNDER = 0.05  # of the rate's standard deviation, since its units may be unknown


class Measurement:
    """What a model observes. By default, each observable is a column of the source as it is."""

    fewest_periods = 2

    def __init__(self, model: Model) -> None:
        self.model, self.names = model, model.observed
        self.frequency = _FREQUENCIES.get(model.periods_a_year)
        bound = model.bound
        self.rate = bound.series if bound and bound.series in self.names else None  # if observed
        self.elb = bound.elb if bound else 0.0
        self.in_percent = bool(bound and bound.in_annual_percent)
        file = model if isinstance(model, DynareModel) and model.equations.binding else None
        self.has_constraints = file is not None  # those of OccBin
        # As in Dynare, the file's estimation command asks for its constraint in the likelihood.
        self.bound_by_default = bool(file and file.estimates and self.rate)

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
        self.check_bound_keys(spec)
        if self.frequency and spec.frequency not in (None, self.frequency):
            raise TwostarsError(f"frequency: {self.model.name} is {self.frequency}. Remove it.")
        complete = spec.with_recipes({n: recipe for n, recipe in recipes.items() if recipe})
        complete.check_series()
        return complete

    def check_bound_keys(self, spec: DataSpec) -> None:
        """Raise unless the model can do what the spec asks at the lower bound."""
        if (spec.at_bound in ("mask", "model") or spec.shadow_rate) and self.rate is None:
            raise TwostarsError(
                "at_bound and shadow_rate need a lower bound on an observed variable, from "
                "occbin_constraints or a [policy] table. Otherwise leave those cells of the data "
                "empty, or mask their dates."
            )
        in_percent = spec.elb or spec.shadow_rate or spec.bound_threshold != BOUND_THRESHOLD
        if in_percent and self.rate and not self.in_percent:
            raise TwostarsError(
                "elb, bound_threshold and shadow_rate are in percent a year. Say what the policy "
                "rate is in those units, in a [policy] table."
            )

    def rate_at(self, percent: Any) -> Any:
        """The observed rate's value when the policy rate is this many percent a year."""
        known = self.model.parameters.items()
        values = {name: p.initial if p.calibrated is None else p.calibrated for name, p in known}
        return np.asarray(self.model.require_bound().floor(values, percent))

    def at_bound(self, observables: pd.DataFrame, threshold: float | np.ndarray) -> pd.Series:
        """Whether each period's policy rate is at most `threshold` percent a year."""
        if self.rate is None:
            return pd.Series(False, observables.index)
        return observables[self.rate] <= self.rate_at(threshold) + _ROUNDING

    def check(
        self, observables: pd.DataFrame, kept: pd.Series, threshold: float | None
    ) -> list[str]:
        """Raise if the sample cannot be estimated on, and return the warnings about it.

        Args:
            observables: The sample.
            kept: Which periods the study accepts as they are, with no warning.
            threshold: How far above the bound a period's rate is still at it. It is None if the
                study already says what to do with those periods.
        """
        check_values(observables, self.fewest_periods)
        unmodelled = [] if threshold is None else self.without_bound(observables[~kept], threshold)
        return identity_warnings(observables) + unmodelled

    def without_bound(self, observables: pd.DataFrame, threshold: float) -> list[str]:
        """A warning if the linear likelihood leaves out a bound that the file or the data show."""
        if self.has_constraints and self.rate is None:
            fix = "It can have only one constraint, which holds an observed variable at a floor"
            if bound := self.model.bound:
                fix = f"To use them, observe {bound.variable} itself, not in logs or demeaned"
            return [
                f"The likelihood is the linear model's: it does not use the occbin_constraints of "
                f"{self.model.name}, as Dynare's does, so it is wrong wherever they bind. {fix}. "
                'To accept it, set at_bound = "keep" in a study\'s [data], or pass elb="none".'
            ]
        at_bound = self.at_bound(observables, self.elb + threshold)
        if not at_bound.any():
            return []
        level = f" ({self.elb + threshold:g}% a year or less)" * self.in_percent
        return [
            f"{self.rate} is at the lower bound{level} in "
            f"{in_words(at_bound.index[at_bound])}, where the linear likelihood is wrong. In the "
            'study\'s [data], set at_bound = "model" to estimate with the bound; or set at_bound = '
            '"mask", give a shadow_rate, or accept it with at_bound = "keep". From Python, pass '
            f"elb={self.elb:g} or make those cells NaN."
        ]

    def with_bound(
        self, observables: pd.DataFrame, elb: np.ndarray, threshold: float | None
    ) -> list[str]:
        """Warnings if the bound that the likelihood has, `elb`, does not suit the data.

        A period is at the bound if its rate is at most `threshold` above it. With no threshold,
        the bound is only the model's default, and the data need not meet it.
        """
        rate, fix = observables[self.rate], "Check the floor in occbin_constraints, and the units."
        if self.in_percent:
            fix = (
                "Set the sample's own bound in data.elb, which otherwise follows welfare.elb, or "
                "from Python in elb=."
            )
        if (under := rate < self.rate_at(elb) - _WELL_UNDER * rate.std()).any():
            level = f" of {elb[under][0]:g}% a year" * self.in_percent
            return [
                f"{self.rate} is well under the lower bound{level} in "
                f"{in_words(rate.index[under])}, and the likelihood takes it to be on it. {fix}"
            ]
        if threshold is None or self.at_bound(observables, elb + threshold).any():
            return []
        level = f" ({elb.max() + threshold:g}% a year or less)" * self.in_percent
        return [
            f'The likelihood has the lower bound, as at_bound = "model" or elb= asks, but in no '
            f"{period_name(rate.index)} is {self.rate} at it{level}. {fix}"
        ]

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A user's DataFrame in standard form."""
        return as_observables(frame, self.names, self.frequency)

    def check_frame(
        self, frame: pd.DataFrame, *, with_bound: bool = False
    ) -> tuple[pd.DataFrame, list[str]]:
        """A user's DataFrame in standard form, and the warnings about it.

        `with_bound` says that the likelihood will have the lower bound, or need not.
        """
        observables = self.conform(frame)
        threshold = None if with_bound else BOUND_THRESHOLD
        warnings = self.check(observables, pd.Series(False, observables.index), threshold)
        return observables, warnings + missing_warnings(observables)
