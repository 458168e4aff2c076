"""Run the paper's exercises for each region, and score our numbers against its own."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from twostars.pipeline.reports import write_report
from twostars.pipeline.run import Options, default_stages, run_study
from twostars.pipeline.scorecard import paper_tables, scorecard
from twostars.pipeline.study import load_study
from twostars.reporting.saved import SavedRun
from twostars.reporting.tables import save_table


def replicate_andrade(regions: Sequence[str], out: Path, options: Options) -> pd.DataFrame:
    """A run folder for each region under `out`, and beside them the scorecard and Tables 1 to 3."""
    for region in regions:
        study = load_study(f"paper-{region}")
        if options.table:
            study = study.model_copy(update={"name": f"{study.name}-table"})
        options.say(study.title)
        run_study(study, out / region, default_stages(study), options)
        write_report(out / region)
    finished = [r for r in ("us", "ea") if r in regions or (out / r / "report.html").is_file()]
    runs = {region: SavedRun(out / region) for region in finished}
    scores = scorecard(runs)
    for name, table in {"scorecard": scores, **paper_tables(runs, scores)}.items():
        save_table(table, out, name)
    return scores
