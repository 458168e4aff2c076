"""Whether the standard errors say how far another seed moves the answer.

    python -m benchmarks.seeds [STUDY] [--seeds 20] [--out reports/seeds]

Each seed gets a run of its own, with new chains and new shocks. A finished one is reused. The
study's own curve and the report are left out, since no headline number comes from them.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from scipy import stats

from twostars.pipeline.run import RunOptions, run_study
from twostars.pipeline.study.reading import load_study
from twostars.runtime.compile_cache import keep_compiled_code

_STAGES = ["target", "bayesian", "peaks", "peak targets"]


def answers(results: dict) -> Iterator[tuple[str, float, float]]:
    """Each headline number of a run, with its reported standard error."""
    sources = {"": results, " over the whole posterior": results.get("whole_posterior", {})}
    for peak in results.get("peaks", []):
        if not peak["headline"]:
            sources[f" on {peak['name']}"] = peak
            yield f"Share of {peak['name']}", peak["share"], peak["share_se"]
    kinds = ("π*", "pi_star", "slope"), ("π**", "pi_double_star", "slope_double_star")
    for where, source in sources.items():
        for symbol, key, slope in kinds:
            if key in source:
                yield symbol + where, source[key]["value"], source[key]["se"]
                lower = source[f"{key}_lower_r"]
                yield f"{symbol}{where}, lower r*", lower["value"], lower["se"]
                yield f"Slope of {symbol}{where}", source[slope], source[f"{slope}_se"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", default=Path(__file__).with_suffix(".toml"))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--out", type=Path, default=Path("reports/seeds"))
    given = parser.parse_args()
    keep_compiled_code()
    study, rows = load_study(given.study), []
    for seed in range(given.seeds):
        out = given.out / f"{study.name}-{seed}"
        run_study(
            study.model_copy(update={"seed": seed}), out, _STAGES, RunOptions(say=lambda _: None)
        )
        rows += answers(json.loads((out / "results.json").read_text(encoding="utf-8")))
        print(f"Seed {seed} is done.", flush=True)
    groups = pd.DataFrame(rows, columns=["answer", "value", "se"]).groupby("answer", sort=False)
    table = groups["value"].agg(mean="mean", spread="std")
    table["reported"] = groups["se"].agg(lambda se: (se**2).mean() ** 0.5)
    table["ratio"] = table["spread"] / table["reported"]
    print(table.round(3).to_string())
    low, high = (stats.chi2.ppf([0.025, 0.975], given.seeds - 1) / (given.seeds - 1)) ** 0.5
    print(f"If the errors are right, 95% of ratios lie between {low:.2f} and {high:.2f}.")


if __name__ == "__main__":
    main()
