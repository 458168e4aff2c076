"""Use each library once, as a user would. `.ci/floors` runs this in an empty folder."""

from datetime import time, timedelta
from pathlib import Path

import pandas as pd
from distributed import LocalCluster
from openpyxl import Workbook
from python_calamine import CalamineWorkbook

import twostars as ts
from twostars.cli import main
from twostars.runtime.cluster import connect


def twostars(*arguments):
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        if stop.code:
            raise


for command in ([], ["run"], ["init"], ["data"], ["report"], ["replicate"]):
    twostars(*command, "--help")

data = ts.load_data("us")
book = Workbook()
book.active.append(["date", *data.columns])
for quarter, row in data.iterrows():
    book.active.append([quarter.start_time.date(), *row])
notes = book.create_sheet("Notes")
notes["B2"] = 3_000_000
notes["B2"].number_format = "yyyy-mm-dd"  # A level in a date's format makes older readers panic.
notes.append([None, True, "#N/A", time(12, 30), timedelta(hours=30), "=1+1", 10**15])
book.save("data.xlsx")
twostars("data", "data.xlsx", "--sheet", book.active.title)
assert CalamineWorkbook.from_path("data.xlsx").get_sheet_by_name("Notes").to_python()

study = Path(__file__).with_name("quick.toml").read_text()
Path("study.toml").write_text(f'{study}data = {{ source = "data.xlsx", sheet = "Sheet" }}\n')
pd.testing.assert_frame_equal(ts.load_data("study.toml"), data)
twostars("run", "study.toml", "--out", "out")
assert all(Path("out", name).stat().st_size for name in ("report.html", "figures/curve.png"))
assert ts.load_fit("out").posterior["r_star"].shape == (2, 50)

data.to_parquet("data.parquet")
pd.testing.assert_frame_equal(pd.read_parquet("data.parquet"), data)

loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
with (
    LocalCluster(n_workers=1, processes=False, **loopback) as cluster,
    connect(cluster.scheduler_address, print) as workers,
):
    assert workers.map(abs, [-1, 2]) == [1, 2]
