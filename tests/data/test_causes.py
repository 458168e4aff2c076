"""Data in the wrong form get their true cause. The files in cases/ hold made-up numbers."""

import math
import tomllib
from pathlib import Path

import pytest
from andrade_data import check_observables

from twostars.cli import main
from twostars.pipeline.study.reading import load_study

CASES = Path(__file__).parent / "cases"
FILES = Path(__file__).parents[1] / "tables" / "cases"
RATE = f"{FILES / 'metadata_rows_sjis.csv'}:XX01ON"


def warnings_of(study):
    return load_study(study).dataset().warnings


def test_demeaned_data_are_not_at_the_bound():
    (warning,) = warnings_of(CASES / "demeaned_all.toml")
    assert "look demeaned" in warning


def test_a_mean_far_from_its_prior_names_the_parameter():
    first = warnings_of(CASES / "mean_far_from_prior.toml")[0]
    assert first.startswith("inflation has a mean of 1.23, 13 prior standard deviations")
    assert first.endswith("the prior of pi_bar.")


@pytest.mark.parametrize("name", ["us", "ea", "nk", "andrade-mod"])
def test_the_shipped_means_are_those_of_the_priors(name):
    assert warnings_of(name) == []


def test_year_on_year_rates_are_named(us_data):
    about_inflation = next(
        w for w in warnings_of(CASES / "year_on_year.toml") if w[:9] == "inflation"
    )
    assert "year-on-year" in about_inflation
    # Divided by 4, as annual_rate would, they have the right size and only their shape tells.
    overlapping = us_data.assign(output_growth=us_data["output_growth"].rolling(4).mean()).dropna()
    (warning,) = check_observables(overlapping)[1]
    assert warning.startswith("output_growth tends to undo each move four quarters later")


def test_an_inverse_gamma_may_have_no_variance():
    assert load_study(CASES / "prior_sd_inf.toml").estimated()["sigma_R"].sd == math.inf


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (
            ["--data", FILES / "second_sheet.xlsx", "--sheet", "Quarterly", "--prices", "deflator"],
            {"sheet": "Quarterly"},
        ),
        (
            [
                "--data",
                "us",
                "--start",
                "2001",
                "--end",
                "2006",
                "--encoding",
                "cp932",
                "--rate",
                RATE,
            ],
            {"source": "us"},
        ),
    ],
)
def test_init_takes_the_reading_options(tmp_path, flags, expected):
    study = tmp_path / "s.toml"
    with pytest.raises(SystemExit, match="0"):
        main(["init", str(study), *map(str, flags)])
    data = tomllib.loads(study.read_text(encoding="utf-8"))["data"]
    assert expected.items() <= data.items()
    if "sheet" not in expected:
        assert load_study(study).dataset().observables["policy_rate"].iloc[0] == pytest.approx(
            3.106667 / 4
        )
