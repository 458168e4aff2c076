"""The commands that run a study or a paper's. Imports wait for the command, to start quickly."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twostars.errors import TwostarsError, TwostarsWarning, unknown
from twostars.runtime.files import user_path

if TYPE_CHECKING:
    from twostars.pipeline.run import RunOptions

_MAIN = {"andrade": ("us", "ea"), "us": ("us",), "ea": ("ea",)}
_COMPANIONS = ("muller", "vanderploeg_rezai", "kranz", "giovanardi_kaldorf")

StudyName = Annotated[
    str | None,
    typer.Argument(
        metavar="[STUDY]",
        help="us (the default), ea, another shipped study, a TOML file or a Dynare .mod file.",
        show_default=False,
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder.", show_default="reports/NAME")
]
SavedPosterior = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Use this posterior.nc, or run folder.", show_default=False),
]
OnTable = Annotated[
    bool,
    typer.Option("--table", help="Use the paper's posterior means, or a .mod file's calibration."),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Move another study's results to previous/.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Run on this Dask scheduler's workers.", show_default=False
    ),
]


def run(
    study: StudyName = None,
    out: Out = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    posterior: SavedPosterior = None,
) -> None:
    """Run every stage of a study: the posterior, π*, π**, the curve and the report."""
    _run(None, study, out, posterior, False, overwrite, scheduler)


def check(study: StudyName = None) -> None:
    """Show a study's steady state, floor and shocks in percent a year, before any search."""
    from twostars.pipeline.check import check_study
    from twostars.pipeline.study.reading import load_study
    from twostars.reporting.pages.terminal import print_check

    print_check(*check_study(load_study(study or "us")))


def estimate(
    study: StudyName = None,
    out: Out = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Sample the posterior, and write posterior.nc."""
    _run([], study, out, None, False, overwrite, scheduler)


def _welfare_command(stages: list[str], help_text: str) -> Callable[..., None]:
    def command(
        study: StudyName = None,
        out: Out = None,
        posterior: SavedPosterior = None,
        table: OnTable = False,
        overwrite: Overwrite = False,
        scheduler: Scheduler = None,
    ) -> None:
        _run(stages, study, out, posterior, table, overwrite, scheduler)

    command.__doc__ = help_text
    return command


target = _welfare_command(["target", "bayesian"], "Find π* and π**, before and after a fall in r*.")
curve = _welfare_command(["curve"], "Trace π* against r*, for each driver of r*.")
scenarios = _welfare_command(["curve", "scenarios"], "Find π* and π** under each r* scenario.")


def report(
    runs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[RUN]...", help="Run folders.", show_default="reports/us"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For a comparison.", show_default="reports/A-vs-B"),
    ] = None,
) -> None:
    """Draw a run's figures and report.html again, or compare several runs."""
    from twostars.pipeline.reports import compare, write_report

    runs, out = list(map(user_path, runs or [Path("reports/us")])), out and user_path(out)
    if len(runs) == 1 and out:
        raise TwostarsError("One run's report goes in its own folder. Leave out --out.")
    typer.echo(f"Wrote {write_report(runs[0]) if len(runs) == 1 else compare(runs, out)}")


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
    table: OnTable = False,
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
    paper = name.lower().replace("-", "_")
    if paper not in (*_MAIN, *_COMPANIONS):
        raise TwostarsError(unknown("paper", name, [*_MAIN, *_COMPANIONS]))
    if data and paper != "muller":
        raise TwostarsError("--data is for muller alone. Other data go in a study file.")
    out = out and user_path(out)
    notes: list[str] = []
    if paper in _MAIN:
        from twostars.pipeline.replicate import replicate_andrade

        if changes:
            raise TwostarsError("--set is for the companion papers. Write an [[exercise]] instead.")
        out = out or Path("reports/replicate-andrade" + "-table" * table)
        with _running(None, overwrite, scheduler) as options:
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


@contextmanager
def _running(
    posterior: Path | None, overwrite: bool, scheduler: str | None
) -> Iterator["RunOptions"]:
    from twostars.pipeline.run import RunOptions
    from twostars.runtime.cluster import connect
    from twostars.runtime.compile_cache import keep_compiled_code
    from twostars.runtime.console import progress_bars, say
    from twostars.runtime.workers import Threads, Workers, core_count

    keep_compiled_code()
    with ExitStack() as stack:
        workers: Workers = Threads(core_count())
        if scheduler is not None:
            workers = stack.enter_context(connect(scheduler, say))
        progress = stack.enter_context(progress_bars())
        yield RunOptions(posterior, overwrite, workers, progress, say)


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """List our warnings as they are shown, so that results.json can have them too."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *where: Any, **keywords: Any) -> None:
        if isinstance(message, TwostarsWarning):
            noted.append(str(message))
        show(message, *where, **keywords)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield noted


def _run(
    stages: list[str] | None,
    name: str | None,
    out: Path | None,
    posterior: Path | None,
    table: bool,
    overwrite: bool,
    scheduler: str | None,
) -> None:
    from twostars.pipeline.folder.migrations import open_run
    from twostars.pipeline.reports import write_report
    from twostars.pipeline.run import run_study
    from twostars.pipeline.stages import WELFARE_PARTS, default_stages
    from twostars.pipeline.study.from_posterior import study_for_posterior
    from twostars.pipeline.study.reading import load_study
    from twostars.reporting.pages.terminal import print_summary
    from twostars.runtime.console import say

    if posterior and table:
        raise TwostarsError("Give --posterior or --table, but not both.")
    posterior = posterior and user_path(posterior)
    if posterior and posterior.is_dir():
        posterior = posterior / "posterior.nc"
    with _noting_warnings() as noted:
        study = study_for_posterior(name, posterior, say) if posterior else load_study(name or "us")
    study = study.on_table() if table else study
    if stages == [] and study.parameters == "table":
        raise TwostarsError('This study has parameters = "table". Remove that line to estimate.')
    if stages == [] and not study.estimates:
        raise TwostarsError(
            f"There is nothing to estimate: {study.model.name} needs estimated_params, varobs and "
            "an estimation command, or a study with [priors] and [data]. `twostars run` solves it."
        )
    if stages and (lack := study.model.lacks(*WELFARE_PARTS)):
        raise TwostarsError(f"There is no best target to find. {lack}")
    out = user_path(out or Path("reports") / study.name)
    with _running(posterior, overwrite, scheduler) as options:
        options = replace(options, home=user_path(name or "us").parent, warnings=noted)
        run_study(study, out, default_stages(study) if stages is None else stages, options)
    page = write_report(out)
    print_summary(open_run(out), as_memo=stages is None or "target" in stages)
    typer.echo(f"Wrote {page}")
