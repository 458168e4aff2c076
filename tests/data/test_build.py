import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from andrade_data import build_dataset

from twostars import load_data
from twostars.data.spec import DataSpec
from twostars.errors import TwostarsError, TwostarsWarning
from twostars.papers.andrade.data import OBSERVABLES

SAMPLE = {"start": "1985Q2", "end": "2008Q3"}
LONG = {"source": "us", "end": "2022Q2"}


def build(**keys):
    return build_dataset(DataSpec.parse(keys, "test"))


def level(series, **keys):
    return {"series": series, "transform": "log_difference", **keys}


def from_levels(write, levels, **keys):
    recipes = {
        "output_growth": level("GDPC1", per="CNP16OV"),
        "inflation": level("GDPDEF"),
        "wage_inflation": level("COMPNFB"),
        "policy_rate": {"series": "FEDFUNDS", "transform": "annual_rate"},
    }
    return build(source=str(write(levels.to_csv())), **(SAMPLE | recipes | keys))


@pytest.fixture
def expected(levels):
    growth = 100 * np.log(levels).diff()
    columns = [growth.GDPC1 - growth.CNP16OV, growth.GDPDEF, growth.COMPNFB, levels.FEDFUNDS / 4]
    return pd.concat(columns, axis=1, keys=OBSERVABLES)


def assert_paper(dataset, expected):
    pd.testing.assert_frame_equal(dataset.observables, expected["1985Q2":"2008Q3"], atol=1e-10)
    assert dataset.warnings == []


def test_us(expected):
    dataset = build()
    assert_paper(dataset, expected)
    assert json.loads(json.dumps(dataset.provenance))["sample"] == SAMPLE | {"quarters": 94}


def test_ea_means():
    assert load_data("ea").mean().round(3).tolist() == [0.477, 0.730, 0.929, 1.514]


def test_the_hash_follows_the_observables_alone(write):
    us = build()
    assert build(source=str(write(us.observables.to_csv()))).hash == us.hash
    assert len({us.hash, build(end="2008Q2").hash, build(mask="1990Q1").hash}) == 3


def test_ratios_products_and_real_wages(write, levels, expected):
    own = levels.assign(
        nominal=levels.GDPC1 * levels.GDPDEF,
        log_prices=np.log(levels.GDPDEF),
        real_cost=levels.COMPNFB / levels.GDPDEF / levels.GDPC1,
        fraction=levels.FEDFUNDS / 100,
    )
    dataset = from_levels(
        write,
        own,
        output_growth=level("nominal", per=["GDPDEF", "cnp16ov"]),
        inflation={"series": "log_prices", "transform": "difference", "scale": 100},
        wage_inflation=level("real_cost", times="GDPC1", add_inflation=True),
        policy_rate={"series": "fraction", "transform": "annual_rate", "scale": 100},
    )
    assert_paper(dataset, expected)


def test_a_growth_rate_per_head(write, levels, expected):
    own = levels.assign(annual=400 * np.log(levels.GDPC1).diff())
    recipe = {"series": "annual", "transform": "annual_rate", "per": "CNP16OV"}
    assert_paper(from_levels(write, own, output_growth=recipe), expected)


def test_one_series_from_a_monthly_file(write, levels, expected):
    months = pd.period_range("1954-07", "2022-06", freq="M")
    rate = np.repeat(levels.FEDFUNDS.to_numpy(), 3) + np.tile([-0.2, 0.3, -0.1], len(levels))
    path = write(pd.Series(rate, months, name="rate").to_csv(sep=";", decimal=","))
    recipe = {"series": {"file": str(path)}, "transform": "annual_rate"}
    assert_paper(build(source="us", policy_rate=recipe), expected)


def test_annual_population_is_interpolated_only_if_asked(write, levels):
    people = "year,people\n" + "".join(f"{y},{np.exp(y / 100)}\n" for y in range(1980, 2012))
    series = {"file": str(write(people))}
    with pytest.raises(TwostarsError, match=r"is annual.*interpolate = true"):
        build(source="us", output_growth=level("GDPC1", per=series))
    dataset = build(source="us", output_growth=level("GDPC1", per=series | {"interpolate": True}))
    growth = 100 * np.log(levels.GDPC1).diff()["1985Q2":"2008Q3"] - 0.25
    np.testing.assert_allclose(dataset.observables["output_growth"], growth)


def test_a_file_gives_all_that_its_series_share(write, levels):
    levels.loc[:"1969Q4", "COMPNFB"] = levels.loc["2005Q1":, "FEDFUNDS"] = np.nan
    sample = from_levels(write, levels, start=None, end=None).provenance["sample"]
    assert (sample["start"], sample["end"]) == ("1970Q2", "2004Q4")


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"start": "1954Q3"}, "output_growth starts in 1954Q4.*within 1954Q4-2022Q2"),
        ({"source": "ea", "end": "2017Q4"}, r"output_growth ends in 2015Q2, with POP"),
        ({"start": "2010Q1"}, "Set both start and end"),
        ({"start": "2005Q1"}, "15 quarters"),
        ({"mask": "1985-2008"}, "output_growth has 0 values"),
        ({"source": "us", "inflation": level("GDPDF")}, "Did you mean 'GDPDEF'"),
        (
            {"source": "us", "inflation": {"series": "GDPDEF", "transform": "annual_rate"}},
            "inflation looks like a level",
        ),
    ],
)
def test_bad_requests(keys, says):
    with pytest.raises(TwostarsError, match=says):
        build(**keys)


def test_faults_count_inside_the_sample_only(write, levels):
    levels.loc["1990Q1", "GDPDEF"] = 0
    with pytest.raises(TwostarsError, match=r"GDPDEF .* is 0 in 1990Q1, but inflation"):
        from_levels(write, levels)
    skipping = levels.drop(pd.Period("1990Q1"))
    with pytest.raises(TwostarsError, match=r"GDPC1 .* skips 1990Q1"):
        from_levels(write, skipping)
    for faulty in (levels, skipping):
        assert len(from_levels(write, faulty, start="1990Q3").observables) == 73
        assert len(from_levels(write, faulty, mask="1990Q1-1990Q2").observables.dropna()) == 92


def test_an_empty_cell_is_left_out_with_a_warning(write, levels):
    levels.loc["1990Q1", "CNP16OV"] = np.nan
    dataset = from_levels(write, levels)
    assert dataset.observables.isna().sum().tolist() == [2, 0, 0, 0]
    (warning,) = dataset.warnings
    assert warning.startswith("CNP16OV") and "output_growth in 1990Q1-1990Q2" in warning


def test_a_growth_rate_given_as_a_level(write, levels, expected):
    with pytest.raises(TwostarsError, match=r"GDPDEF .* looks like a growth rate"):
        from_levels(write, levels.assign(GDPDEF=expected.inflation))


def test_a_file_of_levels_is_not_ready_made(write, levels):
    with pytest.raises(TwostarsError, match=r"no column output_growth.*twostars init"):
        load_data(write(levels.to_csv()))


def test_the_bound_and_2020_warn_until_a_choice_is_made():
    with pytest.warns(TwostarsWarning) as caught:
        load_data("us", end="2022Q2")
    bound, pandemic = (str(warning.message) for warning in caught)
    assert "2009Q1-2015Q4, 2020Q2-2022Q1" in bound and "2020Q2-2020Q3" in pandemic
    kept = build(**LONG, at_bound="keep", keep="2020")
    assert kept.warnings == []
    assert kept.hash == build(**LONG).hash


def test_masks(expected):
    dataset = build(**LONG, at_bound="mask", mask="2020")
    expected.loc["2009Q1":"2015Q4", "policy_rate"] = np.nan
    expected.loc["2021Q1":"2022Q1", "policy_rate"] = np.nan
    expected.loc["2020Q1":"2020Q4"] = np.nan
    pd.testing.assert_frame_equal(dataset.observables, expected["1985Q2":])
    assert dataset.warnings == []
    assert dataset.provenance["masks"]["at_bound"] == ["2009Q1-2015Q4", "2021Q1-2022Q1"]


def test_a_masked_rate_does_not_shorten_a_ready_made_file(write):
    masked = build(end="2014Q4", at_bound="mask")
    again = build(source=str(write(masked.observables.to_csv())))
    assert again.hash == masked.hash
    (warning,) = again.warnings
    assert "leaves out policy_rate in 2009Q1-2014Q4" in warning


def test_the_threshold_is_in_annual_percent():
    masks = build(at_bound="mask", bound_threshold=1.02).provenance["masks"]
    assert masks["at_bound"] == ["2003Q3-2004Q2"]


def test_a_shadow_rate_replaces_the_rate_at_the_bound_only(write, expected):
    shadow = pd.Series(-2.0, pd.period_range("2005-01", "2016-12", freq="M"), name="shadow")
    series = {"file": str(write(shadow.to_csv()))}
    rate = build(end="2019Q4", shadow_rate=series).observables["policy_rate"]
    expected.loc["2009Q1":"2015Q4", "policy_rate"] = -0.5
    pd.testing.assert_series_equal(rate, expected.policy_rate["1985Q2":"2019Q4"])
    with pytest.raises(TwostarsError, match="no value in 2020Q2-2022Q1"):
        build(**LONG, shadow_rate=series)


def test_a_shadow_rate_in_fractions_needs_a_scale(write):
    shadow = pd.Series(-0.02, pd.period_range("2005Q1", "2016Q4", freq="Q"), name="shadow")
    series = {"file": str(write(shadow.to_csv()))}
    with pytest.raises(TwostarsError, match=r"looks like fractions.*scale = 100"):
        build(end="2019Q4", shadow_rate=series)
    for scale, quarterly in ((100, -0.5), (1, -0.005)):
        dataset = build(end="2019Q4", shadow_rate=series | {"scale": scale})
        assert dataset.observables["policy_rate"]["2012Q1"] == pytest.approx(quarterly)


@pytest.mark.parametrize(
    ("column", "factor", "name"),
    [("GDPDEF", 0.85, "inflation"), ("GDPDEF", 0.96, "inflation"), ("GDPC1", 1.2, "output_growth")],
)
def test_a_new_base_year_warns_until_it_is_masked_or_kept(write, levels, column, factor, name):
    levels.loc["1995Q1":, column] *= factor
    (warning,) = from_levels(write, levels).warnings
    assert warning.startswith(name) and "in 1995Q1" in warning and "base year" in warning
    assert from_levels(write, levels, mask="1995Q1").warnings == []
    assert from_levels(write, levels, keep="1995Q1").warnings == []


def test_a_year_alone_is_the_whole_year():
    sample = build(start=1990, end="2007").provenance["sample"]
    assert (sample["start"], sample["end"]) == ("1990Q1", "2007Q4")


def test_a_mask_outside_the_sample_is_flagged():
    (warning,) = build(mask="2020").warnings
    assert "does nothing" in warning


def test_showing_a_file_imports_no_jax():
    code = "import sys, twostars.data.describe, twostars.cli as c; c.app; print(*sys.modules)"
    assert "jax" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
