import tomllib

import pytest
import tomli_w
from andrade_data import MEASUREMENT

from twostars.data.spec import DataSpec
from twostars.errors import TwostarsError
from twostars.pipeline.study.reading import anchored

FULL = """
source = "levels.csv"
decimal = ","
start = "Q2 1985"
end = 2019-12-31
vintage = 2016-08-12
mask = [2020, "2008Q4 to 2009Q1"]
keep = "2001Q3"
shadow_rate = { file = "../shadow.xlsx", sheet = "Data", column = "rate" }
inflation = { series = { fred = "gdpdef" }, transform = "log_difference" }
[output_growth]
series = "GDP"
per = ["deflator", { file = "people.csv", interpolate = true }]
transform = "log_difference"
"""
LEVEL = {"series": "x", "transform": "log_difference"}


@pytest.mark.parametrize("text", ["", 'source = "EA"', 'source = "fred"', FULL])
def test_a_spec_survives_toml(text):
    spec = DataSpec.parse(tomllib.loads(text), "test")
    written = tomli_w.dumps(spec.model_dump(mode="json", exclude_none=True))
    assert DataSpec.parse(tomllib.loads(written), "test") == spec


def test_spellings_are_made_standard():
    spec = DataSpec.parse(tomllib.loads(FULL), "test")
    assert (spec.start, spec.end, spec.keep) == ("1985Q2", "2019Q4", ("2001Q3",))
    assert spec.mask == ("2020Q1-2020Q4", "2008Q4-2009Q1")
    assert spec.inflation.series.fred == "GDPDEF"


def test_anchoring_reaches_every_path_and_no_name(tmp_path):
    tables = anchored({"data": tomllib.loads(FULL)}, tmp_path / "study.toml")
    spec = DataSpec.parse(tables["data"], "test")
    paths = [spec.source, spec.output_growth.per[1].file, spec.shadow_rate.file]
    expected = tmp_path / "levels.csv", tmp_path / "people.csv", tmp_path.parent / "shadow.xlsx"
    assert paths == list(map(str, expected))
    assert anchored(tables, tmp_path / "elsewhere" / "study.toml") == tables
    assert anchored({"data": {"source": "us"}}, tmp_path)["data"] == {"source": "us"}


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"sourse": "us"}, "Did you mean 'source'"),
        ({"start": 85}, "start: 85 is not a quarter"),
        ({"start": "2000Q1", "end": "1990Q1"}, "is after end"),
        ({"mask": ["2021Q1-2020Q1"]}, "ends before it starts"),
        ({"mask": ["covid"]}, "not a range"),
        ({"at_bound": "mask", "shadow_rate": "x"}, "not both"),
        ({"vintage": "2016-08-12"}, "FRED alone"),
        ({"source": "fred", "vintage": 2016}, "a vintage is a day"),
        ({"sheet": "Data"}, "only if source is a file"),
        ({"source": "x.csv", "encoding": "hex"}, "unknown encoding"),
        ({"inflation": LEVEL}, r"add a table for \[data.output_growth\]"),
        ({"source": "fred", "inflation": LEVEL}, "add a table"),
        ({"source": "us", "inflation": {"series": "x"}}, "inflation.transform: Field required"),
        ({"source": "us", "policy_rate": LEVEL}, "policy_rate is no growth rate"),
        ({"source": "us", "inflation": LEVEL | {"add_inflation": True}}, "for a real wage"),
        ({"shadow_rate": {"fred": "X", "file": "x.csv"}}, "either fred, or file"),
        ({"shadow_rate": {"column": "x", "sheet": "s"}}, "sheet needs a file"),
    ],
)
def test_bad_settings(keys, says):
    with pytest.raises(TwostarsError, match=says):
        MEASUREMENT.complete(DataSpec.parse(keys, "test"))
