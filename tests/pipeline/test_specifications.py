"""A study for a stated r*, with the risk of the bound and other specifications, and its memo."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twostars as ts
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.reports import write_report
from twostars.pipeline.run import RunOptions, run_study
from twostars.pipeline.stages import default_stages
from twostars.pipeline.study.reading import load_study
from twostars.policy.regret import least
from twostars.reporting.pages.explorer import explorer
from twostars.reporting.pages.terminal import print_summary

pytestmark = pytest.mark.slow

TOYS = Path(__file__).parents[1] / "toys"
STUDY = """
extends = "small.toml"

[welfare]
method = "risk"
solving_quarters = 10000

[target]
r_star = 0.5
present = 1.0
replications = 8
candidates = [0, 1, 1.5, 2.5, 3]

[curve]
r_star = [0, 1]
replications = 4

[[exercise]]
name = "tools"
kind = "keep_target"
keep = 1.0
shifts = [0]
tools = { elb = [0, -2] }

[[specification]]
name = "No <more> shocks"
welfare = { method = "piecewise" }

[[specification]]
name = "Larger shocks"
set = { size = 0.35 }

[[specification]]
name = "And a higher r*"
extends = "Larger shocks"
target = { r_star = 1.5 }
"""


def study_in(folder, text):
    for name in ("small.mod", "small.toml"):
        shutil.copy(TOYS / name, folder)
    (folder / "study.toml").write_text(text)
    return load_study(folder / "study.toml")


def run_in(folder, study):
    said = []
    run_study(
        study, folder / "run", default_stages(study), RunOptions(say=said.append, home=folder)
    )
    return said


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("specifications")
    run_in(folder, study_in(folder, STUDY))
    return open_run(folder / "run")


def test_each_specification_has_its_own_best_target(run):
    best = run.tables()["specifications"].set_index("specification")["pi_star"]
    own = run.results.pi_star
    assert own.r_star == pytest.approx(0.5) and best["This study"] == pytest.approx(own.value)
    # The least room is in proportion to the shocks' size.
    assert best["Larger shocks"] + 0.5 == pytest.approx(1.4 * (own.value + 0.5), abs=1e-3)
    assert best["And a higher r*"] == pytest.approx(best["Larger shocks"] - 1, abs=0.05)
    assert best["No <more> shocks"] < own.value - 0.2


def test_no_choice_falls_on_a_target_that_is_unsafe_somewhere(run):
    regrets = run.tables()["regrets"].pivot(index="target", columns="specification")["regret"]
    assert np.isinf(regrets.loc[1.5, "Larger shocks"]) and (regrets >= 0).all(axis=None)
    over = run.results.specifications
    assert over.least_worst == over.best_on_average == 2.5
    assert over.worst_regret == pytest.approx(regrets.loc[2.5].max())
    assert over.mean_regret == pytest.approx(regrets.loc[2.5].mean())


def test_the_two_choices_can_differ_or_not_exist():
    table = pd.DataFrame({"target": [1, 2], "worst": [3, 2], "mean": [1, 1.5], "none": np.inf})
    assert (least(table, "worst"), least(table, "mean")) == ((2, 2), (1, 1))
    assert np.isnan(least(table, "none")).all()


def test_the_memo_gives_one_answer_and_what_would_make_the_present_one_safe(run, capsys):
    print_summary(run)
    lines = capsys.readouterr().out.splitlines()
    said, best = " ".join(" ".join(lines).split()), run.results.pi_star
    assert len(lines) <= 25 and not run.results.warnings
    assert f"With r* at 0.5%, the best inflation target is {best.value:.2f}%" in said
    assert f"mean inflation of {best.inflation:.1f}%" in said
    assert "Keeping 1%. It is unsafe: the model has no equilibrium" in said
    assert f"a lower bound of {1 - best.value:.2f}%" in said
    assert said.index("Over 4 specifications") < said.index("Monte Carlo")


def test_the_report_draws_the_risk_and_its_slider_reads_the_answer(run):
    page = write_report(run.folder).read_text(encoding="utf-8")
    assert "No &lt;more&gt; shocks" in page and "<more>" not in page
    assert {"risk", "specifications"} <= {f.stem for f in run.folder.glob("figures/*.png")}
    points = {p["r"]: p["value"] for p in explorer(run)["drivers"][0]["lines"][0]["points"]}
    assert points[run.results.pi_star.r_star] == pytest.approx(run.results.pi_star.value)


def test_a_moved_folder_holds_its_specifications(run, tmp_path):
    shutil.copytree(run.folder, tmp_path / "run")
    said = run_in(tmp_path, load_study(tmp_path / "run" / "study.toml"))
    assert "Reused specifications: its inputs are unchanged." in said


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("prior = {}", "priors"),
        ("set = { sise = 1 }", "size"),
        ("welfare = { method = 'risc' }", "risk"),
        ("extends = 'no such'", "no such"),
        ("[[specification]]\nname = 'a'", "same name"),
    ],
)
def test_a_bad_specification_is_refused_before_any_work(tmp_path, entry, message):
    with pytest.raises(ts.TwostarsError, match=message):
        study_in(tmp_path, f'extends = "small.toml"\n[[specification]]\nname = "A"\n{entry}\n')


def test_a_curves_list_and_its_span_replace_each_other(tmp_path):
    curve = study_in(tmp_path, 'extends = "us"\n[curve]\nhigh = 3\n').curve
    assert load_study("us").curve.r_star and (curve.r_star, curve.high) == (None, 3)
    with pytest.raises(ts.TwostarsError, match="high has no use"):
        study_in(tmp_path, "[curve]\nhigh = 3\nr_star = [1]\n")


def test_evidence_is_given_only_on_the_same_data(tmp_path):
    """The data come from the calibration, so a model with far smaller shocks must lose."""
    model = ts.load_model(TOYS / "small.toml")
    shocks = np.random.default_rng(0).standard_normal((120, 1))
    data = ts.simulate({}, shocks, elb=-50, model=model)[["p"]]
    data.set_axis(pd.period_range("1990Q1", periods=120, freq="Q")).to_csv(tmp_path / "data.csv")
    text = """
        extends = "small.toml"
        data = { source = "data.csv" }
        sampler = { chains = 2, draws = 150, warmup = 100, starts = 2 }
        target = { replications = 4, quarters = 200, candidates = [1] }
        [[specification]]
        name = "Far too calm"
        fixed = { size = 0.1, a_pi = 1.5 }
        priors = { a_x = { family = "gamma", mean = 0.125, sd = 0.01 } }
        [[specification]]
        name = "Fewer data"
        data = { mask = ["1990"] }
    """
    study = study_in(tmp_path, text)
    wanted = [name for name in default_stages(study) if name.startswith(("estimate", "spec"))]
    run_study(study, tmp_path / "run", wanted, RunOptions(home=tmp_path))
    table = open_run(tmp_path / "run").tables()["specifications"].set_index("specification")
    evidence = table["log_evidence"]
    assert evidence["This study"] > evidence["Far too calm"] + 20 and np.isnan(
        evidence["Fewer data"]
    )
    fit = ts.load_fit(tmp_path / "run" / "specifications" / "fewer-data")
    assert int(fit["observed_data"]["observables"].isnull().sum()) == 4
