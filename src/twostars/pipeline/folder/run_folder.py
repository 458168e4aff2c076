"""The run folder: which stages it holds, what each was made from, and who may write to it."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TypedDict

from twostars.errors import TwostarsError, listed
from twostars.runtime.files import write_bytes, write_text
from twostars.runtime.records import Parsed, read_versioned, write_json
from twostars.runtime.versions import FORMAT_VERSION

MANIFEST = "stages.json"
CHUNKS = ".chunks"
_PREVIOUS = "previous"
_EDITED = "edited"  # within a folder of previous/
_STUDY = "study.toml"
_ORIGINALS = ".originals"  # each table under its hash, so that an edit to one costs no computing
_DRAWN = ".drawn.json"  # the hashes of the report and the figures
_DERIVED = ("results.json", "report.html", "figures", _DRAWN)  # remade from the stages' own files
_OURS = (
    *_DERIVED,
    _STUDY,
    "posterior.nc",
    "tables",
    "exercises",
    "inspection",
    "solution",
    "specifications",
    "study_files",
    "whole_posterior.nc",
)


class StageRecord(TypedDict):
    """A finished stage, as stages.json records it."""

    fingerprint: str
    files: dict[str, str]  # each one's hash
    seconds: float
    summary: Parsed  # its `Findings`, or the parameters of a companion paper


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class RunFolder:
    """A run's folder. Open it under `locked`. Results and edits go to previous/, not away."""

    def __init__(self, path: Path, name: str, overwrite: bool, say: Callable[[str], None]) -> None:
        self.path, self._name, self._say = path, name, say
        self._copy: Path | None = None  # in previous/
        self.stages: dict[str, StageRecord] = {}
        manifest = _read_manifest(path)
        self._study = manifest.get("study", "") if manifest else ""
        self._inputs: list[str] = manifest.get("inputs", []) if manifest else []
        self._hashes: dict[str, str] = manifest.get("input_hashes", {}) if manifest else {}
        if self._study:
            self._hashes[_STUDY] = hashlib.sha256(self._study.encode()).hexdigest()
        if manifest:  # Remove what a killed run was writing.
            for place in ("", _PREVIOUS + "/", *(f"{part}/**/" for part in _OURS)):
                for leftover in path.glob(f"{place}.partial-*"):
                    _remove(leftover)
        if manifest and manifest["name"] == name:
            self.stages = manifest["stages"]
            return
        present = [part for part in _OURS if (path / part).exists()]
        if present and not manifest:
            raise TwostarsError(
                f"{path} is not a run folder, but has {present[0]}, which a run would replace. "
                "Choose another --out."
            )
        if manifest and manifest["stages"]:
            if not overwrite:
                raise TwostarsError(
                    f"{path} holds the results of the study {manifest['name']!r}, not {name!r}. "
                    f"Choose another --out, or add --overwrite to move them to {path / _PREVIOUS}."
                )
            self.stages = manifest["stages"]
            self.drop(list(self.stages))
        self._write_manifest()

    def holds(self, stage: str, fingerprint: str) -> bool:
        """Whether the stage finished on these inputs, and its files can be had as it left them."""
        record = self.stages.get(stage)
        return (
            record is not None
            and record["fingerprint"] == fingerprint
            and all(
                _has(self.path / file, digest) or _has(self.path / _ORIGINALS / digest, digest)
                for file, digest in record["files"].items()
            )
        )

    def keep_only(self, fingerprints: Mapping[str, str]) -> None:
        """Drop each stage that is out of date, and put back the others' tables as they were."""
        self.drop([s for s in self.stages if not self.holds(s, fingerprints.get(s, ""))])
        outputs = self._outputs().items()
        changed = {f: h for f, h in outputs if self._is_inside(f) and not _has(self.path / f, h)}
        self.make_way(changed)
        for file, digest in changed.items():
            write_bytes(self.path / file, (self.path / _ORIGINALS / digest).read_bytes())
        if changed:
            self._say(f"Restored as the run made them: {listed(changed)}.")

    def drop(self, stages: list[str]) -> None:
        if not stages:
            return
        self._set_aside(f"Out of date: {', '.join(stages)}. The earlier results are")
        files = [file for stage in stages for file in self.stages.pop(stage)["files"]]
        self._write_manifest()
        self._delete([*_DERIVED, *files])
        needed = set(self._outputs().values())
        originals = (self.path / _ORIGINALS).glob("*")
        self._delete([f"{_ORIGINALS}/{file.name}" for file in originals if file.name not in needed])

    def make_way(self, files: Iterable[str]) -> None:
        """Before these are written or deleted, keep any that is not as a run left it."""
        known = self._hashes | self._outputs()
        present = (file for file in files if (self.path / file).is_file())
        if theirs := [file for file in present if not _has(self.path / file, known.get(file))]:
            self._set_aside(f"Not as a run left them: {listed(theirs)}. They are")

    def set_inputs(self, study: str, files: Mapping[str, bytes]) -> None:
        """Save the study and the files that it names.

        The manifest keeps the study too, since a user may edit study.toml to run it again.
        """
        contents = {**files, _STUDY: study.encode()}
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
        new = [name for name in contents if not _has(self.path / name, hashes[name])]
        stale = [name for name in self._inputs if name not in files]
        self.make_way([*new, *stale])
        for name in new:
            write_bytes(self.path / name, contents[name])
        self._study, self._inputs, self._hashes = study, list(files), hashes
        self._write_manifest()
        self._delete(stale)

    def record(
        self, stage: str, fingerprint: str, files: list[Path], seconds: float, summary: Parsed
    ) -> None:
        hashes = {file: file_hash(file) for file in files}
        for file, digest in hashes.items():
            if file.suffix != ".nc":  # Draws are large, and nobody edits them.
                write_bytes(self.path / _ORIGINALS / digest, file.read_bytes())
        self.stages[stage] = {
            "fingerprint": fingerprint,
            "files": {file.relative_to(self.path).as_posix(): h for file, h in hashes.items()},
            "seconds": round(seconds, 2),
            "summary": summary,
        }
        self._write_manifest()

    def _outputs(self) -> dict[str, str]:
        return {f: h for record in self.stages.values() for f, h in record["files"].items()}

    def _is_inside(self, file: str) -> bool:
        """A manifest may come from anyone, so a name in it must not lead out of the folder."""
        plain = not Path(file).is_absolute() and ".." not in Path(file).parts
        return plain and (self.path / file).resolve().is_relative_to(self.path.resolve())

    def _delete(self, files: list[str]) -> None:
        for file in filter(self._is_inside, files):
            _remove(self.path / file)

    def _set_aside(self, what: str) -> None:
        """Copy the folder to previous/, once a run. Edited inputs stay apart from its results."""
        if self._copy is None:
            present = (n for n in self._hashes if self._is_inside(n) and (self.path / n).is_file())
            edited = [name for name in present if not _has(self.path / name, self._hashes[name])]
            with _next_previous(self.path) as (scratch, self._copy):
                for part in (*_OURS, MANIFEST):
                    _copy(self.path / part, scratch / part)
                for name in edited:
                    _copy(self.path / name, scratch / _EDITED / name)
                    _remove(scratch / name)
                if self._study:
                    write_text(scratch / _STUDY, self._study)
            if edited:
                self._say(
                    f"Warning: edited since the earlier results were made: {listed(edited)}. Your "
                    f"version did not make them, so it is kept apart, in {self._copy / _EDITED}."
                )
        self._say(f"{what} kept in {self._copy}.")

    def _write_manifest(self) -> None:
        manifest = {"format_version": FORMAT_VERSION, "name": self._name, "stages": self.stages}
        inputs = {"study": self._study, "inputs": self._inputs, "input_hashes": self._hashes}
        write_json(self.path / MANIFEST, manifest | inputs)


@contextmanager
def redrawing(path: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Keep a copy of a report or a figure that was edited since it was last drawn."""

    def hashes() -> dict[str, str]:
        files = filter(Path.is_file, [path / "report.html", *path.glob("figures/*")])
        return {file.relative_to(path).as_posix(): file_hash(file) for file in files}

    drawn = {}
    with suppress(TwostarsError):  # Nothing has been drawn yet, or only by an earlier release.
        drawn = read_versioned(path / _DRAWN).get("files", {})
    if edited := [name for name, digest in hashes().items() if drawn.get(name, digest) != digest]:
        with _next_previous(path) as (scratch, copy):
            for name in edited:
                _copy(path / name, scratch / _EDITED / name)
        say(f"Not as a run left them: {listed(edited)}. They are kept in {copy}.")
    yield
    write_json(path / _DRAWN, {"format_version": FORMAT_VERSION, "files": hashes()})


def recorded_study(path: Path) -> str:
    """The resolved study that a run folder's results were made with."""
    if text := (_read_manifest(path) or {}).get("study"):
        return text
    return (path / _STUDY).read_text(encoding="utf-8")


def _read_manifest(path: Path) -> Parsed | None:
    file = path / MANIFEST
    if not file.exists():
        return None
    manifest = read_versioned(file)
    stages = manifest.get("stages")
    keys = StageRecord.__required_keys__
    if (
        "name" not in manifest
        or not isinstance(stages, dict)
        or any(
            not isinstance(record, dict) or not keys <= set(record) for record in stages.values()
        )
    ):
        raise TwostarsError(f"{file} is damaged. Choose another --out, or move the folder away.")
    return manifest


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _has(file: Path, digest: str | None) -> bool:
    return file.is_file() and file_hash(file) == digest


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, ignore_dangling_symlinks=True)
    elif source.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(source, target)


@contextmanager
def _next_previous(path: Path) -> Iterator[tuple[Path, Path]]:
    """A scratch folder, and the numbered one in previous/ that it becomes once it is whole."""
    final = next(p for n in count(1) if not (p := path / _PREVIOUS / str(n)).exists())
    scratch = final.with_name(f".partial-{final.name}")
    _remove(scratch)
    scratch.mkdir(parents=True)
    yield scratch, final
    scratch.rename(final)
