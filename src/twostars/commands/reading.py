"""What `twostars data` and `twostars init` share: the flags for reading a file, and writing one."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from twostars.errors import TwostarsError
from twostars.runtime.files import write_text
from twostars.tables.options import ReadOptions

Command = TypeVar("Command", bound=Callable[..., None])


def option(text: str | None, panel: str | None = None) -> typer.models.OptionInfo:
    return typer.Option(help=text, rich_help_panel=panel, show_default=False)


def with_reading_flags(command: Command) -> Command:
    """Give a command a flag for each reading option. They arrive in its last, `**`, parameter."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, option(field.description, "Reading a data file")],
        )
        for name, field in ReadOptions.model_fields.items()
    ]
    *own, rest = inspect.signature(command).parameters.values()
    command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    del command.__annotations__[rest.name]
    command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
    return command


def given(flags: dict[str, str | None]) -> dict[str, str]:
    return {name: value for name, value in flags.items() if value is not None}


def write(path: Path, text: str) -> None:
    try:
        write_text(path, text)
    except OSError as error:
        raise TwostarsError(f"{path} cannot be written: {error.strerror}.") from None
    typer.echo(f"Wrote {path}")


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
