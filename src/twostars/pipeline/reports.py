"""Write a run's figures and report.html, or a comparison of runs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from twostars.errors import TwostarsError, listed
from twostars.inspection.evidence import marginal_likelihood
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.folder.run_folder import MANIFEST, file_hash, redrawing
from twostars.pipeline.study.models import model_of, posterior_of
from twostars.reporting.figures.catalogue import save_figures
from twostars.reporting.figures.drawing import save_figure, styled
from twostars.reporting.pages import comparison
from twostars.reporting.pages.report import report_page
from twostars.reporting.saved import SavedRun, recorded_files
from twostars.reporting.tables import save_table
from twostars.runtime.console import say
from twostars.runtime.files import write_text
from twostars.runtime.locks import locked
from twostars.runtime.records import read_versioned, write_json
from twostars.runtime.seeds import stream
from twostars.runtime.versions import FORMAT_VERSION

_PAGE = "report.html"
_WRITTEN = "comparison.json"  # lists a comparison's own files, the only ones that it may replace
_LONGEST_NAME = 120


def write_report(folder: Path) -> Path:
    """Draw the figures and write report.html, from whichever stages the folder holds."""
    open_run(folder)  # Check it first, because taking the lock would create the folder.
    with locked(folder), _naming_damage([folder]):
        run = _open(folder)
        with redrawing(folder, say):
            write_text(folder / _PAGE, report_page(run, save_figures(run)))
    return folder / _PAGE


def compare(folders: list[Path], out: Path | None) -> Path:
    labels = _labels(folders)
    runs = {label: _open(folder) for label, folder in zip(labels, folders, strict=True)}
    out = out or Path("reports") / "-vs-".join(labels).replace("/", "-")[:_LONGEST_NAME]
    _own_files(out)  # Check it first, because the lock would leave a file there.
    with _naming_damage(folders), styled():
        tables = comparison.tables(runs, {label: _evidence(run) for label, run in runs.items()})
        charts = comparison.charts(runs, tables)
        files = {_PAGE}
        files |= {f"tables/{name}.{kind}" for name in tables for kind in ("csv", "tex")}
        files |= {f"figures/{name}.{kind}" for name in charts for kind in ("png", "pdf")}
        with locked(out):
            _claim(out, files)
            for name, table in tables.items():
                save_table(table, out / "tables", name)
            for name, chart in charts.items():
                save_figure(chart.figure, out / "figures", name)
            captions = {name: chart.caption for name, chart in charts.items()}
            write_text(out / _PAGE, comparison.comparison_page(runs, tables, out, captions))
    return out / _PAGE


def _evidence(run: SavedRun) -> tuple[float, float] | None:
    """The log marginal likelihood by bridge sampling, and its error. Doubts go in the notes."""
    if run.fit is None:
        return None
    generator = stream(run.results.seed, "bridge sampling")
    try:
        table = marginal_likelihood(model_of(run.fit), posterior_of(run.fit), generator)
    except TwostarsError as error:
        run.results.notes.append(f"It has no marginal likelihood. {error}")
        return None
    if not table["all_peaks"][0]:
        run.results.notes.append("Its marginal likelihood leaves out its other peaks.")
    return table["log_marginal_likelihood"][0], table["se"][0]


def _open(folder: Path) -> SavedRun:
    """The run, with a warning if its files are no longer those that it wrote."""
    run = open_run(folder)
    if changed := _changed(folder):
        run.results.warnings.append(
            f"Changed since the run: {listed(f.relative_to(folder).as_posix() for f in changed)}. "
            "The report shows what is there now. Run the study again to get the run's own back."
        )
        say(f"Warning: {folder}: {run.results.warnings[-1]}")
    return run


def _changed(folder: Path) -> list[Path]:
    """The edited files among those that a report reads."""
    files = {f: digest for f, digest in recorded_files(folder).items() if f.suffix != ".tex"}
    if missing := [file for file in files if not file.is_file()]:
        raise TwostarsError(f"{missing[0]} is missing. Run the study again to remake it.")
    return [file for file, digest in files.items() if file_hash(file) != digest]


@contextmanager
def _naming_damage(folders: Sequence[Path]) -> Iterator[None]:
    """If the work fails on a file that was edited after the run, say which."""
    try:
        yield
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        if changed := [file for folder in folders for file in _changed(folder)]:
            raise TwostarsError(
                f"{changed[0]} has changed since the run, and the report cannot be made "
                f"({type(error).__name__}: {error}). Run the study again to remake it."
            ) from error
        raise


def _labels(folders: Sequence[Path]) -> list[str]:
    """The folders' names, with as many of their parents as it takes to tell them apart."""
    paths = [folder.resolve() for folder in folders]
    if len(paths) < 2 or len(set(paths)) < len(paths):
        raise TwostarsError("A comparison needs two or more run folders. Give each one once.")
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return ["/".join(path.parts[1:][-depth:]) for path in paths]


def _own_files(out: Path) -> set[str]:
    """What an earlier comparison wrote in `out`. Any other folder must be new or empty."""
    for place in (out.resolve(), *out.resolve().parents):
        if (place / MANIFEST).is_file() and (place / "results.json").is_file():
            raise TwostarsError(f"{place} is a run folder. Choose an --out outside it.")
    if (out / _WRITTEN).is_file():
        return set(read_versioned(out / _WRITTEN).get("files", []))
    if out.is_dir() and any(not entry.name.startswith(".lock") for entry in out.iterdir()):
        raise TwostarsError(f"{out} is not empty, and holds no comparison. Choose another --out.")
    return set()


def _claim(out: Path, files: set[str]) -> None:
    """Clear away the earlier comparison, and list the new one's files before they are written."""
    earlier = _own_files(out)
    if foreign := sorted(file for file in files - earlier if (out / file).exists()):
        raise TwostarsError(
            f"{out / foreign[0]} is not from a comparison, and would be replaced. Move it, or "
            "choose another --out."
        )
    for file in earlier:
        if (out / file).resolve().is_relative_to(out.resolve()):
            (out / file).unlink(missing_ok=True)
    write_json(out / _WRITTEN, {"format_version": FORMAT_VERSION, "files": sorted(files)})
