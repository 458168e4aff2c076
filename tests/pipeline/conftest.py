import json

import pytest

from twostars.cli import main
from twostars.runtime.versions import FORMAT_VERSION

TINY = """
[sampler]
chains = 2
draws = 60
warmup = 40
starts = 1
[target]
replications = 4
quarters = 2000
[bayesian]
draws = 20
quarters = 1000
[curve]
points = 3
replications = 3
quarters = 500
[spread]
draws = 4
replications = 2
quarters = 200
"""


@pytest.fixture(scope="session")
def write_study():
    """Write a study that takes a second or two, with more text before its tables."""

    def write(folder, text="", name="tiny"):
        (folder / "effort.toml").write_text(TINY)
        (folder / f"{name}.toml").write_text(f'extends = "effort.toml"\n{text}', encoding="utf-8")
        return folder / f"{name}.toml"

    return write


@pytest.fixture
def twostars(capsys, monkeypatch, tmp_path):
    """Run the command in this process, in an empty folder: its exit code, and all that it said."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed, code = capsys.readouterr(), stop.value.code
        said = printed.out + printed.err + (code if isinstance(code, str) else "")
        return int(bool(code)), said

    return call


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("twostars.pipeline.reports.write_report", lambda folder: folder)


@pytest.fixture(scope="session")
def numbers(check_schema):
    """A run's results, without its times. Those of today's format must meet the schema."""

    def read(folder):
        results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
        if results["format_version"] == FORMAT_VERSION:
            check_schema(results)
        return {key: value for key, value in results.items() if key != "seconds"}

    return read
