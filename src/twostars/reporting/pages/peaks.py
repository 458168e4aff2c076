"""A posterior's peaks: each one's share and target, how they differ, and what would tell."""

import math

from twostars.reporting.pages.views import Row, View
from twostars.reporting.results import Answer, Estimand, Results
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import digits_for, known, number, with_error, words


def shares(results: Results) -> View:
    """A row for each peak with its π*, and one for the whole posterior with π**."""

    def targets(found: Answer | None) -> list[str]:
        if found is None:
            return ["", "", ""]
        ends = [with_error(best.value, best.se) for best in (found.before, found.after)]
        return [*ends, with_error(*found.slope)]

    has_targets = any(peak.pi_star for peak in results.peaks)
    rows = [
        [
            f"π* on {peak.name}" if has_targets else words(peak.name),
            with_error(100 * peak.share, 100 * peak.share_se, 1),
            *targets(peak.answer(Estimand.PI_STAR)) * has_targets,
        ]
        for peak in results.peaks
    ]
    if has_targets and results.whole_answer:
        rows.append(["π** over the whole posterior", "100", *targets(results.whole_answer)])
    return View(["", "Share, %", *["Before fall", "After fall", "Slope"] * has_targets], rows)


def what_would_tell(run: SavedRun) -> str:
    """Where the two heaviest peaks differ, and which feature of the data would part them."""
    table, (first, second) = run.tables()["peak_contrast"], run.results.peaks[:2]
    rows = table[table["kind"] == "parameter"].head(2).to_dict("records")
    own, other = (
        " and ".join(f"{row['name']} is {number(row[side], _digits(row))}" for row in rows)
        for side in ("first", "second")
    )
    said = f"On {first.name}, {own}. On {second.name}, {other}."
    for row in table[table["kind"] == "moment"].head(1).to_dict("records"):
        predicted = [number(row[key], _digits(row)) for key in ("first", "second", "data")]
        said += (
            f" The statistic that would best tell them apart is the {row['statistic']} of "
            f"{row['name']}: the first peak predicts {predicted[0]}, the second predicts "
            f"{predicted[1]}, and the data have {predicted[2]}."
        )
        if (times := (2 / max(row["distance"], 1e-3)) ** 2) > 1.5:
            said += (
                f" To choose on that alone would take a sample {math.ceil(times):,} times as long, "
                "so look for outside evidence on those parameters."
            )
    return said


def _digits(row: Row) -> int:
    gap = abs(row["first"] - row["second"])
    return digits_for(gap / 2) if known(gap) else 2
