"""A study with copies of its files, so that a run folder can be moved, mailed and run again."""

import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd
import tomli_w

from twostars.data.build import Dataset
from twostars.data.spec import FRED
from twostars.dynare.model import DynareModel
from twostars.pipeline.study.models import measurement_for
from twostars.pipeline.study.reading import with_paths
from twostars.pipeline.study.study import Study
from twostars.runtime.records import Parsed
from twostars.runtime.versions import FORMAT_VERSION

INPUTS = "study_files"


@dataclass(frozen=True)
class Inputs:
    study: str  # as TOML, with every default written out, so that it means the same later
    files: dict[str, bytes]  # by their paths in the run folder, which are those that it names
    outside: list[str] = field(compare=False)  # the files from beyond the study's or model's folder


def gather_inputs(
    study: Study,
    fetched: Mapping[str, pd.Series] | None = None,
    home: Path = Path(),
    others: Mapping[str, Dataset] = MappingProxyType({}),
) -> Inputs:
    """The study and its files. FRED's series, in `fetched`, are kept too, as FRED revises them.

    `home` is the study's folder, and `others` has the data of any specifications.
    """
    files: dict[str, bytes] = {}
    outside: list[str] = []

    def keep(name: str, content: bytes) -> str:
        places = (f"{INPUTS}/data/{f'{n}/' if n > 1 else ''}{name}" for n in range(1, 2**16))
        # Some file systems ignore case.
        taken = {place.lower(): kept for place, kept in files.items()}
        place = next(p for p in places if taken.get(p.lower(), content) == content)
        files[place] = content
        return place

    def copy(name: str) -> str:
        # A relative path is within the run folder already. A study that reads no data, such as
        # one at its calibration, may name a file that is not there.
        path = Path(name)
        if not (path.is_absolute() and path.is_file()):
            return name
        place = keep(path.name, path.read_bytes())
        if not _is_within(path, home):
            outside.append(place)
        return place

    tables = study.suited().model_dump(mode="json", by_alias=True, exclude_none=True)
    tables["format_version"] = FORMAT_VERSION
    tables["priors"] |= {"base": study.region} if study.region else {}
    if fetched:
        complete = measurement_for(study.model).complete(study.data)
        data = complete.model_dump(mode="json", exclude_none=True, exclude={"vintage"})
        tables["data"] = _from_copies(data, fetched, keep)
    tables = with_paths(tables, copy)
    if isinstance(study.model, DynareModel):
        with tempfile.TemporaryDirectory() as scratch:
            main = study.model.write_source(Path(scratch))
            places = {
                file: f"{INPUTS}/model/{file.relative_to(scratch).as_posix()}"
                for file in Path(scratch).rglob("*")
                if file.is_file()
            }
            files |= {place: file.read_bytes() for file, place in places.items()}
            tables["model"] = places[main]
            if folder := study.model.source.folder:
                origins = {p: folder / os.path.relpath(f, main.parent) for f, p in places.items()}
                outside += [p for p, origin in origins.items() if not _is_within(origin, folder)]
    del tables["specification"]
    for name, other in study.specifications.items():
        if other.is_own:
            tables.setdefault("specification", []).append({"name": name})
            continue
        shared = fetched if other.study.data == study.data else None
        own = gather_inputs(other.study, others[name].fetched if name in others else shared, home)
        place = f"{INPUTS}/specifications/{other.slug}"
        copies = {"study.toml": own.study.encode(), **own.files}
        files |= {f"{place}/{file}": content for file, content in copies.items()}
        outside += [f"{place}/{file}" for file in own.outside]
        entry = {"name": name, "extends": f"{place}/study.toml", "set": other.values}
        tables.setdefault("specification", []).append(entry)
    text = "# The study that made this folder, with every default.\n" + tomli_w.dumps(tables)
    return Inputs(text, files, sorted(set(outside)))


def _is_within(file: Path, folder: Path) -> bool:
    """Whether the file is really there, and not at the end of a link that leads elsewhere."""
    # A model may spell a name in the wrong case, so only its folder is sure to exist.
    return file.parent.is_dir() and file.resolve().is_relative_to(folder.resolve())


def _from_copies(
    data: Parsed, fetched: Mapping[str, pd.Series], keep: Callable[[str, bytes], str]
) -> Parsed:
    """A `[data]` table that reads each of FRED's series from a copy."""
    by_id = data.get("source") == FRED

    def visit(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(visit, value))
        if not isinstance(value, dict):
            return value
        name = value.get("fred") or (by_id and "file" not in value and value.get("column"))
        if not name:
            return {key: visit(inner) for key, inner in value.items()}
        name = name.strip().upper()
        text = fetched[name].rename_axis("date").to_csv(lineterminator="\n")
        rest = {key: inner for key, inner in value.items() if key != "fred"}
        return rest | {"file": keep(f"{name}.csv", text.encode()), "column": name}

    return visit({key: value for key, value in data.items() if not (by_id and key == "source")})
