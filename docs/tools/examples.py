"""Run the examples of the README and the manual, and the notebook: python -m docs.tools.examples.

They run as they are written, but with short chains and simulations. Pages share a scratch folder
and a process, so a later page finds the run that an earlier one made, and its compiled code.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from docs.tools import ROOT, pages

FENCE = re.compile(
    r"^(<!-- example: check only -->\n)?```(sh|python|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE
)
NOTEBOOK = ROOT / "docs" / "tour.ipynb"
FIRST = ROOT / "docs" / "getting-started.md"  # It makes the run folder that other pages read.
# These need nothing from that run, so they go on the other core.
APART = [
    NOTEBOOK,
    ROOT / "README.md",
    *(ROOT / "docs" / f"{n}.md" for n in ("own-model", "companions")),
]
# The most that each of these settings may be.
BRIEF = {"chains": 2, "draws": 120, "warmup": 60, "replications": 4, "quarters": 1000, "points": 3}


def shorten_runs() -> None:
    """Cap the settings of every study and call. It must come before their classes are defined."""
    from twostars.runtime.compile_cache import keep_compiled_code
    from twostars.runtime.schema import Settings

    def cap(settings: Settings, _: object) -> None:
        given = vars(settings)
        # A curve that lists its values of r* refuses a number of points.
        keys = [key for key in BRIEF if key != "points" or not given.get("r_star")]
        given.update({key: min(given[key], BRIEF[key]) for key in keys if given.get(key)})

    Settings.model_post_init = cap
    keep_compiled_code()


def write_users_files() -> None:
    """Stand-ins for the files that the examples name, mostly from the shipped US data."""
    import pandas as pd

    names = {"GDPC1": "gdp", "CNP16OV": "people", "GDPDEF": "deflator", "COMPNFB": "earnings"}
    us = pd.read_csv(ROOT / "data" / "us.csv", index_col=0)
    us = us.rename(columns=names | {"FEDFUNDS": "bank rate"})
    us.assign(**{"nominal GDP": us["gdp"] * us["deflator"] / 100}).to_csv("accounts.csv")
    annual = us.groupby(us.index.str[:4].rename("year")).mean()
    pd.concat([annual["people"], annual["people"][-1:].set_axis(["2023"])]).to_csv("population.csv")
    annual[["gdp"]].assign(damage=300.0).to_csv("annual.csv")
    us[[]].assign(r_star=1.5).to_csv("r_star.csv")
    shutil.copy(ROOT / "pipelines" / "nk.mod", "my_model.mod")


def run_shell(code: str, check_only: bool) -> None:
    """Commands of other programs are not run, but make must know its targets."""
    import typer

    from twostars import cli

    for line in code.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "make":
            subprocess.run(
                ["make", "--dry-run", *arguments], cwd=ROOT, check=True, capture_output=True
            )
        elif program == "twostars" and check_only:
            name, *rest = arguments
            typer.main.get_command(cli.app).commands[name].make_context(name, rest)
        elif program == "twostars":
            try:
                cli.main(arguments)
            except SystemExit as ending:
                if ending.code:
                    raise RuntimeError(f"{line}: {ending.code}") from None


def run_study_file(code: str, check_only: bool) -> None:
    """Load it, and read its data. A first line such as `# mine.toml` gives it that name."""
    from twostars.pipeline.study.reading import load_study

    named = re.match(r"# (\S+\.toml)\n", code)
    path = Path(named[1] if named else "example.toml")
    path.write_text(code, encoding="utf-8")
    if check_only:
        import tomllib

        from twostars.pipeline.study.study import Study

        Study.parse({"name": "example", **tomllib.loads(code)}, str(path))
        return
    study = load_study(path)
    for scenario in study.scenario:
        scenario.read()
    if study.estimates:
        study.dataset()


def run_page(page: Path) -> int:
    """Returns how many examples it has. Its Python examples share their names."""
    text, names = page.read_text(encoding="utf-8"), {}
    examples = list(FENCE.finditer(text))
    for example in examples:
        check_only, language, code = bool(example[1]), example[2], example[3]
        where = f"{page.relative_to(ROOT)}, line {text.count(chr(10), 0, example.start(2)) + 1}"
        said = io.StringIO()
        try:
            with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
                if language == "python":
                    compiled = compile(code, where, "exec")
                    if not check_only:
                        exec(compiled, names)
                else:
                    (run_shell if language == "sh" else run_study_file)(code, check_only)
        except Exception as error:
            raise RuntimeError(f"The example at {where} failed.\n{said.getvalue()}") from error
    return len(examples)


def run_notebook(path: Path) -> int:
    """In a kernel of its own, as a user would run it. It must show tables and figures."""
    import nbformat
    from nbclient import NotebookClient
    from traitlets.config import Config

    notebook = nbformat.read(path, as_version=4)
    count = sum(cell.cell_type == "code" for cell in notebook.cells)
    setup = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
    setup += "from docs.tools.examples import shorten_runs; shorten_runs()"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(setup))
    local = Config(KernelManager={"transport": "tcp" if sys.platform == "win32" else "ipc"})
    NotebookClient(notebook, timeout=1500, config=local).execute()
    for cell in notebook.cells:
        shown = {kind for output in cell.get("outputs", []) for kind in output.get("data", {})}
        if "plot_" in cell.source and cell.cell_type == "code" and "image/png" not in shown:
            raise RuntimeError(f"This cell of {path.name} shows no figure:\n{cell.source}")
    return count


def run_in_turn(files: list[Path]) -> int:
    import matplotlib

    matplotlib.use("agg")
    shorten_runs()
    total = 0
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_users_files()
        for file in files:
            started = sum(os.times()[:4])
            total += (count := run_notebook(file) if file == NOTEBOOK else run_page(file))
            seconds = sum(os.times()[:4]) - started
            print(f"{file.name}: {count} examples, in {seconds:.0f} CPU seconds", flush=True)
    return total


def main() -> None:
    """Arguments, if any, are the pages to run, in order."""
    together = [FIRST, *(page for page in pages() if page not in (FIRST, *APART))]
    lanes = [[Path(name).resolve() for name in sys.argv[1:]]] if sys.argv[1:] else [together, APART]
    with ProcessPoolExecutor(len(lanes), get_context("spawn"), max_tasks_per_child=1) as pool:
        print(f"{sum(pool.map(run_in_turn, lanes))} examples work.")


if __name__ == "__main__":
    main()
