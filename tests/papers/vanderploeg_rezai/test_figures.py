import numpy as np

from twostars.papers.vanderploeg_rezai import Parameters
from twostars.papers.vanderploeg_rezai.figures import figures
from twostars.papers.vanderploeg_rezai.replication import tables
from twostars.reporting.figures.drawing import styled
from twostars.reporting.tables import read_table, save_table


def test_figures_are_drawn_from_the_saved_tables_with_units(tmp_path):
    saved = {}
    for name, table in tables(Parameters(private_beta=0.98, horizon=100)).items():
        save_table(table, tmp_path, name)
        saved[name] = read_table(tmp_path / f"{name}.csv")
    with styled():
        drawn = figures(saved)
        for figure in drawn.values():
            figure.draw_without_rendering()

    assert set(drawn) == {"policies", "depreciation", "caps", "budgets"}
    for axis in (axis for figure in drawn.values() for axis in figure.axes):
        assert axis.get_xlabel() and axis.get_ylabel()
        assert not any(
            "mathdefault" in tick.get_text() for tick in axis.get_yticklabels(which="both")
        )
    lines = {line.get_label(): line for line in drawn["policies"].axes[0].lines}
    second_best = saved["paths"].query("policy == 'second_best'")
    np.testing.assert_allclose(lines["Second best"].get_ydata(), second_best["temperature"])
