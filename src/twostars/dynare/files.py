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
# Text that is pasted from a page brings these, and no editor shows them: soft hyphens, spaces and
# joiners of no width, marks of direction, byte-order marks, and DOS's end of file.
_INVISIBLE = re.compile("[\x1a\xad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u206f\ufeff]")
_LINE_END = re.compile("\r\n?|[\x85\u2028\u2029]")


class Files:
    """A model's files. They are read from `folder` and remembered, or else come from `contents`."""

    def __init__(self, folder: Path | None, contents: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self.contents = dict(contents or {})
        self._absent: set[str] = set()
        self._listed: dict[Path, dict[str, list[Path]]] = {}  # by folder, and name in lower case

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
            if path.parent not in self._listed:
                names = self._listed[path.parent] = {}
                for other in path.parent.iterdir():
                    names.setdefault(other.name.lower(), []).append(other)
            alike = self._listed[path.parent].get(path.name.lower(), [])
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
    """Text as an editor shows it. Only comments and labels depend on the encoding."""
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return _INVISIBLE.sub("", _LINE_END.sub("\n", text))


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
