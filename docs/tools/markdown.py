"""Tables and text in Markdown."""

import re
from collections.abc import Iterable, Sequence


def escaped(text: str) -> str:
    """Outside code, the stars of π* and r* would start emphasis, and a bar would end a cell."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*|<$])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts).replace(r"\<", "&lt;")


def table(head: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> str:
    """The first `labels` columns are set to the left, and the numbers after them to the right."""
    rule = ["---"] * labels + ["---:"] * (len(head) - labels)
    return "\n".join(f"| {' | '.join(map(escaped, row))} |" for row in (head, rule, *rows))


def captioned(caption: str, body: str) -> str:
    return f"{escaped(caption)}\n\n{body}"
