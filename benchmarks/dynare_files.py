"""Compare twostars with Dynare's answers on a folder of .mod files.

    python -m benchmarks.dynare_files FOLDER ANSWERS.jsonl.gz [--only TEXT] [--no-likelihoods]

Each line of the answers is a JSON object about the file FOLDER/repo/path. It holds
`unique_stable_solution`, `variables`, `shocks`, `shock_covariance`, `steady_state`, `unit_roots`
and `unit_responses` (by shock, then by variable, at horizons 0, 1 and 11), and perhaps
`estimation`, with the `log_likelihood` and `log_prior` at the initial values.
"""

import argparse
import gzip
import json
import re
import time
import traceback
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from docs.tools import markdown
from docs.tools.blocks import publish_table
from twostars.dynare.load import load
from twostars.errors import TwostarsError
from twostars.linear.solve.qz import NoUniqueSolution
from twostars.model.likelihood import compiled_log_likelihood
from twostars.model.solution import solve

HORIZONS = [0, 1, 11]
TOLERANCE = 1e-6
LIKELIHOOD_TOLERANCE = 1e-5


def gap(ours, theirs) -> float:
    """The largest difference, relative to Dynare's number where that exceeds 1."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    differences = np.abs(ours - theirs.reshape(ours.shape)) / np.maximum(1, np.abs(theirs))
    return float(np.nan_to_num(differences, nan=np.inf).max(initial=0))


def compare_solution(path: Path, answer: dict) -> tuple[str, str]:
    try:
        solution = solve(load(path))
    except NoUniqueSolution as error:
        return "different" if answer["unique_stable_solution"] else "match", str(error)
    if not answer["unique_stable_solution"]:
        return "different", "solved, where Dynare finds no unique stable solution"
    variables, shocks = answer["variables"], answer["shocks"]
    if list(solution.steady_state.index) != variables or list(solution.model.shocks) != shocks:
        return "different", "other variables or shocks"
    responses = solution.impulse_responses(12, unit=True).value.to_numpy()
    responses = responses.reshape(len(variables), len(shocks), 12)[..., HORIZONS]
    gaps = {
        "responses": gap(responses.swapaxes(0, 1), [answer["unit_responses"][s] for s in shocks]),
        "covariance": gap(solution.shock_covariance, answer["shock_covariance"]),
        "unit roots": abs(solution.unit_roots - answer["unit_roots"]),
    }
    if not answer["unit_roots"]:  # Otherwise the steady state need not be unique.
        gaps["steady state"] = gap(solution.steady_state, answer["steady_state"])
    solution.moments(), solution.variance_decomposition()
    wide = [f"{name} by {size:.2g}" for name, size in gaps.items() if size > TOLERANCE]
    return "different" if wide else "match", ", ".join(wide)


def compare_likelihood(path: Path, answer: dict) -> tuple[str, str]:
    model, expected = load(path), answer["estimation"]
    # For a file whose estimation command is commented out, the answer's note names the data.
    if named := re.search(r"\w+\.m\b", expected.get("note", "")):
        model = replace(model, data=replace(model.data, file=named[0]))
    starts = {name: model.parameters[name].initial for name in model.priors}
    data = model.load_data().to_numpy()
    likelihood = float(compiled_log_likelihood(model, model.complete(starts), data))
    prior = sum(float(p.log_density(starts[name])) for name, p in model.priors.items() if p)
    gaps = likelihood - expected["log_likelihood"], prior - expected["log_prior"]
    verdict = "match" if np.abs(gaps).max() <= LIKELIHOOD_TOLERANCE else "different"
    return (
        verdict,
        f"log likelihood {likelihood:.6f} ({gaps[0]:+.1e}), log prior {prior:.6f} ({gaps[1]:+.1e})",
    )


def run(title: str, compare, folder: Path, answers: list[dict], show_matches: bool) -> Counter:
    verdicts, seconds = Counter(), []
    for answer in answers:
        name, start = f"{answer['repo']}/{answer['path']}", time.process_time()
        try:
            verdict, detail = compare(folder / name, answer)
        except TwostarsError as error:
            verdict, detail = "refused", str(error).splitlines()[0][:300]
        except Exception:
            verdict, detail = "crashed", traceback.format_exc(limit=-3)
        seconds.append(time.process_time() - start)
        verdicts[verdict] += 1
        if verdict != "match" or show_matches:
            print(f"{verdict:9} {name} ({seconds[-1]:.1f} s): {detail}", flush=True)
    if answers:
        counts = (f"{verdicts[v]} {v}" for v in ("match", "refused", "different", "crashed"))
        print(f"{title} of {len(answers)} files: {', '.join(counts)}")
        print(
            f"  {verdicts['match'] / len(answers):.1%} match. CPU seconds a file: median "
            f"{np.median(seconds):.2f}, longest {max(seconds):.1f}, in all {sum(seconds):.0f}"
        )
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("answers", type=Path)
    parser.add_argument("--only", default="", help="only the files whose path holds this text")
    parser.add_argument("--no-likelihoods", action="store_true", help="compile nothing")
    parser.add_argument("--publish", action="store_true", help="put the counts in the manual")
    arguments = parser.parse_args()
    opener = gzip.open if arguments.answers.suffix == ".gz" else open
    with opener(arguments.answers, "rt", encoding="utf-8") as lines:
        answers = [json.loads(line) for line in lines]
    answers = [a for a in answers if arguments.only in f"{a['repo']}/{a['path']}"]
    solved = [a for a in answers if "unique_stable_solution" in a]
    estimated = [a for a in answers if "estimation" in a and not arguments.no_likelihoods]
    found = {
        "Solutions": run("Solutions", compare_solution, arguments.folder, solved, False),
        "Likelihoods": run("Likelihoods", compare_likelihood, arguments.folder, estimated, True),
    }
    if arguments.publish:
        rows = [
            [name, *map(str, (n["match"], n["refused"], n["different"] + n["crashed"]))]
            for name, n in found.items()
        ]
        head = ["Beside Dynare, at first order", "Match", "Refused, with the cause", "Differ"]
        publish_table("dynare-files", markdown.table(head, rows))
    return int(any(n["different"] or n["crashed"] for n in found.values()))


if __name__ == "__main__":
    raise SystemExit(main())
