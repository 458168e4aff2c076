"""What a companion paper hands to the rest of the package."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class RStarShift:
    """A move in r* that we draw from a paper, in percentage points a year."""

    name: str
    shift: float
    driver: Literal["mu_z", "rho"]
    source: str


@dataclass(frozen=True)
class Score:
    """A printed number beside ours. They agree within half a unit of its last printed digit."""

    quantity: str
    printed: str
    ours: float
    note: str = ""

    @property
    def differs(self) -> bool:
        decimals = len(self.printed.partition(".")[2])
        return not abs(self.ours - float(self.printed)) <= 0.5 * 10.0**-decimals + 1e-12


def scorecard(scores: list[Score]) -> pd.DataFrame:
    rows = [(s.quantity, float(s.printed), s.ours, s.differs, s.note) for s in scores]
    return pd.DataFrame(rows, columns=["quantity", "paper", "ours", "differs", "note"])
