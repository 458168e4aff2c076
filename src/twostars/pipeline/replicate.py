"""Run the paper's exercises for each region, and score our numbers against its own."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from twostars.errors import TwostarsError
from twostars.papers.andrade.paper import REGIONS
from twostars.papers.andrade.scorecard import paper_tables, scorecard
from twostars.pipeline.folder import MANIFEST
from twostars.pipeline.migrations import open_run
from twostars.pipeline.reports import write_report
from twostars.pipeline.run import Options, run_study
from twostars.pipeline.stages import default_stages
from twostars.pipeline.study_file import load_study
from twostars.reporting.tables import save_table
from twostars.runtime.locks import locked


def replicate_andrade(
    regions: Sequence[str], out: Path, on_table: bool, options: Options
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
    runs = {region: run for region, run in finished.items() if run.results["name"] == names[region]}
    scores = scorecard(runs)
    with locked(out):
        for name, table in {"scorecard": scores, **paper_tables(runs, scores)}.items():
            save_table(table, out, name)
    return scores
