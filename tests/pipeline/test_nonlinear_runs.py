"""A file's own path and a transition, from the command to the report."""

import shutil

import pandas as pd
import pytest
from independent import REFERENCE

from twostars.reporting.tables import read_table
from twostars.runtime.files import shipped

pytestmark = pytest.mark.slow

EXPLOSIVE = "var x z; varexo e; model; x = 1.1*x(-1); z^2 = 1 - e; end; initval; x = 1; z = 1; end;"


def test_a_deterministic_file_gets_its_path_and_a_figure(twostars, tmp_path, numbers):
    shutil.copy(REFERENCE / "paths" / "slump.mod", tmp_path)
    code, said = twostars("run", "slump.mod")
    run = tmp_path / "reports" / "slump"
    assert code == 0 and "has a path of 30 periods" in said and "not carried out" not in said
    expected = pd.read_csv(REFERENCE / "paths" / "slump.csv").rename(lambda row: row + 1)
    path = read_table(run / "path" / "path.csv").set_index("period").rename_axis(None)
    pd.testing.assert_frame_equal(path, expected, atol=2e-6, check_index_type=False)
    assert (run / "figures" / "path.png").is_file() and (run / "solution" / "moments.csv").is_file()
    assert 'id="path"' in (run / "report.html").read_text(encoding="utf-8")
    assert numbers(run)["warnings"] == []


def test_a_path_needs_no_first_order_solution_and_its_failure_is_an_error(twostars, write):
    code, said = twostars("run", write(EXPLOSIVE + "simul(periods=5);", "grows.mod"))
    assert code == 0 and "no first-order solution" in " ".join(said.split()) and "1.6105" in said
    shock = "shocks; var e; periods 2; values 9; end; simul(periods=5);"
    code, said = twostars("run", write(EXPLOSIVE + shock, "fails.mod"))
    assert code == 1 and "in period 2" in said and "Traceback" not in said


def test_the_memo_quotes_the_move(twostars, write, tmp_path, numbers):
    study = f"""
        extends = '{shipped("pipelines/nk.toml")}'
        parameters = "calibration"
        target = {{ replications = 8, present = 4 }}
        curve = {{ r_star = [1, 2], replications = 2, quarters = 200 }}
        exercise = [{{ name = "move", kind = "transition", learning = [1, 0.2] }}]"""
    code, said = twostars("run", write(study, "move.toml"))
    run, said = tmp_path / "reports" / "move", " ".join(said.split())
    costs, best = read_table(run / "exercises/move/costs.csv"), numbers(run)
    assert code == 0 and (run / "figures" / "move.png").is_file()
    assert costs["new_target"][0] == pytest.approx(best["pi_star"]["value"], abs=0.02)
    assert costs["gain"][0] == pytest.approx(best["present"]["cost"], rel=0.02)
    assert abs(costs["cost"][0]) < costs["cost"][1] / 2
    slowest = costs.iloc[1]
    assert 0 <= slowest["years_to_repay"] <= slowest["cost"] / slowest["gain"] + 0.25
    assert f"learnt at 20% a quarter, the move costs {slowest['cost']:.3f}%" in said
    assert "is believed at once" not in said
