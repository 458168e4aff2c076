"""The base class of every table of settings, and the error messages for bad settings."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Self

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from twostars.errors import TwostarsError, unknown


class Settings(BaseModel):
    """A table of settings, which is frozen and takes no unknown key and no NaN.

    A subclass's validators raise ValueError, with a message that gives the cause and the fix.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    def __init__(self, /, **given: object) -> None:
        with _explained(type(self).__name__):
            super().__init__(**given)

    # Without this, pydantic would call it for nested tables too, and errors would lose their path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        # Some tables, such as [priors], also take a table under any parameter's name.
        has_room = cls.model_config["extra"] == "allow"
        for key, value in given.items():
            if key not in fields and has_room and isinstance(value, Mapping | Settings):
                continue
            if key not in fields:
                more = f"; or a table under one of the model's names, as in {key} = {{ ... }}"
                raise ValueError(unknown("key", str(key), list(fields)) + more * has_room)
            # pydantic would read true as 1.
            if isinstance(value, bool) and "bool" not in str(fields[key].annotation):
                raise ValueError(f"{key} cannot be true or false; give it a value")
        return given

    @classmethod
    def parse(cls, given: Mapping[str, object], where: str) -> Self:
        """Check some settings.

        Args:
            given: Their keys and values.
            where: The file or function that an error names, beside each bad key.

        Returns:
            The settings.
        """
        with _explained(where):
            return cls.model_validate(given)

    def unless_given(self, **defaults: object) -> Self:
        """Change some defaults.

        Args:
            **defaults: Values that hold for the keys that the user did not give.

        Returns:
            A copy.
        """
        unset = {key: value for key, value in defaults.items() if key not in self.model_fields_set}
        return self.model_copy(update=unset)

    def changed(
        self, changes: Mapping[str, object] | None = None, where: str | None = None, **keys: object
    ) -> Self:
        """Replace some keys: `changed(mu=0.7)` or `changed({"mu": 0.7})`.

        Args:
            changes: The new values, by key.
            where: What an error names. By default it is the class.
            **keys: More new values.

        Returns:
            A validated copy.
        """
        if not isinstance(changes, Mapping | None):
            raise TwostarsError(
                f"changed takes key=value or a dict, not a value of type {type(changes).__name__}."
            )
        given = {**self.model_dump(by_alias=True), **(changes or {}), **keys}
        return self.parse(given, where or type(self).__name__)


@contextmanager
def _explained(where: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        problems = "\n".join(f"  {_describe(problem)}" for problem in error.errors())
        raise TwostarsError(f"{where} has a bad setting:\n{problems}") from None


def _describe(problem: ErrorDetails) -> str:
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] not in ("value_error", "missing"):
        message += f", not {problem['input']!r}"
    return f"{key}: {message}" if key else message


@contextmanager
def checking(where: str, key: str) -> Iterator[None]:
    """Report an error inside the block as `parse` would, against this key of `where`."""
    try:
        yield
    except TwostarsError as error:
        raise TwostarsError(f"{where} has a bad setting:\n  {key}: {error}") from None


def _check_folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]{0,79}", name) or name.endswith((".", " ")):
        raise ValueError(f"{name!r} names a folder, so use only letters, digits, - and _")
    return name


folder_name = AfterValidator(_check_folder_name)
