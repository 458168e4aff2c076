"""The files that a model reads, kept by their names relative to the .mod file."""

import base64
import hashlib
import posixpath
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from twostars.dynare.refusals import MAX_FILES
from twostars.errors import TwostarsError
from twostars.runtime.files import atomic
from twostars.tables.formats import read_bytes

_ABSOLUTE = re.compile(r"/|[A-Za-z]:/")


class Files:
    """A model's files. They are read from `folder` and remembered, or else come from `contents`."""

    def __init__(self, folder: Path | None, contents: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self.contents = dict(contents or {})
        self._absent: set[str] = set()

    def read(self, name: str) -> bytes | None:
        """The file's content, or None if there is no such file."""
        name = posixpath.normpath(name.replace("\\", "/"))
        key = _relative(name)
        if key not in self.contents:
            path = None if key in self._absent else self._find(key) or self._find(name)
            if path is None:
                self._absent.add(key)
                return None
            if len(self.contents) >= MAX_FILES:
                raise TwostarsError(f"The model reads over {MAX_FILES} files. Join some of them.")
            try:
                self.contents[key] = read_bytes(path)
            except TwostarsError as error:
                raise TwostarsError(f"{name}: {error}") from None
        return self.contents[key]

    def text(self, name: str) -> str | None:
        content = self.read(name)
        return None if content is None else decode(content)

    def _find(self, name: str) -> Path | None:
        """A file written on Windows or macOS may spell another's name in the wrong case."""
        if self.folder is None:
            return None
        path = self.folder / name
        try:
            if path.is_file():
                return path
            alike = [p for p in path.parent.iterdir() if p.name.lower() == path.name.lower()]
            return alike[0] if len(alike) == 1 and alike[0].is_file() else None
        except (OSError, ValueError):
            return None

    def record(self) -> dict[str, dict[str, str]]:
        """JSON: each file as text if it is UTF-8, and otherwise in base 64."""
        return {name: _encoded(content) for name, content in self.contents.items()}

    @classmethod
    def restore(cls, record: Mapping[str, Mapping[str, str]]) -> "Files":
        """The files whose `record()` this is."""
        contents = {
            _relative(posixpath.normpath(name.replace("\\", "/"))): (
                held["text"].encode() if "text" in held else base64.b64decode(held["base64"])
            )
            for name, held in record.items()
        }
        return cls(None, contents)

    def write(self, folder: Path) -> Path:
        """Copy the files into `folder`, and return the folder that their names start from.

        That lies deep enough for a name such as ../common.mod to stay inside `folder`.
        """
        depth = max(name.split("/").count("..") for name in self.contents)
        start = folder.joinpath(*["model"] * depth)
        for name, content in self.contents.items():
            path = Path(posixpath.normpath((start / name).as_posix()))
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as temporary:
                temporary.write_bytes(content)
        return start


def decode(content: bytes) -> str:
    """Text with plain line ends. Only comments and labels depend on the encoding."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\x1a", "")


def _relative(name: str) -> str:
    """A file named by its full path is kept under a name that says nothing of the machine."""
    if not _ABSOLUTE.match(name):
        return name
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"elsewhere/{digest}/{posixpath.basename(name)}"


def _encoded(content: bytes) -> dict[str, str]:
    with suppress(UnicodeDecodeError):
        if b"\0" not in content:
            return {"text": content.decode()}
    return {"base64": base64.b64encode(content).decode()}
