"""Run the manual's ArviZ code on a full posterior, under each line of ArviZ."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from twostars.estimation import arviz_compat
from twostars.estimation.diagnostics import summarise

PAGE = (Path(__file__).parents[1] / "docs" / "results.md").read_text("utf-8")
CODE = re.search(r"## The posterior in ArviZ\n.*?```python\n(.*?)```", PAGE, re.DOTALL)[1]


def test_it_needs_only_arviz():
    assert re.findall(r"^(?:import|from) (\w+)", CODE, re.MULTILINE) == ["arviz"]


def test_it_runs_and_finds_what_twostars_reports(us_fit, us_data, tmp_path, monkeypatch):
    (tmp_path / "reports" / "us").mkdir(parents=True)
    arviz_compat.save(us_fit, tmp_path / "reports" / "us" / "posterior.nc")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    found, earlier = {}, set(plt.get_fignums())
    exec(compile(CODE, "results.md", "exec"), found)
    figures = set(plt.get_fignums()) - earlier
    plt.close("all")

    ours = summarise(us_fit).set_index("parameter")
    assert len(figures) == 1
    assert found["summary"]["mean"].to_dict() == pytest.approx(ours["mean"].to_dict(), abs=1e-4)
    interval = ours.loc["r_star", ["hdi_5", "hdi_95"]].tolist()
    assert [found["low"], found["high"]] == pytest.approx(interval, abs=0.01)
    assert found["data"].to_numpy() == pytest.approx(4 * us_data.to_numpy())
    assert found["scores"].index.equals(found["data"].index)
