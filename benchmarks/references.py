"""Regenerate the tests' Dynare reference values: `python -m benchmarks.references`.

tests/reference/README.md describes each file. Nothing here imports twostars.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.peers import CannotRun, andrade, dynare
from benchmarks.peers.andrade import OBSERVABLES, SHOCKS, TABLES
from benchmarks.peers.octave import run_dynare

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "tests" / "reference"

SERIES = {
    "us": ["GDPC1", "CNP16OV", "GDPDEF", "COMPNFB", "FEDFUNDS"],
    "ea": ["YER", "POP", "YED", "WRN", "STN"],
}
MISSING_CELLS = {
    "1985Q2": ["inflation"],
    "1990Q1": ["wage_inflation"],
    "1990Q2": ["wage_inflation"],
    "1995Q3": OBSERVABLES,
    "2001Q4": ["output_growth", "policy_rate"],
    "2008Q3": ["output_growth"],
}
INSPECTED = [*OBSERVABLES, "output_gap", "natural_rate"]
DECOMPOSED = [*OBSERVABLES, "output_gap"]
RESPONSE_QUARTERS = 20
HORIZONS = [1, 4, 8, 20, 40]
LOOK_AHEAD = 200

# Dynare otherwise freezes the Kalman gain once it has nearly settled.
EXACT_FILTER = "options_.riccati_tol = 0;\noptions_.qz_criterium = 0.999999;\n"

Tables = Iterator[tuple[str, pd.DataFrame]]


def observables(region: str) -> pd.DataFrame:
    """The paper's sample, in quarterly percent."""
    levels = pd.read_csv(ROOT / "data" / f"{region}.csv", index_col="quarter")
    output, population, prices, wages, rate = (levels[name] for name in SERIES[region])
    growth = [100 * np.log(level).diff() for level in (output / population, prices, wages)]
    return pd.concat([*growth, rate / 4], axis=1, keys=OBSERVABLES).loc["1985Q2":"2008Q3"]


def densities() -> Tables:
    with_gaps = observables("us")
    for quarter, columns in MISSING_CELLS.items():
        with_gaps.loc[quarter, columns] = np.nan
    cases = {
        "us": ("us", observables("us")),
        "ea": ("ea", observables("ea")),
        "us_missing": ("us", with_gaps),
    }
    rows = []
    for case, (region, data) in cases.items():
        text = (
            andrade.model_text(TABLES[region], JOB="estimate")
            + andrade.priors_text(andrade.PRIORS[region], TABLES[region])
            + EXACT_FILTER
            + "estimation(datafile=observed, mode_compute=0, mh_replic=0, plot_priors=0);\n"
        )
        out = run_dynare(text, "evaluate_densities", data=data)
        rows.append((case, out["log_likelihood"], out["log_prior"]))
    yield "densities", pd.DataFrame(rows, columns=["case", "log_likelihood", "log_prior"])

    cells = [(quarter, name) for quarter, names in MISSING_CELLS.items() for name in names]
    yield "missing_cells", pd.DataFrame(cells, columns=["quarter", "observable"])


def inspection() -> Tables:
    data = observables("us")
    text = andrade.model_text(TABLES["us"], JOB="inspect") + (
        f"{EXACT_FILTER}options_.impulse_responses.plot_threshold = 0;\n"
        f"stoch_simul(order=1, irf={RESPONSE_QUARTERS}, nograph,"
        f" conditional_variance_decomposition={HORIZONS}) {' '.join(INSPECTED)};\n"
        "calib_smoother(datafile=observed);\n"
        "shock_decomposition(parameter_set=calibration, nograph);\n"
    )
    out = run_dynare(text, "collect_inspection", {"variables": np.array(DECOMPOSED, object)}, data)

    responses = [[out["responses"][f"{name}_{shock}"] for name in INSPECTED] for shock in SHOCKS]
    rows = {"shock": SHOCKS, "horizon": range(RESPONSE_QUARTERS)}
    yield "impulse_responses", _stacked(np.swapaxes(responses, 1, 2), rows, INSPECTED)

    # Dynare gives the conditional shares as fractions, and the unconditional ones in percent.
    shares = np.concatenate([out["conditional"], out["unconditional"][:, None] / 100], axis=1)
    rows = {"variable": INSPECTED, "horizon": [*map(str, HORIZONS), "inf"]}
    yield "variance_decomposition", _stacked(shares, rows, SHOCKS)

    smoothed = out["smoothed_shocks"] | out["smoothed_variables"]
    columns = [*SHOCKS, "output_gap", "natural_rate"]
    yield "smoothed", pd.DataFrame(smoothed, index=data.index)[columns].reset_index()

    parts = np.swapaxes(out["history"], 1, 2)[..., :-1]  # the last column is their sum
    rows = {"variable": DECOMPOSED, "quarter": data.index}
    yield "historical_decomposition", _stacked(parts, rows, [*SHOCKS, "initial"])


def _stacked(values: np.ndarray, rows: dict, columns: list[str]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(rows.values(), names=list(rows))
    return pd.DataFrame(values.reshape(len(index), -1), index, columns).reset_index()


def recessions() -> np.ndarray:
    """200 quarters of standard normal shocks, with a run of risk-premium shocks every 40."""
    shocks = np.random.default_rng(0).standard_normal((200, len(SHOCKS)))
    shocks[np.isin(np.arange(200) % 40, [5, 6, 7]), SHOCKS.index("eps_q")] += 2.5
    return shocks


def paths_under_other_rules() -> Tables:
    cases: dict[str, tuple[float, dict[str, str | float]]] = {
        "average_inflation": (1.5, {"RULE": "average_inflation", "WINDOW": 8}),
        "price_level": (2.0, {"RULE": "price_level", "A_P": 0.25}),
        "lagged_actual": (0.75, {"RULE": "lagged_actual"}),
        "lagged_actual_failing": (1.0, {"RULE": "lagged_actual"}),
        "unconventional": (2.0, {"KAPPA": 0.25}),
        "attention": (
            1.5,
            {"RULE": "average_inflation", "WINDOW": 5, "KAPPA": 0.5, "ATTENTION": 0.95},
        ),
    }
    for case, (scale, rule) in cases.items():
        shocks = pd.DataFrame(scale * recessions(), columns=SHOCKS).round(6)
        simulation = dynare.occbin(TABLES["us"], shocks.to_numpy(), LOOK_AHEAD, **rule)
        yield f"occbin_{case}", shocks.join(simulation.path)


def baseline_path() -> Tables:
    """The path is rewritten only if Dynare now gives another, beyond the digits kept."""
    kept = pd.read_csv(FOLDER / "occbin_us_path.csv")
    path = dynare.occbin(TABLES["us"], kept[SHOCKS].to_numpy(), LOOK_AHEAD).path
    difference = np.abs((path - kept[path.columns]).to_numpy()).max()
    print(f"occbin_us_path.csv: largest difference from Dynare {difference:.1e}")
    if not difference < 1e-10:
        yield "occbin_us_path", kept[SHOCKS].join(path)


def main() -> None:
    try:
        for job in (densities, baseline_path, inspection, paths_under_other_rules):
            for name, table in job():
                file = FOLDER / f"{name}.csv"
                table.to_csv(file, index=False, float_format="%.12g", lineterminator="\n")
                print(f"{file.name}: {len(table)} rows written")
    except CannotRun as reason:
        raise SystemExit(str(reason)) from None


if __name__ == "__main__":
    main()
