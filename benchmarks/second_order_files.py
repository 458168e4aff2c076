"""Compare second-order solutions with Dynare's, on each .mod file in a folder that asks for one.

    python -m benchmarks.second_order_files FOLDER

Dynare runs each file's MATLAB, so read the files first. Its answers are kept beside them.
"""

import re
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

import twostars as ts
from benchmarks.deterministic_files import dynares_answer
from docs.tools.blocks import publish_table
from docs.tools.markdown import captioned, table

_SOLVER = re.compile(rb"(?m)^\s*stoch_simul\b[^;]*;")
_INSTEAD = (
    b"\nstoch_simul(order=2, irf=0, periods=0, ar=0, nograph, noprint);\nkeep_second_order;\n"
)


def dynares_solution(file: Path) -> dict:
    return dynares_answer(file, _SOLVER, _INSTEAD, "second-order")


def compare(file: Path, answer: dict) -> tuple[str, str]:
    try:
        solution = ts.solve(file, order=2)
    except ts.TwostarsError as error:
        return "Refused, with the cause", str(error)
    names = list(np.atleast_1d(answer["variables"]))
    ours = dict(solution.moments().set_index("series").loc[names].items())
    ours["path"] = solution.simulate(answer["shocks"].reshape(12, -1))[names]
    gaps = {}
    for key in ("mean", "conditional_mean", "path"):
        own = ours[key].to_numpy()
        theirs = np.reshape(answer[key], own.shape)
        # Dynare gives no mean where there is a unit root, or a meaningless one.
        compared = np.isfinite(theirs) & (key != "mean" or not solution.unit_roots)
        gap = np.abs(own - theirs) / np.maximum(1, np.abs(theirs))
        gaps[key] = np.nan_to_num(gap[compared], nan=np.inf).max(initial=0)
    worst = max(gaps, key=gaps.__getitem__)
    return "Agrees" if gaps[worst] < 1e-5 else f"Differs by {gaps[worst]:.1e}", worst


def main(folder: str) -> None:
    counts = Counter({"Agrees": 0})
    for file in sorted(Path(folder).rglob("*.mod")):
        with suppress(ts.TwostarsError):  # The comparison at first order covers the reader.
            if ts.load_model(file).requests.second_order and (answer := dynares_solution(file)):
                verdict, detail = compare(file, answer)
                counts[verdict] += 1
                print(f"{file.name}: {verdict} {detail}", flush=True)
    caption = (
        f"{counts.total()} public files that ask for the second order or a higher one, and that "
        "Dynare 5.3 solves. Means, the correction for risk and a pruned path must be within 1e-5."
    )
    text = captioned(
        caption, table(["Solution", "Files"], [[k, str(n)] for k, n in counts.items()])
    )
    publish_table("second-order-files", text)


if __name__ == "__main__":
    main(*sys.argv[1:])
