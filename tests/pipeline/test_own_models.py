"""A user's .mod file, from the command to the report."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twostars as ts
from twostars.pipeline.study.reading import load_study
from twostars.reporting.tables import read_table

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::twostars.errors.TwostarsWarning"),
]

# An autoregression with a mean, and a level that has a unit root and feeds nothing.
MODEL = """
var y level; varexo e; parameters mu rho;
@#include "calibration.inc"
model(linear); y = (1 - rho)*mu + rho*y(-1) + e; level = level(-1) + y - mu; end;
steady_state_model; y = mu; level = 0; end;
shocks; var e; stderr 1; end;
varobs y;
"""
BAYES = "estimated_params; mu, normal_pdf, 2, 1; end; estimation(datafile = 'y.csv');"
LIKELIHOOD = "estimated_params; mu, 1; end; estimation(datafile = 'y.csv');"
QUICK = "sampler = { chains = 2, draws = 400, warmup = 100, starts = 2 }\n"
Y = 2.5 + np.random.default_rng(0).standard_normal(60)


@pytest.fixture
def files(tmp_path):
    def write(ending=BAYES, study=QUICK):
        (tmp_path / "ar.mod").write_text(MODEL + ending)
        (tmp_path / "calibration.inc").write_text("mu = 2; rho = 0.5;")
        pd.DataFrame({"y": Y}).to_csv(tmp_path / "y.csv", index=False)
        (tmp_path / "ar.toml").write_text(f'model = "ar.mod"\n{study}')

    return write


def exact(rho=0.5):
    """The mean's estimate by GLS and its variance, and the data's covariance."""
    lags = np.abs(np.subtract.outer(*[np.arange(len(Y))] * 2))
    covariance = rho**lags / (1 - rho**2)
    weights = np.linalg.solve(covariance, np.ones(len(Y)))
    return weights @ Y / weights.sum(), 1 / weights.sum(), covariance


def test_a_file_with_no_estimation_is_solved(twostars, files, tmp_path):
    files("stoch_simul(order = 2);")
    code, said = twostars("run", "ar.mod")
    assert code == 0, said
    out = tmp_path / "reports" / "ar"
    moments = read_table(out / "solution" / "moments.csv").set_index("series")
    assert moments.loc["y", ["mean", "variance"]].tolist() == pytest.approx([2, 4 / 3])
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "has no welfare loss" in page and "first order" in page and "Andrade" not in page
    assert "There is no best target to find" in twostars("target", "ar.mod")[1]
    assert "There is nothing to estimate" in twostars("estimate", "ar.mod")[1]


def test_a_file_with_no_priors_gets_maximum_likelihood(twostars, files, tmp_path, numbers):
    files(LIKELIHOOD)
    assert twostars("run", "ar.mod", "--out", "out")[0] == 0
    mean, variance, covariance = exact()
    row = read_table(tmp_path / "out" / "tables" / "estimates.csv").iloc[0]
    assert (row["estimate"], row["se"]) == pytest.approx((mean, variance**0.5), rel=1e-5)
    best = stats.multivariate_normal(np.full(len(Y), mean), covariance).logpdf(Y)
    assert numbers(tmp_path / "out")["log_likelihood"] == pytest.approx(best)
    steady = read_table(tmp_path / "out" / "solution" / "steady_state.csv")
    assert steady["value"][0] == pytest.approx(mean)
    table = ts.maximum_likelihood(ts.load_data("ar.mod"), "ar.mod")
    assert table.loc["mu", "estimate"] == pytest.approx(mean)
    with pytest.raises(ts.TwostarsError, match="gives mu no prior"):
        ts.estimate(ts.load_data("ar.mod"), model="ar.mod")


def test_a_posterior_that_moves_and_is_compared(twostars, files, tmp_path, numbers):
    files()
    code, said = twostars("run", "ar.toml", "--out", "first")
    assert code == 0, said
    mean, variance, _ = exact()
    row = read_table(tmp_path / "first" / "tables" / "posterior.csv").iloc[0]
    expected = (mean / variance + 2) / (1 / variance + 1)
    assert row["mean"] == pytest.approx(expected, abs=4 * row["sd"] / row["ess_bulk"] ** 0.5)
    means = read_table(tmp_path / "first" / "inspection" / "means.csv")
    assert means["data"][0] == pytest.approx(Y.mean())  # in its own units, and not times 4

    # The folder holds all that it needs, and no path of this machine.
    moved = shutil.move(tmp_path / "first", tmp_path / "elsewhere" / "moved")
    for name in ("ar.mod", "calibration.inc", "y.csv"):
        (tmp_path / name).unlink()
    for name in ("study.toml", "stages.json", "results.json", "report.html"):
        assert str(tmp_path) not in (moved / name).read_text(encoding="utf-8")
    assert twostars("run", moved / "study.toml", "--out", moved)[1].count("Reused") == 2
    fit = ts.load_fit(moved)
    responses = ts.inspect(fit, draws=2).impulse_responses(quarters=3).query("series == 'y'")
    assert responses["mean"].tolist() == pytest.approx([1, 0.5, 0.25])
    with pytest.raises(ts.TwostarsError, match="needs a lower bound"):
        ts.inspect(fit).chance_of_bound()

    # An edit of an included file is another model.
    edited = shutil.copytree(moved, tmp_path / "edited")
    (edited / "study_files" / "model" / "calibration.inc").write_text("mu = 2; rho = 0.1;")
    said = twostars("estimate", edited / "study.toml", "--out", edited)[1]
    assert "Out of date: estimate" in said
    assert numbers(edited)["model"]["hash"] != numbers(moved)["model"]["hash"]
    with pytest.raises(ts.TwostarsError, match="another model or has been edited"):
        ts.solve(edited / "study_files" / "model" / "ar.mod", fit)

    assert twostars("report", moved, edited, "--out", "both")[0] == 0
    table = read_table(tmp_path / "both" / "tables" / "marginal_likelihood.csv")
    true = [
        stats.multivariate_normal(np.full(60, 2), exact(r)[2] + 1).logpdf(Y) for r in (0.5, 0.1)
    ]
    assert table["log_marginal_likelihood"].tolist() == pytest.approx(true, abs=0.03)
    assert table["log_bayes_factor"][1] == pytest.approx(true[1] - true[0], abs=0.04)


@pytest.mark.parametrize(
    ("frequency", "first", "last"),
    [
        ("Y", "1950", "2009"),
        ("M", "1950-01", "1954-12"),
        ("Q", "1950Q1", "1964Q4"),
        ("", "0", "59"),
    ],
)
def test_data_of_any_frequency(files, tmp_path, frequency, first, last):
    frame = pd.DataFrame({"y": Y})
    if frequency:
        frame.insert(0, "date", pd.period_range(first, last, freq=frequency))
    frame.to_csv(tmp_path / "own.csv", index=False)
    files(study='[data]\nsource = "own.csv"\n' + 'frequency = "undated"' * (not frequency))
    data = ts.load_data(tmp_path / "ar.toml")
    assert [str(data.index[0]), str(data.index[-1])] == [first, last]
    np.testing.assert_allclose(data["y"], Y)


def test_annual_observables_from_quarterly_levels(files, tmp_path, levels):
    recipe = 'y = { series = "GDPC1", transform = "log_difference", demean = true }'
    files(study=f'[data]\nsource = "us"\nfrequency = "annual"\nstart = 1990\nend = 1999\n{recipe}')
    growth = 100 * np.log(levels["GDPC1"].groupby(levels.index.year).mean()).diff().loc[1990:1999]
    np.testing.assert_allclose(ts.load_data(tmp_path / "ar.toml")["y"], growth - growth.mean())


@pytest.mark.parametrize(
    ("option", "recipe", "warned"),
    [
        ("prefilter = 1", "", True),
        ("prefilter = 1", ", demean = true", False),
        ("loglinear", "", True),
        ("loglinear, logdata", "", False),
    ],
)
def test_a_studys_data_skip_the_files_transformations_with_a_warning(
    files, tmp_path, option, recipe, warned
):
    data = '[data]\nsource = "us"\nstart = "1990Q1"\nend = "1999Q4"\n'
    files(
        BAYES.replace("'y.csv'", f"'y.csv', {option}"),
        f'{data}y = {{ series = "FEDFUNDS", transform = "level"{recipe} }}',
    )
    warnings = load_study(tmp_path / "ar.toml").dataset(against_priors=False).warnings
    assert any("is used as it is" in warning for warning in warnings) == warned


def test_init_writes_a_study_of_the_model(twostars, files, tmp_path):
    files()
    assert twostars("init", "studies/mine.toml", "--model", "ar.mod")[0] == 0
    study = load_study(tmp_path / "studies" / "mine.toml")
    assert (study.model, study.sampler.peak) == (ts.load_model("ar.mod"), "all")
    assert "60 periods" in twostars("data", "studies/mine.toml")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[priors]\nbase = "us"', "base is for the built-in model"),
        ("[fixed]\nmuu = 1", "Did you mean 'mu'"),
        ('parameters = "table"', 'give "posterior" or "calibration"'),
        ('[data]\nsource = "y.csv"\nat_bound = "mask"', r"need a lower bound.*\[policy\] table"),
        ('[data.z]\nseries = "y"\ntransform = "level"', "unknown observable 'z'"),
        ('[[scenario]]\nname = "a"\nshift = 1', "has no welfare loss"),
        ("[scenarios]\npapers = true", "move the built-in model's parameters"),
    ],
)
def test_a_study_that_does_not_suit_its_model(files, tmp_path, text, message):
    files(study=text)
    with pytest.raises(ts.TwostarsError, match=message):
        load_study(tmp_path / "ar.toml")


@pytest.mark.usefixtures("no_figures")
def test_the_shipped_example_finds_its_target(twostars, write_study, tmp_path):
    text = """
        extends = "nk"
        target = { replications = 4, quarters = 2000 }
        curve = { points = 2, replications = 2, quarters = 500 }
        scenario = [{ name = "low", level = 0.5 }]
        exercise = [{ name = "dear", kind = "target", set = { phi = 50 } }]
        parameters = "calibration"
    """
    (tmp_path / "quick.toml").write_text(text)
    code, said = twostars("run", "quick.toml", "--out", "out")
    assert code == 0, said
    results = json.loads((tmp_path / "out" / "results.json").read_text(encoding="utf-8"))
    assert (results["pi_star"]["r_star"], results["driver"]) == (pytest.approx(2.6), "growth")
    low = read_table(tmp_path / "out" / "tables" / "scenarios.csv").iloc[1]
    assert low["r_star"] == 0.5 and low["pi_star_change"] > 3 * low["pi_star_change_se"]


def test_a_run_by_maximum_likelihood_is_inspected_as_its_file_asks(files, twostars, tmp_path):
    asked = """
        shock_groups; all = e; end;
        conditional_forecast_paths; var y; periods 1:2; values 7; end;
        conditional_forecast(parameter_set = mle_mode, controlled_varexo = (e), periods = 3);"""
    files(LIKELIHOOD + asked, "")
    code, said = twostars("run", "ar.toml")
    run = tmp_path / "reports" / "ar"
    forecast = read_table(run / "inspection" / "conditional_forecast.csv").query("series == 'y'")
    assert code == 0 and "carried out" not in said
    np.testing.assert_allclose(forecast["mean"], [7, 7, (7 + exact()[0]) / 2], atol=0.08)
    assert {"conditional_forecast.png", "decomposition_by_group.png"} <= {
        file.name for file in (run / "figures").iterdir()
    }


def test_a_product_of_two_parameters_is_named_before_any_sampling(files, twostars, tmp_path):
    files(BAYES.replace("1; end;", "1; rho, beta_pdf, 0.5, 0.1; b, normal_pdf, 1, 0.1; end;"))
    text = (tmp_path / "ar.mod").read_text().replace("mu rho;", "mu rho b; b = 1;")
    (tmp_path / "ar.mod").write_text(
        text.replace("(1 - rho)*mu + rho*y(-1)", "mu + b*rho*(y(-1) - mu)")
    )
    assert "cannot tell rho and b apart" in " ".join(load_study("ar.toml").dataset().warnings)
    assert "cannot tell rho and b apart" in twostars("check", "ar.toml")[1]


def test_init_copies_the_built_in_model_and_check_shows_it_in_annual_percent(twostars, tmp_path):
    assert twostars("init", "own.toml", "--model", "andrade.mod")[0] == 0
    assert (tmp_path / "andrade.mod").is_file() and load_study("own.toml").model.loss
    (code, said), built_in = twostars("check", "own.toml"), twostars("check", "us")[1]

    def row(text, label):
        return next(line for line in text.splitlines() if line.startswith(label)).split()[-2:]

    assert code == 0 and row(said, "The policy rate") == ["4.48", "6.48"]
    assert all(
        row(said, label) == row(built_in, label) for label in ("The rate's", "% of quarters")
    )
    assert row(said, "eps_q") == row(built_in, "q ")
    with pytest.raises(ts.TwostarsError, match=r"init --model andrade\.mod"):
        ts.optimal_target(ts.paper_table() | {"capital_share": 0.3})
