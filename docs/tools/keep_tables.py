"""The published tables of the studies keep-us and keep-ea."""

import numpy as np
import pandas as pd

from docs.tools.markdown import captioned, table
from docs.tools.tables import ERRORS, REGIONS
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import known, number, with_error

_MAKE_UP_RULES = "Price-level targeting", "Average inflation over two years"


def _options(run: SavedRun) -> pd.DataFrame:
    return run.tables("exercises/options")["options"].set_index(["world", "option"])


def options(keep_us: SavedRun, keep_ea: SavedRun) -> str:
    us, ea = _options(keep_us), _options(keep_ea)
    worlds = us.loc["as estimated"], us.loc["the heaviest peak"], ea.loc["as estimated"]
    rows = [
        [option, *(with_error(*world.loc[option, ["loss", "loss_se"]]) for world in worlds)]
        for option in worlds[0].index
    ]
    caption = f"The loss in percent of consumption, with r* a point lower. {ERRORS}"
    head = ["Option", "US, the paper's peak", "US, the heaviest peak", "Euro area"]
    return captioned(caption, table(head, rows))


def amounts(keep_us: SavedRun, keep_ea: SavedRun) -> str:
    cells = {}
    for region, run in zip(REGIONS.values(), (keep_us, keep_ea), strict=True):
        found = run.tables("exercises/what-it-takes")["amounts"]
        lower = found[np.isclose(found["r_star"], _options(run)["r_star"].iloc[0])]
        cells[region] = {
            row.tool: f"{row.amount:.2g}" if known(row.amount) else "none"
            for row in lower.itertuples()
        }
    rows = [[f"`{tool}`", *(column[tool] for column in cells.values())] for tool in cells["US"]]
    caption = "With r* a point lower, any one of these makes 2% as good as moving to π*."
    return captioned(caption, table(["Tool", "US, the paper's peak", "Euro area"], rows))


def foresight(keep_us: SavedRun, keep_ea: SavedRun) -> str:
    def left(row: pd.Series) -> str:
        return f"{row['gain_left']:z,.0%}" + ("" if known(row["rank"]) else ", not ranked")

    rows = []
    for region, run in zip(REGIONS.values(), (keep_us, keep_ea), strict=True):
        found = _options(run)
        for rule in _MAKE_UP_RULES:
            shares = [left(found.loc[f"attention {level}", rule]) for level in (0.95, 0.85)]
            rows.append([region, rule, number(found.loc["as estimated", rule]["gain"]), *shares])
    return table(["", "Rule", "Gain", "Left at 0.95", "Left at 0.85"], rows, labels=2)
