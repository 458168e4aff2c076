"""What MATLAB's `load` finds in a file: a .mat, Octave's text format, or a plain table."""

import io
import re
import struct
import warnings
import zlib

import numpy as np

from twostars.dynare.files import decode
from twostars.dynare.matlab.calculator import Unknown, Value, matrix
from twostars.dynare.refusals import Place

_MAX_UNPACKED = 200_000_000  # bytes
_COMPRESSED = 15  # the type of a compressed element of a .mat file
_OCTAVE_VARIABLE = re.compile(
    r"^# name: (\w+)\n# type: (?:global )?(.*)\n((?:(?!# name:).*\n?)*)", re.M
)


def loaded(name: str, content: bytes, place: Place) -> Value:
    """A struct of the file's variables, or the matrix of a plain table."""
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise Unknown(place, f"{name} is in MATLAB's format 7.3, and must be saved with -v7")
    try:
        if b"\0" in content[:256]:
            return _binary(name, content, place)
        text = decode(content)
        return _octave(name, text, place) if "\n# name: " in f"\n{text}" else _table(text)
    except Exception as error:  # SciPy's reader raises errors of many kinds on a damaged file.
        raise Unknown(place, f"{name} cannot be read as a MATLAB file ({error})") from None


def _binary(name: str, content: bytes, place: Place) -> Value:
    from scipy.io import loadmat

    def converted(key: str, held: object, depth: int) -> Value | Unknown:
        if isinstance(held, np.ndarray):
            if held.dtype.names and held.size == 1 and depth < 5:
                return {f: converted(f, held[f].item(), depth + 1) for f in held.dtype.names}
            if held.dtype.kind == "U" and held.size == 1:
                return str(held.item())
            if held.dtype.kind in "biufc" and held.ndim == 2:
                return matrix(held)
        return Unknown(place, f"{key} in {name} is not a matrix of numbers")

    _check_unpacked_size(content)
    with warnings.catch_warnings(action="ignore"):
        found = loadmat(io.BytesIO(content), mat_dtype=True)
    return {key: converted(key, held, 0) for key, held in found.items() if key[:2] != "__"}


def _check_unpacked_size(content: bytes) -> None:
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    position, room = 128, _MAX_UNPACKED
    while order and position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        position += 8 + size
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(content[position - size : position], room))
        if room <= 0:
            raise ValueError(f"it unpacks to over the limit of {_MAX_UNPACKED // 10**6} MB")


def _octave(name: str, text: str, place: Place) -> Value:
    found: dict[str, Value | Unknown] = {}
    for key, kind, body in _OCTAVE_VARIABLE.findall(text):
        if kind in ("scalar", "matrix") and "# ndims" not in body:
            found[key] = _table(body)
        elif "struct" in kind or kind == "cell":
            raise ValueError(
                "it holds a struct or a cell in Octave's text format: save it with -v7"
            )
        else:
            found[key] = Unknown(place, f"{key} in {name} is not a matrix of numbers")
    return found


def _table(text: str) -> np.ndarray:
    lines = (
        re.split("[%#]", line)[0].replace(",", " ").replace(";", " ") for line in text.split("\n")
    )
    rows = [["nan" if cell == "NA" else cell for cell in line.split()] for line in lines]
    return matrix([[float(cell) for cell in row] for row in rows if row])
