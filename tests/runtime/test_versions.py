"""Which edits of the code make a saved result stale."""

import shutil

import pytest

from twostars.pipeline.stage import ParameterSource
from twostars.pipeline.stages import later_stages
from twostars.pipeline.study.reading import load_study
from twostars.runtime import versions


@pytest.fixture
def stale_after(tmp_path, monkeypatch, us_table):
    """Edit a file in a copy of the package, and name the stages whose fingerprints change."""
    package = shutil.copytree(
        versions._PACKAGE, tmp_path / "twostars", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(versions, "_PACKAGE", package)
    study = load_study("us").on_table()

    def forget():
        versions.code_hash.cache_clear()
        versions.build_hash.cache_clear()

    def fingerprints():
        forget()
        stages = later_stages(study, ParameterSource(study.model, "", us_table), [])
        return {name: stage.fingerprint for name, stage in stages.items()}

    def edit(file):
        before = fingerprints()
        (package / file).parent.mkdir(exist_ok=True)
        with (package / file).open("a") as source:
            source.write("# An edit.\n")
        return {name for name, key in fingerprints().items() if key != before[name]}

    yield edit
    forget()


def test_a_companion_paper_counts_only_in_the_scenarios_that_it_gives(stale_after):
    assert stale_after("papers/giovanardi_kaldorf/equations.py") == set()
    assert stale_after("papers/kranz/model.py") == {"scenarios"}
    assert stale_after("reporting/figures/exercises.py") == set()


def test_the_code_that_computes_counts_everywhere_even_in_a_new_folder(stale_after):
    for file in ("papers/andrade/loss.py", "policy/economy.py", "runtime/seeds.py", "new/a.py"):
        assert stale_after(file) == {"target", "curve", "scenarios"}
