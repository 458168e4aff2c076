"""Each number that the paper prints beside ours, which is read from saved runs.

`TABLE_3` and `TEXT` list the paper's results, each with the exercise that gives ours.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

import pandas as pd

from twostars.papers.andrade import paper
from twostars.policy.curves import AFTER, BEFORE
from twostars.policy.exercises.one_path import LOWER
from twostars.reporting.pages.terminal import POOLED
from twostars.reporting.results import BestTarget
from twostars.reporting.saved import SavedRun
from twostars.reporting.tables import Row

# The kinds of exercise that repeat the paper's own method over seeds.
_AT_A_POINT, _OVER_DRAWS = "one_path", "one_path_bayesian"

_AFTER_THE_FALL = f", {AFTER}"  # ends the name of such a quantity
_NONE = ("", "")
_CENTRES = ("centres", "targets")
_TABLE_VARIANT = "paper's table"
_NEGATIVE = ("negative-bound", "targets")

RangeKey = tuple[str, str, str]  # a kind of exercise, a variant and a quantity

_ON_PEAK, _ON_TABLE = "our posterior, the paper's peak", "the paper's table"
_POSTERIOR_COLUMNS = {"mean": "mean", "sd": "sd", "hdi_5": "low", "hdi_95": "high"}
# Monte Carlo errors of a normal posterior's statistics, in units of that of its mean.
_ERROR_FACTORS = {"mean": 1.0, "sd": 0.5**0.5, "hdi_5": 3.0, "hdi_95": 3.0}


@dataclass(frozen=True)
class Claim:
    """One of the paper's results, and where to find ours.

    `printed` is for the US and the euro area, with its digits, or "" where the paper gives none.
    Ours is `column` of the row that matches `where`, in the `table` of an `exercise`.
    """

    quantity: str
    printed: tuple[str, str]
    exercise: str
    table: str
    column: str
    where: dict[str, str | float] = field(default_factory=dict)
    scale: float = 1.0

    @property
    def by_papers_method(self) -> RangeKey | None:
        """The kind of exercise, the variant and the quantity that give its range over seeds."""
        if self.column == "r_star":  # estimated, and not simulated
            return None
        lower = LOWER * (self.where.get("case") == AFTER)
        if self.exercise == "distribution":
            return _OVER_DRAWS, "baseline", f"{self.column}_pi_star{lower}"
        variant = str(self.where.get("variant", "mean"))
        if self.exercise == "uncertainty":
            return _OVER_DRAWS, variant, self.column.replace("value", "pi_double_star") + lower
        if self.exercise == "loss":
            return _AT_A_POINT, variant, f"{self.column}_at_{self.where['target']:g}"
        if self.exercise == "fixed-target":
            return _AT_A_POINT, variant, "at_bound_old_target"
        # The paper's main figures lie on its grid. For its curves it refines that (footnote 14).
        grid = "refined_" * (self.exercise != "centres")
        return _AT_A_POINT, variant, grid + self.column.replace("value", "pi_star") + lower


class ScoreRow(TypedDict, total=False):
    """A row of scorecard.csv, in the order of its columns."""

    region: str
    part: str
    quantity: str
    paper: float
    ours: float
    se: float
    uncapped: float
    uncapped_se: float
    differs: bool
    parameters: str
    method: str
    method_low: float
    method_median: float
    method_high: float
    in_range: bool


def _pair(
    quantity: str, before: tuple[str, str], after: tuple[str, str], *place: str, **where: str
) -> list[Claim]:
    """Before and after the one-point fall in r*. Shares are printed in percent."""
    exercise, table, column = place
    scale = 100.0 if column == "at_bound" else 1.0
    cases = (quantity, before, BEFORE), (quantity + _AFTER_THE_FALL, after, AFTER)
    return [
        Claim(name, printed, exercise, table, column, {"case": case, **where}, scale)
        for name, printed, case in cases
    ]


def _slope(quantity: str, printed: tuple[str, str], exercise: str, variant: str) -> Claim:
    return Claim(f"Slope, {quantity}", printed, exercise, "slope", "slope", {"variant": variant})


# fmt: off
TABLE_3 = [
    *_pair("Mean of π*", ("2.00", "1.79"), ("3.00", "2.60"), "distribution", "summary", "mean"),
    *_pair("Median of π*", ("1.96", "1.47"), ("2.90", "2.28"), "distribution", "summary", "median"),
    *_pair("π* at the posterior mean", ("2.21", "1.58"), ("3.20", "2.39"),
           *_CENTRES, "value", variant="mean"),
    *_pair("π* at the posterior median", ("2.12", "1.49"), ("3.11", "2.30"),
           *_CENTRES, "value", variant="median"),
    *_pair("π**", ("2.40", "2.20"), ("3.30", "3.10"),
           "uncertainty", "targets", "value", variant="baseline"),
    *_pair("π**, rule known", ("2.24", "2.36"), ("3.16", "3.28"),
           "uncertainty", "targets", "value", variant="rule known"),
    *_pair("π*, bound at -0.40", ("", "1.31"), ("", "2.08"),
           *_NEGATIVE, "value", variant="bound -0.40"),
    *_pair("Realised inflation", ("2.20", "1.56"), ("3.19", "2.36"),
           *_CENTRES, "inflation", variant="mean"),
    *_pair("Realised inflation, bound at -0.40", ("", "1.24"), ("", "1.97"),
           *_NEGATIVE, "inflation", variant="bound -0.40"),
]

TEXT = [
    *_pair("π* at the paper's table", ("2.21", "1.58"), ("3.20", "2.39"),
           *_CENTRES, "value", variant=_TABLE_VARIANT),
    *_pair("π* at the posterior mode", ("1.85", "1.31"), _NONE,
           *_CENTRES, "value", variant="mode"),
    *_pair("r*", ("2.5", "2.7"), _NONE, *_CENTRES, "r_star", variant="mean"),
    _slope("π*", ("-0.99", "-0.81"), "centres", "mean"),
    _slope("π**", ("-0.90", "-0.90"), "uncertainty", "baseline"),
    _slope("π**, rule known", ("-0.92", "-0.92"), "uncertainty", "rule known"),
    *_pair("Quarters at the bound at π*, %", ("5.5", "9.4"), ("6", "11"),
           *_CENTRES, "at_bound", variant="mean"),
    Claim("Quarters at the bound, lower r* and the old target, %", ("11", "16"),
          "fixed-target", "crossed", "at_bound", scale=100.0),
    Claim("Cost of a 4% target, % of consumption", ("0.25", "0.30"),
          "loss", "losses", "cost", {"variant": "mean", "target": 4.0}),
    Claim("Cost of a 1.6% target, % of consumption", ("0.25", ""),
          "loss", "losses", "cost", {"variant": "mean", "target": 1.6}),
    Claim("Cost of a 0.5% target, % of consumption", ("", "0.30"),
          "loss", "losses", "cost", {"variant": "mean", "target": 0.5}),
    Claim("Realised inflation at a 1% target (\"roughly zero\")", ("0.0", ""),
          "loss", "losses", "inflation", {"variant": "mean", "target": 1.0}),
    _slope("bound at -0.40", ("", "-0.9"), "negative-bound", "bound -0.40"),
    *_pair("π*, rho_i 0.80", ("3.5", "4"), _NONE,
           "smoothing", "targets", "value", variant="rho_i 0.80"),
    _slope("rho_i 0.80", ("-1", "-1"), "smoothing", "rho_i 0.80"),
    *_pair("π*, rho_i 0.95", ("0.5", "0.5"), _NONE,
           "smoothing", "targets", "value", variant="rho_i 0.95"),
    _slope("rho_i 0.95", ("-0.7", "-0.6"), "smoothing", "rho_i 0.95"),
    *_pair("π*, larger demand shocks", ("3.7", "2.7"), _NONE,
           "larger-shocks", "targets", "value", variant="30% larger"),
    *_pair("Quarters at the bound, larger demand shocks, %", ("5.3", "10.1"), _NONE,
           "larger-shocks", "targets", "at_bound", variant="30% larger"),
    _slope("larger demand shocks", ("-0.9", "-0.9"), "larger-shocks", "30% larger"),
]
# fmt: on

# π** less π* at the posterior mean.
_SPREAD = ("0.19", "0.62")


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
            row = ScoreRow(region=region, part=part, quantity=quantity, paper=float(printed))
            on_table = run.results.parameters == "table"
            row |= {"differs": differs, "parameters": _ON_TABLE if on_table else _ON_PEAK}
            low, high = ours.get("method_low", math.nan), ours.get("method_high", math.nan)
            if not math.isnan(low):
                row["in_range"] = low - rounding <= float(printed) <= high + rounding
            rows.append(row | ours)
    table = pd.DataFrame(rows, columns=list(ScoreRow.__annotations__))
    return table.astype({"in_range": "boolean"})


def paper_tables(runs: Mapping[str, SavedRun], scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Tables 1, 2 and 3 as the paper lays them out, with our numbers."""
    tables = {}
    for number, region in enumerate(paper.REGIONS, start=1):
        if region in runs and (posterior := runs[region].tables().get("posterior")) is not None:
            shown = ["parameter", "prior", "prior_mean", "prior_sd", *_POSTERIOR_COLUMNS]
            tables[f"table_{number}"] = posterior.loc[posterior["prior"] != "derived", shown]
    third = scores[scores["part"] == "Table 3"]
    lower = third["quantity"].str.endswith(_AFTER_THE_FALL)
    wide = third.assign(
        quantity=third["quantity"].str.removesuffix(_AFTER_THE_FALL),
        column=third["region"] + lower.map({False: f" {BEFORE}", True: f" {AFTER}"}),
    ).pivot_table("ours", "quantity", "column", sort=False)
    return tables | {"table_3": wide.reset_index()}


def _entries(region: str, run: SavedRun) -> Iterator[tuple[str, str, str, ScoreRow]]:
    side = list(paper.REGIONS).index(region)
    if (posterior := run.tables().get("posterior")) is not None:
        for _, row in posterior.dropna(subset="paper_mean").iterrows():
            for column, name in _POSTERIOR_COLUMNS.items():
                error = _ERROR_FACTORS[column] * row["sd"] / row["ess_bulk"] ** 0.5
                printed, ours = f"{row[f'paper_{name}']:.2f}", ScoreRow(ours=row[column], se=error)
                yield f"Table {side + 1}", f"{row['parameter']}, {name}", printed, ours
    ranges = _ranges(run)
    for part, listed in (("Table 3", TABLE_3), ("Text", TEXT)):
        for claim in listed:
            if claim.printed[side] and (found := _look_up(run, claim)):
                found |= _range(ranges, claim.by_papers_method, claim.scale)
                if claim.where.get("variant") == _TABLE_VARIANT:
                    found["parameters"] = _ON_TABLE
                yield part, claim.quantity, claim.printed[side], found
    if run.results.pi_double_star and run.results.pi_star:
        found = _gap(run.results.pi_double_star, run.results.pi_star)
        found |= _range(ranges, (_OVER_DRAWS, "baseline", "spread"))
        yield "Text", "π** less π*", _SPREAD[side], found


def _ranges(run: SavedRun) -> dict[RangeKey, Row]:
    """What the paper's method gives over seeds, from every exercise that repeats it."""
    return {
        (exercise.kind, row["variant"], row["quantity"]): row
        for exercise in run.results.exercises
        if "ranges" in exercise.tables
        for row in run.tables(f"exercises/{exercise.name}")["ranges"].to_dict("records")
    }


def _range(ranges: dict[RangeKey, Row], key: RangeKey | None, scale: float = 1.0) -> ScoreRow:
    if key is None or key not in ranges:
        return {}
    found = ranges[key]
    method = POOLED if key[0] == _OVER_DRAWS else f"{found['seeds']} seeds"
    low, median, high = (scale * found[column] for column in ("lowest", "median", "highest"))
    return ScoreRow(method=method, method_low=low, method_median=median, method_high=high)


def _look_up(run: SavedRun, claim: Claim) -> ScoreRow | None:
    """Our number, or None if its exercise was skipped, as some are in a run with no posterior."""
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
    capped = row[column], row.get("se" if column == "value" else f"{column}_se", math.nan)
    ours, se, free, free_se = (claim.scale * value for value in (*capped, *uncapped))
    return ScoreRow(ours=ours, se=se, uncapped=free, uncapped_se=free_se)


def _gap(first: BestTarget, second: BestTarget) -> ScoreRow:
    return {
        "ours": first.value - second.value,
        "se": math.hypot(first.se, second.se),
        "uncapped": first.uncapped - second.uncapped,
        "uncapped_se": math.hypot(first.uncapped_se, second.uncapped_se),
    }
