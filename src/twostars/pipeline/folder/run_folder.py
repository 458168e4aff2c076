"""The run folder: which stages it holds, what each was made from, and who may write to it."""

import hashlib
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypedDict

from twostars.errors import TwostarsError
from twostars.runtime.files import write_bytes, write_text
from twostars.runtime.records import Parsed, read_versioned, write_json
from twostars.runtime.versions import FORMAT_VERSION

MANIFEST = "stages.json"
CHUNKS = ".chunks"
_PREVIOUS = "previous"
_DERIVED = ("results.json", "report.html", "figures")  # remade from the stages' own files
_OURS = (
    *_DERIVED,
    "study.toml",
    "posterior.nc",
    "tables",
    "exercises",
    "inspection",
    "solution",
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
    """A run's folder. Open it under `locked`. It copies results to previous/ before they go."""

    def __init__(self, path: Path, name: str, overwrite: bool, say: Callable[[str], None]) -> None:
        self.path, self._name, self._say = path, name, say
        self._set_aside = False
        self.stages: dict[str, StageRecord] = {}
        manifest = _read_manifest(path)
        self._study = manifest.get("study", "") if manifest else ""
        self._inputs: list[str] = manifest.get("inputs", []) if manifest else []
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
        """Whether the stage finished on these inputs, and its files are as it left them."""
        record = self.stages.get(stage)
        return (
            record is not None
            and record["fingerprint"] == fingerprint
            and all(
                (self.path / file).is_file() and file_hash(self.path / file) == digest
                for file, digest in record["files"].items()
            )
        )

    def keep_only(self, fingerprints: Mapping[str, str]) -> None:
        """Drop every stage that is out of date, so that the folder never mixes two studies."""
        self.drop([s for s in self.stages if not self.holds(s, fingerprints.get(s, ""))])

    def drop(self, stages: list[str]) -> None:
        if not stages:
            return
        if not self._set_aside:
            copy = self._copy_to_previous()
            self._say(f"Out of date: {', '.join(stages)}. The earlier results are kept in {copy}.")
            self._set_aside = True
        files = [file for stage in stages for file in self.stages.pop(stage)["files"]]
        self._write_manifest()
        self._delete([*_DERIVED, *files])

    def set_inputs(self, study: str, files: Mapping[str, bytes]) -> None:
        """Save the study and the files that it names.

        The manifest keeps the study too, since a user may edit study.toml to run it again.
        """
        for name, content in files.items():
            write_bytes(self.path / name, content)
        stale = [name for name in self._inputs if name not in files]
        self._study, self._inputs = study, list(files)
        self._write_manifest()
        write_text(self.path / "study.toml", study)
        self._delete(stale)

    def record(
        self, stage: str, fingerprint: str, files: list[Path], seconds: float, summary: Parsed
    ) -> None:
        hashes = {file.relative_to(self.path).as_posix(): file_hash(file) for file in files}
        self.stages[stage] = {
            "fingerprint": fingerprint,
            "files": hashes,
            "seconds": round(seconds, 2),
            "summary": summary,
        }
        self._write_manifest()

    def _delete(self, files: list[str]) -> None:
        for file in files:
            if (self.path / file).resolve().is_relative_to(self.path.resolve()):
                _remove(self.path / file)

    def _copy_to_previous(self) -> Path:
        previous, number = self.path / _PREVIOUS, 1
        while (previous / str(number)).exists():
            number += 1
        scratch = previous / f".partial-{number}"
        scratch.mkdir(parents=True)
        for part in (*_OURS, MANIFEST):
            if (self.path / part).is_dir():
                shutil.copytree(self.path / part, scratch / part)
            elif (self.path / part).exists():
                shutil.copy2(self.path / part, scratch / part)
        if self._study:
            write_text(scratch / "study.toml", self._study)
        return scratch.rename(previous / str(number))

    def _write_manifest(self) -> None:
        manifest = {"format_version": FORMAT_VERSION, "name": self._name, "stages": self.stages}
        write_json(self.path / MANIFEST, manifest | {"study": self._study, "inputs": self._inputs})


def recorded_study(path: Path) -> str:
    """The resolved study that a run folder's results were made with."""
    if text := (_read_manifest(path) or {}).get("study"):
        return text
    return (path / "study.toml").read_text(encoding="utf-8")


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
