"""What builds, checks and fills in the manual. Run each from the checkout, as `make` does."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT / "reports" / "published"


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
