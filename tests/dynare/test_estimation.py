import math
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.stats import norm

from twostars.dynare.load import load
from twostars.errors import TwostarsError
from twostars.linear.filters.kalman import FilterOptions
from twostars.model.likelihood import compiled_log_likelihood
from twostars.model.priors import Prior
from twostars.model.solution import solve

pytestmark = pytest.mark.usefixtures("quick_compilation")

Y = [1.0, 2.0, 4.0, 3.0, 5.0]


@pytest.fixture
def estimating(ar):
    def estimating(options="datafile=d", rows="rho, 0.5;"):
        return ar(f"estimated_params; {rows} end; varobs y;\nestimation({options});")

    return estimating


def test_every_part_of_estimated_params(reference):
    model = load(reference / "growth.mod")
    assert model.estimates and model.observed == ("y", "c")
    assert model.filter == FilterOptions(start="wide", presample=2)
    assert model.priors["rho"] == Prior(family="beta", mean=0.8, sd=0.1, low=0.2, high=0.99)
    assert model.priors["stderr_e_z"].sd == math.inf
    ranges = {n: (p.initial, p.low, p.high, p.calibrated) for n, p in model.parameters.items()}
    assert ranges["alpha"] == (0.3, 0.1, 0.6, 0.33)
    assert ranges["stderr_e_g"] == pytest.approx((0.02, 0, math.inf, 0.02))
    assert ranges["corr_e_z_e_g"] == (0.1, -1, 1, -0.3)
    # The file changes this between solving and estimating.
    assert (solve(model).params["share"], model.parameters["share"].calibrated) == (0.2, 0.19)


def test_maximum_likelihood_with_later_bounds_and_initial_values(reference):
    model = load(reference / "union.mod")
    assert model.priors == {"kappa": None, "target": None, "stderr_m": None}
    assert [model.parameters[name].initial for name in model.priors] == [0.15, 0.6, 0.2]
    assert model.parameters["target"].range == "[-1, 2]"
    assert model.load_data().index[0] == pd.Period("2001Q1")


def test_mat_script_and_csv_data(estimating, write, tmp_path):
    savemat(tmp_path / "a.mat", {"y": np.array(Y), "other": "text"})
    write("1 9\n2 9\n4 9\n3 9\n5 9\n", "raw.txt")
    write("load raw.txt\nt = (1:5)';\ny = raw(t >= 1, 1);\nplot(y)", "b.m")
    write("x;y\n" + "".join(f"0;{y}\n" for y in Y), "c.csv")
    for name in ("a", "b", "'c.csv'", "A.mat"):
        data = estimating(f"datafile={name}, first_obs=2, nobs=3, presample=1").load_data()
        assert data.y.to_dict() == {2: 2.0, 3: 4.0, 4: 3.0}
        assert isinstance(data.index, pd.RangeIndex)


def test_excel_sheet_range_dates_and_percent_cells(estimating, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("second")
    sheet.append(["a title"])
    sheet.append(["y", None, "y"])
    for month, y in zip((1, 4, 7, 10), (0.01, None, 0.03, 0.04), strict=True):
        sheet.append([99, date(1990, month, 1), y])
    sheet["C3"].number_format = "0%"
    book.save(tmp_path / "d.xlsx")
    data = estimating("datafile=d, xls_sheet=second, xls_range=B2:C5").load_data()
    np.testing.assert_allclose(data.y, [0.01, np.nan, 0.03])
    assert list(data.index.astype(str)) == ["1990Q1", "1990Q2", "1990Q3"]


def test_loglinear_logdata_and_prefilter(estimating, write):
    write(f"y = {Y};", "d.m")
    np.testing.assert_allclose(estimating("datafile=d, loglinear").load_data().y, np.log(Y))
    np.testing.assert_allclose(estimating("datafile=d, loglinear, logdata").load_data().y, Y)
    model = estimating("datafile=d, prefilter=1, nobs=4")
    y = model.load_data().y.to_numpy()
    np.testing.assert_allclose(y, np.array(Y[:4]) - 2.5)
    expected = norm.logpdf(y[0], 0, 2 / 0.75**0.5) + norm.logpdf(y[1:], y[:-1] / 2, 2).sum()
    for mu in (1.0, 7.0):  # the constant has dropped out
        ours = compiled_log_likelihood(model, model.complete({"mu": mu}), y[:, None])
        assert ours == pytest.approx(expected)
    assert solve(model).steady_state.y == 2


@pytest.mark.parametrize(
    ("options", "rows", "message"),
    [
        ("datafile=absent", "rho;", "no data file absent"),
        ("datafile=d, nobs=9", "rho;", "has 5 observations"),
        ("datafile=d, nobs=[3:5]", "rho;", "Give one whole number"),
        ("datafile=d, dsge_var=1", "rho;", "cannot estimate with dsge_var"),
        ("datafile=d, lik_init=4", "rho;", "lik_init 1, 2 and 3"),
        ("datafile=d", "rho, beta_pdf, 0.5, 0.9;", "prior of rho is impossible"),
        ("datafile=d", "rho, 2, 0, 1;", "Start it between them"),
        ("datafile=d", "rho; rho;", "estimated twice"),
        ("datafile=d", "nothing, 1;", "estimates nothing that is declared"),
        ("datafile=d", "rho; end; observation_trends; y(mu);", "with observation_trends"),
        ("datafile=d", "rho; end; stoch_simul;\nmystery\ninitval;", "mystery is MATLAB code"),
        ("datafile=d", "rho; end; stoch_simul;\nerror('x')\ninitval;", "stops itself"),
        ("datafile=other", "rho;", "no series y. It has x"),
        ("datafile=filtered", "rho;", "y is unknown.*hpfilter"),
        ("datafile=damaged", "rho;", "cannot be read as a MATLAB file"),
    ],
)
def test_a_fault_in_the_estimation_still_lets_the_model_solve(
    estimating, write, options, rows, message
):
    write(f"y = {Y};", "d.m")
    write("x = [1 2];", "other.m")
    write("y = hpfilter([1 2]);", "filtered.m")
    write(b"MATLAB 5.0" + bytes(range(200)), "damaged.mat")
    model = estimating(options, rows)
    assert solve(model).steady_state.y == 2
    with pytest.raises(TwostarsError, match=message):
        model.load_data()


def test_a_likelihood_that_would_not_be_dynares_is_refused(estimating):
    model = estimating(rows="rho; end; observation_trends; y(mu);")
    with pytest.raises(TwostarsError, match="observation_trends"):
        compiled_log_likelihood(model, model.complete({}), np.ones((3, 1)))
