"""`twostars replicate`."""

from pathlib import Path
from typing import Annotated

import typer

from twostars.commands.run import Overwrite, Scheduler, Table, running
from twostars.errors import TwostarsError

_MAIN = {"andrade": ("us", "ea"), "us": ("us",), "ea": ("ea",)}
_COMPANIONS = ("muller", "vanderploeg_rezai", "kranz", "giovanardi_kaldorf")


def replicate(
    name: Annotated[
        str,
        typer.Argument(
            help=f"andrade (us or ea for one region), {', '.join(_COMPANIONS)}.", metavar="[NAME]"
        ),
    ] = "andrade",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write.", show_default="reports/replicate-NAME"),
    ] = None,
    table: Table = False,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a companion model's parameter."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your annual series, for muller.")
    ] = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Regenerate a paper's tables and figures, with a scorecard against its printed numbers."""
    from twostars.runtime.schema import unknown

    paper = name.lower().replace("-", "_")
    if paper not in (*_MAIN, *_COMPANIONS):
        raise TwostarsError(unknown("paper", name, [*_MAIN, *_COMPANIONS]))
    if data and paper != "muller":
        raise TwostarsError("--data is for muller alone. Other data go in a study file.")
    notes: list[str] = []
    if paper in _MAIN:
        from twostars.pipeline.replicate import replicate_andrade

        if changes:
            raise TwostarsError("--set is for the companion papers. Write an [[exercise]] instead.")
        out = out or Path("reports/replicate-andrade" + "-table" * table)
        with running(None, overwrite, scheduler) as options:
            scores = replicate_andrade(_MAIN[paper], out, table, options)
    else:
        from twostars.pipeline.replicate import replicate_companion
        from twostars.runtime.compile_cache import keep_compiled_code
        from twostars.runtime.console import say

        if table or scheduler:
            raise TwostarsError(f"--table and --scheduler are not for {paper}. Leave them out.")
        keep_compiled_code()
        out = out or Path(f"reports/replicate-{paper}")
        scores, notes = replicate_companion(paper, changes or [], data, out, overwrite, say)
    from twostars.reporting.pages.terminal import print_scorecard

    print_scorecard(scores)
    typer.echo("\n".join([*notes, f"Wrote {out}"]))
