"""An observable as a sum of transformed series: its terms, its formula and their checks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from twostars.data.checks import refuse_rates
from twostars.data.sources import Input, Sources
from twostars.data.spec import (
    PERIODS_A_YEAR,
    Recipe,
    SeriesSpec,
)
from twostars.errors import TwostarsError
from twostars.tables.quarters import in_words

_FORMULAS = {
    "log_difference": "100 Δlog({})",
    "difference": "Δ({})",
    "annual_rate": "{} / {}",
    "quarterly_rate": "{}",
    "level": "{}",
    "log": "100 log({})",
}


@dataclass(frozen=True)
class Term:
    """One of the summands of an observable: weight × transform(input)."""

    input: Input
    transform: str
    weight: float
    periods_a_year: int

    @property
    def lag(self) -> int:
        return int(self.transform.endswith("difference"))

    def span(self) -> tuple[pd.Period, pd.Period]:
        values = self.input.values
        return values.first_valid_index() + self.lag, values.last_valid_index()

    def needs(self, quarters: pd.PeriodIndex) -> pd.PeriodIndex:
        return quarters.union(quarters - self.lag)

    def over(self, quarters: pd.PeriodIndex) -> pd.Series:
        now = self.input.values.reindex(quarters)
        before = self.input.values.reindex(quarters - 1).set_axis(quarters)
        if self.transform == "log_difference":
            return self.weight * 100 * (np.log(now) - np.log(before))
        if self.transform == "difference":
            return self.weight * (now - before)
        if self.transform == "log":
            return self.weight * 100 * np.log(now)
        return self.weight * now / (self.periods_a_year if self.transform == "annual_rate" else 1)


def terms_of(recipe: Recipe, sources: Sources, frequency: str) -> list[Term]:
    """Read the series that a recipe names, as the terms that add up to its observable."""

    def term(series: SeriesSpec, transform: str, weight: float) -> Term:
        return Term(sources.get(series, frequency), transform, weight, PERIODS_A_YEAR[frequency])

    ratio = "log" if recipe.transform == "log" else "log_difference"
    return [
        term(recipe.series, recipe.transform, recipe.scale or 1),
        *(term(series, ratio, 1) for series in recipe.times or ()),
        *(term(series, ratio, -1) for series in recipe.per or ()),
    ]


def formula(recipe: Recipe, terms: list[Term]) -> str:
    first, *rest = (_FORMULAS[t.transform].format(t.input.name, t.periods_a_year) for t in terms)
    signed = [f" {'+' if t.weight > 0 else '-'} {f}" for t, f in zip(terms[1:], rest, strict=True)]
    scale = f"{recipe.scale:g} × " if recipe.scale else ""
    ending = " + inflation" * bool(recipe.add_inflation) + ", less its mean" * bool(recipe.demean)
    ending += f", masked in {', '.join(recipe.mask)}" if recipe.mask else ""
    return scale + first + "".join(signed) + ending


def check_term(name: str, term: Term, quarters: pd.PeriodIndex) -> list[str]:
    """Check a term, and return any warnings. Only the quarters that the likelihood sees count."""
    source, needed = term.input, term.needs(quarters)
    if len(absent := needed.difference(source.values.index)):
        raise TwostarsError(
            f"{source} skips {in_words(absent)}, which {name} needs. Add the missing rows, "
            "with empty cells if the values are unknown, or mask those quarters."
        )
    if term.transform.startswith("log"):
        lowest = source.lowest.reindex(needed)
        if len(bad := lowest[lowest <= 0]):
            raise TwostarsError(
                f"{source} is {bad.iloc[0]:g} in {bad.index[0]}, but {name} takes its log, so "
                "it must be a positive level. Correct the value; or, if the series is a growth "
                'rate already, set transform to "quarterly_rate" or "annual_rate".'
            )
    if term.transform == "log_difference":
        refuse_rates(f"{source}, in {name},", term.over(quarters) / term.weight)
    empty = needed[source.values.reindex(needed).isna()]
    if len(empty) == 0:
        return []
    lacks = (
        "has no value"
        if PERIODS_A_YEAR.get(source.frequency) == term.periods_a_year
        else "is incomplete"
    )
    lost = in_words(quarters[term.over(quarters).isna()])
    return [
        f"{source} {lacks} in {in_words(empty)}, so the likelihood leaves out {name} in {lost}."
    ]
