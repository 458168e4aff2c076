"""A posterior's peaks: each one's share and target, how they differ, and what would tell."""

import math

from twostars.reporting.pages.views import View
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import Results, digits_for, known, number, with_error, words


def whole_answers(results: Results) -> Results:
    """π** and its slope over the whole posterior, wherever the run keeps them; empty if nowhere."""
    whole = results.get("whole_posterior", {})
    if "pi_double_star" in whole:
        return whole
    return results if whole.get("file") == "posterior.nc" and "pi_double_star" in results else {}


def shares(results: Results) -> View:
    """A row for each peak with its π*, and one for the whole posterior with π**."""

    def targets(found: Results, name: str, slope: str) -> list[str]:
        if name not in found:
            return ["", "", ""]
        both = found[name], found[f"{name}_lower_r"]
        cells = [with_error(optimum["value"], optimum["se"]) for optimum in both]
        return [*cells, with_error(found[slope], found[f"{slope}_se"])]

    peaks = results["peaks"]
    has_targets = any("pi_star" in peak for peak in peaks)
    rows = [
        [
            f"π* on {peak['name']}" if has_targets else words(peak["name"]),
            with_error(100 * peak["share"], 100 * peak["share_se"], 1),
            *targets(peak, "pi_star", "slope") * has_targets,
        ]
        for peak in peaks
    ]
    if has_targets and (whole := whole_answers(results)):
        cells = targets(whole, "pi_double_star", "slope_double_star")
        rows.append(["π** over the whole posterior", "100", *cells])
    return View(["", "Share, %", *["Before fall", "After fall", "Slope"] * has_targets], rows)


def what_would_tell(run: SavedRun) -> str:
    """Where the two heaviest peaks differ, and which feature of the data would part them."""
    table, (first, second) = run.tables()["peak_contrast"], run.results["peaks"][:2]
    rows = table[table["kind"] == "parameter"].head(2).to_dict("records")
    own, other = (
        " and ".join(f"{row['name']} is {number(row[side], _digits(row))}" for row in rows)
        for side in ("first", "second")
    )
    said = f"On {first['name']}, {own}. On {second['name']}, {other}."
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


def _digits(row: Results) -> int:
    gap = abs(row["first"] - row["second"])
    return digits_for(gap / 2) if known(gap) else 2
