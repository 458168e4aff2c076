import re

import pytest

from twostars.errors import TwostarsWarning
from twostars.pipeline.replicate import replicate_companion


@pytest.fixture
def replicate(tmp_path, monkeypatch):
    """Run a model without its figures: what it said, and the text of each table."""

    def run(name, *changes, data=None):
        monkeypatch.setattr(f"twostars.papers.{name}.figures.figures", lambda tables: {})
        out = tmp_path / ("own" if changes or data else "paper")
        _, said = replicate_companion(name, changes, data, out, False, print)
        tables = {path.name: path.read_text("utf-8") for path in (out / "tables").glob("*.csv")}
        return " ".join(said), tables

    return run


@pytest.mark.parametrize(
    ("name", "change"),
    [("muller", "rho=0.02"), ("kranz", "beta=0.98"), ("vanderploeg_rezai", "gamma=1.01")],
)
def test_the_tables_named_are_those_that_change(replicate, name, change):
    silence, paper = replicate(name)
    said, own = replicate(name, change)
    assert silence == ""
    assert "The scorecard stays at the paper's calibration" in said
    assert set(re.findall(r"\w+\.csv", said)) == {t for t in own if own[t] != paper[t]}
    # A note that starts with a quote would be escaped with a second one.
    assert not [title for title, text in own.items() if "''" in text]


def test_data_alone_leaves_the_printed_means(replicate, tmp_path):
    data = tmp_path / "annual.csv"
    data.write_text("year,gdp,damage\n" + "".join(f"{2000 + t},{90 + t},9\n" for t in range(8)))
    said, own = replicate("muller", data=data)
    assert set(re.findall(r"\w+\.csv", said)) == set(own) - set(replicate("muller")[1])


def test_a_change_that_needs_data_says_so(replicate):
    with pytest.warns(TwostarsWarning, match="horizons does nothing without your own series"):
        said, _ = replicate("muller", "horizons=3")
    assert "No other table changes" in said
