import json
import shutil
import signal
import subprocess
import sys
import time

import pytest
from andrade_data import build_dataset
from independent import REFERENCE

from twostars.estimation import arviz_compat
from twostars.pipeline.study.reading import load_study
from twostars.policy.search import grid
from twostars.reporting.tables import read_table
from twostars.runtime.locks import locked

ESTIMATES = ("pi_star", "pi_star_lower_r", "pi_double_star", "pi_double_star_lower_r")


def contents(folder):
    return {f: f.read_bytes() for f in folder.rglob("*") if f.is_file() and f.name != ".lock"}


def test_a_whole_run(twostars, write_study, tmp_path):
    code, said = twostars("run", write_study(tmp_path))
    assert code == 0, said
    assert "Too few effective draws" in said
    out = tmp_path / "reports" / "tiny"
    for name in ("priors_posteriors", "traces", "loss", "curve"):
        assert {f.suffix for f in (out / "figures").glob(f"{name}.*")} == {".png", ".pdf"}
    assert {"posterior.nc", "report.html", "study.toml"} <= {f.name for f in out.iterdir()}
    assert set(read_table(out / "tables" / "curve.csv")["driver"]) == {"mu_z", "rho"}
    results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    assert all(results[name]["value"] > 0 and results[name]["se"] > 0 for name in ESTIMATES)
    for name in ("pi_star", "pi_double_star"):
        table = read_table(out / "tables" / f"{name}.csv")
        assert table[name][0] == table["value"][0] == pytest.approx(results[name]["value"])
    rise = results["pi_star_lower_r"]["value"] - results["pi_star"]["value"]
    assert results["slope"] == pytest.approx(-rise)
    assert set(results["diagnostics"]) >= {"r_hat_max", "ess_bulk_min", "divergences"}
    assert list(results["seconds"]) == ["estimate", "target", "bayesian", "curve"]
    assert (results["format_version"], results["seed"], len(results["data_hash"])) == (2, 0, 64)
    assert not list(out.rglob(".partial*")) + list(out.glob(".chunks"))


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_stages_run_alone_give_the_numbers_of_one_run(twostars, write_study, tmp_path, numbers):
    study = write_study(tmp_path)
    twostars("run", study, "--out", "whole")
    for stage in ("estimate", "curve", "target"):
        assert twostars(stage, study, "--out", "parts")[0] == 0
    assert numbers(tmp_path / "parts") == numbers(tmp_path / "whole")
    twostars("target", "--posterior", "whole/posterior.nc", "--out", "saved")
    assert all(numbers(tmp_path / "saved")[k] == numbers(tmp_path / "whole")[k] for k in ESTIMATES)
    twostars("run", "whole/study.toml", "--out", "again")
    assert numbers(tmp_path / "again") == numbers(tmp_path / "whole")


@pytest.mark.usefixtures("no_figures")
def test_only_changed_stages_run_again_and_nothing_is_lost(
    twostars, write_study, tmp_path, numbers
):
    out = tmp_path / "reports" / "tiny"
    twostars("run", write_study(tmp_path))
    first = numbers(out)
    assert twostars("run", "tiny.toml")[1].count("Reused") == 4
    assert not (out / "previous").exists()

    _, said = twostars("target", write_study(tmp_path, "[welfare]\ncap = 10"))
    assert "Reused estimate" in said
    assert "Out of date: target, bayesian, curve" in said
    assert not (out / "tables" / "curve.csv").exists()
    assert numbers(out)["pi_star"]["cap"] == 10
    assert numbers(out / "previous" / "1") == first

    (out / "tables" / "pi_star.csv").write_text("edited")
    assert "Reused target" in twostars("target", "tiny.toml")[1]
    assert (out / "previous" / "2" / "tables" / "pi_star.csv").read_text() == "edited"


@pytest.mark.usefixtures("no_figures")
def test_a_changed_data_file_is_estimated_again(twostars, write_study, tmp_path, us_data):
    study = write_study(tmp_path, '[data]\nsource = "mine.csv"\n[priors]\nbase = "us"')
    us_data.to_csv(tmp_path / "mine.csv")
    twostars("estimate", study)
    (1.01 * us_data).to_csv(tmp_path / "mine.csv")
    assert "Out of date: estimate" in twostars("estimate", study)[1]


@pytest.mark.usefixtures("no_figures")
def test_another_studys_results_are_safe(twostars, write_study, tmp_path, numbers):
    twostars("target", write_study(tmp_path), "--table", "--out", "out")
    before = contents(tmp_path / "out")
    arguments = "target", write_study(tmp_path, "seed = 1", "other"), "--table", "--out", "out"
    code, said = twostars(*arguments)
    assert (code, "--overwrite" in said) == (1, True)
    assert contents(tmp_path / "out") == before
    assert twostars(*arguments, "--overwrite")[0] == 0
    assert numbers(tmp_path / "out")["name"] == "other-table"
    assert numbers(tmp_path / "out" / "previous" / "1")["name"] == "tiny-table"


def test_folders_that_cannot_be_used(twostars, write_study, tmp_path):
    study = write_study(tmp_path, name="study")
    assert "is not a run folder, but has study.toml" in twostars("run", study, "--out", ".")[1]
    assert "cannot be used as a folder" in twostars("run", study, "--out", "effort.toml")[1]
    with locked(tmp_path / "busy"):
        assert "Another twostars is writing" in twostars("run", study, "--out", "busy")[1]
    (tmp_path / "busy" / "stages.json").write_text("{")
    assert "is damaged" in twostars("run", study, "--out", "busy")[1]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("[sampler]\ndraws = 100_000_000_000", ["run"], "GB of memory"),
        ("[target]\nreplications = 100_000_000_000", ["run"], "GB of memory"),
        (
            '[[exercise]]\nname = "x"\nkind = "tail"\npaths = 10_000_000_000',
            ["run"],
            "GB of memory",
        ),
        ('[data]\nstart = "1900Q1"', ["run"], "1900Q1"),
        ('[[scenario]]\nname = "a"\nseries = { file = "none.csv" }', ["run"], "none.csv"),
        ('[[scenario]]\nname = "Baseline"\nshift = 1', ["run"], "two scenarios named"),
        ("", ["target", "--posterior", "none.nc"], "no posterior at none.nc"),
        ("", ["curve", "--posterior", "none.nc", "--table"], "not both"),
        ("[fixed]\nnu = 1", ["curve", "--posterior", REFERENCE / "run_format_1"], "fixes nu at 1"),
    ],
)
def test_bad_input_stops_before_any_work(twostars, write_study, tmp_path, text, arguments, message):
    code, said = twostars(*arguments, write_study(tmp_path, text))
    assert (code, message in said) == (1, True), said
    assert not (tmp_path / "reports").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_a_killed_run_resumes_at_its_last_chunk(
    twostars, write_study, tmp_path, numbers, monkeypatch
):
    study = write_study(tmp_path, "[bayesian]\ndraws = 100\nquarters = 5000")
    out = tmp_path / "killed"
    command = [sys.executable, "-m", "twostars", "run", study, "--out", out]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        chunks_before = None
        while process.poll() is None:
            chunks = len(list(out.glob(".chunks/*/[!.]*.npy")))
            if chunks_before is None and (out / "tables" / "pi_star.csv").exists():
                chunks_before = chunks
            if chunks_before is not None and chunks > chunks_before + 3:
                process.kill()
            time.sleep(0.01)
    assert "pi_double_star" not in numbers(out)

    simulated, run_batch = [], grid.run_batch
    monkeypatch.setattr(grid, "run_batch", lambda b: simulated.append(b.quarters) or run_batch(b))
    _, said = twostars("run", study, "--out", out)
    assert ("Reused estimate" in said, "Reused target" in said) == (True, True)
    resumed = sum(quarters >= 1250 for quarters in simulated)  # π**'s, with its pilot's
    twostars("run", study, "--out", "whole")
    assert resumed < sum(quarters >= 1250 for quarters in simulated) - resumed
    assert numbers(out) == numbers(tmp_path / "whole")


def test_a_run_folder_of_format_1_opens_whole(twostars, write_study, tmp_path):
    shutil.copytree(REFERENCE / "run_format_1", tmp_path / "old")
    before = contents(tmp_path / "old")
    code, said = twostars("target", write_study(tmp_path), "--posterior", "old", "--out", "new")
    assert code == 0, said
    assert contents(tmp_path / "old") == before


@pytest.mark.usefixtures("no_figures")
def test_a_saved_posterior_keeps_its_own_labels(twostars, write_study, tmp_path, numbers, ea_fit):
    arviz_compat.save(ea_fit, tmp_path / "fit.nc")
    twostars("curve", write_study(tmp_path, 'title = "US"'), "--posterior", "fit.nc", "--out", "a")
    results, study = numbers(tmp_path / "a"), load_study(tmp_path / "a" / "study.toml")
    assert (results["region"], results["follows_paper"]) == ("ea", True)
    assert (study.title[:9], study.data.source, study.sampler.draws) == ("Euro area", "ea", 1500)

    other = ea_fit.copy()
    other.observed_data["observables"] = other.observed_data["observables"] + 0.01
    arviz_compat.save(other, tmp_path / "other.nc")
    twostars("curve", "tiny.toml", "--posterior", "other.nc", "--out", "b")
    results = numbers(tmp_path / "b")
    assert (results["region"], results["follows_paper"]) == (None, False)
    assert (
        build_dataset(load_study(tmp_path / "b" / "study.toml").data).hash == results["data_hash"]
    )


@pytest.mark.usefixtures("no_figures")
def test_editing_a_runs_own_study_keeps_the_old_one(twostars, write_study, tmp_path):
    twostars("target", write_study(tmp_path), "--table", "--out", "out")
    file = tmp_path / "out" / "study.toml"
    file.write_text(file.read_text().replace("cap = 100.0", "cap = 50"))
    assert twostars("target", file, "--table", "--out", "out")[0] == 0
    assert load_study(tmp_path / "out" / "previous" / "1" / "study.toml").welfare.cap == 100
    assert load_study(file).welfare.cap == 50


@pytest.mark.usefixtures("no_figures")
def test_a_saved_posterior_keeps_its_warnings_and_provenance(
    twostars, write_study, tmp_path, numbers
):
    sample = '[data]\nstart = "1987Q3"\nend = "2010Q4"'  # as long as the one already compiled
    twostars("estimate", write_study(tmp_path, sample), "--out", "a")
    other = write_study(tmp_path, "seed = 5", name="other")
    _, said = twostars("curve", other, "--posterior", "a", "--out", "b")
    first, second = numbers(tmp_path / "a"), numbers(tmp_path / "b")
    assert "data and priors are those of" in said
    assert any("2009Q1" in warning for warning in second["warnings"])
    assert second["data"]["sources"] == first["data"]["sources"]
    assert (second["seed"], second["estimation"]["seed"]) == (5, 0)
    assert not (tmp_path / "b" / ".chunks").exists()


@pytest.mark.usefixtures("no_figures")
def test_a_failure_after_estimation_leaves_one_study(twostars, write_study, tmp_path, numbers):
    twostars("estimate", write_study(tmp_path), "--out", "out")
    exercise = '[[exercise]]\nname = "x"\nkind = "target"\nscale = { rho_i = 1.3 }'
    study = write_study(tmp_path, f'[data]\nsource = "ea"\n{exercise}')
    assert twostars("run", study, "--out", "out")[0] == 1
    assert load_study(tmp_path / "out" / "study.toml").region == "ea"
    assert numbers(tmp_path / "out")["region"] == "ea"


@pytest.mark.usefixtures("no_figures")
def test_the_study_of_a_run_on_the_table_repeats_it(twostars, write_study, tmp_path, numbers):
    text = '[data]\nsource = "ea"\n[priors]\nbase = "us"'
    twostars("target", write_study(tmp_path, text), "--table", "--out", "a")
    twostars("target", tmp_path / "a" / "study.toml", "--out", "b")
    assert numbers(tmp_path / "a") == numbers(tmp_path / "b")
    assert 'set priors.base = "ea"' in numbers(tmp_path / "b")["notes"][0]
    assert "Remove that line" in twostars("estimate", tmp_path / "a" / "study.toml")[1]


def test_a_run_with_no_feasible_target_warns(twostars, write_study, tmp_path):
    study = write_study(tmp_path, "[welfare]\nelb = 30")
    _, said = twostars("target", study, "--table", "--out", "out")
    assert "WARNING: There is no π* at the baseline. No target is feasible" in said
    assert "from no answer" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_ctrl_c_stops_a_long_task(write_study, tmp_path):
    study = write_study(tmp_path, "[target]\nquarters = 1_000_000_000")
    command = [
        sys.executable,
        "-m",
        "twostars",
        "target",
        study,
        "--table",
        "--out",
        tmp_path / "o",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (tmp_path / "o" / "results.json").exists():
            time.sleep(0.1)
        time.sleep(5)
        process.send_signal(signal.SIGINT)
        try:
            said = process.communicate(timeout=120)[1]  # the task itself would take ten minutes
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in said) == (130, False)


def test_an_error_from_the_shell_has_no_traceback(tmp_path):
    command = [sys.executable, "-m", "twostars", "run", "uk"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: unknown study 'uk'")
