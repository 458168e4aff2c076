"""The generated parts of the reference: study keys, commands and the Python interface."""

import inspect
import json
import math
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema

import twostars
from docs.tools.markdown import escaped, table
from twostars.errors import TwostarsError

KEYS = Path(__file__).with_name("keys.toml")
SCHEMA = Path(__file__).parents[1] / "results.schema.json"


def study_keys() -> str:
    """Keys and defaults come from the schema. So do meanings, where keys.toml gives none."""
    from twostars.papers.andrade.model import Rule
    from twostars.pipeline.study.study import Study
    from twostars.policy.exercises.exercise import KINDS, Exercise
    from twostars.tables.options import ReadOptions

    kinds = list(KINDS.values())
    tables = [table for kind in (Study, *kinds) for table in _nested(kind)]
    schemas = {kind.__name__: kind for kind in (*tables, Rule, ReadOptions)}
    sections, described = [], set()
    for name, meanings in tomllib.loads(KEYS.read_text(encoding="utf-8")).items():
        heading, note = meanings.pop("_heading"), meanings.pop("_note", "")
        # The kinds of exercise share a section. Their defaults differ, so the meanings give them.
        owners = kinds if schemas[name] is Exercise else [schemas[name]]
        fields = {key: FieldInfo() for owner in owners for key in _fields(owner)}
        fields |= _fields(schemas[name])
        meanings = meanings or {key: field.description for key, field in fields.items()}
        if gone := sorted(set(meanings) - set(fields)):
            raise TwostarsError(f"{KEYS} describes {gone[0]}, which {name} lacks. Remove it.")
        rows = [[f"`{key}`", _default(fields[key]), text] for key, text in meanings.items()]
        keys = table(["Key", "Default", "Meaning"], rows, labels=3)
        sections += filter(None, [f"### {heading}", note, keys])
        described |= {
            (_declarer(o, key), key) for o in owners for key in meanings if key in _fields(o)
        }
    for name, kind in schemas.items():
        for key, field in _fields(kind).items():
            is_table = any(_tables_in(field.annotation))
            if not is_table and (_declarer(kind, key), key) not in described:
                raise TwostarsError(f"The study key {key} needs a line in [{name}] of {KEYS}.")
    return "\n\n".join(sections)


def _fields(kind: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or key: field for key, field in kind.model_fields.items()}


def _declarer(kind: type[BaseModel], key: str) -> type:
    """The class that first has this key, so that an inherited key need be described only once."""
    bases = [base for base in kind.__mro__ if issubclass(base, BaseModel)]
    return [base for base in bases if key in _fields(base)][-1]


def _tables_in(annotation: object) -> Iterator[type[BaseModel]]:
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _tables_in(part)


def _nested(kind: type[BaseModel]) -> Iterator[type[BaseModel]]:
    """A table's schema, and those of all the tables inside it, whatever their names."""
    yield kind
    annotations = [field.annotation for field in kind.model_fields.values()]
    for annotation in (*annotations, inspect.get_annotations(kind).get("__pydantic_extra__")):
        for inner in _tables_in(annotation):
            yield from _nested(inner)


def _default(field: FieldInfo) -> str:
    value = field.default
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:g}"
    if not isinstance(value, bool | int | str) or value == "":
        return ""
    return str(value) if type(value) is int else f"`{json.dumps(value)}`"


def results_schema() -> str:
    from twostars.reporting.results import Results

    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schema |= Results.model_json_schema(schema_generator=_Plain)
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


class _Plain(GenerateJsonSchema):
    """With no defaults, since a key is absent until it has a value, and no titles for keys."""

    def default_schema(self, schema):
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema):
        return False


def commands() -> str:
    import typer

    from twostars.cli import app

    sections = []
    for name, command in typer.main.get_command(app).commands.items():
        rows, usage = [], ["twostars", name]
        for option in command.params:
            if option.param_type_name == "argument":
                shown = option.metavar or f"[{option.name.upper()}]"
                usage.append(shown)
            else:
                value = "" if option.is_flag else option.metavar or option.name.upper()
                shown = f"{option.opts[0]} {value}".strip()
            default = option.show_default if isinstance(option.show_default, str) else ""
            rows.append([f"`{shown}`", option.help + f" By default `{default}`." * bool(default)])
        options = table(["Argument", "Meaning"], rows, labels=2)
        sections.append(
            f"### {name}\n\n`{' '.join(usage)}`\n\n{escaped(command.help)}\n\n{options}"
        )
    return "\n\n".join(sections)


def python() -> str:
    """Directives for mkdocstrings: every public name, and the results that have methods."""
    from twostars.inspection.inspection import Inspection
    from twostars.model.solution import Solution

    public = {name: getattr(twostars, name) for name in twostars.__all__ if name[0] != "_"}
    papers = {name: module for name, module in public.items() if inspect.ismodule(module)}
    functions = [member for member in public.values() if inspect.isfunction(member)]
    classes = [member for member in public.values() if inspect.isclass(member)]
    parts = [_directive(member, 3) for member in (*functions, Solution, Inspection, *classes)]
    for name, module in papers.items():
        parts.append(f"### {name}\n\n{escaped(module.__doc__)}")
        defaults = module.Parameters().model_dump().items()
        shown = [
            f"`{key}` {v:g}" if isinstance(v, float) else f"`{key}` {v}" for key, v in defaults
        ]
        parts.append(f"The paper's calibration is {', '.join(shown)}.")
        parts += [_directive(getattr(module, member), 4) for member in module.__all__]
    return "\n\n".join(parts)


def _directive(member: type, level: int) -> str:
    return f"::: {member.__module__}.{member.__name__}\n    options:\n      heading_level: {level}"
