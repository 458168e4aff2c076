"""`twostars data` and `twostars init`. Imports wait until a command runs, to start quickly."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twostars.errors import TwostarsError
from twostars.runtime.files import shipped, write_text

if TYPE_CHECKING:
    import pandas as pd

_FILE = "Reading a data file"
_SERIES = "Series: columns of --data, FRED ids, or other files (FILE or FILE:COLUMN)"


def _option(text: str, panel: str | None = None) -> typer.models.OptionInfo:
    return typer.Option(help=text, rich_help_panel=panel, show_default=False)


def data(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[STUDY|FILE]", help="us, ea, us-extended, a .toml study, or a data file."
        ),
    ] = "us",
    refresh: Annotated[bool, typer.Option("--refresh", help="Fetch FRED's series again.")] = False,
    out: Annotated[Path | None, _option("Write the series to this CSV file.")] = None,
    sheet: Annotated[str | None, _option("The workbook's sheet.", _FILE)] = None,
    encoding: Annotated[str | None, _option("Such as cp1250.", _FILE)] = None,
    separator: Annotated[str | None, _option("One character, tab or space.", _FILE)] = None,
    decimal: Annotated[str | None, _option("The decimal mark: . or ,", _FILE)] = None,
    date_order: Annotated[str | None, _option("dmy or mdy.", _FILE)] = None,
    date_column: Annotated[str | None, _option("The heading of the dates.", _FILE)] = None,
    first_quarter: Annotated[str | None, _option("If the file has no dates.", _FILE)] = None,
    timestamps: Annotated[str | None, _option("same_day or next_day.", _FILE)] = None,
) -> None:
    """Build and check a study's observables, or show what a data file holds."""
    given = {
        "sheet": sheet,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "date_order": date_order,
        "date_column": date_column,
        "first_quarter": first_quarter,
        "timestamps": timestamps,
    }
    options = {key: value for key, value in given.items() if value is not None}
    if not _is_study(source):
        if refresh:
            raise TwostarsError(f"--refresh is for a study that uses FRED; {source} is a file.")
        _show_file(source, options, out)
    elif options:
        raise TwostarsError(f"For a study, set {', '.join(options)} in its [data] table.")
    else:
        _show_study(source, refresh, out)


def init(
    path: Annotated[Path, typer.Argument(help="The study file to write.")] = Path("study.toml"),
    source: Annotated[
        str | None,
        typer.Option(
            "--data", help="us, ea, fred, or a data file. By default us, unless series are files."
        ),
    ] = None,
    priors: Annotated[str | None, _option("us or ea. By default ea for the ea data.")] = None,
    start: Annotated[str | None, _option("The sample's first quarter or year.")] = None,
    end: Annotated[str | None, _option("The sample's last quarter or year.")] = None,
    centre: Annotated[
        bool,
        typer.Option("--centre-priors", help="Centre rho, mu_z and pi_bar on the sample's means."),
    ] = False,
    output: Annotated[str | None, _option("Real GDP.", _SERIES)] = None,
    population: Annotated[
        str | None, _option("Population, unless GDP is per head.", _SERIES)
    ] = None,
    prices: Annotated[str | None, _option("A price index.", _SERIES)] = None,
    wage: Annotated[str | None, _option("A nominal wage.", _SERIES)] = None,
    rate: Annotated[str | None, _option("A short rate in percent a year.", _SERIES)] = None,
) -> None:
    """Write a commented study file."""
    import tomllib

    from twostars.data import roles, starter
    from twostars.data.build import build_dataset, find_sample
    from twostars.data.spec import FRED, ROLES, SHIPPED, UNNAMED, DataSpec
    from twostars.tables.read import read_series

    if path.suffix.lower() != ".toml":
        raise TwostarsError(f"A study file's name ends in .toml, and {path} does not.")
    if path.exists():
        raise TwostarsError(f"{path} exists already. Choose another name, or move it away.")
    named = zip(ROLES, (output, population, prices, wage, rate), strict=True)
    given = {role: name for role, name in named if name}
    if source is None and not any(map(roles.names_file, given.values())):
        source = "us"
    base = (priors or ("ea" if source and source.lower() == "ea" else "us")).lower()
    if base not in SHIPPED:
        raise TwostarsError(f"--priors is us or ea, not {priors!r}.")
    table = None
    if source is not None:
        table = None if source.lower() in (*SHIPPED, FRED) else read_series(source)
        source = source.lower() if table is None else roles.seen_from(path.parent, Path(source))
    series = roles.choose_series(source, table, given, path.parent)
    unnamed = ", ".join(f"--{role}" for role, name in series.items() if name == UNNAMED)
    if unnamed and (centre or table is None):
        raise TwostarsError(f"Name every series: {unnamed} is missing.")

    text = starter.data_table(source, series, start, end)
    spec = DataSpec.parse(tomllib.loads(text)["data"], "twostars init").anchored(path.parent)
    centred = []
    if centre:
        dataset = build_dataset(spec)
        _warn(dataset.warnings)
        centred = starter.centred_priors(dataset.observables)
    elif not unnamed and not any(map(spec.fred_id, spec.inputs())):
        # Other faults may need an edit of the study, so they must not keep it from being written.
        find_sample(spec)
    template = shipped(f"pipelines/{base}.toml").read_text(encoding="utf-8")
    _write(path, starter.study_text(template, text, centred))
    if series and "population" not in series:
        typer.echo("With no --population, --output is taken as GDP per head.")
    if table is not None and unnamed:
        columns = ", ".join(table.frame.columns[:60])
        typer.echo(f"In place of each {UNNAMED!r}, name a column. The file has {columns}.")
    typer.echo(f"Next: twostars data {path}, then twostars run {path}")


def _is_study(source: str) -> bool:
    if Path(source).suffix:
        return Path(source).suffix.lower() == ".toml"
    return shipped(f"pipelines/{source}.toml").is_file() or not Path(source).exists()


def _show_file(path: str, options: dict[str, str], out: Path | None) -> None:
    from twostars.data.describe import describe_table
    from twostars.tables.read import read_series

    table = read_series(path, **options)
    typer.echo(describe_table(table))
    if faults := [why for name, why in table.unreadable.items() if name not in table.text]:
        raise TwostarsError("\n".join(f"{path}: {fault}" for fault in faults[:10]))
    if out:
        _save(table.frame.rename_axis("date"), out, inputs=[path])


def _show_study(name: str, refresh: bool, out: Path | None) -> None:
    from twostars.data.build import build_dataset
    from twostars.data.describe import describe_dataset, describe_scenarios
    from twostars.pipeline.study import load_for_data

    study, warnings = load_for_data(name)
    dataset = build_dataset(study.data, refresh=refresh)
    typer.echo(describe_dataset(dataset))
    _warn(dataset.warnings + warnings)
    if dated := {spec.name: spec.series for spec in study.scenario if spec.series}:
        typer.echo(describe_scenarios({key: series.read() for key, series in dated.items()}))
    if out:
        files = [source["file"] for source in dataset.provenance["sources"] if "file" in source]
        _save(dataset.observables, out, inputs=files + [series.file for series in dated.values()])


def _save(frame: "pd.DataFrame", out: Path, inputs: list[str]) -> None:
    if out.suffix.lower() != ".csv":
        raise TwostarsError(f"--out writes CSV, so its name ends in .csv, and {out} does not.")
    if out.resolve() in {Path(path).expanduser().resolve() for path in inputs}:
        raise TwostarsError(f"--out would overwrite {out}, which was just read. Choose another.")
    # A spreadsheet would run a name that starts like a formula. The reader drops the apostrophe.
    safe = frame.rename(columns=lambda name: f"'{name}" if name[0] in "=+-@'" else name)
    _write(out, safe.to_csv(lineterminator="\n"))


def _write(path: Path, text: str) -> None:
    try:
        write_text(path, text)
    except OSError as error:
        raise TwostarsError(f"{path} cannot be written: {error.strerror}.") from None
    typer.echo(f"Wrote {path}")


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
