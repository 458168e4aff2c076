"""Run a companion paper's model into a folder of tables and figures."""

import time
import tomllib
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

import pandas as pd

from twostars.errors import TwostarsError
from twostars.pipeline.folder import RunFolder, file_hash
from twostars.pipeline.stage import fingerprint
from twostars.reporting.style import save_figure, styled
from twostars.reporting.tables import save_table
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

    Args:
        name: The paper.
        changes: Changes to its calibration, each written as key=value.
        data: A file of the user's own series, for a paper that takes one.
        out: The folder to write to.
        overwrite: Whether other results in that folder may be moved aside.
        say: It tells the user of each step.

    Returns:
        The scorecard, and notes to print under it.
    """
    model = import_module(f"twostars.papers.{name}")
    parameters = model.Parameters.parse(dict(map(_read_change, changes)), "--set")
    started = time.perf_counter()
    replication = import_module(f"twostars.papers.{name}.replication")
    tables = replication.tables(parameters, *([data] if data else []))
    data_hash = file_hash(data.expanduser()) if data else None
    key = fingerprint(parameters, data_hash)
    with locked(out), styled():
        folder = RunFolder(out, name, overwrite, say)
        folder.keep_only({name: key})
        files = [
            f for title, table in tables.items() for f in save_table(table, out / "tables", title)
        ]
        figures = import_module(f"twostars.papers.{name}.figures").figures(tables)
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
