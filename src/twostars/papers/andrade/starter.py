"""The study file that `twostars init` writes.

It has a commented `[data]` table, with a series for each role, and priors centred on the sample.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import tomli_w

from twostars.data.spec import FRED, SHIPPED, UNNAMED
from twostars.errors import TwostarsError
from twostars.papers.andrade import paper
from twostars.papers.andrade.data import OBSERVABLES, PAPER_SAMPLE, PAPER_SERIES, ROLES, AndradeData
from twostars.papers.andrade.parameters import ERRORS
from twostars.runtime.files import user_path
from twostars.tables.read import Table, read_series

# A name in the study's source, or the keys of a series in another file.
SeriesChoice = str | dict[str, object]

_FILE = re.compile(
    r"(.+?\.(?:csv|tsv|txt|dat|gz|xls[xmb]?|ods|dta|mat|parquet|zip))(?::(.+))?", re.IGNORECASE
)

_PRIOR_SD = 0.05

_INTRODUCTION = """\
# A twostars study. Check its data with `twostars data FILE`; run it with `twostars run FILE`.
# Parameters are in quarterly percent; targets, r* and the bound are in annual percent.
"""
_DATA = """\
[data]
# "us", "us-2025" or "ea" (shipped), "fred" (needs FRED_API_KEY), or a file, relative to this one.
{source}
# The sample: by default {default_sample}.
{start}
{end}
{vintage}\
# The linear likelihood is wrong while the policy rate is at the bound. In quarters when it is at
# most bound_threshold (percent a year), estimate with the bound ("model", which takes minutes),
# "mask" the rate, "keep" it, or give a shadow rate in its place.
{at_bound}
# shadow_rate = {{ file = "shadow.csv", column = "rate" }}
# bound_threshold = 0.25
# Quarters to leave out of the likelihood, and quarters to accept with no warning.
# mask = ["2020Q1-2020Q4"]
# keep = ["2020Q1-2020Q4"]
"""
_VINTAGE = (
    '# The data as they stood on this day, not as they stand now.\n# vintage = "2016-08-12"\n'
)
_PER_HEAD = '# The series is taken as per head already. If it is not, add per = "population".'
_SMOOTHED = "# A census revision makes population jump, which the model would read as a slump."
_RECIPES = """
# A series is a name in source, {{ file = "other.csv", column = "name" }} or {{ fred = "ID" }}.
# transform is "log_difference" for a level, "annual_rate" for percent a year, or
# "quarterly_rate" for percent a quarter.
[data.output_growth]
# Real GDP per head. For nominal GDP, list the deflator too: per = ["deflator", "population"].
{output}
{population}
transform = "log_difference"

[data.inflation]
# The GDP deflator, or another price index.
{prices}
transform = "log_difference"

[data.wage_inflation]
# The nominal wage. Divide total pay with per = "employment"; if real, set add_inflation = true.
{wage}
transform = "log_difference"

[data.policy_rate]
# A short rate in percent a year.
{rate}
transform = "annual_rate"
"""

# The additions to the paper's model that `--r-star` switches on: when to use each, and its keys.
_ERRORS = "# Measurement errors, for data with noise that the model should not read as shocks."
_DRIFT = "# A drift in r*, for a sample that spans its fall. State r* in [target] too."
_RISK = "# Agents who know that the bound can bind again. Use it where r* is low."
_STATED = (
    "# The r* to answer for, if not the sample's mean. The convenience yield moves r* there and\n"
    "# leaves the rest of the model alone, so let it be the one driver in this table."
)
_EXAMPLE_R_STAR = 1.0


def names_file(given: str) -> bool:
    return _FILE.fullmatch(given) is not None


def choose_series(
    source: str | None,
    table: Table | None,
    given: Mapping[str, str],
    folder: Path,
    options: Mapping[str, object],
) -> dict[str, SeriesChoice]:
    """A series for each of ROLES, or nothing if the source has the observables ready made.

    Unless given, it is the paper's where that is safe, and otherwise UNNAMED. If population alone
    is lacking, it is left out: output is then per head already. `options` say how to read the
    files that `given` names.
    """
    if table is not None and not given and all(map(table.has, OBSERVABLES)):
        return {}
    chosen: dict[str, SeriesChoice] = {}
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
    if user_path(file).is_absolute():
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
) -> SeriesChoice:
    table = read_series(file, **options)
    keys: dict[str, object] = {
        "file": seen_from(folder, file),
        "column": str(table.column(column).name),
        **options,
    }
    if role == "population" and table.frequency == "annual":
        keys["interpolate"] = True
    return keys


def data_table(
    source: str | None,
    options: Mapping[str, object],
    series: Mapping[str, SeriesChoice],
    start: str | None,
    end: str | None,
    with_bound: bool = False,
) -> str:
    first, last = AndradeData().default_sample(source) or PAPER_SAMPLE
    text = _DATA.format(
        source="\n".join(_line(*item) for item in {"source": source, **options}.items())
        if source
        else "# With no source, each series names its file.",
        default_sample=f"{first}-{last}" if source in SHIPPED else "all that the series share",
        start=_line("start", start) if start else f"# {_line('start', first)}",
        end=_line("end", end) if end else f"# {_line('end', last)}",
        at_bound=("" if with_bound else "# ") + _line("at_bound", "model"),
        vintage=_VINTAGE if source == FRED else "",
    )
    if not series:
        return text
    keys = dict.fromkeys(ROLES, "series") | {"population": "per"}
    lines = {role: _line(keys[role], choice) for role, choice in series.items()}
    if population := series.get("population"):
        named = population if isinstance(population, dict) else {"column": population}
        lines["population"] = f"{_SMOOTHED}\n{_line('per', named | {'smooth': True})}"
    return text + _RECIPES.format(**({"population": _PER_HEAD} | lines))


def study_text(template: str, data: str, priors: list[str], r_star: float | None = None) -> str:
    """`template`, a shipped study, with another `[data]` table and more lines in `[priors]`.

    The additions to the paper's model are comments, unless `r_star` is given.
    """
    table = re.search(r"^(#.*\n)*\[priors\].*\n(.*\n)*?base *=.*\n", template, re.MULTILINE)
    if table is None:
        raise TwostarsError("The shipped study has no [priors] table. Install twostars again.")
    # The template's title and opening comment describe its own data.
    top = re.findall(r"^(?!title\b)\w+ *=.*\n", template.partition("\n[data]")[0], re.MULTILINE)
    centred = [f"{line}\n" for line in ["# Centred on the sample's means.", *priors] if priors]
    whole = 'peak = "all"        # the whole posterior; or the "nearest" or "heaviest" peak alone'
    rest = re.sub(r"^peak *=.*", whole, template[table.end() :], flags=re.MULTILINE)
    on = r_star is not None
    errors = {name: {"family": "inverse_gamma", "mean": 0.25, "sd": 1} for name in ERRORS}
    drift = {"sigma_d": {"family": "gamma", "mean": 0.04, "sd": 0.015}}
    added = _offer(_ERRORS, errors, on), _offer(_DRIFT, drift, on)
    stated = {"r_star": r_star if on else _EXAMPLE_R_STAR, "driver": "convenience"}
    rest = _with_offer(rest, "welfare", _RISK, {"method": "risk"}, on)
    rest = _with_offer(rest, "target", _STATED, stated, on)
    if on:
        rest = re.sub(r"^drivers *=.*", 'drivers = ["convenience"]', rest, flags=re.MULTILINE)
    return "".join([_INTRODUCTION, *top, "\n", data, "\n", table[0], *centred, *added, rest])


def _offer(advice: str, keys: Mapping[str, object], on: bool) -> str:
    return f"{advice}\n" + "".join(f"{'' if on else '# '}{_line(*key)}\n" for key in keys.items())


def _with_offer(text: str, table: str, advice: str, keys: Mapping[str, object], on: bool) -> str:
    """The text with these keys at the head of a table, in place of its own lines for them."""
    own = re.compile(rf"^(# ){'?' * on}({'|'.join(keys)}) *=.*\n", re.MULTILINE)
    return re.sub(
        rf"^(\[{table}\].*\n)((?:(?!\[).*\n)*)",
        lambda found: found[1] + _offer(advice, keys, on) + own.sub("", found[2]),
        text,
        flags=re.MULTILINE,
    )


def centred_priors(observables: pd.DataFrame) -> list[str]:
    """Lines for `[priors]` that put the steady state at the sample's means, as the paper does."""
    growth, inflation = observables["output_growth"].mean(), observables["inflation"].mean()
    real_rate = (observables["policy_rate"] - observables["inflation"]).mean()
    means = {"mu_z": growth, "pi_bar": inflation, "rho": real_rate - growth}
    if not round(means["rho"], 3) > 0:
        # The discount rate must be positive. It keeps the paper's prior, and the convenience yield
        # takes the gap, since the rate's mean alone cannot tell the two apart.
        rho = paper.priors("us")["rho"].mean
        means |= {"rho": rho, "convenience": rho + growth - real_rate}
    return [
        f'{name} = {{ family = "normal", mean = {mean:.3f}, sd = {_PRIOR_SD} }}'
        for name, mean in means.items()
    ]


def advice_on_priors(observables: pd.DataFrame) -> str:
    lines = [f"  {prior}" for prior in centred_priors(observables)]
    return "\n".join(["To centre the steady state on these means, put in [priors]:", *lines])


def _line(key: str, value: object) -> str:
    if isinstance(value, dict):
        return f"{key} = {{ {', '.join(_line(*item) for item in value.items())} }}"
    return tomli_w.dumps({key: value}).strip()
