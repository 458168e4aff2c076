"""What `twostars data` prints: plain text, so that no name is ever read as markup."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from twostars.data.build import Dataset
from twostars.data.starter import centred_priors
from twostars.errors import TwostarsError
from twostars.tables.read import Table

_LISTED_SERIES = 60


def describe_table(table: Table) -> str:
    frame = table.frame
    heading = (
        f"{table.origin}: {frame.shape[1]} {table.frequency} series, {len(frame)} dates from "
        f"{frame.index[0]} to {frame.index[-1]}"
    )
    lines = [heading, *(f"  {note}" for note in table.notes), "", _summary(frame)]
    return _printable("\n".join(lines))


def describe_dataset(dataset: Dataset) -> str:
    record, sample = dataset.provenance, dataset.provenance["sample"]
    lines = [f"{sample['start']}-{sample['end']}: {sample['quarters']} quarters, in % a quarter"]
    lines += [f"  {name} = {formula}" for name, formula in record["observables"].items()]
    lines += ["", "Sources", *(f"  {_source(source)}" for source in record["sources"])]
    masks = record["masks"]
    if masks["masked"]:
        lines.append(f"Masked: {', '.join(masks['masked'])}")
    if masks["at_bound"] and masks["bound_treatment"]:
        done = {"mask": "masked", "keep": "kept", "shadow_rate": "replaced by the shadow rate"}
        quarters = ", ".join(masks["at_bound"])
        lines.append(f"Policy rate at the bound, {done[masks['bound_treatment']]}: {quarters}")
    lines += ["", _summary(dataset.observables), "", f"Hash: {dataset.hash}", ""]
    try:
        priors = centred_priors(dataset.observables)
        lines += ["To centre the steady state on these means, put in [priors]:"]
        lines += [f"  {prior}" for prior in priors]
    except TwostarsError as reason:
        lines.append(str(reason))
    return _printable("\n".join(lines))


def describe_scenarios(series: Mapping[str, pd.Series]) -> str:
    """The dated scenarios, by name. Each has its own frequency, so its own table."""
    tables = [_summary(values.to_frame(name)) for name, values in series.items()]
    return _printable("\n".join(["", "Dated scenarios: r* in % a year", *tables]))


def _source(record: dict[str, Any]) -> str:
    if "file" in record:
        notes = "".join(f"\n    {note}" for note in record["notes"])
        return f"{record['file']} ({record['frequency']}){notes}"
    vintage = f"as of {record['vintage']}" if record["vintage"] else "latest vintage"
    how = "from the cache, downloaded" if record["from_cache"] else "downloaded"
    return f"FRED {record['fred']}, {vintage}, {how} {record['fetched'][:10]}"


def _summary(frame: pd.DataFrame) -> str:
    """A row for each series. Its name comes last, because names can be long."""
    rows = [["from", "to", "values", "gaps", "first", "last", "mean", "sd", "series"]]
    for name, column in frame.iloc[:, :_LISTED_SERIES].items():
        known = column.dropna()
        if known.empty:
            rows.append(["", "", "0", "", "", "", "", "", name])
            continue
        first, last = known.index[0], known.index[-1]
        counts = [first, last, len(known), column[first:last].isna().sum()]
        figures = [known.iloc[0], known.iloc[-1], known.mean(), known.std(ddof=len(known) > 1)]
        rows.append([*map(str, counts), *map(_figure, figures), name])
    widths = [max(len(row[n]) for row in rows) for n in range(len(rows[0]) - 1)] + [0]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    if (more := frame.shape[1] - _LISTED_SERIES) > 0:
        lines.append(f"and {more} more series; --out writes them all")
    return "\n".join(lines)


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
