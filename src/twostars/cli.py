"""The `twostars` command."""

import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from twostars.commands import data, replicate, run
from twostars.errors import TwostarsError, TwostarsWarning
from twostars.runtime.versions import VERSION

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.run,
    "init": data.init,
    "data": data.data,
    "estimate": run.estimate,
    "target": run.target,
    "curve": run.curve,
    "scenarios": run.scenarios,
    "report": run.report,
    "replicate": replicate.replicate,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"twostars {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """When the natural rate r* falls, how far should the inflation target π* rise?"""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console with no π must not end a finished run
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", TwostarsWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments)
        except TwostarsError as error:
            sys.exit(f"Error: {error}")
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            sys.exit(f"Error: {place}{error.strerror or error}. Finished stages are kept.")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    typer.echo(f"Warning: {message}", err=True)
