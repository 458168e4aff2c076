"""Builds the observables that a study's `[data]` table describes, and records how.

Each observable is a sum of transformed series, such as 100 Δlog(GDP) - 100 Δlog(population). The
sums are taken over the sample, masked periods are blanked, the policy rate at its lower bound is
treated as the study asks, and the result is checked.
"""

import hashlib
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd
from jaxtyping import Float

from twostars.data.checks import missing_warnings, period_name, refuse_fractions, refuse_rates
from twostars.data.fred import FredSource
from twostars.data.measurement import Measurement
from twostars.data.periods import bound_by_period, within
from twostars.data.sources import FileSource, Sources, SourceSeries
from twostars.data.spec import (
    CODES,
    INFLATION,
    PERIODS_A_YEAR,
    UNNAMED,
    DataSpec,
    Recipe,
    SeriesSpec,
)
from twostars.errors import TwostarsError
from twostars.tables.quarters import in_words, spans
from twostars.tables.read import read_undated

_FORMULAS = {
    "log_difference": "100 Δlog({})",
    "difference": "Δ({})",
    "annual_rate": "{} / {}",
    "quarterly_rate": "{}",
    "level": "{}",
    "log": "100 log({})",
}


class Masks(TypedDict):
    """The spans of quarters that were treated apart, and what was done at the bound."""

    masked: list[str]
    kept: list[str]
    at_bound: list[str]
    bound_threshold: float
    bound_treatment: str | None


class Provenance(TypedDict, total=False):
    """Where observables came from, and how they were made."""

    source: str | None
    sources: list[FredSource | FileSource]
    vintage: str | None
    observables: dict[str, str]  # each one's formula
    masks: Masks
    sample: Mapping[str, object]  # its start, its end and its length
    hash: str


@dataclass(frozen=True)
class Dataset:
    """A model's checked observables.

    Attributes:
        observables: A column for each observed series, in which NaN is missing.
        provenance: Where each came from, and how it was made.
        warnings: Doubts about them that do not stop a run.
        hash: A hash of their values.
        fetched: The series that came from FRED, by their ids.
        elb: The lower bound in percent a year, if the likelihood is to have it.
    """

    observables: pd.DataFrame
    provenance: Provenance
    warnings: list[str]
    hash: str
    fetched: dict[str, pd.Series]
    elb: Float[np.ndarray, " period"] | None = None

    def warned(self, more: list[str]) -> "Dataset":
        return replace(self, warnings=list(dict.fromkeys(self.warnings + more)))


@dataclass(frozen=True)
class _Summand:
    """One term of an observable: weight × transform(input)."""

    input: SourceSeries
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


def build_dataset(spec: DataSpec, measurement: Measurement, *, refresh: bool = False) -> Dataset:
    """Read or fetch a study's series, and transform, mask and check them.

    With `refresh`, FRED's series are fetched again even if they are cached.
    """
    stated, spec = spec.recipes, measurement.complete(spec)
    if unnamed := spec.unnamed():
        raise TwostarsError(
            f"The study has yet to name {', '.join(unnamed)}: there is no column {UNNAMED!r}. "
            "Put a series in its place; `twostars data FILE` lists a file's."
        )
    if spec.frequency == "undated":
        frame = read_undated(str(spec.source), **spec.read_options())
        return ready_dataset(frame, measurement, Path(str(spec.source)).name, spec)
    sources = Sources(spec, refresh=refresh)
    frequency, own, sample = _gather(spec, stated, measurement, sources)
    masked = within(sample, spec.mask)
    warnings = sources.warnings + _idle_masks(spec, sample)
    columns = {}
    for name, terms in _with_inflation(spec, own).items():
        shown = sample[~masked & ~within(sample, spec.recipes[name].mask)]
        for term in terms:
            warnings += _check_term(name, term, shown)
        column = sum(term.over(shown) for term in terms)
        columns[name] = column - np.nanmean(column) if spec.recipes[name].demean else column
    observables = pd.DataFrame(columns).reindex(sample)

    shadow = sources.get(spec.shadow_rate, frequency) if spec.shadow_rate else None
    masks, elb, doubts = _treat_bound(observables, spec, measurement, shadow)
    provenance: Provenance = {
        "source": Path(spec.source).name if spec.source else None,
        "sources": sources.records(),
        "vintage": spec.vintage.isoformat() if spec.vintage else None,
        "observables": {name: _formula(spec.recipes[name], own[name]) for name in own},
        "masks": masks,
    }
    return _dataset(observables, provenance, warnings + doubts, sources.fetched, elb)


def ready_dataset(
    frame: pd.DataFrame, measurement: Measurement, file: str, spec: DataSpec
) -> Dataset:
    """Check observables that need no building, such as those that a .mod file selects."""
    observables = measurement.conform(frame)
    missing = missing_warnings(observables)
    masks, elb, warnings = _treat_bound(observables, spec, measurement)
    provenance: Provenance = {"source": file, "sources": [{"file": file}]}
    if spec.at_bound:
        provenance["masks"] = masks
    return _dataset(observables, provenance, warnings + missing, {}, elb)


def _treat_bound(
    observables: pd.DataFrame,
    spec: DataSpec,
    measurement: Measurement,
    shadow: SourceSeries | None = None,
) -> tuple[Masks, np.ndarray | None, list[str]]:
    """Change the rates at the lower bound as the study asks, in place, and check the result.

    Returns:
        What was done, the bound in each period if the likelihood is to have it, and warnings.
    """
    sample, threshold = observables.index, spec.bound_threshold
    kept = within(sample, spec.keep)
    elb = bound_by_period(measurement.elb if spec.elb is None else spec.elb, sample)
    bound = measurement.at_bound(observables, elb + threshold) & ~kept
    treatment = "shadow_rate" if spec.shadow_rate else spec.at_bound
    modelled = treatment == "model" if treatment else measurement.bound_by_default
    given = observables.copy()
    if shadow and spec.shadow_rate:
        percent = _shadow(shadow, spec.shadow_rate.scale, sample[bound])
        observables.loc[bound, measurement.rate] = measurement.rate_at(percent.values)
    elif treatment == "mask":
        observables.loc[bound, measurement.rate] = np.nan
    elif treatment == "model":
        observables.loc[bound, measurement.rate] = measurement.rate_at(elb[bound])
    warnings = measurement.check(observables, kept, None if treatment or modelled else threshold)
    if modelled:
        warnings += measurement.with_bound(given, elb, threshold if treatment else None)
    masks: Masks = {
        "masked": spans(sample[within(sample, spec.mask)]),
        "kept": spans(sample[kept]),
        "at_bound": spans(sample[bound]),
        "bound_threshold": threshold,
        "bound_treatment": treatment,
    }
    return masks, elb if modelled else None, warnings


def find_sample(spec: DataSpec, measurement: Measurement) -> pd.PeriodIndex:
    """The sample's periods. Each series must exist and cover them, but its values go unchecked."""
    complete = measurement.complete(spec)
    return _gather(complete, spec.recipes, measurement, Sources(complete, refresh=False))[-1]


def hash_observables(observables: pd.DataFrame) -> str:
    """A hash of the values to ten decimals, so that rounding on another machine leaves it alone."""
    rounded = observables.round(10) + 0.0
    text = rounded.to_csv(float_format="%.10f", lineterminator="\n", index_label="quarter")
    return hashlib.sha256(text.encode()).hexdigest()


def _dataset(
    observables: pd.DataFrame,
    provenance: Provenance,
    warnings: list[str],
    fetched: dict[str, pd.Series],
    elb: np.ndarray | None,
) -> Dataset:
    index, digest = observables.index, hash_observables(observables)
    sample = {"start": str(index[0]), "end": str(index[-1]), f"{period_name(index)}s": len(index)}
    provenance = provenance | {"sample": sample, "hash": digest}
    return Dataset(observables, provenance, warnings, digest, fetched, elb)


def _gather(
    spec: DataSpec, stated: Container[str], measurement: Measurement, sources: Sources
) -> tuple[str, dict[str, list[_Summand]], pd.PeriodIndex]:
    """The frequency, each observable's own terms, and the sample."""
    ready_made = [name for name in spec.recipes if spec.source_file and name not in stated]
    frequency: str | None = spec.frequency or measurement.frequency
    if ready_made:
        frequency = _check_ready_made(ready_made, frequency, sources)
    frequency = frequency or "quarterly"
    own = {name: _terms_of(recipe, sources, frequency) for name, recipe in spec.recipes.items()}
    limiting = _with_inflation(spec, own)
    # A ready-made policy rate is empty where it was masked, so it does not end the sample.
    if measurement.rate in ready_made and len(limiting) > 1:
        del limiting[measurement.rate]
    return frequency, own, _sample(spec, limiting, measurement.default_sample(spec.source))


def _check_ready_made(names: list[str], wanted: str | None, sources: Sources) -> str:
    """Check that the source has these columns at a usable frequency, and return that frequency."""
    table = sources.source_table()
    if absent := [name for name in names if not table.has(name)]:
        raise TwostarsError(
            f"{table.origin} has no column {', '.join(absent)}; it has "
            f"{', '.join(table.frame.columns[:12])}. Rename its columns if they are the "
            f"observables in the model's units. If not, say how to build each in a study's "
            f"[data.{absent[0]}] table: twostars init --data FILE writes one."
        )
    if table.frequency not in ([wanted] if wanted else CODES):
        raise TwostarsError(
            f"{table.origin} is {table.frequency}, but ready-made observables are "
            f"{wanted or 'annual, quarterly or monthly'}. Build them from levels in a study's "
            f"[data.{names[0]}] table."
        )
    return table.frequency


def _terms_of(recipe: Recipe, sources: Sources, frequency: str) -> list[_Summand]:
    """Read the series that a recipe names, as the terms that add up to its observable."""

    def term(series: SeriesSpec, transform: str, weight: float) -> _Summand:
        return _Summand(
            sources.get(series, frequency), transform, weight, PERIODS_A_YEAR[frequency]
        )

    ratio = "log" if recipe.transform == "log" else "log_difference"
    return [
        term(recipe.series, recipe.transform, recipe.scale or 1),
        *(term(series, ratio, 1) for series in recipe.times or ()),
        *(term(series, ratio, -1) for series in recipe.per or ()),
    ]


def _with_inflation(spec: DataSpec, own: dict[str, list[_Summand]]) -> dict[str, list[_Summand]]:
    """Each observable's terms, with those of inflation if its recipe adds them."""
    return {n: own[n] + (own[INFLATION] if spec.recipes[n].add_inflation else []) for n in own}


def _sample(
    spec: DataSpec, terms: dict[str, list[_Summand]], default: tuple[str, str] | None
) -> pd.PeriodIndex:
    """The periods asked for, or else the default ones, or else all that the terms share."""
    named = [(name, term) for name in terms for term in terms[name]]
    late_name, late = max(named, key=lambda pair: pair[1].span()[0])
    early_name, early = min(named, key=lambda pair: pair[1].span()[1])
    first, last = late.span()[0], early.span()[1]
    starts = f"{late_name} starts in {first}, by {late.input}"
    ends = f"{early_name} ends in {last}, with {early.input}"
    if first > last:
        raise TwostarsError(f"The series share no date: {starts}, and {ends}.")
    opens, closes = spec.start or (default and default[0]), spec.end or (default and default[1])
    start = pd.Period(opens, "Q").asfreq(first.freq, "start") if opens else first
    end = pd.Period(closes, "Q").asfreq(first.freq, "end") if closes else last
    if not (first <= start <= last and first <= end <= last):
        raise TwostarsError(
            f"The sample {start}-{end} is outside the data: "
            f"{starts if min(start, end) < first else ends}. "
            f"Set start and end within {first}-{last}."
        )
    if start > end:
        raise TwostarsError(
            f"The sample would start in {start} and end in {end}: the shipped data default to "
            f"{'-'.join(default or ())}. Set both start and end, within {first}-{last}."
        )
    periods = pd.period_range(start, end)
    return periods.rename(period_name(periods))


def _check_term(name: str, term: _Summand, quarters: pd.PeriodIndex) -> list[str]:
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
    averaged = PERIODS_A_YEAR.get(source.frequency) != term.periods_a_year
    lacks = "is incomplete" if averaged else "has no value"
    lost = in_words(quarters[term.over(quarters).isna()])
    return [
        f"{source} {lacks} in {in_words(empty)}, so the likelihood leaves out {name} in {lost}."
    ]


def _formula(recipe: Recipe, terms: list[_Summand]) -> str:
    """The recipe in words, for the record."""
    first, *rest = (_FORMULAS[t.transform].format(t.input.name, t.periods_a_year) for t in terms)
    signed = [f" {'+' if t.weight > 0 else '-'} {f}" for t, f in zip(terms[1:], rest, strict=True)]
    scale = f"{recipe.scale:g} × " if recipe.scale else ""
    ending = " + inflation" * bool(recipe.add_inflation) + ", less its mean" * bool(recipe.demean)
    ending += f", masked in {', '.join(recipe.mask)}" if recipe.mask else ""
    return scale + first + "".join(signed) + ending


def _shadow(shadow: SourceSeries, scale: float | None, quarters: pd.PeriodIndex) -> pd.Series:
    """The shadow rate in these quarters, in percent a year."""
    if scale is None:
        refuse_fractions(f"The shadow rate {shadow}", shadow.values)
    values = (scale or 1) * shadow.values.reindex(quarters)
    if values.isna().any():
        raise TwostarsError(
            f"The shadow rate {shadow} has no value in {in_words(quarters[values.isna()])}, "
            "when the policy rate is at the bound. Extend it, mask those quarters, or end earlier."
        )
    if (values.abs() > 25).any():
        raise TwostarsError(
            f"The shadow rate {shadow} is {values[values.abs().idxmax()]:g} in "
            f"{values.abs().idxmax()}. It must be in percent a year: correct it or its scale."
        )
    return values


def _idle_masks(spec: DataSpec, sample: pd.PeriodIndex) -> list[str]:
    return [
        f"The mask {span} lies outside the sample {in_words(sample)}, so it does nothing."
        for mask in (spec.mask, *(recipe.mask for recipe in spec.recipes.values()))
        for span in mask or ()
        if not within(sample, [span]).any()
    ]
