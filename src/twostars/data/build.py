"""From a study's `[data]` table to checked observables, and a record of how they were made."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from twostars.data.checks import check_values
from twostars.data.masks import at_bound, unhandled_quarters, within
from twostars.data.scales import refuse_rates
from twostars.data.sources import Input, Sources
from twostars.data.spec import OBSERVABLES, PAPER_SAMPLE, SHIPPED, UNNAMED, DataSpec, Recipe
from twostars.errors import TwostarsError
from twostars.tables.percents import refuse_fractions
from twostars.tables.quarters import in_words, parse_span, spans

_FORMULAS = {
    "log_difference": "100 Δlog({})",
    "difference": "Δ({})",
    "annual_rate": "{} / 4",
    "quarterly_rate": "{}",
}


@dataclass(frozen=True)
class Dataset:
    observables: pd.DataFrame
    provenance: dict[str, Any]
    warnings: list[str]
    hash: str


@dataclass(frozen=True)
class _Term:
    """One of the summands of an observable: weight × transform(input)."""

    input: Input
    transform: str
    weight: float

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
        return self.weight * now / (4 if self.transform == "annual_rate" else 1)


def build_dataset(spec: DataSpec, *, refresh: bool = False) -> Dataset:
    """Read or fetch, transform, mask and check. `refresh` fetches FRED's series again."""
    if unnamed := spec.unnamed():
        raise TwostarsError(
            f"The study has yet to name {', '.join(unnamed)}: there is no column {UNNAMED!r}. "
            "Put a series in its place; `twostars data FILE` lists a file's."
        )
    sources = Sources(spec, refresh=refresh)
    recipes = spec.recipes()
    own, terms = _all_terms(spec, sources)
    sample = _sample(spec, terms)
    masked = within(sample, spec.mask)
    warnings = sources.warnings + _idle_masks(spec, sample)
    columns = {}
    for name in OBSERVABLES:
        for term in terms[name]:
            warnings += _check_term(name, term, sample[~masked])
        columns[name] = sum(term.over(sample[~masked]) for term in terms[name])
    observables = pd.DataFrame(columns).reindex(sample)

    bound = at_bound(observables["policy_rate"], spec.bound_threshold)
    kept = within(sample, spec.keep)
    if spec.shadow_rate:
        shadow = _shadow(
            sources.get(spec.shadow_rate), spec.shadow_rate.scale, sample[bound & ~kept]
        )
        observables.loc[bound & ~kept, "policy_rate"] = shadow
    elif spec.at_bound == "mask":
        observables.loc[bound & ~kept, "policy_rate"] = np.nan
    treatment = "shadow_rate" if spec.shadow_rate else spec.at_bound
    warnings += check_values(observables, sample[kept])
    warnings += unhandled_quarters(observables[~kept], None if treatment else spec.bound_threshold)

    digest = hash_observables(observables)
    provenance = {
        "source": spec.source,
        "sources": sources.records(),
        "vintage": spec.vintage.isoformat() if spec.vintage else None,
        "observables": {name: _formula(recipes[name], own[name]) for name in OBSERVABLES},
        "sample": {"start": str(sample[0]), "end": str(sample[-1]), "quarters": len(sample)},
        "masks": {
            "masked": spans(sample[masked]),
            "kept": spans(sample[kept]),
            "at_bound": spans(sample[bound & ~kept]),
            "bound_threshold": spec.bound_threshold,
            "bound_treatment": treatment,
        },
        "hash": digest,
    }
    return Dataset(observables, provenance, warnings, digest)


def find_sample(spec: DataSpec) -> pd.PeriodIndex:
    """Raises if a series cannot be found or does not cover the sample. Its values go unchecked."""
    return _sample(spec, _all_terms(spec, Sources(spec, refresh=False))[1])


def hash_observables(observables: pd.DataFrame) -> str:
    """Of the values to ten decimals, so that the last bit of a machine's log does not count."""
    rounded = observables.round(10) + 0.0
    text = rounded.to_csv(float_format="%.10f", lineterminator="\n", index_label="quarter")
    return hashlib.sha256(text.encode()).hexdigest()


def _check_ready_made(spec: DataSpec, sources: Sources) -> None:
    ready_made = [name for name in OBSERVABLES if getattr(spec, name) is None]
    if not spec.source_file or not ready_made:
        return
    table = sources.source_table()
    if absent := [name for name in ready_made if not table.has(name)]:
        raise TwostarsError(
            f"{table.origin} has no column {', '.join(absent)}; it has "
            f"{', '.join(table.frame.columns[:12])}. Rename its columns if they are the "
            f"observables in quarterly percent. If not, say how to build each in a study's "
            f"[data.{absent[0]}] table: twostars init --data FILE writes one."
        )
    if table.frequency != "quarterly":
        raise TwostarsError(
            f"{table.origin} is {table.frequency}, but ready-made observables are quarterly. "
            f"Build them from levels in a study's [data.{ready_made[0]}] table."
        )


def _all_terms(
    spec: DataSpec, sources: Sources
) -> tuple[dict[str, list[_Term]], dict[str, list[_Term]]]:
    """Each observable's own terms, and the same with inflation's where it is added."""
    _check_ready_made(spec, sources)
    recipes = spec.recipes()
    own = {name: _terms(recipe, sources) for name, recipe in recipes.items()}
    return own, {
        name: own[name] + (own["inflation"] if recipes[name].add_inflation else []) for name in own
    }


def _terms(recipe: Recipe, sources: Sources) -> list[_Term]:
    return [
        _Term(sources.get(recipe.series), recipe.transform, recipe.scale or 1),
        *(_Term(sources.get(series), "log_difference", 1) for series in recipe.times or ()),
        *(_Term(sources.get(series), "log_difference", -1) for series in recipe.per or ()),
    ]


def _formula(recipe: Recipe, terms: list[_Term]) -> str:
    first, *rest = (_FORMULAS[term.transform].format(term.input.name) for term in terms)
    signed = [f" {'+' if t.weight > 0 else '-'} {f}" for t, f in zip(terms[1:], rest, strict=True)]
    scale = f"{recipe.scale:g} × " if recipe.scale else ""
    return scale + first + "".join(signed) + (" + inflation" if recipe.add_inflation else "")


def _sample(spec: DataSpec, terms: dict[str, list[_Term]]) -> pd.PeriodIndex:
    """The quarters asked for; by default the paper's if shipped, else all that the data share."""
    # A ready-made policy rate is empty where it was masked, so it does not end the sample.
    limiting = OBSERVABLES[:3] if spec.source_file and not spec.policy_rate else OBSERVABLES
    named = [(name, term) for name in limiting for term in terms[name]]
    late_name, late = max(named, key=lambda pair: pair[1].span()[0])
    early_name, early = min(named, key=lambda pair: pair[1].span()[1])
    first, last = late.span()[0], early.span()[1]
    starts = f"{late_name} starts in {first}, by {late.input}"
    ends = f"{early_name} ends in {last}, with {early.input}"
    if first > last:
        raise TwostarsError(f"The series share no quarter: {starts}, and {ends}.")
    default = PAPER_SAMPLE if spec.source in SHIPPED else (first, last)
    start, end = pd.Period(spec.start or default[0], "Q"), pd.Period(spec.end or default[1], "Q")
    if not (first <= start <= last and first <= end <= last):
        raise TwostarsError(
            f"The sample {start}-{end} is outside the data: "
            f"{starts if min(start, end) < first else ends}. "
            f"Set start and end within {first}-{last}."
        )
    if start > end:
        raise TwostarsError(
            f"The sample would start in {start} and end in {end}: the shipped data default to "
            f"{'-'.join(PAPER_SAMPLE)}. Set both start and end, within {first}-{last}."
        )
    return pd.period_range(start, end, freq="Q", name="quarter")


def _check_term(name: str, term: _Term, quarters: pd.PeriodIndex) -> list[str]:
    """Only the quarters that the likelihood will see have to be sound."""
    source, needed = term.input, term.needs(quarters)
    if len(absent := needed.difference(source.values.index)):
        raise TwostarsError(
            f"{source} skips {in_words(absent)}, which {name} needs. Add the missing rows, "
            "with empty cells if the values are unknown, or mask those quarters."
        )
    if term.transform == "log_difference":
        lowest = source.lowest.reindex(needed)
        if len(bad := lowest[lowest <= 0]):
            raise TwostarsError(
                f"{source} is {bad.iloc[0]:g} in {bad.index[0]}, but {name} takes its log, so "
                "it must be a positive level. Correct the value; or, if the series is a growth "
                'rate already, set transform to "quarterly_rate" or "annual_rate".'
            )
        refuse_rates(f"{source}, in {name},", term.over(quarters) / term.weight)
    empty = needed[source.values.reindex(needed).isna()]
    if len(empty) == 0:
        return []
    lacks = "has no value" if source.frequency == "quarterly" else "is incomplete"
    lost = in_words(quarters[term.over(quarters).isna()])
    return [
        f"{source} {lacks} in {in_words(empty)}, so the likelihood leaves out {name} in {lost}."
    ]


def _shadow(shadow: Input, scale: float | None, quarters: pd.PeriodIndex) -> pd.Series:
    if scale is None:
        refuse_fractions(f"The shadow rate {shadow}", shadow.values)
    values = (scale or 1) * shadow.values.reindex(quarters)
    if values.isna().any():
        raise TwostarsError(
            f"The shadow rate {shadow} has no value in {in_words(quarters[values.isna()])}, "
            "when policy_rate is at the bound. Extend it, mask those quarters, or end earlier."
        )
    if (values.abs() > 25).any():
        raise TwostarsError(
            f"The shadow rate {shadow} is {values[values.abs().idxmax()]:g} in "
            f"{values.abs().idxmax()}. It must be in percent a year: correct it or its scale."
        )
    return values / 4


def _idle_masks(spec: DataSpec, sample: pd.PeriodIndex) -> list[str]:
    return [
        f"The mask {span} lies outside the sample {in_words(sample)}, so it does nothing."
        for span in spec.mask or ()
        if not parse_span(span).isin(sample).any()
    ]
