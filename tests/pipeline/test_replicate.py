import json

import numpy as np
import pytest

from twostars.papers.andrade import scorecard
from twostars.pipeline import replicate
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.study.reading import load_study
from twostars.reporting.figures.exercises import one_path_ranges
from twostars.reporting.tables import read_table

pytestmark = pytest.mark.slow

SCORED = {claim.exercise for claim in scorecard.TABLE_3 + scorecard.TEXT}
RELEASED = [
    "region",
    "part",
    "quantity",
    "paper",
    "ours",
    "se",
    "uncapped",
    "uncapped_se",
    "differs",
]


def test_every_printed_number_gets_ours_beside_it(twostars, write_study, tmp_path, monkeypatch):
    """The shipped exercises, at the least effort."""
    tiny = load_study(write_study(tmp_path, "[curve]\npoints = 2\ndrivers = ['mu_z']"))

    def quick(name):
        study = load_study(name)
        tables = {
            key: getattr(tiny, key) for key in ("sampler", "target", "bayesian", "curve", "spread")
        }
        least = {"curve": {}, "spread": {}}
        kept = [e.model_copy(update=least) for e in study.exercise if e.name in SCORED]
        brief = {"paths": 3, "quarters": 1000}
        kept += [
            e.model_copy(update=brief | {"bayesian": {"draws": 4} if e.bayesian else {}})
            for e in study.exercise
            if e.kind.startswith("one_path")
        ]
        return study.model_copy(update=tables | {"exercise": kept, "report": tiny.report})

    monkeypatch.setattr(replicate, "load_study", quick)
    monkeypatch.setattr(replicate, "write_report", lambda folder: (folder / "report.html").touch())
    code, said = twostars("replicate", "ea", "--out", "out")
    assert code == 0, said
    scores = read_table(tmp_path / "out" / "scorecard.csv").set_index("quantity")
    printed = [claim.quantity for claim in scorecard.TABLE_3 + scorecard.TEXT if claim.printed[1]]
    assert len(scores) == 4 * 23 + len(printed) + 1
    assert scores.loc[printed, "ours"].notna().all()

    results = json.loads((tmp_path / "out" / "ea" / "results.json").read_text(encoding="utf-8"))
    row, own = scores.loc["π*, bound at -0.40"], scores.loc["π* at the posterior mean"]
    assert (own["paper"], own["ours"]) == pytest.approx((1.58, results["pi_star"]["value"]))
    assert own["uncapped"] == pytest.approx(results["pi_star"]["uncapped"])
    assert row["ours"] < own["ours"]
    far = (scores["ours"] - scores["paper"]).abs() > 2 * scores["se"].fillna(0) + 0.5
    near = (scores["ours"] - scores["paper"]).abs() < 2 * scores["se"]
    assert scores.loc[far, "differs"].all()
    assert not scores.loc[near, "differs"].any()
    assert read_table(tmp_path / "out" / "table_3.csv").shape == (9, 3)
    assert twostars("replicate", "ea", "--out", "out")[1].count("Reused") == 8 + len(SCORED)

    assert list(read_table(tmp_path / "out" / "scorecard.csv"))[: len(RELEASED)] == RELEASED
    simulated = scores[scores["part"] != "Table 2"].drop("r*")
    assert scores["in_range"].count() == simulated["in_range"].count() == len(printed)
    gap = np.maximum(
        simulated["method_low"] - simulated["paper"], simulated["paper"] - simulated["method_high"]
    )
    assert simulated.loc[gap <= 0, "in_range"].all()
    assert not simulated.loc[gap > 0.5, "in_range"].any()
    assert f"{(simulated['in_range']).sum()} of its {len(printed)} simulated numbers" in said

    run = open_run(tmp_path / "out" / "ea")
    seeds = run.tables("exercises/one-path")["seeds"]
    for quantity, column in (
        ("π* at the posterior mean, lower r*", seeds["pi_star_lower"]),
        ("Quarters at the bound at π*, %", 100 * seeds["at_bound"]),
    ):
        ends = scores.loc[quantity, ["method_low", "method_high"]].tolist()
        assert ends == pytest.approx([column.min(), column.max()])
    assert list(scores.loc[["π**", "Slope, π*"], "method"]) == ["resampled pool", "3 seeds"]
    assert scores.loc["π**", "parameters"] == "our posterior, the paper's peak"
    assert scores.loc["π* at the paper's table", "parameters"] == "the paper's table"

    pooled = run.tables("exercises/one-path-draws")
    (axes,) = one_path_ranges(pooled, run.results).figure.axes
    ranges = pooled["ranges"]
    medians = ranges.loc[ranges["quantity"].str.endswith(("_pi_star", "double_star")), "median"]
    np.testing.assert_array_equal(axes.lines[0].get_xdata(), medians)


def test_a_companion_paper(twostars, tmp_path):
    code, said = twostars("replicate", "muller")
    assert code == 0, said
    out = tmp_path / "reports" / "replicate-muller"
    assert len(read_table(out / "tables" / "scorecard.csv")) > 10
    assert list((out / "figures").glob("*.pdf"))
    assert (
        "holds the results of the study 'muller'" in twostars("replicate", "kranz", "--out", out)[1]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mueller"], "Did you mean 'muller'"),
        (["kranz", "--set", "beta"], "KEY=VALUE"),
        (["kranz", "--set", "betta=0.9"], "Did you mean 'beta'"),
        (["kranz", "--data", "x.csv"], "for muller alone"),
        (["vanderploeg-rezai", "--table"], "not for vanderploeg_rezai"),
        (["--set", "eta=0.5"], "[[exercise]]"),
    ],
)
def test_bad_requests(twostars, arguments, message):
    code, said = twostars("replicate", *arguments)
    assert (code, message in said) == (1, True), said
