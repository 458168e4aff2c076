"""The marked blocks through which a page includes a file of reports/published/."""

import re

from docs.tools import PUBLISHED, pages

BLOCK = re.compile(r"^<!-- published: ([\w-]+) -->\n(.*?)^<!-- end -->$", re.DOTALL | re.MULTILINE)


def filled(page: str) -> str:
    """The page's text, with each block holding its published file."""

    def include(block: re.Match[str]) -> str:
        text = (PUBLISHED / f"{block[1]}.md").read_text(encoding="utf-8").strip()
        return f"<!-- published: {block[1]} -->\n\n{text}\n\n<!-- end -->"

    return BLOCK.sub(include, page)


def fill_pages() -> None:
    for page in pages():
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")


def publish_table(name: str, text: str) -> None:
    """Print a benchmark's table, and put it in the manual."""
    print(text, flush=True)
    (PUBLISHED / f"{name}.md").write_text(f"{text}\n", encoding="utf-8", newline="\n")
    fill_pages()
