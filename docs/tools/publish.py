"""Regenerate reports/published/ from run folders, and fill the pages' marked blocks from it.

    python -m docs.tools.publish [RUNS] [--studies | --no-run] [--public-files FOLDER ANSWERS]

A table or figure whose runs are not in RUNS stays as it is. Each benchmark writes its own tables.
"""

import argparse
import inspect
import json
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd

from docs.tools import PUBLISHED, keep_tables, reference, tables, today_tables
from docs.tools.blocks import fill_pages
from twostars.errors import TwostarsError
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.stage import fingerprint
from twostars.pipeline.study.scenarios import companion_code
from twostars.reporting.saved import SavedRun
from twostars.reporting.tables import read_table

STUDIES = (
    *("us", "ea", "us-bound", "ea-bound"),
    *("us-today", "ea-today", "us-walk", "keep-us-today", "keep-ea-today"),
)
# These extend another study and change nothing that is estimated, so they take its posterior.
EXTENDS = {"us-walk": "us-today", "keep-us-today": "us-today", "keep-ea-today": "ea-today"}
PAPER = "replicate-andrade"

# Where each argument of a table's function lies, among the runs.
SOURCES = {
    **{study.replace("-", "_"): study for study in STUDIES},
    "paper_us": f"{PAPER}/us",
    "paper_ea": f"{PAPER}/ea",
    "scores": f"{PAPER}/scorecard.csv",
    **{name: f"replicate-{name}/tables/scorecard.csv" for name in tables.COMPANIONS},
}
TABLES = {
    "headline": today_tables.headline,
    "memos": today_tables.memos,
    "walk": today_tables.walk,
    "today-fit": today_tables.today_fit,
    "forecasts": today_tables.forecasts,
    "answer": tables.answer,
    "peaks": tables.peaks,
    "caps": tables.caps,
    "convergence": tables.convergence,
    "years-at-the-bound": tables.years_at_the_bound,
    "horizon": tables.horizon,
    "spread": tables.spread,
    "rules": tables.rules,
    "options": keep_tables.options,
    "amounts": keep_tables.amounts,
    "scorecard": tables.scorecard,
    "companions": tables.companions,
    "shifts": tables.shifts,
    "study-keys": reference.study_keys,
}
COPIES = {
    "walk.png": "us-walk/figures/specifications.png",
    **{f"{name}.png": f"us-today/figures/{name}.png" for name in ("risk", "safety", "r_star")},
    "us-curve.png": "us/figures/curve.png",
    "years-at-the-bound.png": "us-bound/figures/years_at_the_bound.png",
    **{f"{n}.png": f"{PAPER}/us/figures/{n}.png" for n in ("tail", "bayesian-curve", "rules")},
    "scorecard.csv": SOURCES["scores"],
    **{f"scorecard-{name}.csv": SOURCES[name] for name in tables.COMPANIONS},
}


def bring_up_to_date(runs: Path) -> None:
    """A run reuses each stage that is current, so only what is missing or stale is computed."""
    commands = {study: ["run", study] for study in STUDIES} | {PAPER: ["replicate"]}
    for study, base in EXTENDS.items():
        commands[study] += ["--posterior", str(runs / base)]
    for name in tables.COMPANIONS:
        if not _is_current(name, runs / f"replicate-{name}"):
            commands[f"replicate-{name}"] = ["replicate", name]
    for folder, command in commands.items():
        arguments = [sys.executable, "-m", "twostars", *command, "--out", runs / folder]
        if subprocess.run(arguments).returncode:
            sys.exit(f"Error: twostars {' '.join(command)} failed, so nothing was published.")


def run_benchmarks(public_files: list[str] | None) -> None:
    speed = [file.stem.removeprefix("speed-") for file in PUBLISHED.glob("speed-*.md")]
    commands = [["run", "--publish", "--only", *(name.replace("-", "_") for name in speed)]]
    commands += [["risk"], ["nonlinear"], ["calibration"], ["calibration", "--bound"]]
    if public_files:
        commands.append(["dynare_files", *public_files, "--publish"])
        commands += [
            [f"{kind}_files", public_files[0]] for kind in ("deterministic", "second_order")
        ]
    for name, *arguments in commands:
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments]).returncode:
            sys.exit(f"Error: benchmarks.{name} failed.")


def _is_current(companion: str, folder: Path) -> bool:
    """A companion's command always computes afresh, so its record is checked here."""
    import twostars

    if not (folder / "stages.json").is_file():
        return False
    stages = json.loads((folder / "stages.json").read_text(encoding="utf-8"))["stages"]
    current = fingerprint(
        getattr(twostars, companion).Parameters(), None, companion_code(companion)
    )
    return stages.get(companion, {}).get("fingerprint") == current


def publish(runs: Path) -> None:
    """Every table is made before any file is written, so a failure changes nothing."""
    texts, copies = {}, {}
    for name, make in TABLES.items():
        paths = [runs / SOURCES[argument] for argument in inspect.signature(make).parameters]
        if _all_there(f"{name}.md", paths):
            texts[f"{name}.md"] = make(*map(_read, paths))
    for name, source in COPIES.items():
        if _all_there(name, [runs / source]):
            copies[name] = runs / source
    for name, text in texts.items():
        (PUBLISHED / name).write_text(f"{text}\n", encoding="utf-8", newline="\n")
    for name, path in copies.items():
        shutil.copyfile(path, PUBLISHED / name)
    reference.SCHEMA.write_text(reference.results_schema(), encoding="utf-8", newline="\n")
    fill_pages()
    print(f"Published {', '.join([*texts, *copies])}.")


def _all_there(name: str, paths: list[Path]) -> bool:
    """A run folder counts once it has its report, which is written last."""
    absent = [path for path in paths if not (path.is_file() or (path / "report.html").is_file())]
    if absent:
        print(f"Kept {name} as it was: {absent[0]} is missing or unfinished.")
    return not absent


@cache
def _read(path: Path) -> SavedRun | pd.DataFrame:
    if not path.is_dir():
        return read_table(path)
    run = open_run(path)
    for warning in run.results.warnings:
        print(f"Warning: {path}: {warning}", file=sys.stderr)
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="?", type=Path, default=Path("reports"), help="their folder")
    parser.add_argument("--no-run", action="store_true", help="read what is there, and run nothing")
    parser.add_argument("--studies", action="store_true", help="run no benchmark")
    parser.add_argument("--public-files", nargs=2, metavar=("FOLDER", "ANSWERS"))
    given = parser.parse_args()
    if not given.no_run:
        bring_up_to_date(given.runs)
    try:
        publish(given.runs)
    except (TwostarsError, OSError) as error:
        sys.exit(f"Error: {error}")
    if not (given.no_run or given.studies):
        run_benchmarks(given.public_files)


if __name__ == "__main__":
    main()
