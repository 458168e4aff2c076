import tomllib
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
from twostars.papers.andrade.parameters import ERRORS
from twostars.papers.andrade.starter import study_text
from twostars.pipeline.study.reading import load_study
from twostars.runtime.files import shipped
from twostars.tables.read import read_series

app = typer.Typer()
app.command()(data)
app.command()(init)
NAMES = ["--output", "y", "--population", "n", "--prices", "p", "--wage", "w", "--rate", "i"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With no key, nothing here can send a request.
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    monkeypatch.setenv("TWOSTARS_FRED_URL", "http://127.0.0.1:0")
    monkeypatch.setenv("TWOSTARS_CACHE", str(tmp_path / "cache"))
    rows = shipped("data/us.csv").read_text().partition("\n")[2]
    (tmp_path / "own.csv").write_text(f"date,Y,P,N,W,I\n{rows}")
    return tmp_path


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False).output


def observables(study):
    return build_dataset(load_study(study).data).observables


def test_a_file_is_described(folder):
    (folder / "x.csv").write_text("date;[red]x\n01.04.1985;1,5\n01.07.1985;\n01.10.1985;2,5\n")
    output = run("data", "x.csv")
    assert "1 quarterly series, 3 dates from 1985Q2 to 1985Q4" in output
    assert "decimal commas" in output and "day first" in output
    assert " ".join(output.split()).endswith("1985Q2 1985Q4 2 1 1.5 2.5 2 0.707107 [red]x")


def test_reader_options_are_flags(folder):
    (folder / "x.csv").write_text("date;x\n1985Q1;1,234\n")
    assert "1.234" in run("data", "x.csv", "--decimal", ",")


def test_text_among_numbers_fails(folder):
    (folder / "x.csv").write_text("date,x,y\n1985Q1,1,2\n1985Q2,1,two\n")
    with pytest.raises(TwostarsError, match="'y' has 'two' in 1985Q2"):
        run("data", "x.csv")


def test_out_keeps_a_name_from_running_as_a_formula(folder):
    (folder / "x.csv").write_text("date,=1+1\n1985Q1,1\n1985Q2,2\n")
    run("data", "x.csv", "--out", "clean.csv")
    assert (folder / "clean.csv").read_text().startswith("date,'=1+1\n")
    pd.testing.assert_frame_equal(read_series("clean.csv").frame, read_series("x.csv").frame)


def test_a_study_is_built_and_written():
    assert "1985Q2-2008Q3: 94 quarters" in run("data", "ea", "--out", "ea.csv")
    pd.testing.assert_frame_equal(load_data("ea.csv"), load_data("ea"), check_exact=True)


def test_us_extended_has_made_its_choices():
    output = run("data", "us-extended")
    assert "1985Q2-2022Q2: 149 quarters" in output and "Masked: 2020Q1-2020Q4" in output
    assert "masked: 2009Q1-2015Q4, 2021Q1-2022Q1" in output
    assert "Warning" not in output


def test_warnings_are_printed():
    run("init", "--end", "2019Q4")
    assert "Warning: policy_rate is at the lower bound" in run("data", "study.toml")


@pytest.mark.parametrize("area", ["us", "ea"])
def test_init_gives_the_shipped_study(area):
    run("init", "--data", area)
    own = {"name": True, "title": True, "data": True, "sampler": {"peak"}}
    written, original = (load_study(name).model_dump(exclude=own) for name in ("study.toml", area))
    assert written == original
    study = load_study("study.toml")
    assert study.sampler.peak == "all" and study.data.output_growth.per[0].smooth
    ours, papers = (
        d.drop(columns="output_growth") for d in (observables("study.toml"), load_data(area))
    )
    pd.testing.assert_frame_equal(ours, papers)


def test_init_from_own_levels_with_centred_priors(folder, smoothed_us):
    sample = ["--start", "1985Q2", "--end", "2008Q3"]
    run("init", "studies/own.toml", "--data", "own.csv", *NAMES, *sample, "--centre-priors")
    study = tomllib.loads((folder / "studies/own.toml").read_text(encoding="utf-8"))
    assert study["data"]["source"] == "../own.csv"
    means = [study["priors"][name]["mean"] for name in ("mu_z", "pi_bar", "rho")]
    growth, inflation, _, rate = smoothed_us.mean()
    assert means == pytest.approx([growth, inflation, rate - inflation - growth], abs=5e-4)
    pd.testing.assert_frame_equal(observables("studies/own.toml"), smoothed_us)


def test_priors_are_centred_where_the_real_rate_is_under_growth():
    run("init", "--start", "2001Q1", "--end", "2019Q4", "--centre-priors")
    study, means = load_study("study.toml"), observables("study.toml").mean()
    centre = {name: prior.mean for name, prior in study.estimated().items()}
    real_rate = 4 * (means["policy_rate"] - means["inflation"])
    assert real_rate < 0 < centre["rho"] < centre["convenience"]
    assert study.model.stars.r_star(centre) == pytest.approx(real_rate, abs=0.006)


@pytest.mark.parametrize(("source", "at_bound"), [("us-2025", "model"), ("ea", None)])
def test_init_with_a_stated_r_star_has_every_addition(source, at_bound):
    run("init", "--data", source, "--r-star", "0")
    study = load_study("study.toml")
    assert (study.target.r_star, study.target.driver) == (0, "convenience")
    assert (study.welfare.method, study.data.at_bound) == ("risk", at_bound)
    assert set(study.priors.stated) == {*ERRORS, "sigma_d"} < set(study.estimated())
    assert study.priors.base == source[:2]
    today = load_study("us-today").suited()
    assert (study.suited().bayesian, study.curve) == (today.bayesian, today.curve)


def test_init_gives_the_latest_us_data():
    run("init", "--data", "us-2025")
    assert "1985Q2-2025Q3" in Path("study.toml").read_text(encoding="utf-8")
    assert str(observables("study.toml").index[-1]) == "2025Q3"


@pytest.mark.parametrize("own", ["", '# method = "risk"  # or not\n', 'method = "piecewise"\n'])
def test_the_additions_replace_the_templates_own_lines(own):
    template = f'\n[data]\n[priors]\nbase = "us"\n[welfare]\n{own}'
    template += '[target]\n# r_star = 1.4\ndriver = "rho"\n[curve]\n# r_star = [1, 2]\n'
    off, on = (study_text(template, "[data]", [], r_star) for r_star in (None, 0.5))
    assert tomllib.loads(off) == tomllib.loads(template)
    assert (off.count("# method"), off.count("# r_star"), on.count("# r_star")) == (1, 2, 1)
    assert tomllib.loads(on)["welfare"] == {"method": "risk"}
    assert tomllib.loads(on)["target"] == {"r_star": 0.5, "driver": "convenience"}


def test_init_from_ready_made_observables():
    load_data("ea").to_csv("ready.csv")
    run("init", "--data", "ready.csv")
    pd.testing.assert_frame_equal(observables("study.toml"), load_data("ea"))


def test_init_marks_the_series_left_to_name():
    assert "The file has Y, P, N, W, I" in run("init", "--data", "own.csv", "--output", "y")
    with pytest.raises(TwostarsError, match="no column 'FILL IN'"):
        run("data", "study.toml")


def test_init_from_fred_ids():
    run("init", "--data", "fred", *NAMES)
    spec = load_study("study.toml").data
    assert [spec.fred_id(series) for series in spec.inputs()] == list("YNPWI")


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["init", "--data", "fred", "--output", "X"], "--population, --prices"),
        (["init", "--data", "fred", "--centre-priors"], "needs a FRED key"),
        (["init", "--data", "own.csv", "--output", "gdp"], "no column 'gdp'"),
        (["init", "--start", "soon"], "not a quarter"),
        (["init", "--priors", "uk"], "us or ea"),
        (["init", "--priors", "us-2025"], "us or ea"),
        (["init", "--r-star", "nan"], "r_star"),
        (["init", "--r-star", "1", "--model", "nk.mod"], "--r-star is for the built-in"),
        (["init", "own.csv"], "ends in .toml"),
        (["init", "own.csv/study.toml"], "cannot be written"),
        (["data", "own.csv", "--out", "own.csv"], "would overwrite"),
        (["data", "own.csv", "--refresh"], "is a file"),
        (["data", "us", "--sheet", "x"], r"in its \[data\] table"),
        (["data", "absent.csv"], "no such file"),
    ],
)
def test_a_refusal_writes_nothing(folder, arguments, says):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(TwostarsError, match=says):
        run(*arguments)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_init_never_overwrites(folder):
    (folder / "study.toml").write_text("mine")
    with pytest.raises(TwostarsError, match="exists already"):
        run("init")
    assert (folder / "study.toml").read_text() == "mine"
