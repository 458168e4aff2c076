"""The points from which the page's slider reads π* and π**, as JSON for its script."""

from collections.abc import Iterator

import pandas as pd

from twostars.reporting.figures.drawing import groups
from twostars.reporting.saved import SavedRun, whole_curve
from twostars.reporting.wording import driver_name, known, text


def explorer(run: SavedRun) -> dict[str, object] | None:
    """For each driver, its lines and its scenarios. None if the run has no curve."""
    tables, lines = run.tables(), list(_bayesian_lines(run))
    if "curve" in tables:
        own = groups(_through_the_answer(run), "driver").items()
        lines = [(driver, _line("π*", rows, "pi_star")) for driver, rows in own] + lines
    if "peak_curves" in tables:
        others = groups(tables["peak_curves"], ["peak", "driver"]).items()
        lines += [(d, _line(f"π* on {peak}", rows, "pi_star")) for (peak, d), rows in others]
    if not lines:
        return None
    scenarios = tables["scenarios"].to_dict("records") if "scenarios" in tables else []
    drivers = [
        {
            "name": driver_name(driver, run.drivers),
            "lines": [line for whose, line in lines if whose == driver],
            "scenarios": [
                {"name": row["scenario"], "r": row["r_star"], "value": row["pi_star"]}
                for row in scenarios
                if row["driver"] == driver and known(row["pi_star"])
            ],
        }
        for driver in dict.fromkeys(driver for driver, _ in lines)
    ]
    baseline = run.baseline_r_star if known(run.baseline_r_star) else None
    return {"baseline": baseline, "drivers": drivers}


def _through_the_answer(run: SavedRun) -> pd.DataFrame:
    """The curve with the run's own π* among its points, so that the slider reads the headline."""
    curve, answers = whole_curve(run), run.tables().get("pi_star")
    if answers is None:
        return curve
    parts = []
    for driver, rows in groups(curve, "driver").items():
        # After the fall, the answer lies only on its own driver's curve.
        own = answers.head(2 if driver == run.results.driver else 1)
        own = own.assign(driver=driver, pi_star=own["value"])
        apart = (
            abs(rows["r_star"].to_numpy()[:, None] - own["r_star"].to_numpy()).min(axis=1) > 0.05
        )
        parts.append(pd.concat([rows[apart], own]).sort_values("r_star"))
    return pd.concat(parts)


def _bayesian_lines(run: SavedRun) -> Iterator[tuple[str, dict[str, object]]]:
    for exercise in run.results.exercises:
        if exercise.kind != "bayesian_curve" or not exercise.tables:
            continue
        name = exercise.name
        table = run.tables(f"exercises/{name}")["curve"]
        for (variant, driver), rows in groups(table, ["variant", "driver"]).items():
            symbol = "π**" if variant in run.unchanged(name) else f"π** ({name}: {variant})"
            yield driver, _line(symbol, rows, "pi_double_star")


def _line(name: str, rows: pd.DataFrame, column: str) -> dict[str, object]:
    columns = {"r": "r_star", "value": column, "se": "se", "bound": "at_bound"}
    points = [
        {key: row[saved] if known(row[saved]) else None for key, saved in columns.items()}
        | {"edge": bool(row["on_edge"]), "note": text(row["note"])}
        for row in rows.to_dict("records")
    ]
    return {"name": name, "capped": known(rows["cap"].iloc[0]), "points": points}
