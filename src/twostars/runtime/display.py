"""Results as tables in a notebook."""

from dataclasses import fields
from html import escape
from typing import Any

import pandas as pd

_MOST_ROWS = 20


def html_table(title: str, table: pd.DataFrame, note: str = "") -> str:
    """A titled table. The title, the note and every cell are shown as text, never as markup."""
    body = table.to_html(border=0, na_rep="", max_rows=_MOST_ROWS, float_format="{:z.4g}".format)
    footer = f"<p>{escape(note)}</p>" if note else ""
    return f"<div><p><b>{escape(title)}</b></p>{body}{footer}</div>"


class ShownAsTables:
    """For a dataclass: a notebook shows its numbers in one table, and then each of its tables."""

    def _repr_html_(self: Any) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        tables = {name: v for name, v in values.items() if isinstance(v, pd.DataFrame)}
        numbers = {
            name: ", ".join(f"{part:z.4g}" for part in (v if isinstance(v, tuple) else [v]))
            for name, v in values.items()
            if name not in tables
        }
        tables = {type(self).__name__: pd.DataFrame({"value": numbers})} | tables
        return "".join(html_table(title, table) for title, table in tables.items())
