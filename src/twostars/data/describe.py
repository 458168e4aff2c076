"""What `twostars data` prints: plain text, so that no name is ever read as markup."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from twostars.data.checks import period_name
from twostars.tables.quarters import in_words
from twostars.tables.read import Table

if TYPE_CHECKING:  # These import JAX, which showing a file must not wait for.
    from twostars.data.build import Dataset
    from twostars.data.fred import FredSource
    from twostars.data.sources import FileSource

_LISTED_SERIES = 60


def describe_table(table: Table) -> str:
    frame = table.frame
    heading = (
        f"{table.origin}: {frame.shape[1]} {table.frequency} series, {len(frame)} dates from "
        f"{frame.index[0]} to {frame.index[-1]}"
    )
    lines = [heading, *(f"  {note}" for note in table.notes), "", _summary(frame)]
    return _printable("\n".join(lines))


def describe_dataset(dataset: "Dataset") -> str:
    record, index = dataset.provenance, dataset.observables.index
    lines = [f"{in_words(index)}: {len(index)} {period_name(index)}s, in the model's units"]
    lines += [f"  {name} = {formula}" for name, formula in record.get("observables", {}).items()]
    lines += ["", "Sources", *(f"  {_source(source)}" for source in record["sources"])]
    if (masks := record.get("masks")) and masks["masked"]:
        lines.append(f"Masked: {', '.join(masks['masked'])}")
    if masks and masks["at_bound"] and masks["bound_treatment"]:
        done = {
            "mask": "masked",
            "keep": "kept",
            "model": "put on it",
            "shadow_rate": "replaced by the shadow rate",
        }
        quarters = ", ".join(masks["at_bound"])
        lines.append(f"Policy rate at the bound, {done[masks['bound_treatment']]}: {quarters}")
    lines += ["", _summary(dataset.observables), "", f"Hash: {dataset.hash}"]
    return _printable("\n".join(lines))


def describe_scenarios(series: Mapping[str, pd.Series]) -> str:
    """The dated scenarios, by name. Each has its own frequency, so its own table."""
    tables = [_summary(values.to_frame(name)) for name, values in series.items()]
    return _printable("\n".join(["", "Dated scenarios: r* in % a year", *tables]))


def _source(record: "FredSource | FileSource") -> str:
    if "file" in record:
        if "notes" not in record:
            return record["file"]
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
