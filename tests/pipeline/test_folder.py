"""A run folder keeps what its user changes, and says what it takes in."""

import json
import shutil
from pathlib import Path

import pytest
from independent import REFERENCE

import twostars as ts
from twostars.pipeline.estimates import estimation_stage
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.folder.run_folder import RunFolder, redrawing
from twostars.pipeline.study.reading import load_study
from twostars.reporting.pages import views
from twostars.runtime.files import shipped

MODEL = """var y; varexo e; parameters rho; rho = 0.9;
model; y = rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
"""
COPY = Path("R/study_files/model/m.mod")


@pytest.fixture
def run(twostars, no_figures):
    """Run a study into R, which holds a run of m.mod already, and give back what it said."""

    def call(study="m.mod"):
        code, said = twostars("run", study, "--out", "R")
        assert code == 0, said
        return said

    Path("m.mod").write_text(MODEL)
    assert "outside" not in call()
    return call


def test_edits_to_the_copies_of_the_inputs_are_kept(run):
    edits = {COPY: MODEL + "// mine", Path("R/study.toml"): "# mine"}
    for file, text in edits.items():
        file.write_text(text)
    assert "Reused solution" in run()
    for file, text in edits.items():
        assert (Path("R/previous/1/edited") / file.relative_to("R")).read_text() == text
    run()
    assert (COPY.read_text(), Path("R/previous/2").exists()) == (MODEL, False)


def test_earlier_results_do_not_stand_beside_a_model_that_did_not_make_them(run):
    COPY.write_text(MODEL.replace("0.9", "0.5"))
    assert "Your version did not make them" in run("R/study.toml")
    assert not Path("R/previous/1/study_files/model/m.mod").exists()
    assert "2.2941" in Path("R/previous/1/solution/moments.csv").read_text()
    assert "1.1547" in Path("R/solution/moments.csv").read_text()


def test_a_changed_model_leaves_the_earlier_one_with_its_results(run):
    Path("m.mod").write_text(MODEL.replace("0.9", "0.5"))
    assert "Warning" not in run()
    assert Path("R/previous/1/study_files/model/m.mod").read_text() == MODEL


def test_a_changed_table_is_put_back_and_its_stage_is_not_run_again(run):
    tex, csv = Path("R/solution/moments.tex"), Path("R/solution/moments.csv")
    before = tex.read_text(), csv.read_text()
    tex.write_text("relabelled")
    csv.unlink()
    assert "Reused solution" in run()
    assert (tex.read_text(), csv.read_text()) == before
    assert Path("R/previous/1/solution/moments.tex").read_text() == "relabelled"


def test_a_stage_runs_again_if_its_draws_are_damaged(tmp_path):
    folder, draws = RunFolder(tmp_path, "a", False, print), tmp_path / "posterior.nc"
    draws.write_text("draws")
    folder.record("estimate", "key", [draws], 0, {})
    assert folder.holds("estimate", "key")
    draws.write_text("dra")
    assert not folder.holds("estimate", "key")


def test_a_users_files_are_neither_read_nor_lost(run):
    Path("R/solution/mine.csv").write_bytes(b"L\xe4nder;Wert\n")
    run()
    assert "mine" not in open_run(Path("R")).tables("solution")
    manifest = json.loads(Path("R/stages.json").read_text()) | {"stages": {}}
    Path("R/stages.json").write_text(json.dumps(manifest))
    Path("R/solution/moments.csv").write_text("mine, where a stage is about to write")
    run()
    assert Path("R/previous/1/solution/moments.csv").read_text().startswith("mine")


def test_an_edited_report_is_kept(tmp_path):
    page = tmp_path / "report.html"
    for edit in ("drawn", "annotated", "drawn"):
        with redrawing(tmp_path, print):
            page.write_text("drawn")
        page.write_text(edit)
    assert [file.read_text() for file in tmp_path.glob("previous/*/*/*")] == ["annotated"]


def test_a_report_says_that_a_table_changed(twostars, tmp_path):
    folder = shutil.copytree(REFERENCE / "run_format_2", tmp_path / "R")
    table = folder / "tables" / "posterior.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:6]))
    code, said = twostars("report", folder)
    assert code == 0, said
    for text in (said, (folder / "report.html").read_text(encoding="utf-8")):
        assert "Changed since the run: tables/posterior.csv. " in text


@pytest.mark.parametrize("way", ["full path", "parent", "link", "data"])
def test_a_file_from_outside_is_announced(run, tmp_path, way):
    Path("private.txt").write_text("1 2 3")
    Path("a").mkdir()
    Path("a/link.txt").symlink_to(tmp_path / "private.txt")
    name = {"full path": tmp_path / "private.txt", "link": "link.txt"}.get(way, "../private.txt")
    Path("a/m.mod").write_text(f"q = load('{name}');\n" * (way != "data") + MODEL)
    Path("a/m.toml").write_text('model = "m.mod"\n' + f'data.source = "{name}"' * (way == "data"))
    (note,) = [line for line in run("a/m.toml").splitlines() if "from outside" in line]
    assert note.endswith(f"{Path(name).name}.")
    assert "m.mod" not in note


def test_a_shipped_model_in_place_of_a_missing_one_is_a_warning(twostars, no_figures, numbers):
    Path("s.toml").write_text('model = "nk.mod"')
    code, said = twostars("run", "s.toml", "--out", "R")
    (warning,) = numbers(Path("R"))["warnings"]
    assert (code, warning in said, "No file nk.mod was found" in warning) == (0, True, True)
    for load in (ts.load_model, load_study):
        with pytest.warns(ts.TwostarsWarning, match="comes with twostars"):
            load("nk.mod")
    shutil.copy(shipped("pipelines/nk.mod"), ".")
    assert load_study("s.toml").model.source.folder == Path.cwd()


def test_a_shipped_study_that_hides_the_users_is_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("us.toml").write_text('extends = "us"\nseed = 7')
    assert load_study("./us.toml").seed == 7
    with pytest.warns(ts.TwostarsWarning, match="not your file us.toml"):
        assert load_study("us").seed == 0


def test_on_a_users_data_the_papers_columns_are_kept_empty(tmp_path):
    (tmp_path / "s.toml").write_text('data.source = "mine.csv"\npriors.base = "us"')
    saved = REFERENCE / "run_format_1" / "posterior.nc"
    own, papers = (
        estimation_stage(load_study(study), None, saved).run(None).tables["posterior"]
        for study in (tmp_path / "s.toml", "us")
    )
    assert list(own) == list(papers)
    assert own.filter(like="paper_").count().tolist() == [0] * 4
    assert ["The paper" in str(views.posterior(table)) for table in (own, papers)] == [False, True]


@pytest.mark.parametrize("name", ["~data.csv", "~nobody-here/data.csv", "~root", "~/data.csv"])
def test_a_tilde_is_a_home_folder_or_else_part_of_a_name(twostars, monkeypatch, us_data, name):
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    file = Path(name.replace("~/", "home/")).absolute()
    file.parent.mkdir(exist_ok=True)
    us_data.to_csv(file)
    Path("~s.toml").write_text(f'data.source = "{name}"\npriors.base = "us"')
    for arguments in (["~s.toml"], [name, "--out", "copy.csv"]):
        code, said = twostars("data", *arguments)
        assert code == 0, said
    assert len(ts.load_data(name)) == len(us_data)
    Path("~m.mod").write_text(MODEL)
    assert ts.load_model("~m.mod").name == "~m.mod"
