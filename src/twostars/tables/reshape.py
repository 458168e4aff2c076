"""Blocks whose columns are not yet series: years by months, and long tables."""

import re
from dataclasses import replace
from itertools import count

from twostars.errors import TwostarsError
from twostars.tables.blocks import Block, Series
from twostars.tables.headers import VALUE_NAME
from twostars.tables.numbers import is_number
from twostars.tables.spellings import Cell, Spelling, label, spell
from twostars.tables.split_dates import whole_date

# What a long table says of one observation, and not of its series.
_ATTRIBUTE = re.compile(r"obs|conf|last update|flag|status|decimals", re.IGNORECASE)


def as_series(block: Block) -> Block:
    return _unstacked(_unfolded(block))


def _unfolded(block: Block) -> Block:
    """Make one series of a row for each year and a column for each month or quarter."""
    years = [label(cell) for cell in block.dates]
    if not all(re.fullmatch(r"\d{4}", year) for year in years):
        return block
    # Series may happen to be called 1, 2 and 3, or M1, M2 and M3, but hardly a full dozen.
    dozen = {str(n) for n in range(1, 13)} <= {s.name.lstrip("M0") for s in block.series}
    groups: dict[tuple[bool, str], dict[Spelling, tuple[str, Series]]] = {}
    for series in block.series:
        for text in reversed(series.labels):
            numbered = re.fullmatch(r"M?(\d\d?)", text, re.IGNORECASE)
            within = f"M{numbered[1]}" * dozen if numbered else text
            if period := spell(whole_date("2000", within) or ""):
                name = ", ".join(part for part in re.split(", ?", series.name) if part != text)
                group = groups.setdefault((period.kind == "quarter", name or "value"), {})
                if group.setdefault(period, (within, series))[1] is not series:
                    return block
                break
    periods = max(groups.values(), key=len, default={})
    if len(periods) < 4:
        return block
    if sorted(periods) not in (list(periods), list(periods)[::-1]):
        raise TwostarsError(
            "the months or quarters beside each year are out of calendar order, as in a fiscal "
            "year, so their own years are in doubt. Give each value a date such as 1985Q2."
        )
    columns = {
        name: [group[period][1] for period in periods]
        for (_, name), group in groups.items()
        if group.keys() == periods.keys()
    }
    rest = [s for s in block.series if not any(s in group for group in columns.values())]
    texts = {s.name: [s] * len(periods) for s in rest if not any(map(is_number, s.cells))}
    notes = ["Each row of months or quarters was read as one year of a series."]
    if others := [s.name for s in rest if s.name not in texts]:
        notes.append(f"Left out, beside them: {', '.join(others)}.")
    return Block(
        [whole_date(year, within) or "" for year in years for within, _ in periods.values()],
        [place for place in block.places for _ in periods],
        [
            Series(
                name,
                tuple(text for text in group[0].labels if text in group[1].labels),
                [cell for year in zip(*(s.cells for s in group), strict=True) for cell in year],
            )
            for name, group in (columns | texts).items()
            if any(cell != "" for series in group for cell in series.cells)
        ],
        block.notes + notes,
    )


def _unstacked(block: Block) -> Block:
    """A column for each series of a long table, which repeats its dates (SDMX-CSV, panels)."""
    values = [s for s in block.series if s.name.upper().partition(":")[0] == "OBS_VALUE"]
    values = values or [s for s in block.series if any(map(is_number, s.cells))]
    described = [
        list(map(label, s.cells))
        for s in block.series
        if s not in values and not _ATTRIBUTE.match(s.name)
        if not any(spell(cell) or cell == "" for cell in s.cells)
    ]
    common = tuple(texts[0] for texts in described if len(set(texts)) == 1)
    keys = list(zip(*(texts for texts in described if len(set(texts)) > 1), strict=True))
    distinct = dict.fromkeys(keys)
    named = [s for s in values if VALUE_NAME.fullmatch(s.name)]
    if len(set(block.dates)) > 0.75 * len(block.dates) or len(distinct) == len(keys):
        series = [s._replace(labels=s.labels + common) if s in named else s for s in block.series]
        return replace(block, series=series)
    rows: dict[tuple[tuple[str, ...], Cell], int] = {}
    for n, (key, day) in enumerate(zip(keys, block.dates, strict=True)):
        if rows.setdefault((key, day), n) != n:
            raise TwostarsError(
                f"{label(day)} is repeated for {','.join(key)}, on {block.places[rows[key, day]]} "
                f"and {block.places[n]}. Keep one of them."
            )
    if named:  # Numbers that never change within a series, such as a unit's code, only describe it.
        varying = [s for s in values if len(set(zip(keys, s.cells, strict=True))) > len(distinct)]
        values = named + [s for s in varying if s not in named and not _ATTRIBUTE.match(s.name)]
    # A name takes only as many labels as tell the series apart.
    needed = next(n for n in count(1) if len({key[:n] for key in distinct}) == len(distinct))
    places = dict(zip(block.dates, block.places, strict=True))
    series = [
        Series(
            ",".join(key[:needed] if len(values) == 1 else (name, *key[:needed])),
            (*labels, *key, *common),
            [cells[rows[key, day]] if (key, day) in rows else "" for day in places],
        )
        for name, labels, cells in values
        for key in distinct
    ]
    note = "The table is long: each combination of its labels became a series."
    return Block(list(places), list(places.values()), series, [*block.notes, note], block.heading)
