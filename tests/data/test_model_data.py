"""A .mod file's own data: how its table is read, and whether the likelihood has its bound."""

import shutil

import numpy as np
import pandas as pd
import pytest
from independent import REFERENCE

import twostars as ts
from twostars.api.arguments import as_sample
from twostars.pipeline.study.reading import load_study

pytestmark = [
    pytest.mark.usefixtures("quick_compilation"),
    pytest.mark.filterwarnings("error::twostars.errors.TwostarsWarning"),
]
OCCBIN = 'model = "occbin_estimation.mod"\n'


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch):
    shutil.copytree(REFERENCE / "estimation", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def read(write):
    """The series y of a table, whose lines are given between bars."""

    def read(table, options=""):
        write(table.replace("|", "\n") + "\n", "t.csv")
        text = "var y; varexo e; model; y = e; end; varobs y; estimated_params; stderr e, 1; end;"
        return ts.load_data(write(f"{text} estimation(datafile=t{options});", "t.mod")).y

    return read


@pytest.fixture
def dataset(write):
    return lambda text: load_study(write(text, "s.toml")).dataset(against_priors=False)


def test_a_newest_first_file_is_estimated_forwards(dataset):
    with pytest.warns(ts.TwostarsWarning, match="dates do not rise"):
        data = ts.load_data("newest_first.mod")
    assert data.index[0] == pd.Period("2000Q1")
    assert ts.log_likelihood({}, data, model="newest_first.mod") == pytest.approx(-120.4979)
    assert "dates do not rise" in dataset('model = "newest_first.mod"').warnings[0]


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("date,y|2001Q3,3|2001Q2,2|2001Q1,1", "do not rise"),
        ("y,when|2,Q2 2001|3,Q3 2001|1,Q1 2001", "do not rise"),
        ("year,quarter,y|2001,3,3|2001,2,2|2001,1,1", "do not rise"),
        (",y|2003,3|2002,2|2001,1", "do not rise"),
        ("date,y|2001-01-17,3|2001-01-10,2|2001-01-03,1", "do not rise"),
        ("date,y|2001Q1,1|2001Q2,2|2001Q3,3|Sum of squares,14", "line 5 is no observation"),
        ("date,y|transform,5|2001Q1,1|2001Q2,2|2001Q3,3", "line 2 is no observation"),
        ("t,y|1,1|2,2|3,3|Mean,2", "line 5 is no observation"),
    ],
)
def test_rows_are_put_in_order_and_summaries_left_out(read, table, warning):
    with pytest.warns(ts.TwostarsWarning, match=warning):
        assert list(read(table)) == [1, 2, 3]


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("y|2001|2000|1999", [2001, 2000, 1999]),  # An observed series is no column of dates.
        ("year,y|1990,1|1995,2|2000,3", [1, 2, 3]),
        ("date,y|2001Q1,1|2001Q2,|2001Q3,3|Source: us,", [1, np.nan, 3]),
        ("y|1||3", [1, np.nan, 3]),
        ("x;y|;|0;1|;|0;3|;", [np.nan, 1, np.nan, 3]),
        ("x,y|0,1||0,3", [1, 3]),
    ],
)
def test_sound_tables_are_read_with_no_warning(read, table, values):
    np.testing.assert_array_equal(read(table), values)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("date,y|2001Q1,1|2001Q2,2|2001Q2,3", "2001Q2 is repeated"),
        ("date,y|2001Q1,1|2001Q2,2|2001Q4,3", "skip 2001Q3"),
        ("date,y|2001Q1,1|2001Q2,2|2001Q3,3|,6", "the date is missing"),
        ("x,y,z|1,1,1|2,2|3,3,3", "fewer cells"),
    ],
)
def test_unsound_tables_are_refused(read, table, message):
    with pytest.raises(ts.TwostarsError, match=message):
        read(table)


def test_a_row_of_empty_cells_is_a_missing_period_as_in_dynare():
    model = ts.load_model("csv_empty_row.mod")
    assert ts.log_likelihood({}, ts.load_data(model), model=model) == pytest.approx(-76.2402241)


def test_a_name_that_fits_two_files_is_refused(read, write):
    write("y = [1 2 3];", "t.m")
    with pytest.raises(ts.TwostarsError, match=r"may be t\.m or t\.csv"):
        read("y|1|2")


def test_the_likelihood_has_the_files_bound():
    model = ts.load_model("occbin_estimation.mod")
    data = ts.load_data(model)
    # This is the value with the same bound stated in a [policy] table.
    assert ts.log_likelihood({}, data, model=model) == pytest.approx(-62.2408, abs=1e-4)
    assert as_sample(data, model, "none")[1:] == (None, [])
    assert "well under" in as_sample(data - 0.1, model, None)[2][0]


def test_a_study_has_the_files_bound_unless_it_declines(dataset):
    assert dataset(OCCBIN).elb is not None and not dataset(OCCBIN).warnings
    linear = dataset(OCCBIN + 'data.at_bound = "keep"')
    assert linear.elb is None and not linear.warnings
    assert dataset(OCCBIN + 'data.at_bound = "mask"').observables.rate.isna().sum() == 27
    with pytest.raises(ts.TwostarsError, match="percent a year"):
        dataset(OCCBIN + 'data = { at_bound = "model", bound_threshold = 0.1 }')


@pytest.mark.parametrize(
    "source", ["", 'source = "occbin_estimation_data.csv"\nfrequency = "undated"']
)
def test_undated_data_are_put_on_the_bound(dataset, source):
    keys = f'policy.rate = "4 * rate"\n[data]\nat_bound = "model"\nbound_threshold = 0.2\n{source}'
    found, given = dataset(OCCBIN + keys), pd.read_csv("occbin_estimation_data.csv").rate
    assert set(found.elb) == {-1} and not found.warnings
    np.testing.assert_allclose(found.observables.rate, given.where(given > -0.2, -0.25))


@pytest.mark.parametrize(
    "edit",
    [("gap infl rate;", "gap infl;"), ("mode_compute=0", "prefilter=1"), ("bind wish", "bind gap")],
)
def test_constraints_that_the_likelihood_cannot_have_are_named(
    dataset, tmp_path, edit, monkeypatch
):
    file = tmp_path / "occbin_estimation.mod"
    file.write_text(file.read_text().replace(*edit))
    unused = "does not use the occbin_constraints"
    assert dataset(OCCBIN).elb is None and unused in dataset(OCCBIN).warnings[0]
    assert not dataset(OCCBIN + 'data.at_bound = "keep"').warnings
    monkeypatch.setattr("twostars.model.likelihood.compiled_log_likelihood", lambda *_: 0)
    with pytest.warns(ts.TwostarsWarning, match=unused):
        ts.log_likelihood({}, ts.load_data(file), model=file)


def test_a_bound_that_does_not_suit_the_sample_names_its_key(dataset, write):
    what_if = 'extends = "us-bound"\nwelfare.elb = {}\n'.format
    assert "in no quarter is policy_rate at it" in dataset(what_if(-0.5)).warnings[0]
    assert "well under the lower bound of 0.5%" in dataset(what_if(0.5)).warnings[0]
    assert "data.elb, is -0.1%" in load_study(write(what_if(-0.1), "s.toml")).notes[0]
    assert not dataset(what_if(-0.5) + "data.elb = 0").warnings


def test_an_identity_in_the_data_alone_is_a_warning():
    model = ts.load_model("occbin_estimation.mod")
    data = ts.load_data(model)
    doubts = as_sample(data.assign(gap=(2 * data.infl + 1).round(4)), model, None)[2]
    assert "gap, infl are collinear" in doubts[0]
