"""Run a `.mod` file through Dynare on Octave."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.io import loadmat, savemat

from benchmarks.peers import processes
from benchmarks.peers.results import CannotRun

SCRIPTS = Path(__file__).with_name("dynare_scripts")
DEBIAN_FOLDER = "/usr/lib/dynare/matlab"


def run_dynare(
    mod_text: str,
    script: str,
    inputs: Mapping[str, Any] | None = None,
    data: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Run the model, then a script of `dynare_scripts/`, and return the struct `out` it fills.

    The script finds `inputs` in the struct `given`, and the model finds `data` in `observed.mat`.
    """
    run = command(f"""
        given = load('given.mat');
        dynare andrade noclearall nolog console nograph;
        {script};
        out.version = ['Dynare ' dynare_version() ' on Octave ' version()];
        save('-v7', 'out.mat', '-struct', 'out');
    """)
    with tempfile.TemporaryDirectory(prefix="dynare-") as scratch:
        folder = Path(scratch)
        (folder / "andrade.mod").write_text(mod_text, encoding="utf-8")
        savemat(folder / "given.mat", {"script": script, **(inputs or {})}, oned_as="column")
        if data is not None:
            columns = {name: data[name].to_numpy(float) for name in data}
            savemat(folder / "observed.mat", columns, oned_as="column")
        processes.run(run, folder)
        return loadmat(folder / "out.mat", simplify_cells=True)


def command(code: str) -> list[str]:
    """The command that runs some code in Octave, with Dynare and our scripts on its path."""
    octave = shutil.which("octave-cli")
    dynare = Path(os.environ.get("DYNARE_PATH", DEBIAN_FOLDER))
    if octave is None or not (dynare / "dynare.m").is_file():
        raise CannotRun(
            "Dynare on Octave is not installed. Run `apt-get install dynare`, or put octave-cli "
            "on the PATH and set DYNARE_PATH to the folder that holds dynare.m."
        )
    paths = f"addpath({_quoted(dynare)}, {_quoted(SCRIPTS)});"
    return [octave, "--norc", "--no-history", "--eval", f"{paths} {code}"]


def _quoted(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"
