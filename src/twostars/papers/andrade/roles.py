"""Which series plays each role in a new study, from the flags of `twostars init`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from twostars.data.spec import SHIPPED, UNNAMED
from twostars.papers.andrade.data import OBSERVABLES, PAPER_SERIES, ROLES
from twostars.tables.read import Table, read_series

# A name in the study's source, or the keys of a series in another file.
Choice = str | dict[str, object]

_FILE = re.compile(
    r"(.+?\.(?:csv|tsv|txt|dat|gz|xls[xmb]?|ods|dta|mat|parquet|zip))(?::(.+))?", re.IGNORECASE
)


def names_file(given: str) -> bool:
    return _FILE.fullmatch(given) is not None


def choose_series(
    source: str | None,
    table: Table | None,
    given: Mapping[str, str],
    folder: Path,
    options: Mapping[str, object],
) -> dict[str, Choice]:
    """A series for each of ROLES, or nothing if the source has the observables ready made.

    Unless given, it is the paper's where that is safe, and otherwise UNNAMED. If population alone
    is lacking, it is left out: output is then per head already. `options` say how to read the
    files that `given` names.
    """
    if table is not None and not given and all(map(table.has, OBSERVABLES)):
        return {}
    chosen: dict[str, Choice] = {}
    for role in ROLES:
        name = given.get(role) or _usual(role, source, table, bool(given))
        if name is None:
            chosen[role] = UNNAMED
        elif (file := _FILE.fullmatch(name)) and not (table and table.has(name)):
            chosen[role] = _in_file(role, Path(file[1]), file[2], folder, options)
        else:
            chosen[role] = str(table.column(name).name) if table else name
    if [role for role in ROLES if chosen[role] == UNNAMED] == ["population"]:
        del chosen["population"]
    return chosen


def seen_from(folder: Path, file: Path) -> str:
    """Relative where the user's path was, so that the study can move with its data."""
    if file.expanduser().is_absolute():
        return file.as_posix()
    relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    return relative.as_posix() if relative.suffix else f"./{relative.as_posix()}"


def _usual(role: str, source: str | None, table: Table | None, some_given: bool) -> str | None:
    if table is not None:
        return next((n[role] for n in PAPER_SERIES.values() if table.has(n[role])), None)
    if source not in SHIPPED and some_given:
        return None  # never the US by accident
    return PAPER_SERIES["ea" if source == "ea" else "us"][role]


def _in_file(
    role: str, file: Path, column: str | None, folder: Path, options: Mapping[str, object]
) -> Choice:
    table = read_series(file, **options)
    keys: dict[str, object] = {
        "file": seen_from(folder, file),
        "column": str(table.column(column).name),
        **options,
    }
    if role == "population" and table.frequency == "annual":
        keys["interpolate"] = True
    return keys
