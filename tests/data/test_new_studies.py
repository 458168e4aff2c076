import re
from pathlib import Path

import pandas as pd
import pytest
import typer
from andrade_data import build_dataset
from typer.testing import CliRunner

from twostars import load_data
from twostars.commands.data import data
from twostars.commands.init import init
from twostars.errors import TwostarsError
from twostars.pipeline.study.reading import load_study

app = typer.Typer()
app.command()(data)
app.command()(init)
OTHERS = "--prices p --wage w --rate i"
SAMPLE = "--start 1985Q2 --end 2008Q3"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch, levels):
    monkeypatch.chdir(tmp_path)
    own = levels.set_axis(list("ypnwi"), axis=1)
    own.assign(head=own.y / own.n).to_csv("own.csv")


def run(arguments):
    return CliRunner().invoke(app, arguments.split(), catch_exceptions=False).output


def observables(study="study.toml"):
    return build_dataset(load_study(study).data).observables


def test_init_takes_a_file_for_each_series(levels, smoothed_us):
    for name in levels:
        levels[name].to_csv(f"{name}.csv")
    files = "--output GDPC1.csv --population CNP16OV.csv --prices GDPDEF.csv --wage COMPNFB.csv"
    run(f"init studies/x.toml {files} --rate own.csv:i {SAMPLE}")
    assert load_study("studies/x.toml").data.source is None
    pd.testing.assert_frame_equal(observables("studies/x.toml"), smoothed_us)


def test_init_interpolates_an_annual_population(write):
    write("year,n\n" + "".join(f"{year},{1.01 ** (year - 1980)}\n" for year in range(1980, 2012)))
    run(f"init --data own.csv --output y --population data.csv {OTHERS} {SAMPLE}")
    assert load_study("study.toml").data.output_growth.per[0].interpolate
    assert observables()["output_growth"].notna().all()


def test_init_takes_gdp_per_head():
    said = run(f"init --data own.csv --output head {OTHERS} {SAMPLE} --centre-priors")
    assert "taken as GDP per head" in said
    pd.testing.assert_frame_equal(observables(), load_data("us"))


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ("--data us --rate NOPE", "no column 'NOPE'"),
        ("--start 1900Q1", "outside the data"),
        (f"--data own.csv --output y {OTHERS} --end 2050", "outside the data"),
        ("--prices own.csv:p", "--output, --population, --wage, --rate is missing"),
        ("--data us --prices absent.csv", "no such file"),
        ("--data us --prices own.csv", "has 6 series"),
    ],
)
def test_init_writes_no_study_that_cannot_be_built(flags, says):
    with pytest.raises(TwostarsError, match=says):
        run(f"init {flags}")
    assert not Path("study.toml").exists()


def test_a_placeholder_is_reported_by_its_key():
    run("init --data own.csv --output y --prices p --rate i")
    with pytest.raises(TwostarsError, match=r"data.output_growth.per, data.wage_inflation.series:"):
        run("data study.toml")


def test_data_needs_no_priors(write):
    load_data("us").to_csv("ready.csv")
    write('[data]\nsource = "ready.csv"\n', "study.toml")
    said = run("data study.toml")
    assert "94 quarters" in said and "give it priors" in said
    write('seeed = 1\n[data]\nsource = "ready.csv"\n', "study.toml")
    with pytest.raises(TwostarsError, match="Did you mean 'seed'"):
        run("data study.toml")


def test_data_reads_the_scenarios_files(write):
    write('[[scenario]]\nname = "mine"\nseries = { file = "r.csv" }\n', "study.toml")
    with pytest.raises(TwostarsError, match=r"r\.csv: there is no such file"):
        run("data study.toml")
    write("year,r\n2017,2\n2018,1.5\n2019,1\n", "r.csv")
    assert " ".join(run("data study.toml").split()).endswith("2017 2019 3 0 2 1 1.5 0.5 mine")


def test_the_manuals_example_is_a_whole_study(write):
    manual = (Path(__file__).parents[2] / "docs/data.md").read_text(encoding="utf-8")
    study = load_study(write(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[0], "study.toml"))
    assert study.region == "us" and study.data.start == "1993Q1"
