import numpy as np
import pandas as pd
import pytest
from andrade_data import as_observables, build_dataset, check_observables

from twostars import load_data
from twostars.data.spec import DataSpec
from twostars.errors import TwostarsError
from twostars.papers.andrade.data import OBSERVABLES


@pytest.fixture(scope="module", params=["us", "ea"])
def paper(request):
    return load_data(request.param)


@pytest.fixture(scope="module")
def us():
    return load_data("us")


def test_the_papers_data_pass_untouched(paper):
    checked, warnings = check_observables(paper)
    pd.testing.assert_frame_equal(checked, paper)
    assert warnings == []


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.to_timestamp(),
        lambda d: d.to_timestamp(how="end"),
        lambda d: d.to_timestamp().tz_localize("Europe/Paris"),
        lambda d: d.set_axis(d.index.astype(str)),
        lambda d: d.set_axis(d.index.year + (d.index.quarter - 1) / 4),
        lambda d: d.reset_index(),
        lambda d: d.iloc[::-1, ::-1].assign(remark="x"),
        lambda d: d.rename(columns=lambda name: name.replace("_", " ").title()),
        lambda d: d.astype(str),
        lambda d: d.astype("Float64"),
    ],
)
def test_frames_are_normalised(us, change):
    pd.testing.assert_frame_equal(as_observables(change(us)), us)


def test_any_length_and_nan_are_structurally_sound(us):
    short = us.iloc[:1].assign(inflation=np.nan)
    pd.testing.assert_frame_equal(as_observables(short), short)


def with_cell(frame, value):
    frame = frame.astype(type(value) if isinstance(value, float) else object)
    frame.loc["1990Q1", "inflation"] = value
    return frame


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda d: d.to_numpy(), "must be a pandas DataFrame"),
        (lambda d: d.iloc[:0], "no rows"),
        (lambda d: d.reset_index(drop=True), "row '0' is no date"),
        (lambda d: d.set_axis(pd.period_range("2000-01", periods=94, freq="M")), "are monthly"),
        (lambda d: d.drop(columns="inflation"), "no column 'inflation'"),
        (lambda d: pd.concat([d, d["inflation"]], axis=1), "more than one column 'inflation'"),
        (lambda d: pd.concat([d, d.loc[["1990Q1"]]]), "repeat 1990Q1"),
        (lambda d: d.drop(pd.Period("1990Q1")), "skip 1990Q1"),
        (lambda d: with_cell(d, "high"), "inflation has 'high' in 1990Q1"),
        (lambda d: with_cell(d, np.inf), "inflation has 'inf' in 1990Q1"),
        (lambda d: d.iloc[:19], "1985Q2-1989Q4 has 19 quarters"),
        (lambda d: d.assign(inflation=np.nan), "inflation has 0 values"),
        (lambda d: d.assign(policy_rate=0.3), "policy_rate is constant at 0.3"),
        (lambda d: d.assign(wage_inflation=d.inflation.round(3)), "^inflation and wage_inflation"),
        (
            lambda d: d.assign(wage_inflation=d.inflation + d.output_growth),
            "output_growth and inflation and wage_inflation are collinear",
        ),
    ],
)
def test_errors_name_the_column_and_quarter(us, change, says):
    with pytest.raises(TwostarsError, match=says):
        check_observables(change(us))


@pytest.mark.parametrize("base", [1, 100, 1e6])
@pytest.mark.parametrize("name", OBSERVABLES[:3])
def test_levels_are_refused(paper, name, base):
    level = base * np.exp(paper[name].cumsum() / 100)
    with pytest.raises(TwostarsError, match=f"{name} looks like a level.*1985Q2"):
        check_observables(paper.assign(**{name: level}))


@pytest.mark.parametrize("factor", [4, 100, 400, 1 / 4, 1 / 100, 1 / 400])
@pytest.mark.parametrize("name", OBSERVABLES)
def test_a_wrong_scale_is_flagged(paper, name, factor):
    warnings = check_observables(paper.assign(**{name: paper[name] * factor}))[1]
    assert any(
        name in warning and ("times too" in warning or "by 4" in warning) for warning in warnings
    )


@pytest.mark.parametrize("factor", [4, 100, 400])
def test_the_factor_is_named(us, factor):
    warnings = check_observables(us * factor)[1]
    assert [f"looks {factor} times too large" in warning for warning in warnings] == [True] * 4


@pytest.mark.parametrize("code", [-9, 9.99])
@pytest.mark.parametrize("quarter", ["1985Q2", "1995Q1", "2008Q3"])
@pytest.mark.parametrize("name", OBSERVABLES)
def test_a_code_for_a_missing_value_is_flagged(paper, name, quarter, code):
    coded = paper.copy()
    coded.loc[quarter, name] = code
    assert check_observables(coded)[1][0].startswith(f"{name} is {code}% in {quarter}")


@pytest.mark.parametrize(
    ("source", "start", "end"),
    [
        ("us", "1955", "2022Q2"),
        ("us", "1975", "1980"),
        ("us", "2010", "2022Q2"),
        ("ea", "1971", "2014"),
        ("ea", "2004", "2009"),
    ],
)
def test_history_is_no_outlier(source, start, end):
    spec = DataSpec(source=source, start=start, end=end)
    assert not [warning for warning in build_dataset(spec).warnings if "base year" in warning]


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda d: with_cell(d, np.nan), "inflation has no value in 1990Q1"),
        (lambda d: with_cell(d, -999.0), "inflation is -999% in 1990Q1"),
        (lambda d: d.assign(inflation=1 + d.inflation / 100), "gross rate"),
        (lambda d: d.assign(wage_inflation=d.wage_inflation - d.inflation), "add_inflation"),
        (lambda d: d.assign(inflation=d.inflation + (d.index.quarter == 1)), "seasonal"),
    ],
)
def test_other_warnings(us, change, says):
    (warning,) = check_observables(change(us))[1]
    assert says in warning
