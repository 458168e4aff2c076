"""Find a study, read its file and those that it extends, and anchor their paths."""

import re
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from twostars.data.spec import FRED, SHIPPED
from twostars.errors import TwostarsError, TwostarsWarning, unknown
from twostars.pipeline.study.models import SUFFIXES, locate_model, names_model
from twostars.pipeline.study.study import Study, merged
from twostars.runtime.files import shipped_studies, user_path
from twostars.runtime.records import Parsed
from twostars.runtime.versions import FORMAT_VERSION

_LARGEST_FILE = 2**20


def load_study(name_or_path: str | Path) -> Study:
    """A shipped study by name, a TOML file, or a .mod file as a study of its own.

    Relative paths start from the folder of the file that has them.
    """
    path = _locate(str(name_or_path))
    tables = _read_with_parents(path, [])
    tables.setdefault("name", re.sub(r"[^\w-]+", "-", path.stem).strip("-")[:80] or "study")
    return _checked(tables, f"The study file {name_or_path}")


def load_for_data(name_or_path: str | Path) -> tuple[Study, list[str]]:
    """The study, and a warning if it lacks priors, which its data do not need."""
    try:
        return load_study(name_or_path), []
    except TwostarsError:
        tables = _read_with_parents(_locate(str(name_or_path)), [])
        if "model" in tables or not isinstance(priors := tables.get("priors", {}), dict):
            raise
    # Any other fault of the study is raised again here.
    tables = {"name": "study", **tables, "priors": {"base": "us", **priors}}
    return _checked(tables, f"The study file {name_or_path}"), [
        'To run this study, give it priors: a [priors] table with base = "us" or "ea" starts '
        "from the paper's."
    ]


def parse_study(resolved: str, path: Path) -> Study:
    """Read a study from the text that a run wrote to `path`."""
    return _checked(anchored(tomllib.loads(resolved), path), f"The study file {path}")


def _locate(name: str, child: Path | None = None) -> Path:
    """The file of the study `name`, as the user or the study `child` that extends it gives it."""
    studies, folder = shipped_studies(), child.parent if child else Path()
    if shipped := studies.get(name.lower()):
        for own in (folder / f"{name}{suffix}" for suffix in ("", ".toml", *SUFFIXES)):
            if own.is_file() and own != child and not folder.samefile(shipped.parent):
                warnings.warn(
                    f"{name} is the study that comes with twostars, and not your file {own.name}. "
                    f"If you meant yours, write ./{own.name}; if not, rename it.",
                    TwostarsWarning,
                    stacklevel=2,
                )
        return shipped
    path = locate_model(name, folder) if names_model(name) else folder / user_path(name)
    if path.is_dir():
        raise TwostarsError(
            f"{path} is a folder. Give a study file, such as {path / 'study.toml'}."
        )
    if path.is_file():
        return path
    if names_model(path):
        raise TwostarsError(f"There is no model file {path}. Check its name and folder.")
    if path.suffix:
        raise TwostarsError(f"There is no study file {path}. `twostars init` writes one.")
    raise TwostarsError(
        f"{unknown('study', name, list(studies))}, or the path of a TOML or .mod file."
    )


def _read_with_parents(path: Path, children: list[Path]) -> Parsed:
    """Read a study on top of the one that it `extends`, whose keys hold unless it gives its own."""
    if path.resolve() in children:
        raise TwostarsError(f"{path} extends itself. Remove one of the extends keys.")
    tables = anchored({"model": path.name} if names_model(path) else _read(path), path)
    if (parent := tables.pop("extends", None)) is None:
        return tables
    if not isinstance(parent, str):
        raise TwostarsError(f"{path}: extends is one study's name or path, not {parent!r}.")
    return merged(_read_with_parents(_locate(parent, path), [*children, path.resolve()]), tables)


def _checked(tables: Parsed, where: str) -> Study:
    """Each study that a specification extends is read only now, so that two may name each other."""

    def read(entry: Parsed) -> Parsed:
        if isinstance(parent := entry.get("extends"), Path):
            return entry | {"extends": _read_with_parents(parent, [])}
        return entry

    return Study.checked(_with_specifications(tables, read), where)


def _with_specifications(tables: Parsed, change: Callable[[Parsed], Parsed]) -> Parsed:
    """Any that are not tables are left for the study's own checks."""
    if not isinstance(entries := tables.get("specification"), list):
        return tables
    return tables | {"specification": [change(e) if isinstance(e, dict) else e for e in entries]}


def _read(path: Path) -> Parsed:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise TwostarsError(f"{path} is over 1 MB, so it is no study file. Give a TOML file.")
        content = path.read_bytes()
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        tables = tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise TwostarsError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise TwostarsError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise TwostarsError(
            f"{path} is not valid TOML: {error}. Correct that line; `twostars init` writes an "
            "example, and a data file is named in its [data] table."
        ) from None
    version = tables.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise TwostarsError(
            f"{path} has format_version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade twostars."
        )
    return tables


def anchored(tables: Parsed, path: Path) -> Parsed:
    """The tables with each file's path made absolute, so that several folders' can be merged."""
    if isinstance(tables.get("scenarios"), list):
        raise TwostarsError(f"{path}: write [[scenario]] for each one. [scenarios] holds settings.")
    folder = path.parent.absolute()
    if isinstance(model := tables.get("model"), str) and names_model(model):
        tables = tables | {"model": str(locate_model(model, folder))}

    def anchor(name: str) -> str:
        file = folder / user_path(name)
        return str(file.parent.resolve() / file.name)

    earlier: list[object] = []

    def anchor_entry(entry: Parsed) -> Parsed:
        parent = entry.get("extends")
        if isinstance(parent, str) and parent not in earlier:
            entry = entry | {"extends": _locate(parent, path)}
        earlier.append(entry.get("name"))
        return anchored(entry, path)

    return with_paths(_with_specifications(tables, anchor_entry), anchor)


def data_files(study: Study) -> list[str]:
    """The paths of the data files that a study names."""
    files: list[str] = []

    def note(name: str) -> str:
        files.append(name)
        return name

    with_paths(study.model_dump(mode="json", exclude_none=True), note)
    return files


def with_paths(tables: Parsed, change: Callable[[str], str]) -> Parsed:
    """A study's tables, with the path of each data file changed."""

    def visit(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: visit(inner, name) for name, inner in value.items()}
        if isinstance(value, list):
            return [visit(inner, key) for inner in value]
        return change(value) if key == "file" and isinstance(value, str) and value else value

    tables = tables | {key: visit(tables[key], "") for key in ("data", "scenario") if key in tables}
    source = tables["data"].get("source") if isinstance(tables.get("data"), dict) else None
    if isinstance(source, str) and source.lower() not in (*SHIPPED, FRED):
        tables["data"]["source"] = visit(source, "file")
    return tables
