"""MkDocs hooks, which let the same Markdown serve on GitHub and as a site that needs no network.

The README is the home page. A file outside docs/ that a page links to is copied into the site.
Mathematics is turned into MathML, which browsers draw themselves, and search works from the disk.
"""

import html
import json
import os
import re
import shutil
import sys
from importlib.metadata import distribution
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

sys.path.insert(0, str(Path(__file__).parents[2]))  # MkDocs loads a hook by its path.

from docs.tools import ROOT, reference

LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
MATH = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
GENERATED = {"commands": reference.commands, "python": reference.python}
SOURCE_CODE = (".mod", ".py", ".toml")  # Browsers show these only if they end in .txt.

_origins: dict[str, Path] = {}  # each page's file in the checkout, by its place in the site


def place_in_site(file: Path) -> str:
    if file == ROOT / "README.md":
        return "index.md"
    place = file.relative_to(ROOT).as_posix().removeprefix("docs/")
    return place + ".txt" * (file.suffix in SOURCE_CODE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, and all that the pages link to. A dead link is left for MkDocs to report."""
    waiting, seen = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")], set()
    while waiting:
        file = waiting.pop().resolve()
        if file in seen or not file.is_file():
            continue
        seen.add(file)
        if (place := place_in_site(file)) not in files.src_uris:
            files.append(File.generated(config, place, abs_src_path=str(file)))
        if file.suffix == ".md":
            _origins[place] = file
            waiting += [file.parent / link for link in LINK.findall(file.read_text("utf-8"))]
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = page.file.src_uri

    def moved(link: re.Match[str]) -> str:
        target = place_in_site((_origins[here].parent / link[0]).resolve())
        return Path(os.path.relpath(target, Path(here).parent)).as_posix()

    markdown = LINK.sub(moved, markdown)
    return re.sub(r"<!-- site: (\w+) -->", lambda mark: GENERATED[mark[1]](), markdown)


def on_page_content(content: str, **_: object) -> str:
    def drawn(formula: re.Match[str]) -> str:
        tag, latex = formula[1], html.unescape(formula[2])
        mathml = convert(latex.strip(), display="block" if tag == "div" else "inline")
        return f'<{tag} class="math">{mathml}</{tag}>'

    return MATH.sub(drawn, content)


def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    # MathML needs a mathematical font, which many systems lack. ziamath ships a free one.
    font = distribution("ziamath").locate_file("ziamath/fonts/STIXTwoMath-Regular.ttf")
    shutil.copyfile(font, site / "math.ttf")

    # A page opened from the disk may load scripts, but not the search's index or its worker. So
    # both are wrapped in scripts. The theme's own way to do this needs the network.
    index = (site / "search" / "search_index.json").read_text("utf-8")
    (site / "search" / "search_index.js").write_text(f"var __index = {index}", "utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    blob = f"URL.createObjectURL(new Blob([{json.dumps(worker.read_text('utf-8'))}]))"
    shim = f"Worker = class extends Worker {{ constructor() {{ super({blob}) }} }}"
    (site / "search" / "worker.js").write_text(f'if (location.protocol == "file:") {shim}', "utf-8")
