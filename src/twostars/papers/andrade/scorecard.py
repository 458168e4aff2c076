"""Each number that the paper prints beside ours, read from saved runs."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from twostars.papers.andrade import claims, paper
from twostars.reporting.saved import SavedRun
from twostars.reporting.scorecard import POOLED
from twostars.runtime.records import Record

Row = Record
Key = tuple[str, str, str]  # a kind of exercise, a variant and a quantity

_COLUMNS = [
    "region",
    "part",
    "quantity",
    "paper",
    "ours",
    "se",
    "uncapped",
    "uncapped_se",
    "differs",
    "parameters",
    "method",
    "method_low",
    "method_median",
    "method_high",
    "in_range",
]
_ON_PEAK, _ON_TABLE = "our posterior, the paper's peak", "the paper's table"
_POSTERIOR_COLUMNS = {"mean": "mean", "sd": "sd", "hdi_5": "low", "hdi_95": "high"}
# Monte Carlo errors of a normal posterior's statistics, in units of that of its mean.
_ERROR_FACTORS = {"mean": 1.0, "sd": 0.5**0.5, "hdi_5": 3.0, "hdi_95": 3.0}


def scorecard(runs: Mapping[str, SavedRun]) -> pd.DataFrame:
    """A row for each printed number, with two verdicts. Both allow for the print's rounding.

    `in_range` is like for like: the number lies in the 95% range that the paper's own method
    covers over seeds. It is missing for numbers that are not simulated. `differs` sets the number
    against our precise, capped figure: the gap is over two of our standard errors.
    """
    rows = []
    for region, run in runs.items():
        for part, quantity, printed, ours in _entries(region, run):
            rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
            error = 0.0 if math.isnan(ours["se"]) else ours["se"]
            differs = not abs(ours["ours"] - float(printed)) <= 2 * error + rounding
            row = {"region": region, "part": part, "quantity": quantity, "paper": float(printed)}
            on_table = run.results["parameters"] == "table" or _ON_TABLE in quantity
            row |= {"differs": differs, "parameters": _ON_TABLE if on_table else _ON_PEAK}
            low, high = ours.get("method_low", math.nan), ours.get("method_high", math.nan)
            if not math.isnan(low):
                row["in_range"] = low - rounding <= float(printed) <= high + rounding
            rows.append(row | ours)
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"in_range": "boolean"})


def paper_tables(runs: Mapping[str, SavedRun], scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Tables 1, 2 and 3 as the paper lays them out, with our numbers."""
    tables = {}
    for number, region in enumerate(paper.REGIONS, start=1):
        if region in runs and (posterior := runs[region].tables().get("posterior")) is not None:
            shown = ["parameter", "prior", "prior_mean", "prior_sd", *_POSTERIOR_COLUMNS]
            tables[f"table_{number}"] = posterior.loc[posterior["prior"] != "derived", shown]
    third = scores[scores["part"] == "Table 3"]
    lower = third["quantity"].str.endswith(", lower r*")
    wide = third.assign(
        quantity=third["quantity"].str.removesuffix(", lower r*"),
        column=third["region"] + lower.map({False: " baseline", True: " lower r*"}),
    ).pivot_table("ours", "quantity", "column", sort=False)
    return tables | {"table_3": wide.reset_index()}


def _entries(region: str, run: SavedRun) -> Iterator[tuple[str, str, str, Row]]:
    side = list(paper.REGIONS).index(region)
    if (posterior := run.tables().get("posterior")) is not None:
        for _, row in posterior.dropna(subset="paper_mean").iterrows():
            for column, name in _POSTERIOR_COLUMNS.items():
                error = _ERROR_FACTORS[column] * row["sd"] / row["ess_bulk"] ** 0.5
                printed, ours = f"{row[f'paper_{name}']:.2f}", {"ours": row[column], "se": error}
                yield f"Table {side + 1}", f"{row['parameter']}, {name}", printed, ours
    ranges = _ranges(run)
    for part, listed in (("Table 3", claims.TABLE_3), ("Text", claims.TEXT)):
        for claim in listed:
            if claim.printed[side] and (found := _look_up(run, claim)):
                found |= _range(ranges, claim.by_papers_method, claim.scale)
                yield part, claim.quantity, claim.printed[side], found
    if "pi_double_star" in run.results:
        found = _gap(run.results) | _range(ranges, claims.SPREAD_BY_PAPERS_METHOD)
        yield "Text", "π** less π*", claims.SPREAD[side], found


def _ranges(run: SavedRun) -> dict[Key, Row]:
    """What the paper's method gives over seeds, from every exercise that repeats it."""
    return {
        (exercise["kind"], row["variant"], row["quantity"]): row
        for exercise in run.results["exercises"]
        if "ranges" in exercise["tables"]
        for row in run.tables(f"exercises/{exercise['name']}")["ranges"].to_dict("records")
    }


def _range(ranges: dict[Key, Row], key: Key | None, scale: float = 1.0) -> Row:
    if key is None or key not in ranges:
        return {}
    found = ranges[key]
    method = POOLED if key[0] == claims.OVER_DRAWS else f"{found['seeds']} seeds"
    ends = {"method_low": "lowest", "method_median": "median", "method_high": "highest"}
    return {"method": method} | {name: scale * found[column] for name, column in ends.items()}


def _look_up(run: SavedRun, claim: claims.Claim) -> Row | None:
    """None if the exercise was skipped, as those that need a posterior are on the paper's table."""
    table = run.tables(f"exercises/{claim.exercise}").get(claim.table)
    if table is None:
        return None
    for column, value in claim.where.items():
        table = table[table[column] == value]
    if table.empty:
        return None
    row, column = table.iloc[0], claim.column
    if "estimate" in table:  # a row for each cap
        other = table[table["estimate"] == "uncapped"].iloc[0]
        uncapped = other[column], other[f"{column}_se"]
    else:
        name = "uncapped" if column == "value" else f"{column}_uncapped"
        uncapped = row.get(name, math.nan), row.get(f"{name}_se", math.nan)
    ours = row[column], row.get("se" if column == "value" else f"{column}_se", math.nan)
    return {k: claim.scale * v for k, v in zip(_COLUMNS[4:8], (*ours, *uncapped), strict=True)}


def _gap(results: Row) -> Row:
    both = pd.DataFrame([results["pi_double_star"], results["pi_star"]])
    gap: Row = {}
    for name, value, error in (("ours", "value", "se"), ("uncapped", "uncapped", "uncapped_se")):
        first, second = both[value].astype(float)
        gap |= {name: first - second, error: math.hypot(*both[error].astype(float))}
    return gap
