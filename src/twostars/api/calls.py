"""What surrounds each call of a public function: its keywords, its device and its warnings."""

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

from twostars.errors import TwostarsError, TwostarsWarning
from twostars.runtime.device import on_cpu
from twostars.runtime.schema import unknown

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def explains_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Answer a mistyped keyword with the nearest right one, in place of Python's TypeError."""
    allowed = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if wrong := [key for key in keywords if key not in allowed]:
            raise TwostarsError(f"{function.__name__}: {unknown('keyword', wrong[0], allowed)}")
        return function(*args, **keywords)

    return checked


def public(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a public function explain its keywords, and compute on the CPU in float64."""
    return explains_keywords(on_cpu()(function))


def warn(messages: Sequence[str], stacklevel: int = 5) -> None:
    """Warn at the line of the user's call, beyond the public function and its two wrappers."""
    for message in messages:
        warnings.warn(message, TwostarsWarning, stacklevel=stacklevel)
