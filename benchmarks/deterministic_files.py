"""Compare deterministic paths with Dynare's, on every .mod file in a folder that asks for one.

    python -m benchmarks.deterministic_files FOLDER [TEXT]

Dynare runs each file's MATLAB, so read the files first. Its paths are kept beside them, for the
next run. With TEXT, only the files whose names hold it are tried, and nothing is published.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import twostars as ts
from benchmarks.peers.octave import command
from docs.tools.blocks import publish_table
from docs.tools.markdown import captioned, table

_SOLVERS = rb"(?:perfect_foresight_solver|simul|occbin_solver)"
_SOLVER = re.compile(rb"(?m)((?:^|;)\s*" + _SOLVERS + rb"\s*(?:\([^;]*\))?\s*;)")
_STEADY = re.compile(rb"(?m)^steady\s*[(;]")
_TOLERANCE, _SECONDS = 1e-5, 180


def dynares_answer(file: Path, command_pattern: re.Pattern[bytes], then: bytes, kind: str) -> dict:
    """What a script saves, once each such command is replaced. Empty if Dynare stops."""
    kept = file.with_suffix(f".dynare-{kind}")
    if not kept.exists():
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(shutil.copytree(file.parent, Path(scratch) / "files"))
            # What an older Dynare wrote for this file would hide what this one writes.
            (folder / f"{file.stem}.m").unlink(missing_ok=True)
            text = _STEADY.sub(rb"options_.solve_tolf = 1e-10;\n\g<0>", file.read_bytes())
            (folder / file.name).write_bytes(command_pattern.sub(then, text))
            run = command(f"dynare {file.stem} noclearall nolog console nograph")
            with suppress(subprocess.TimeoutExpired):
                subprocess.run(run, cwd=folder, capture_output=True, timeout=_SECONDS)
            found = folder / "out.mat"
            kept.write_bytes(found.read_bytes() if found.exists() else b"")
    return loadmat(kept, simplify_cells=True) if kept.stat().st_size else {}


def dynares_path(file: Path) -> dict | None:
    """That of the file's first solver."""
    answer = dynares_answer(file, _SOLVER, rb"\1\nkeep_path;\n", "path")
    return answer if answer.get("solved") else None


def compare(file: Path) -> tuple[str, str]:
    answer = dynares_path(file)
    try:
        with warnings.catch_warnings(action="ignore"):
            path = ts.perfect_foresight(file)
    except ts.TwostarsError as error:
        return "Refused, with the cause" if answer else "Neither solves it", str(error)
    if answer is None:
        return "Solved, where Dynare stops", ""
    ours = path[list(np.atleast_1d(answer["variables"]))].to_numpy()
    gaps = [
        (np.abs(ours - theirs) / np.maximum(1, np.abs(theirs))).max()
        for theirs in (answer[key].reshape(ours.shape) for key in ("refined", "path"))
    ]
    verdict = "Agrees" if gaps[0] <= _TOLERANCE else f"Differs by {gaps[0]:.1e}"
    return verdict, "by {:.1e}, and by {:.1e} before it is refined".format(*gaps)


def main(folder: str, only: str = "") -> None:
    counts = Counter({"Agrees": 0})
    for file in sorted(Path(folder).rglob("*.mod")):
        if only in str(file) and _SOLVER.search(file.read_bytes()):
            dynares_path(file)
            started = time.perf_counter()
            verdict, detail = compare(file)
            counts[verdict] += 1
            print(f"{file.name}: {verdict} ({time.perf_counter() - started:.1f} s) {detail}")
    caption = (
        f"{counts.total()} public files. A path agrees if it is within 1e-5 of Dynare 5.3's, with "
        "Dynare's tolerances tightened to 1e-10."
    )
    rows = [[verdict, str(count)] for verdict, count in counts.items()]
    print(text := captioned(caption, table(["Path", "Files"], rows)))
    if not only:
        publish_table("deterministic-files", text)


if __name__ == "__main__":
    main(*sys.argv[1:])
