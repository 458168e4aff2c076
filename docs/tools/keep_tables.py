"""The published tables of the studies keep-us-today and keep-ea-today."""

import pandas as pd

from docs.tools.markdown import captioned, table
from docs.tools.tables import ERRORS, REGIONS
from twostars.reporting.saved import SavedRun
from twostars.reporting.wording import known, number, text, with_error


def options(keep_us_today: SavedRun, keep_ea_today: SavedRun) -> str:
    def cell(row: pd.Series) -> str:
        loss = with_error(row["loss"], row["loss_se"]) if known(row["loss"]) else "no equilibrium"
        return loss + f" at {number(row['target'], 1)}%" * bool(row["target"] != 2)

    runs = keep_us_today, keep_ea_today
    found = [run.tables("exercises/options")["options"].set_index("option") for run in runs]
    rows = [[option, *(cell(each.loc[option]) for each in found)] for option in found[0].index]
    caption = f"The loss in percent of consumption, with r* a point lower. {ERRORS}"
    return captioned(caption, table(["Option", *_headings(found)], rows))


def amounts(keep_us_today: SavedRun, keep_ea_today: SavedRun) -> str:
    def cell(row: pd.Series) -> str:
        if "even less" in text(row["note"]):
            return "any"
        return f"{row['amount']:.2g}" if known(row["amount"]) else "no amount will do"

    runs = keep_us_today, keep_ea_today
    found = [run.tables("exercises/what-it-takes")["amounts"] for run in runs]
    found = [each[each["r_star"] == each["r_star"].min()].set_index("tool") for each in found]
    rows = [[f"`{tool}`", *(cell(each.loc[tool]) for each in found)] for tool in found[0].index]
    caption = (
        "Any one of these gives 2% an equilibrium, at the posterior mean. The memo's amounts are "
        "for today's r*, and must work in 90% of the draws."
    )
    return captioned(caption, table(["Tool", *_headings(found)], rows))


def _headings(tables: list[pd.DataFrame]) -> list[str]:
    pairs = zip(REGIONS.values(), tables, strict=True)
    return [f"{region}, r* {number(found['r_star'].iloc[0], 1)}" for region, found in pairs]
