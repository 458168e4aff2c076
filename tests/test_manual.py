"""The manual's published tables. `make docs examples` checks its links and its examples."""

import re

from docs.tools import PUBLISHED, ROOT, pages, reference
from docs.tools.blocks import BLOCK, filled

TEXTS = {page.name: page.read_text(encoding="utf-8") for page in pages()}


def test_each_block_equals_its_published_file():
    stale = [name for name, text in TEXTS.items() if filled(text) != text]
    assert not stale, "Run make publish PUBLISH=--no-run"


def test_each_published_table_stands_once_and_each_other_file_is_linked():
    manual = "".join(TEXTS.values())
    blocks = [name for name, _ in BLOCK.findall(manual)]
    assert blocks == re.findall(r"<!-- *published: *(\S+)", manual)
    assert sorted(blocks) == sorted(file.stem for file in PUBLISHED.glob("*.md"))
    linked = set(re.findall(r"reports/published/([\w.-]+)\)", manual))
    assert linked == {file.name for file in PUBLISHED.iterdir() if file.suffix != ".md"}


def test_the_reference_has_todays_study_keys():
    published = (PUBLISHED / "study-keys.md").read_text(encoding="utf-8")
    assert published.strip() == reference.study_keys(), "Run make publish PUBLISH=--no-run"


def test_each_source_file_that_the_manual_names_exists():
    named = set(re.findall(r"`(\w+(?:/\w+)+\.py)`", "".join(TEXTS.values())))
    places = ROOT, ROOT / "src" / "twostars"
    assert named and not [n for n in named if not any((top / n).is_file() for top in places)]
