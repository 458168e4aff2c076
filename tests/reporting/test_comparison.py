from pathlib import Path

import pytest

from twostars.errors import TwostarsError
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.reports import compare
from twostars.reporting.pages.comparison import differences
from twostars.reporting.tables import read_table


def change_study(run, old, new):
    run.set_study(run.read("stages.json")["study"].replace(old, new, 1))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_comparison_of_runs_with_different_stages(run_with, tmp_path, monkeypatch):
    first = run_with("estimate", "target", "bayesian", "curve", "scenarios", name="a")
    second = run_with("target", name="b&c")
    change_study(second, "seed = 0", "seed = 7")
    second.set_results(pi_star=second.read()["pi_star"] | {"value": 1.25}, warnings=["Beware."])
    before = contents(first.folder)
    monkeypatch.chdir(tmp_path)
    page = compare([first.folder, second.folder], None)

    assert page == Path("reports/a-vs-b&c/report.html")
    assert contents(first.folder) == before
    answers = read_table(page.parent / "tables/answers.csv").set_index(["quantity", "run"])["value"]
    assert answers["π*"].to_dict() == pytest.approx({"a": 1.8133, "b&c": 1.25}, abs=1e-4)
    assert list(answers["π**"].index) == ["a"]
    figures = {file.name for file in (page.parent / "figures").iterdir()}
    assert figures == {
        f"{n}.{k}" for n in ("answers", "curve", "posteriors") for k in ("png", "pdf")
    }
    markup = page.read_text(encoding="utf-8")
    assert (
        "differ in their data, seed and settings. They have the same model and software." in markup
    )
    assert "a against b&amp;c" in markup
    assert "Beware." in markup


def test_only_what_differs_is_listed_and_a_missing_exercise_once(run_with):
    first, second = run_with(name="a"), run_with(name="b")
    runs = {"a": open_run(first.folder), "b": open_run(second.folder)}
    assert differences(runs).empty
    change_study(second, "cap = 100.0", 'cap = "none"')
    change_study(second, 'name = "tail"', 'name = "other"')
    change_study(second, "window = 8", "window = 12")
    found = differences(runs).groupby("setting")["value"].agg(list).to_dict()
    assert found == {
        "welfare.cap": ["100.0", "none"],
        "exercise.tail": ["present", "not set"],
        "exercise.other": ["not set", "present"],
        "exercise.rules.variants.2.rule.window": ["8", "12"],
    }


def test_a_comparison_replaces_only_its_own_files(run_with, tmp_path):
    bare = [run_with(name=f"{parent}/us").folder for parent in ("old", "new")]
    curves, out = [run_with("curve", name=name).folder for name in "ab"], tmp_path / "out"
    compare(curves, out)
    (out / "mine.txt").write_text("mine")
    assert "old/us against new/us" in compare(bare, out).read_text(encoding="utf-8")
    assert (out / "mine.txt").read_text() == "mine"
    assert not (out / "figures/curve.png").exists()

    (out / "figures/curve.png").write_text("mine")
    before = contents(tmp_path)
    refusals = {
        out: "is not from a comparison",
        bare[0]: "is a run folder",
        bare[0] / "figures": "is a run folder",
        tmp_path: "is not empty",
    }
    for place, reason in refusals.items():
        with pytest.raises(TwostarsError, match=reason):
            compare(curves, place)
    assert contents(tmp_path) == before


def test_a_comparison_needs_different_run_folders(run_with, tmp_path):
    folder = run_with().folder
    with pytest.raises(TwostarsError, match="Give each one once"):
        compare([folder, folder / ".." / folder.name], tmp_path / "out")
    with pytest.raises(TwostarsError, match="not a run folder"):
        compare([folder, tmp_path / "typo"], tmp_path / "out")
    assert not (tmp_path / "out").exists()
