"""The `twostars` command."""

import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from twostars.errors import TwostarsError, TwostarsWarning
from twostars.runtime.interrupts import exit_on_interrupt
from twostars.runtime.versions import VERSION

if TYPE_CHECKING:
    import typer


def main(arguments: list[str] | None = None) -> None:
    """Run the command. With no `arguments` it reads the command line, and may end the process."""
    if arguments is None and "IPython" not in sys.modules:
        exit_on_interrupt()
        os.environ["JAX_PLATFORMS"] = "cpu"  # JAX would otherwise reserve most of a GPU's memory.
        # XLA would log a long compilation as a bug. Its real errors still come as exceptions.
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
        # Importing, tracing and drawing make millions of objects, and few of them are garbage.
        gc.set_threshold(20_000)
    from twostars.runtime.limits import memory_errors_explained

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console with no π must not end a finished run
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", TwostarsWarning)
        warnings.showwarning = _show_warning
        try:
            with memory_errors_explained():
                _build_app()(arguments)
        except TwostarsError as error:
            sys.exit(f"Error: {error}")
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            sys.exit(f"Error: {place}{error.strerror or error}. Finished stages are kept.")


def _build_app() -> "typer.Typer":
    """Build the commands. They are imported here so that Ctrl-C is handled before imports begin."""
    import typer

    from twostars.commands import data, init, run

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    commands: dict[str, Callable[..., None]] = {
        "run": run.run,
        "init": init.init,
        "data": data.data,
        "check": run.check,
        "estimate": run.estimate,
        "target": run.target,
        "curve": run.curve,
        "scenarios": run.scenarios,
        "report": run.report,
        "replicate": run.replicate,
    }
    for name, command in commands.items():
        app.command(name)(command)

    def show_version(asked: bool) -> None:
        if asked:
            typer.echo(f"twostars {VERSION}")
            raise typer.Exit

    @app.callback()
    def options(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, help="Show the version.")
        ] = False,
    ) -> None:
        """When the natural rate r* falls, how far should the inflation target π* rise?"""

    return app


def __getattr__(name: str) -> "typer.Typer":
    if name == "app":
        return _build_app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)
