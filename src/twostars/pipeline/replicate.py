"""Regenerate a paper's tables and figures, and score our numbers against its own."""

import time
import tomllib
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.andrade.paper import REGIONS
from twostars.papers.andrade.scorecard import paper_tables, scorecard
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.folder.run_folder import MANIFEST, RunFolder, file_hash, redrawing
from twostars.pipeline.reports import write_report
from twostars.pipeline.run import RunOptions, run_study
from twostars.pipeline.stage import fingerprint
from twostars.pipeline.stages import default_stages
from twostars.pipeline.study.reading import load_study
from twostars.pipeline.study.scenarios import companion_code
from twostars.reporting.figures.drawing import save_figure, styled
from twostars.reporting.tables import save_table
from twostars.runtime.files import user_path
from twostars.runtime.locks import locked


def replicate_companion(
    name: str,
    changes: Sequence[str],
    data: Path | None,
    out: Path,
    overwrite: bool,
    say: Callable[[str], None],
) -> tuple[pd.DataFrame, list[str]]:
    """Regenerate a companion paper's tables and figures. The parameters used go in stages.json.

    Each of `changes` to its calibration is written as key=value. `data` is a file of the user's own
    series, for a paper that takes one.

    Returns:
        The scorecard, and notes to print under it.
    """
    model = import_module(f"twostars.papers.{name}")
    parameters = model.Parameters.parse(dict(map(_read_change, changes)), "--set")
    started = time.perf_counter()
    replication = import_module(f"twostars.papers.{name}.replication")
    tables = replication.tables(parameters, *([data] if data else []))
    data_hash = file_hash(user_path(data)) if data else None
    key = fingerprint(parameters, data_hash, companion_code(name))
    with locked(out), styled():
        folder = RunFolder(out, name, overwrite, say)
        folder.keep_only({name: key})
        files = [
            f for title, table in tables.items() for f in save_table(table, out / "tables", title)
        ]
        figures = import_module(f"twostars.papers.{name}.figures").figures(tables)
        with redrawing(out, say):
            for title, figure in figures.items():
                save_figure(figure, out / "figures", title)
        summary = {"parameters": parameters.model_dump(mode="json"), "data_hash": data_hash}
        folder.record(name, key, files, time.perf_counter() - started, summary)
    own = [title for title in tables if title not in replication.fixed_tables(parameters)]
    return tables["scorecard"], [_whose_numbers(own, out / "tables")] if changes or data else []


def _whose_numbers(own: Sequence[str], folder: Path) -> str:
    scorecard = "The scorecard stays at the paper's calibration, and ignores your changes."
    if not own:
        return f"{scorecard} No other table changes either."
    return f"{scorecard} Your numbers are in {folder}: {', '.join(f'{t}.csv' for t in own)}."


def _read_change(change: str) -> tuple[str, object]:
    key, equals, text = (part.strip() for part in change.partition("="))
    if not key or not equals:
        raise TwostarsError(f"--set takes KEY=VALUE, such as beta=0.99, not {change!r}.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text  # a word needs no quotes


def replicate_andrade(
    regions: Sequence[str], out: Path, on_table: bool, options: RunOptions
) -> pd.DataFrame:
    """A run folder for each region under `out`, and beside them the scorecard and Tables 1 to 3."""
    tables = [out / f"{name}.csv" for name in ("scorecard", "table_1", "table_2", "table_3")]
    present = [table.name for table in tables if table.exists()]
    if present and not any((out / region / MANIFEST).exists() for region in REGIONS):
        raise TwostarsError(f"{out} has a {present[0]} of its own. Choose another --out.")
    for region in regions:
        study = load_study(f"paper-{region}")
        study = study.on_table() if on_table else study
        options.say(study.title)
        run_study(study, out / region, default_stages(study), options)
        write_report(out / region)
    finished = {r: open_run(out / r) for r in REGIONS if (out / r / "report.html").is_file()}
    names = {region: f"paper-{region}" + "-table" * on_table for region in REGIONS}
    runs = {region: run for region, run in finished.items() if run.results.name == names[region]}
    scores = scorecard(runs)
    with locked(out):
        for name, table in {"scorecard": scores, **paper_tables(runs, scores)}.items():
            save_table(table, out, name)
    return scores
