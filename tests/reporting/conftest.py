"""Copies of the sample run folder, whole or cut down to some of its stages, and a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from twostars.pipeline.reports import write_report
from twostars.reporting.tables import read_table, save_table
from twostars.runtime.records import write_json

SAMPLE = Path(__file__).parents[1] / "reference" / "run_format_1"

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
DRIVER = """<script>
const get = (id) => document.getElementById(id);
const readings = () => [...document.querySelectorAll("#readings .big")].map((p) => p.textContent);
function enter(id, value) {
  get(id).value = value;
  get(id).dispatchEvent(new Event("input"));
  return readings();
}
addEventListener("load", () => {
  const seen = JSON.stringify((() => { SCRIPT })());
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = seen;
});
</script>"""


class Copy:
    """What a run would have left had it done only these stages."""

    def __init__(self, folder, stages):
        self.folder = shutil.copytree(SAMPLE, folder)
        manifest, results = self.read("stages.json"), self.read("results.json")
        for stage in set(manifest["stages"]) - set(stages):
            record = manifest["stages"].pop(stage)
            for file in record["files"]:
                (folder / file).unlink()
            for key in set(record["summary"]) - {"exercises"}:
                del results[key]
            del results["seconds"][stage]
        if "estimate" not in stages:
            results |= {"parameters": "table", "warnings": [], "notes": [], "data_hash": None}
        results["exercises"] = [
            e for e in results["exercises"] if f"exercise {e['name']}" in stages
        ]
        write_json(folder / "stages.json", manifest)
        write_json(folder / "results.json", results)

    def read(self, name="results.json"):
        return json.loads((self.folder / name).read_text(encoding="utf-8"))

    def set_results(self, **changes):
        write_json(self.folder / "results.json", self.read() | changes)

    def set_study(self, text):
        write_json(self.folder / "stages.json", self.read("stages.json") | {"study": text})

    def change_table(self, name, change):
        file = self.folder / f"{name}.csv"
        save_table(change(read_table(file)), file.parent, file.stem)


@pytest.fixture
def run_with(tmp_path):
    return lambda *stages, name="run": Copy(tmp_path / name, stages)


@pytest.fixture(scope="session")
def sample():
    return SAMPLE


@pytest.fixture(scope="session")
def whole_report(tmp_path_factory):
    return write_report(shutil.copytree(SAMPLE, tmp_path_factory.mktemp("report") / "run"))


@pytest.fixture
def browse(tmp_path):
    """Run a script in a copy of a page, in headless Chromium, and give back what it returns."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")

    def run(page, script):
        copy = tmp_path / "driven.html"
        copy.write_text(page.read_text("utf-8") + DRIVER.replace("SCRIPT", script), "utf-8")
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        flags = [*FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        command = [browser, *flags, *["--no-sandbox"] * as_root, copy.as_uri()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180)
        seen = re.search("<body><pre>(.*)</pre>", done.stdout)
        assert seen, f"The script did not finish: {done.stderr[-2000:]}"
        return json.loads(html.unescape(seen[1]))

    return run
