"""Run every command at a commit and in this checkout, and list each output that differs.

A change that should move no number must print nothing here but its count of files. Draws of NUTS
repeat only on one machine, so the commit's outputs are made here, once, and kept in .work/.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.sides import ROOT, unpack
from twostars.estimation import arviz_compat

_WORK = ROOT / "benchmarks" / ".work"
_COMMANDS = [
    "--help",
    "data us",
    "data us-bound --out observables.csv",
    "data observables.csv",
    "init new.toml --data ea --centre-priors",
    "init new-own.toml --model nk.mod",
    "run every-kind.toml",
    "run one-peak.toml",
    "run own-model.toml",
    "run bound.toml",
    "run growth.mod",
    "estimate short.toml",
    "target --posterior reports/short --out reports/from-posterior",
    "curve short.toml --table",
    "scenarios short.toml --table --out reports/scenarios",
    "report reports/every-kind reports/own-model reports/short-table run_format_1",
    "report run_format_1",
    "report run_format_2",
    *(
        f"replicate {name}"
        for name in ("muller", "kranz", "vanderploeg_rezai", "giovanardi_kaldorf")
    ),
]
# Times, and hashes of the code or of files that hold a time.
_VOLATILE = ("seconds", "fingerprint", "files")


def run_commands(source: Path, folder: Path, cache: Path) -> None:
    """Leave in `folder` all that the commands write, and what each one prints."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "benchmarks" / "studies", folder)
    reference = ROOT / "tests" / "reference"
    for name in ("run_format_1", "run_format_2"):
        shutil.copytree(reference / name, folder / name)
    for file in (reference / "dynare").glob("growth*"):
        shutil.copy(file, folder)
    environment = os.environ | {"PYTHONPATH": str(source), "TWOSTARS_CACHE": str(cache)}
    calls = [["-m", "twostars", *shlex.split(command)] for command in _COMMANDS] + [["calls.py"]]
    for number, call in enumerate(calls):
        print(*call, file=sys.stderr)
        done = subprocess.run(
            [sys.executable, *call], cwd=folder, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(done.stderr)
        (folder / f"printed-{number}.txt").write_text(done.stdout, encoding="utf-8")


def _content(file: Path) -> object:
    """What must stay the same of a file. The order of a JSON or TOML table's keys need not."""
    if file.suffix == ".json":
        return _steady(json.loads(file.read_bytes()))
    if file.suffix == ".toml":
        return tomllib.loads(file.read_text(encoding="utf-8"))
    if file.suffix == ".html":
        page, _, study = file.read_text(encoding="utf-8").partition("The study file, with every")
        return re.sub("Seconds</td>.*", "", page), sorted(study.splitlines())
    if file.suffix == ".nc":
        fit = arviz_compat.load(file)
        groups = {name: arviz_compat.group(fit, name) for name in arviz_compat.group_names(fit)}
        arrays = {(g, n): a.to_numpy().tobytes() for g in groups for n, a in groups[g].items()}
        return arrays, json.loads(groups["posterior"].attrs["twostars"])
    return file.read_bytes()


def _steady(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {
        key: tomllib.loads(inner) if key == "study" else _steady(inner)
        for key, inner in value.items()
        if key not in _VOLATILE
    }


def _largest_gap(first: Path, second: Path) -> str:
    """For two tables of one shape, so that rounding can be told from a change."""
    if first.suffix != ".csv":
        return ""
    old, new = (pd.read_csv(f).select_dtypes(float) for f in (first, second))
    if old.shape != new.shape or old.empty:
        return ""
    return f", by at most {np.nanmax(np.abs(old.to_numpy() - new.to_numpy()), initial=0):.1g}"


def differences(old: Path, new: Path) -> tuple[int, list[str]]:
    """How many files there are, and a line for each that is not the same in both folders."""
    names = {f.relative_to(top) for top in (old, new) for f in top.rglob("[!.]*") if f.is_file()}
    names = {name for name in names if name.parent.name != ".originals"}  # copies of the tables
    lines = []
    for name in sorted(names):
        if not ((old / name).exists() and (new / name).exists()):
            lines.append(f"{name} is {'gone' if (old / name).exists() else 'new'}")
        elif _content(old / name) != _content(new / name):
            lines.append(f"{name} differs{_largest_gap(old / name, new / name)}")
    return len(names), lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit = parser.parse_args().commit
    old, new, cache = _WORK / f"output-{commit}", _WORK / "output", _WORK / "cache"
    if not old.exists():
        run_commands(unpack(commit, _WORK / f"source-{commit}") / "src", new, cache)
        new.rename(old)
    run_commands(ROOT / "src", new, cache)
    count, lines = differences(old, new)
    print(*lines, f"{len(lines)} of {count} files differ.", sep="\n")
    sys.exit(bool(lines))


if __name__ == "__main__":
    main()
