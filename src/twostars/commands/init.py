"""`twostars init`. Imports wait until the command runs, to start quickly."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import tomli_w
import typer

from twostars.commands.reading import given, option, warn, with_reading_flags, write
from twostars.errors import TwostarsError
from twostars.runtime.files import shipped, shipped_models, shipped_studies
from twostars.runtime.versions import FORMAT_VERSION

if TYPE_CHECKING:
    from twostars.dynare.model import DynareModel

_OWN_MODEL_STUDY = """\
# A twostars study. Check its data with `twostars data FILE`; run it with `twostars run FILE`.
{head}
# The data are those of the file's estimation command, unless a [data] table names others. Its
# source needs a column for each observable ({observed}), or a recipe like the one below.
{data}\
# [data.{first}]
# series = "GDP"
# transform = "log_difference"

# For what the file leaves open: its macro variables, and values that it takes from MATLAB.
# [defines]
# [calibration]
# [steady_state]

[sampler]
chains = 4
draws = 1500  # for each chain
peak = "all"  # the whole posterior, each peak in its share

# To find the best inflation target, confirm or correct these lines and remove their #. Then look at
# `twostars check FILE`. Rates are in percent a year, and the loss in percent of consumption.
{policy}"""
# Each key of [policy]: what stands there if nothing can be guessed, and a remark.
_POLICY: dict[str, tuple[object, str]] = {
    "target": ("400 * log(pi_bar)", "it holds one parameter, which the search moves"),
    "r_star": ("400 * log(gamma / beta)", "the real rate in the steady state"),
    "inflation": ("400 * log(pi)", "quarterly inflation, at an annual rate"),
    "rate": ("400 * log(R)", "the policy rate, likewise"),
    "drivers": (["gamma", "beta"], "the parameters that can move r*"),
    "rule": ("taylor", "the tag or number of the equation that the bound replaces"),
    "loss": (
        "w_pi * (100 * log(pi))^2 + w_y * (100 * log(y / y_natural))^2",
        "or minus period utility",
    ),
}
_FOLLOW = "the file computes these from the target or a driver; remove any taste or technology"
_SERIES = "Series: columns of --data, FRED ids, or other files (FILE or FILE:COLUMN)"


@with_reading_flags
def init(
    path: Annotated[Path, typer.Argument(help="The study file to write.")] = Path("study.toml"),
    source: Annotated[
        str | None,
        typer.Option(
            "--data",
            help="us, us-2025, ea, fred, or a data file. By default us, unless series are files.",
        ),
    ] = None,
    model: Annotated[
        str | None, option("Your Dynare .mod file, or andrade.mod or nk.mod for a copy to edit.")
    ] = None,
    priors: Annotated[str | None, option("us or ea. By default ea for the ea data.")] = None,
    start: Annotated[str | None, option("The sample's first quarter or year.")] = None,
    end: Annotated[str | None, option("The sample's last quarter or year.")] = None,
    centre: Annotated[
        bool,
        typer.Option("--centre-priors", help="Centre the steady state on the sample's means."),
    ] = False,
    r_star: Annotated[
        float | None,
        option(
            "The r* to answer for, in percent a year. It adds measurement errors, a drift in r*, "
            "the risk of the bound, and the bound in the likelihood if the sample meets it."
        ),
    ] = None,
    output: Annotated[str | None, option("Real GDP.", _SERIES)] = None,
    population: Annotated[
        str | None, option("Population, unless GDP is per head.", _SERIES)
    ] = None,
    prices: Annotated[str | None, option("A price index.", _SERIES)] = None,
    wage: Annotated[str | None, option("A nominal wage.", _SERIES)] = None,
    rate: Annotated[str | None, option("A short rate in percent a year.", _SERIES)] = None,
    **reading: str | None,
) -> None:
    """Write a commented study file.

    The reading options are for the --data file, or if there is none for the series' own files.
    """
    from twostars.tables.options import ReadOptions

    if path.suffix.lower() != ".toml":
        raise TwostarsError(f"A study file's name ends in .toml, and {path} does not.")
    if path.exists():
        raise TwostarsError(f"{path} exists already. Choose another name, or move it away.")
    options = ReadOptions.parse(given(reading), "twostars init").read_options()
    sample = given({"start": start, "end": end})
    named = {"output": output, "population": population, "prices": prices, "wage": wage}
    series = {role: name for role, name in (named | {"rate": rate}).items() if name}
    flags = {"priors": bool(priors), "centre-priors": centre, "r-star": r_star is not None}
    if model is None:
        _built_in_study(path, source, priors, sample, centre, r_star, series, options)
    elif idle := [*series, *(flag for flag, used in flags.items() if used)]:
        raise TwostarsError(f"--{idle[0]} is for the built-in model. Leave it or --model out.")
    else:
        _own_model_study(path, model, source, sample | options)
    first = "data" if source or model is None else "check"
    typer.echo(f"Next: twostars {first} {path}, then twostars run {path}")


def _built_in_study(
    path: Path,
    source: str | None,
    priors: str | None,
    sample: Mapping[str, str],
    centre: bool,
    r_star: float | None,
    named: Mapping[str, str],
    options: Mapping[str, object],
) -> None:
    from twostars.data.build import build_dataset, find_sample
    from twostars.data.spec import FRED, SHIPPED, UNNAMED, DataSpec
    from twostars.papers.andrade import starter
    from twostars.papers.andrade.data import AndradeData
    from twostars.pipeline.study.reading import anchored
    from twostars.policy.settings import TargetSettings
    from twostars.tables.read import read_series

    TargetSettings.parse({"r_star": r_star}, "twostars init")
    has_files = any(map(starter.names_file, named.values()))
    if source is None and not has_files:
        source = "us"
    base = (priors or SHIPPED.get(str(source).lower(), "us")).lower()
    if base not in SHIPPED.values():
        raise TwostarsError(f"--priors is us or ea, not {priors!r}.")
    table = None
    if source is not None:
        table = None if source.lower() in (*SHIPPED, FRED) else read_series(source, **options)
        source = source.lower() if table is None else starter.seen_from(path.parent, Path(source))
    if options and table is None and not has_files:
        raise TwostarsError(f"--{next(iter(options)).replace('_', '-')} needs a file to read.")
    of_source, of_series = (options, {}) if table else ({}, options)
    series = starter.choose_series(source, table, named, path.parent, of_series)
    unnamed = ", ".join(f"--{role}" for role, name in series.items() if name == UNNAMED)
    if unnamed and (centre or r_star is not None or table is None):
        raise TwostarsError(f"Name every series: {unnamed} is missing.")

    def data_table(with_bound: bool) -> tuple[str, DataSpec]:
        span = sample.get("start"), sample.get("end")
        text = starter.data_table(source, of_source, series, *span, with_bound)
        return text, DataSpec.parse(anchored(tomllib.loads(text), path)["data"], "twostars init")

    text, spec = data_table(with_bound=False)
    if r_star is not None and build_dataset(spec, AndradeData()).provenance["masks"]["at_bound"]:
        text, spec = data_table(with_bound=True)
    centred, complete = [], AndradeData().complete(spec)
    if centre:
        dataset = build_dataset(spec, AndradeData())
        warn(dataset.warnings)
        centred = starter.centred_priors(dataset.observables)
    elif not unnamed and not any(map(complete.fred_id, complete.inputs())):
        # Other faults may need an edit of the study, so they must not keep it from being written.
        find_sample(spec, AndradeData())
    template = shipped(f"pipelines/{base}.toml").read_text(encoding="utf-8")
    write(path, starter.study_text(template, text, centred, r_star))
    if series and "population" not in series:
        typer.echo("With no --population, --output is taken as GDP per head.")
    if table is not None and unnamed:
        columns = ", ".join(table.frame.columns[:60])
        typer.echo(f"In place of each {UNNAMED!r}, name a column. The file has {columns}.")


def _own_model_study(path: Path, file: str, source: str | None, keys: Mapping[str, object]) -> None:
    from twostars.data.spec import FRED, SHIPPED
    from twostars.dynare.draft import draft_policy
    from twostars.papers.andrade.starter import seen_from

    if keys and source is None:
        raise TwostarsError(f"--{next(iter(keys)).replace('_', '-')} needs --data beside it.")
    if not Path(file).exists() and file in shipped_models():
        example, file = _copied_example(path.parent, file), str(path.parent / file)
        if source is None:
            write(path, example)
            return
    model, searches = _loaded(file)
    if source is not None and source.lower() not in (*SHIPPED, FRED):
        source = seen_from(path.parent, Path(source))
    head = {"format_version": FORMAT_VERSION, "model": seen_from(path.parent, Path(file))}
    data = {"data": {"source": source, **keys}}
    text = _OWN_MODEL_STUDY.format(
        head=tomli_w.dumps(head) + searches,
        policy=_policy_lines(draft_policy(model)),
        observed=", ".join(model.observed) or "the file has no varobs",
        data=tomli_w.dumps(data) if source else '# [data]\n# source = "data.csv"\n',
        first=next(iter(model.observed), "NAME"),
    )
    write(path, text)


def _loaded(file: str) -> tuple["DynareModel", str]:
    """The model, and the study's line if it needs a search for its steady state."""
    from twostars.dynare.load import load
    from twostars.dynare.steady_state import SEARCH
    from twostars.pipeline.study.models import locate_model

    try:
        return load(locate_model(file, Path())), ""
    except TwostarsError as error:
        if f'steady_state = "{SEARCH}"' not in str(error):
            raise
    typer.echo("The steady state calls MATLAB, so the study searches for it instead.")
    return load(file, steady_state=SEARCH), f'steady_state = "{SEARCH}"\n'


def _policy_lines(draft: Mapping[str, object]) -> str:
    def line(key: str, value: object, remark: str) -> str:
        return f"# {key} = {json.dumps(value, ensure_ascii=False)}  # {remark}\n"

    lines = ["# [policy]\n"]
    for key, (example, remark) in _POLICY.items():
        if key in draft:
            lines.append(line(key, draft[key], remark))
        elif key != "rule" or "rate" not in draft:  # A file with its own floor needs no rule.
            lines.append(line(key, example, f"NOT FOUND: {remark}"))
    if "follow" in draft:
        lines.append(line("follow", draft["follow"], _FOLLOW))
    if "loss" in draft:
        lines += [
            "# [welfare]\n",
            line("method", "nonlinear", "utility needs it; 100 suits log utility"),
        ]
    return "".join(lines)


def _copied_example(folder: Path, name: str) -> str:
    """Copy a shipped model into the folder, and return the study that goes with it."""
    copy, content = folder / name, shipped_models()[name].read_text(encoding="utf-8")
    if copy.exists() and copy.read_text(encoding="utf-8", errors="replace") != content:
        raise TwostarsError(f"{copy} exists already. Move it away, or give it as --model.")
    write(copy, content)
    studies = (file.read_text(encoding="utf-8") for file in shipped_studies().values())
    return next(text for text in studies if tomllib.loads(text).get("model") == name)
