"""A run folder of format 2 keeps opening. Other files try the sample of format 1."""

import shutil

import pytest
from independent import REFERENCE

import twostars as ts
from twostars.pipeline.study.reading import load_study


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(REFERENCE / "run_format_2", tmp_path / "sample")


def test_its_study_and_its_fit_hold_the_same_model_and_data(sample, numbers):
    study, fit = load_study(sample / "study.toml"), ts.load_fit(sample)
    assert study.dataset().hash == numbers(sample)["data_hash"]
    mean = float(fit["posterior"]["a_pi"].mean())
    assert ts.solve(study.model, fit).params["a_pi"] == pytest.approx(mean)
    # With no model given, the one recorded in the fit is restored.
    assert ts.inspect(fit, draws=2).means()["data"].tolist() == pytest.approx(
        study.dataset().observables.mean().tolist()
    )


def test_it_gets_its_report(sample, twostars, numbers):
    code, said = twostars("report", sample)
    assert code == 0, said
    page = (sample / "report.html").read_text(encoding="utf-8")
    assert f"{numbers(sample)['pi_star_lower_r']['value']:.2f}%" in page
    assert {"curve", "loss", "traces"} <= {file.stem for file in (sample / "figures").iterdir()}
