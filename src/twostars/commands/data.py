"""`twostars data`. Imports wait until the command runs, to start quickly."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twostars.commands.reading import given, option, warn, with_reading_flags, write
from twostars.errors import TwostarsError
from twostars.runtime.files import shipped, user_path

if TYPE_CHECKING:
    import pandas as pd


@with_reading_flags
def data(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[STUDY|FILE]",
            help="us, ea, another shipped study, a .toml study, a .mod file, or a data file.",
        ),
    ] = "us",
    refresh: Annotated[bool, typer.Option("--refresh", help="Fetch FRED's series again.")] = False,
    out: Annotated[Path | None, option("Write the series to this CSV file.")] = None,
    **reading: str | None,
) -> None:
    """Build and check a study's observables, or show what a data file holds."""
    options = given(reading)
    if not _is_study(source):
        if refresh:
            raise TwostarsError(f"--refresh is for a study that uses FRED; {source} is a file.")
        _show_file(source, options, out)
    elif options:
        raise TwostarsError(f"For a study, set {', '.join(options)} in its [data] table.")
    else:
        _show_study(source, refresh, out)


def _is_study(source: str) -> bool:
    if Path(source).suffix:
        return Path(source).suffix.lower() in (".toml", ".mod", ".dyn")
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
    from twostars.data.describe import describe_dataset, describe_scenarios
    from twostars.papers.andrade.starter import advice_on_priors
    from twostars.pipeline.study.models import conventions
    from twostars.pipeline.study.reading import data_files, load_for_data

    study, warnings = load_for_data(name)
    # A study that has no priors yet has none for its means to be far from.
    dataset = study.dataset(refresh=refresh, against_priors=not warnings)
    typer.echo(describe_dataset(dataset))
    if conventions(study.model).regions:
        typer.echo(f"\n{advice_on_priors(dataset.observables)}")
    for note in study.notes:
        typer.echo(f"Note: {note}", err=True)
    warn(dataset.warnings + warnings)
    if dated := {spec.name: spec.series for spec in study.scenario if spec.series}:
        typer.echo(describe_scenarios({key: series.read() for key, series in dated.items()}))
    if out:
        _save(dataset.observables, out, inputs=data_files(study))


def _save(frame: "pd.DataFrame", out: Path, inputs: list[str]) -> None:
    if out.suffix.lower() != ".csv":
        raise TwostarsError(f"--out writes CSV, so its name ends in .csv, and {out} does not.")
    if out.resolve() in {user_path(path).resolve() for path in inputs}:
        raise TwostarsError(f"--out would overwrite {out}, which was just read. Choose another.")
    # A spreadsheet would run a name that starts like a formula. The reader drops the apostrophe.
    safe = frame.rename(columns=lambda name: f"'{name}" if name[0] in "=+-@'" else name)
    write(out, safe.to_csv(lineterminator="\n"))
